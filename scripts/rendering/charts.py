"""The charts of docs/benchmarks.md and the README."""

from pathlib import Path
from statistics import geometric_mean

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .markdown import times
from .results import BYTES, MODULE, NATIVE, SHAPES, WORKLOADS, Results

# Redis, then Valkey. They differ in lightness too, for readers who cannot tell the hues apart.
COLOURS = ["#e08a3c", "#2b5d9b"]
NATIVE_COLOUR = "#d0d0d0"
BAR = 0.38


def places(count: int, server: int) -> list[float]:
    return [row + BAR * (server - 0.5) for row in range(count)]


def label_rows(axes: Axes, labels: list[str]) -> None:
    axes.set_yticks(range(len(labels)), labels)
    axes.tick_params(axis="y", length=0)
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)


def label_bar(axes: Axes, text: str, end: float, place: float) -> None:
    axes.annotate(text, (end, place), (5, 0), textcoords="offset points", va="center", fontsize=9)


def memory(results: Results) -> Figure:
    runs = results.on_both_servers("memory")
    figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
    for server, run in enumerate(runs):
        rows = places(len(SHAPES), server)
        native, ours = ([run.figures[s, BYTES][side] for s in SHAPES] for side in [NATIVE, MODULE])
        name = "Native sorted set" if server == 0 else None
        axes.barh(rows, native, BAR, color=NATIVE_COLOUR, edgecolor="white", label=name)
        name = f"Module in {run.server}"
        axes.barh(rows, ours, BAR, color=COLOURS[server], edgecolor="white", label=name)
        for place, theirs, own in zip(rows, native, ours, strict=True):
            label_bar(axes, f"{own:.0f} of {theirs:.0f}", max(own, theirs), place)
    label_rows(axes, SHAPES)
    axes.margins(x=0.15, y=0.02)
    axes.set_title("Bytes a member (less is better)")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def draw_speedups(axes: Axes, server: int, name: str, rows: list[list[float]]) -> None:
    """A bar from 1x to the mean of each row, and a line from its worst to its best."""
    means, at = [geometric_mean(row) for row in rows], places(len(rows), server)
    axes.barh(at, [mean - 1 for mean in means], BAR, 1, color=COLOURS[server], label=name)
    axes.hlines(at, [min(row) for row in rows], [max(row) for row in rows], "black", linewidth=1)
    for place, mean, row in zip(at, means, rows, strict=True):
        label_bar(axes, times(mean), max(1, *row), place)


def frame_speedups(axes: Axes, labels: list[str]) -> None:
    label_rows(axes, labels)
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}x")
    axes.axvline(1, color="black", linewidth=0.8)
    axes.margins(x=0.2, y=0.02)


def ycsb(results: Results) -> Figure:
    figure, axes = plt.subplots(figsize=(8, 4.4), layout="constrained")
    for server, run in enumerate(results.on_both_servers("ycsb")):
        rows = [list(run.ycsb_speedups(workload).values()) for workload in WORKLOADS]
        draw_speedups(axes, server, run.server, rows)
    frame_speedups(axes, [f"{name}: {mix}" for name, mix in WORKLOADS.items()])
    axes.set_title("A line spans uniform and Zipfian choices of members", fontsize=10)
    figure.suptitle("YCSB: native server CPU over the module's (more is better)")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def speed(results: Results) -> Figure:
    commands, mixes = map(results.on_both_servers, ["commands", "mixes"])
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 4.4), layout="constrained")
    for server, run in enumerate(commands):
        rows = [list(run.basic_speedups(shape).values()) for shape in SHAPES]
        draw_speedups(left, server, run.server, rows)
    for server, run in enumerate(mixes):
        draw_speedups(right, server, "", [[ratio] for ratio in run.steady_speedups().values()])
    for axes, title, labels in [
        (left, "Basic commands: mean, worst to best", SHAPES),
        (right, "Application mixes", list(mixes[0].steady_speedups())),
    ]:
        frame_speedups(axes, labels)
        axes.set_title(title, fontsize=10)
    figure.suptitle("Native server CPU over the module's (more is better)")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def save(figure: Figure, file: Path) -> None:
    """The same figure always gives the same file."""
    file.parent.mkdir(exist_ok=True)
    with plt.rc_context({"svg.fonttype": "none", "svg.hashsalt": file.name}):
        figure.savefig(file, metadata={"Date": None, "Creator": None})
