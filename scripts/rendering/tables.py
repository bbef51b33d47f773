"""The table of each benchmark."""

import copy
from collections.abc import Callable
from statistics import geometric_mean

from .markdown import number, table, times
from .results import BYTES, CPU, MODULE, NATIVE, ORDERED_PEERS, SHAPES, Results, Run

SET_SIZES = [5, 10, 17, 30, 100, 129, 150, 300, 1000, 2000, 10_000]
SCORED_TEXT = "bigrams"


def cell(run: Run, case: str, metric: str, contender: str) -> str:
    line = run.figures.get((case, metric), {})
    return number(line[contender]) if contender in line else ""


def pair(run: Run, case: str, metric: str) -> str:
    return " / ".join(cell(run, case, metric, side) for side in [NATIVE, MODULE])


def every_figure(run: Run) -> str:
    contenders = list(dict.fromkeys(name for line in run.figures.values() for name in line))
    rows = ([*key, *(cell(run, *key, name) for name in contenders)] for key in run.figures)
    return table(["Case", "Figure", *contenders], rows)


def memory(results: Results) -> str:
    runs = redis, valkey = results.on_both_servers("memory")
    ratios = valkey.ratios(BYTES)
    rows = (
        [case, *(cell(run, case, BYTES, side) for run in runs for side in [NATIVE, MODULE])]
        + [times(ratios[case]) if case in ratios else ""]
        for case in valkey.cases(BYTES)
        if case.startswith("counters") or ": " not in case
    )
    header = [redis.server, "Module in it", valkey.server, "Module in it", "Over Valkey's"]
    return table(["Bytes a member", *header], rows)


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

    def row(shape: str) -> list[str]:
        after = (cell(run, f"{shape}: after {event}", "% of fresh", MODULE) for event in events)
        return [shape, *(f"{share}%" for share in after)]

    header = [f"After {event}" for event in events]
    return table(["Shape", *header], map(row, [*SHAPES, SCORED_TEXT]))


def mean_speedups(runs: list[Run], cases: list[str]) -> str:
    speedups = [run.speedups() for run in runs]
    known = [case for case in cases if case in speedups[0]]
    means = (geometric_mean(each[case] for case in known) for each in speedups)
    return " / ".join(map(number, means)) if known else ""


def by_shape(runs: list[Run], *more_rows: list[str]) -> str:
    def row(command: str) -> list[str]:
        cases = [f"{shape}: {command}" for shape in SHAPES]
        cells = (mean_speedups(runs, [case]) for case in cases)
        return [command, *cells, mean_speedups(runs, cases)]

    names = dict.fromkeys(case.partition(": ")[2] for case in runs[0].speedups())
    return table(["Command", *SHAPES, "Geometric mean"], [*map(row, names), *more_rows])


def commands(results: Results) -> str:
    runs = results.on_both_servers("commands")
    basic = [[f"{shape}: {name}" for name in runs[0].basic_speedups(shape)] for shape in SHAPES]
    means = (mean_speedups(runs, cases) for cases in [*basic, sum(basic, [])])
    return by_shape(runs, ["basic commands", *means])


def speeds(title: str, runs: list[Run]) -> str:
    rows = (
        [case]
        + [f"{times(1 / run.over_native(case, CPU))} ({pair(run, case, CPU)})" for run in runs]
        for case in runs[0].cases(CPU)
    )
    return table([title, *(" ".join(run.notes) for run in runs)], rows)


def mixes(results: Results) -> str:
    untuned = copy.copy(results["mixes-untuned"])
    untuned.notes = [*untuned.notes, "with a plain build"]
    others = [results["mixes-replicated"], untuned, results["mixes-redis7"]]
    return speeds("Mix", [*results.on_both_servers("mixes"), *others])


def pauses(results: Results) -> str:
    run = results["pauses"]
    metrics = list(dict.fromkeys(metric for _, metric in run.figures))
    rows = ([case, *(pair(run, case, m) for m in metrics)] for case in run.cases(metrics[0]))
    return table(["Case", *metrics], rows)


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
        both = (
            f"{times(run.over_native(case, metric))} ({pair(run, case, metric)})"
            for metric in [BYTES, "CPU µs to add a member"]
        )
        own = ["slowest other ms, set unread", "slowest other ms, set read", "all gone after ms"]
        return [f"{run.server}, {case}", *both, *(cell(run, case, it, MODULE) for it in own)]

    rows = (
        row(run, case) for run in results.on_both_servers("expiry") for case in run.cases(BYTES)
    )
    waits = ["Slowest ms, unread", "Slowest ms, read", "Gone after ms"]
    return table(["Set", "Bytes a member", "CPU µs to add", *waits], rows)


def library(results: Results) -> str:
    run, ours = results["library"], "cuckoo-trie"

    def gain(metric: str, over: str, under: str) -> Callable[[str], float]:
        return lambda case: run.figures[case, metric][over] / run.figures[case, metric][under]

    def batching(case: str) -> float:
        return run.figures[case, "lookup ns"][ours] / run.figures[case, "batched lookup ns"][ours]

    columns: dict[str, Callable[[str], float]] = {
        "Lookup": lambda case: 1 / run.over_best_peer(case, "lookup ns"),
        "Insert": lambda case: 1 / run.over_best_peer(case, "insert ns"),
        "Scan of 50": lambda case: 1 / run.over_best_peer(case, "scan of 50 ns"),
        "Lookups in batches": batching,
        "Inserts on two threads": gain("insert ns", ours, "two-threads"),
        "Lookups on huge pages": gain("lookup ns", "without-huge-pages", ours),
    }
    cases = run.cases("lookup ns")
    rows = [[case, *(times(ratio(case)) for ratio in columns.values())] for case in cases]
    means = (geometric_mean(map(ratio, cases)) for ratio in columns.values())
    return table(["Keys", *columns], [*rows, ["geometric mean", *map(times, means)]])


def library_memory(results: Results) -> str:
    run, metric = results["library"], "bytes/key"
    contenders = ["cuckoo-trie", "ranked-trie", "packed-trie", *ORDERED_PEERS]
    rows = (
        [case, *(cell(run, case, metric, name) for name in contenders)]
        for case in run.cases(metric)
    )
    return table(["Bytes a key", *contenders], rows)
