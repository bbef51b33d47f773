"""Rewrites the tables of docs/benchmarks.md and README.md, and the charts, from docs/results/.

A table stands between `<!-- name -->` and `<!-- end -->`. With --check, nothing is written and the
exit status tells whether the tables are up to date.
"""

import json
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean

import matplotlib.pyplot as plt

ROOT = Path(__file__).resolve().parent.parent
RESULTS = ROOT / "docs/results"
ORDERED_PEERS = ["blart", "congee", "scc", "skiplist", "btreemap"]
HEADLINES = {
    "Add": "equal scores: add",
    "Remove": "equal scores: remove",
    "Get": "equal scores: get",
    "Get 100 members": "equal scores: get of 100",
    "Range of 50 by name": "equal scores: range of 50",
    "Range of 50 by score": "random scores: range of 50 by score",
    "Rank": "random scores: rank",
    "Change a score": "random scores: change of score",
}


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 or value == 0 else f"{value:.{1 + (value < 10)}f}"


@dataclass
class Figure:
    median: float
    samples: list[float]

    def __str__(self) -> str:
        if len(self.samples) == 1 or self.median == 0:
            return number(self.median)
        spread = 50 * (max(self.samples) - min(self.samples)) / self.median
        return f"{number(self.median)} ±{spread:.0f}%"


class Results:
    """One run of ct-bench: figures by case, metric and contender."""

    def __init__(self, name: str) -> None:
        self.figures: dict[tuple[str, str], dict[str, Figure]] = {}
        for row in json.loads((RESULTS / f"{name}.json").read_text())["rows"]:
            line = self.figures.setdefault((row["case"], row["metric"]), {})
            line[row["contender"]] = Figure(row["median"], row["samples"])
        self.cases = list(dict.fromkeys(case for case, _ in self.figures))
        self.contenders = list(dict.fromkeys(n for line in self.figures.values() for n in line))

    def ratio(self, case: str, metric: str, over: str = "native", under: str = "module") -> float:
        line = self.figures[case, metric]
        return line[over].median / line[under].median

    def over_best_peer(self, case: str, metric: str) -> float:
        peers = [peer for peer in ORDERED_PEERS if peer in self.figures[case, metric]]
        return min(self.ratio(case, metric, peer, "cuckoo-trie") for peer in peers)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


def times(ratio: float) -> str:
    return f"{ratio:.2f}x"


def every_figure(name: str) -> str:
    results = Results(name)
    rows = (
        [case, metric, *(line.get(contender, "-") for contender in results.contenders)]
        for (case, metric), line in results.figures.items()
    )
    return table(["Case", "Figure", *results.contenders], rows)


def headlines() -> str:
    commands, memory = Results("commands"), Results("memory")
    figures = [(f"{name}, µs", commands, case, "CPU µs") for name, case in HEADLINES.items()]
    for scores in ["equal scores", "random scores"]:
        figures.append((f"Bytes a member, {scores}", memory, f"4000000, {scores}", "bytes/member"))
    rows = (
        [name, *(number(run.figures[case, metric][side].median) for side in ["native", "module"])]
        + [f"{run.ratio(case, metric):.1f}x"]
        for name, run, case, metric in figures
    )
    return table(["", "Native", "Module", "Ratio"], rows)


def commands() -> str:
    runs = [Results(name) for name in ["commands", "commands-valkey", "commands-small"]]
    rows = (
        [case, *(runs[0].figures[case, "CPU µs"][side] for side in ["native", "module"])]
        + [times(run.ratio(case, "CPU µs")) for run in runs]
        for case in runs[0].cases
    )
    return table(["Case", "Native µs", "Module µs", "Ratio", "On Valkey", "At 100 members"], rows)


def memory() -> str:
    runs = [Results("memory"), Results("memory-valkey")]
    rows = (
        [*key, *(run.figures[key][side] for run in runs for side in ["native", "module"])]
        for key in runs[0].figures
    )
    return table(["Case", "Figure", "Redis", "Module in it", "Valkey", "Module in it"], rows)


def ycsb() -> str:
    results = Results("ycsb")

    def pair(case: str, metric: str) -> str:
        line = results.figures[case, metric]
        return f"{number(line['native'].median)} / {number(line['module'].median)}"

    metrics = ["commands/s", "CPU µs", "p50 µs", "p99 µs", "p99.9 µs"]
    rows = (
        [case, times(results.ratio(case, "CPU µs")), *(pair(case, metric) for metric in metrics)]
        for case in sorted(results.cases)
        if (case, "CPU µs") in results.figures
    )
    return table(["Workload", "CPU ratio", *metrics], rows)


def library_ratios() -> str:
    results = Results("library")

    def own_ratio(case: str, metric: str) -> float:
        return results.ratio(case, metric, "cuckoo-trie", "two-threads")

    def batching(case: str) -> float:
        single, batched = (results.figures[case, m] for m in ["lookup ns", "batched lookup ns"])
        return single["cuckoo-trie"].median / batched["cuckoo-trie"].median

    columns: dict[str, Callable[[str], float]] = {
        "Lookup": lambda case: results.over_best_peer(case, "lookup ns"),
        "Insert": lambda case: results.over_best_peer(case, "insert ns"),
        "Scan of 50": lambda case: results.over_best_peer(case, "scan of 50 ns"),
        "Batched over single": batching,
        "Two threads: lookup": lambda case: own_ratio(case, "lookup ns"),
        "Two threads: insert": lambda case: own_ratio(case, "insert ns"),
    }
    rows = [[case, *(times(ratio(case)) for ratio in columns.values())] for case in results.cases]
    means = (geometric_mean(map(ratio, results.cases)) for ratio in columns.values())
    return table(["Data set", *columns], [*rows, ["Geometric mean", *map(times, means)]])


TABLES: dict[str, Callable[[], str]] = {
    "headlines": headlines,
    "commands": commands,
    "memory": memory,
    "ycsb": ycsb,
    "library-ratios": library_ratios,
}


def with_tables(page: str) -> str:
    def render(match: re.Match[str]) -> str:
        name = match[1]
        body = TABLES[name]() if name in TABLES else every_figure(name)
        return f"<!-- {name} -->\n{body}<!-- end -->"

    return re.sub(r"<!-- ([a-z-]+) -->\n.*?<!-- end -->", render, page, flags=re.DOTALL)


def draw(file: str, title: str, labels: Sequence[str], series: dict[str, list[float]]) -> None:
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": file})
    height = 1.2 + 0.24 * len(labels) * len(series)
    figure, axes = plt.subplots(figsize=(7.5, height), layout="constrained")
    thickness = 0.8 / len(series)
    for index, (name, ratios) in enumerate(series.items()):
        places = [row - 0.4 + thickness * (index + 0.5) for row in range(len(labels))]
        axes.bar_label(axes.barh(places, ratios, thickness, label=name), fmt="%.1fx", padding=3)
    axes.set_yticks(range(len(labels)), labels)
    axes.invert_yaxis()
    axes.axvline(1, color="black", linewidth=0.8, linestyle="--")
    axes.margins(x=0.1, y=0.01)
    axes.set_title(title)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=len(series), frameon=False)
    figure.savefig(RESULTS / file, metadata={"Date": None, "Creator": None})


def draw_charts() -> None:
    servers = {"Redis 7.0": Results("commands"), "Valkey 9.1": Results("commands-valkey")}
    draw(
        "commands.svg",
        "Native server CPU per command over ours, 4M members",
        list(HEADLINES),
        {
            n: [run.ratio(case, "CPU µs") for case in HEADLINES.values()]
            for n, run in servers.items()
        },
    )
    library = Results("library")
    draw(
        "library.svg",
        "The best ordered peer's time over ours, 5M keys",
        library.cases,
        {
            name: [library.over_best_peer(case, f"{name} ns") for case in library.cases]
            for name in ["lookup", "insert", "scan of 50"]
        },
    )


def main() -> None:
    pages = {page: page.read_text() for page in [ROOT / "README.md", ROOT / "docs/benchmarks.md"]}
    if sys.argv[1:] == ["--check"]:
        stale = [page.name for page, text in pages.items() if with_tables(text) != text]
        sys.exit(f"out of step with docs/results: {', '.join(stale)}" if stale else 0)
    for page, text in pages.items():
        page.write_text(with_tables(text))
    draw_charts()


if __name__ == "__main__":
    main()
