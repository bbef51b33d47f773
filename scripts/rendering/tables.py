"""The table of each benchmark."""

import copy
from collections.abc import Callable
from statistics import geometric_mean

from .markdown import number, table, times
from .results import BYTES, CPU, MODULE, NATIVE, ORDERED_PEERS, SHAPES, Results, Run

SET_SIZES = [10, 100, 1000, 10_000, 100_000]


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


def memory_in_use(results: Results) -> str:
    run, events = results["memory-valkey"], ["churn", "drift", "reload"]
    ratios = run.ratios(BYTES)

    def row(shape: str) -> list[str]:
        small = (ratios.get(f"{shape}: sets of {size}") for size in SET_SIZES)
        after = (cell(run, f"{shape}: after {event}", "% of fresh", MODULE) for event in events)
        return [shape, *(times(r) if r else "" for r in small), *(f"{share}%" for share in after)]

    header = [f"Sets of {size:,}" for size in SET_SIZES] + [f"After {event}" for event in events]
    return table(["Shape", *header], map(row, SHAPES))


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
    return speeds("Mix", [*results.on_both_servers("mixes"), results["mixes-replicated"], untuned])


def pauses(results: Results) -> str:
    run = results["pauses"]
    metrics = list(dict.fromkeys(metric for _, metric in run.figures))
    rows = ([case, *(pair(run, case, m) for m in metrics)] for case in run.cases(metrics[0]))
    return table(["Case", *metrics], rows)


def persistence(results: Results) -> str:
    run = results["persistence"]
    rows = (
        [shape, times(1 / run.over_native(shape, "save s"))]
        + [times(1 / run.over_native(shape, "load s")), pair(run, shape, "copied MB")]
        + [cell(run, shape, metric, MODULE) for metric in ["import s", "export s"]]
        for shape in SHAPES
    )
    return table(["Shape", "Save", "Load", "Copied MB", "Import s", "Export s"], rows)


def take_over(results: Results) -> str:
    rows = (
        [case, number(line["off"]), number(line["on"]), f"{line['on'] / line['off'] - 1:+.0%}"]
        for (case, _), line in results["take-over"].figures.items()
    )
    return table(["Server CPU µs", "No patterns", "Three patterns", "Change"], rows)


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
