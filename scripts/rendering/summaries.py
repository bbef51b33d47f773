"""The blocks that draw on many benchmarks: the headline figures, the losses and the machine."""

from collections.abc import Iterator
from statistics import geometric_mean

from .markdown import table, times
from .results import BASIC_COMMANDS, BYTES, SHAPES, NotRecorded, Results, Run

LIBRARY_METRICS = {
    "lookup ns": "Lookups",
    "insert ns": "Inserts",
    "scan of 50 ns": "Scans",
    "bytes/key": "Memory",
}
PERSISTENCE_METRICS = {
    "save s": "Saving",
    "load s": "Loading",
    "copied MB": "Memory copied during `BGSAVE`",
}


def worst_to_best(speedups: dict[str, float]) -> str:
    worst, *_, best = sorted(speedups, key=lambda case: speedups[case])
    span = f"{worst} {times(speedups[worst])} to {best} {times(speedups[best])}"
    return f"**{times(geometric_mean(speedups.values()))}** ({span})"


def headlines(results: Results) -> str:
    memory, commands, mixes = map(results.on_both_servers, ["memory", "commands", "mixes"])

    def row(name: str, speedups: list[dict[str, float]]) -> list[str]:
        sizes = (run.ratios(BYTES).get(name) for run in memory)
        cells = (f"**{times(size)}**" if size else "" for size in sizes)
        return [name, *cells, *map(worst_to_best, speedups)]

    rows = [row(shape, [run.basic_speedups(shape) for run in commands]) for shape in SHAPES]
    rows.append(row("application mixes", [run.steady_speedups() for run in mixes]))
    header = [f"Memory, {run.server}" for run in memory]
    header += [f"Speed, {run.server}" for run in commands]
    return (
        "Memory is the module's over the native set's in the same server. Speed is native server\n"
        "CPU over the module's, pipelined, through the `Z` names: the geometric mean, then the\n"
        "worst and the best. The mixes leave out the trims of half a set.\n"
        f"A shape's commands are {', '.join(BASIC_COMMANDS[:-1])} and {BASIC_COMMANDS[-1]}.\n\n"
    ) + table(["Members", *header], rows)


def by_kind(costs: dict[str, float]) -> dict[str, dict[str, float]]:
    """Groups the cases that are named `shape: kind`. A bare shape is one large set."""
    kinds: dict[str, dict[str, float]] = {}
    for case, cost in costs.items():
        shape, _, kind = case.partition(": ")
        kinds.setdefault(kind or "one large set", {})[shape] = cost
    return kinds


def costs_of(run: Run) -> dict[str, float]:
    return {case: 1 / speedup for case, speedup in run.speedups().items()}


def where_lost(costs: dict[str, float]) -> str:
    lost = sorted((case for case in costs if costs[case] > 1), key=lambda case: -costs[case])
    if not lost:
        return ""
    others = lost[1:] if len(lost) < max(len(costs), 3) else ["all others"]
    return ", ".join([f"{lost[0]} {times(costs[lost[0]])}", *others])


def comparisons(results: Results) -> Iterator[tuple[str, list[dict[str, float]]]]:
    """What was compared, and our cost over native's in each case: on Redis, then on Valkey."""
    memory = [by_kind(run.ratios(BYTES)) for run in results.on_both_servers("memory")]
    commands, whole = (
        [by_kind(costs_of(run)) for run in results.on_both_servers(part)]
        for part in ["commands", "whole-sets"]
    )
    groups = {"Memory of": memory, "CPU of": commands, "CPU, on whole sets, of": whole}
    for title, (redis, valkey) in groups.items():
        yield from ((f"{title} {kind}", [redis[kind], valkey[kind]]) for kind in redis)
    for part in ["mixes", "counters"]:
        yield f"CPU of {part}", [costs_of(run) for run in results.on_both_servers(part)]
    yield "CPU of mixes, with a replica and an AOF", [costs_of(results["mixes-replicated"])]
    for metric, title in PERSISTENCE_METRICS.items():
        yield title, [run.ratios(metric) for run in results.on_both_servers("persistence")]


def losses(results: Results) -> str:
    rows = []
    for what, on_each_server in comparisons(results):
        if any(cells := [where_lost(costs) for costs in on_each_server]):
            rows.append([what, *cells, "not measured"][:3])
    return table(["The module", *(run.server for run in results.on_both_servers("memory"))], rows)


def library_losses(results: Results) -> str:
    run, rows = results["library"], []
    for metric, title in LIBRARY_METRICS.items():
        if cell := where_lost(
            {case: run.over_best_peer(case, metric) for case in run.cases(metric)}
        ):
            rows.append([title, cell])
    return table(["The library", "Against its best ordered peer"], rows)


def machine(results: Results) -> str:
    parts: dict[str, list[str]] = {}
    for part, run in results.runs.items():
        parts.setdefault(run.machine, []).append(f"`{part}`")
    if not parts:
        raise NotRecorded("")
    *others, usual = sorted(parts, key=lambda description: len(parts[description]))
    lines = [f"{', '.join(parts[description])} ran on {description}.\n" for description in others]
    return "".join([*lines, f"Everything{' else' * bool(others)} ran on {usual}.\n"])
