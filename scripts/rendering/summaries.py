"""The blocks that draw on many benchmarks: the headline figures, other means, and the machine."""

from collections.abc import Callable
from statistics import geometric_mean

from .markdown import table, times
from .results import BYTES, SHAPES, WORKLOADS, NotRecorded, Results, Run


def with_extremes(mean: float, ratios: dict[str, float], less_is_better: bool = False) -> str:
    worst, *_, best = sorted(ratios, key=lambda case: ratios[case], reverse=less_is_better)
    return f"**{times(mean)}** ({worst} {times(ratios[worst])} to {best} {times(ratios[best])})"


def ycsb(run: Run) -> str:
    cases = {case: it for name in WORKLOADS for case, it in run.ycsb_speedups(name).items()}
    return with_extremes(run.ycsb_mean(), cases)


def memory(run: Run) -> str:
    ratios = run.ratios(BYTES)
    shapes = {shape: ratios[shape] for shape in SHAPES}
    return with_extremes(ratios["geometric mean of the shapes"], shapes, less_is_better=True)


def commands(run: Run) -> str:
    cases = {
        f"{command} of {shape}": speedup
        for shape in SHAPES
        for command, speedup in run.basic_speedups(shape).items()
    }
    return with_extremes(run.basic_mean(SHAPES), cases)


def mixes(run: Run) -> str:
    return with_extremes(run.mixes_mean(), run.steady_speedups())


HEADLINES: list[tuple[str, str, Callable[[Run], str]]] = [
    ("Speed on YCSB, with `CT.` commands on the trie", "ycsb", ycsb),
    ("Memory of taken-over sets", "memory", memory),
    ("Speed of their basic commands", "commands", commands),
    ("Speed of queues, feeds and other mixes", "mixes", mixes),
]


def headlines(results: Results) -> str:
    rows = ([title, *map(cell, results.on_both_servers(part))] for title, part, cell in HEADLINES)
    servers = (run.server for run in results.on_both_servers("memory"))
    return table(["Against the native sorted set of", *servers], rows)


def whole_sets(results: Results) -> str:
    runs = results.on_both_servers("whole-sets")
    cells = [with_extremes(geometric_mean(run.speedups().values()), run.speedups()) for run in runs]
    return table([run.server for run in runs], [cells])


def machine(results: Results) -> str:
    parts: dict[str, list[str]] = {}
    for part, run in results.runs.items():
        parts.setdefault(run.machine, []).append(f"`{part}`")
    if not parts:
        raise NotRecorded("")
    *others, usual = sorted(parts, key=lambda description: len(parts[description]))
    lines = [f"{', '.join(parts[description])} ran on {description}.\n" for description in others]
    return "".join([*lines, f"Everything{' else' * bool(others)} ran on {usual}.\n"])
