"""The table of each benchmark."""

import copy
from statistics import geometric_mean

from .markdown import number, table, times
from .results import BYTES, CPU, MODULE, NATIVE, SHAPES, WORKLOADS, Results, Run

SET_SIZES = [5, 10, 17, 30, 100, 129, 150, 300, 1000, 2000, 10_000]
SCORED_TEXT = "bigrams"
LIBRARY_METRICS = ["insert ns", "lookup ns", "batched lookup ns", "scan of 50 ns", "bytes/key"]
INDEXES = {
    "cuckoo-trie": "`CuckooTrie`",
    "forewarned": "with `expected_keys`",
    "two-threads": "on two threads",
    "ranked-trie": "`RankedTrie`",
    "packed-trie": "packed",
    "blart": "`blart`",
    "btreemap": "`BTreeMap`",
}


def cell(run: Run, case: str, metric: str, contender: str) -> str:
    line = run.figures.get((case, metric), {})
    return number(line[contender]) if contender in line else ""


def pair(run: Run, case: str, metric: str) -> str:
    return " / ".join(cell(run, case, metric, side) for side in [NATIVE, MODULE])


def ratio_and_pair(run: Run, case: str, metric: str) -> str:
    return f"{times(run.over_native(case, metric))} ({pair(run, case, metric)})"


def every_figure(run: Run) -> str:
    contenders = list(dict.fromkeys(name for line in run.figures.values() for name in line))
    rows = ([*key, *(cell(run, *key, name) for name in contenders)] for key in run.figures)
    return table(["Case", "Figure", *contenders], rows)


def memory(results: Results) -> str:
    runs = redis, valkey = results.on_both_servers("memory")
    rows = (
        [case, *(cell(run, case, BYTES, side) for run in runs for side in [NATIVE, MODULE])]
        + [times(run.over_native(case, BYTES)) for run in runs]
        for case in valkey.cases(BYTES)
        if case in [*SHAPES, SCORED_TEXT, "geometric mean of the shapes", "random32"]
    )
    header = [redis.server, "Module in it", valkey.server, "Module in it"]
    return table(["Bytes a member", *header, "Over Redis's", "Over Valkey's"], rows)


def small_sets(results: Results) -> str:
    """The worse of the two servers at each size, then Redis with long listpacks."""
    usual = [run.ratios(BYTES) for run in results.on_both_servers("memory")]
    raised = [results["memory-listpacks"].ratios(BYTES)]
    columns = {f"{size:,}": (usual, str(size)) for size in SET_SIZES}
    columns |= {"Listpacks of 1,000": (raised, "1000"), "The same, flat": (raised, "1000, flat")}

    def worst(shape: str, runs: list[dict[str, float]], size: str) -> str:
        known = [ratios[case] for ratios in runs if (case := f"{shape}: sets of {size}") in ratios]
        return times(max(known)) if known else ""

    rows = (
        [s, *(worst(s, *column) for column in columns.values())] for s in [*SHAPES, SCORED_TEXT]
    )
    return table(["Members of each", *columns], rows)


def memory_in_use(results: Results) -> str:
    run, events = results["memory-valkey"], ["churn", "drift", "reload"]

    def span(event: str) -> str:
        shares = {s: run.figures[f"{s}: after {event}", "% of fresh"][MODULE] for s in SHAPES}
        best, *_, worst = sorted(shares, key=lambda shape: shares[shape])
        return " to ".join(f"{shape} {number(shares[shape])}%" for shape in [worst, best])

    return table([f"After {event}" for event in events], [list(map(span, events))])


def mean_speedups(runs: list[Run], cases: list[str]) -> str:
    speedups = [run.speedups() for run in runs]
    known = [case for case in cases if case in speedups[0]]
    means = (geometric_mean(each[case] for case in known) for each in speedups)
    return " / ".join(map(number, means)) if known else ""


def commands(results: Results) -> str:
    runs = results.on_both_servers("commands")

    def row(command: str) -> list[str]:
        cases = [f"{shape}: {command}" for shape in SHAPES]
        cells = (mean_speedups(runs, [case]) for case in cases)
        return [command, *cells, mean_speedups(runs, cases)]

    names = dict.fromkeys(case.partition(": ")[2] for case in runs[0].speedups())
    columns = [*([shape] for shape in SHAPES), SHAPES]
    means = (" / ".join(number(run.basic_mean(shapes)) for run in runs) for shapes in columns)
    rows = [*map(row, names), ["basic commands", *means]]
    return table(["Command", *SHAPES, "Geometric mean"], rows)


def speed(run: Run, case: str) -> str:
    return f"{times(1 / run.over_native(case, CPU))} ({pair(run, case, CPU)})"


def ycsb(results: Results) -> str:
    runs = results.on_both_servers("ycsb")

    def unpipelined(run: Run, case: str) -> str:
        ratio = run.ratios("commands/s").get(f"{case}, one at a time")
        return times(ratio) if ratio else ""

    def row(case: str) -> list[str]:
        pipelined = (speed(run, f"{case}, pipelined") for run in runs)
        return [case, *pipelined, *(unpipelined(run, case) for run in runs)]

    rows = [row(case) for name in WORKLOADS for case in runs[0].ycsb_speedups(name)]
    rows.append(["geometric mean of the seven", *(times(run.ycsb_mean()) for run in runs), "", ""])
    for title, case in [("equal", "after LOAD"), ("own", "after first update of each")]:
        sizes = (ratio_and_pair(run, case, BYTES) for run in runs)
        rows.append([f"bytes a member over native, {title} scores", *sizes, "", ""])
    servers = [run.server for run in runs]
    return table(["Workload", *servers, *(f"{it}, one at a time" for it in servers)], rows)


def lookups(results: Results) -> str:
    runs = results.on_both_servers("lookups")
    rows = (
        [case.partition(":")[0], *(speed(run, case) for run in runs)] for case in runs[0].speedups()
    )
    return table(["`CT.GET`", *(run.server for run in runs)], rows)


def mixes(results: Results) -> str:
    untuned = copy.copy(results["mixes-untuned"])
    untuned.notes = [*untuned.notes, "with a plain build"]
    runs = results.on_both_servers("mixes")
    runs += [results["mixes-replicated"], untuned, results["mixes-redis7"]]
    rows = [[case, *(speed(run, case) for run in runs)] for case in runs[0].speedups()]
    means = (times(run.mixes_mean()) for run in runs)
    rows.append(["geometric mean, without the trims", *means])
    return table(["Mix", *(" ".join(run.notes) for run in runs)], rows)


def pauses(results: Results) -> str:
    """The worst figure of each side among the shapes."""
    run = results["pauses"]
    metrics = list(dict.fromkeys(metric for _, metric in run.figures))

    def worst(command: str, metric: str) -> str:
        lines = [run.figures[f"{shape}: {command}", metric] for shape in SHAPES]
        return " / ".join(number(max(line[side] for line in lines)) for side in [NATIVE, MODULE])

    rows = ([it, *(worst(it, metric) for metric in metrics)] for it in ["add", "remove", "card"])
    return table(["Command", *metrics], rows)


def long_commands(results: Results) -> str:
    run, metrics = results["long-commands"], ["takes ms", "others' slowest ms"]
    cases = run.cases(metrics[0])
    sides = list(run.figures[cases[0], metrics[0]])
    rows = (
        [case, *(" / ".join(cell(run, case, it, side) for it in metrics) for side in sides)]
        for case in cases
    )
    return table([" / ".join(metrics), *sides], rows)


def persistence(results: Results) -> str:
    runs = results.on_both_servers("persistence")

    def gains(shape: str, metric: str) -> str:
        return " / ".join(times(1 / run.over_native(shape, metric)) for run in runs)

    rows = (
        [shape, gains(shape, "save s"), gains(shape, "load s"), pair(runs[0], shape, "copied MB")]
        + [cell(runs[0], shape, metric, MODULE) for metric in ["import s", "export s"]]
        for shape in SHAPES
    )
    return table(["Shape", "Save", "Load", "Copied MB", "Import s", "Export s"], rows)


def take_over(results: Results) -> str:
    runs = results.on_both_servers("take-over")

    def change(line: dict[str, float]) -> str:
        return f"{line['on'] / line['off'] - 1:+.0%} ({number(line['off'])} / {number(line['on'])})"

    rows = ([key[0], *(change(run.figures[key]) for run in runs)] for key in runs[0].figures)
    return table(["Server CPU", *(run.server for run in runs)], rows)


def expiry(results: Results) -> str:
    def row(run: Run, case: str) -> list[str]:
        both = (ratio_and_pair(run, case, metric) for metric in [BYTES, "CPU µs to add a member"])
        own = ["slowest other ms, set unread", "slowest other ms, set read", "all gone after ms"]
        return [f"{run.server}, {case}", *both, *(cell(run, case, it, MODULE) for it in own)]

    rows = (
        row(run, case) for run in results.on_both_servers("expiry") for case in run.cases(BYTES)
    )
    waits = ["Slowest ms, unread", "Slowest ms, read", "Gone after ms"]
    return table(["Set", "Bytes a member", "CPU µs to add", *waits], rows)


def library(results: Results) -> str:
    run = results["library"]
    cases, metrics = run.cases("insert ns"), ["insert ns", "lookup ns", "bytes/key"]
    indexes = list(run.figures[cases[0], "insert ns"])

    def figures(case: str, index: str) -> str:
        return " / ".join(filter(None, (cell(run, case, metric, index) for metric in metrics)))

    rows = ([case, *(figures(case, index) for index in indexes)] for case in cases)
    return table(["Keys", *(INDEXES[index] for index in indexes)], rows)


def large_library(results: Results) -> str:
    rows = (
        [case, INDEXES[index], *(cell(run, case, metric, index) for metric in LIBRARY_METRICS)]
        for run in [results["library-large"], results["library-large-text"]]
        for case in run.cases("bytes/key")
        for index in run.figures[case, "bytes/key"]
    )
    return table(["Keys", "Index", *LIBRARY_METRICS], rows)
