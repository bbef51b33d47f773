"""Rewrites the figures of docs/benchmarks.md and README.md, and the charts, from the results.

A generated block stands between `<!-- name -->` and `<!-- end -->`.
"""

import argparse
import re
import sys
from collections.abc import Callable
from pathlib import Path

from rendering import charts, summaries, tables
from rendering.results import NotRecorded, Results

PAGES = ["README.md", "docs/benchmarks.md"]
RESULTS = "crates/ct-bench/results"
CHARTS = {
    "ycsb": (charts.ycsb, "Native server CPU over the module's on YCSB's LOAD and A to F"),
    "memory": (charts.memory, "Bytes a member on six shapes, native and module"),
    "speed": (
        charts.speed,
        "Native server CPU over the module's on six shapes and in application mixes",
    ),
}
# Any other name is that of a part, and shows all its figures.
BLOCKS: dict[str, Callable[[Results], str]] = {
    "headlines": summaries.headlines,
    "machine": summaries.machine,
    "ycsb": tables.ycsb,
    "lookups": tables.lookups,
    "memory": tables.memory,
    "small-sets": tables.small_sets,
    "memory-in-use": tables.memory_in_use,
    "commands": tables.commands,
    "mixes": tables.mixes,
    "whole-sets": summaries.whole_sets,
    "pauses": tables.pauses,
    "long-commands": tables.long_commands,
    "persistence": tables.persistence,
    "take-over": tables.take_over,
    "expiry": tables.expiry,
    "library": tables.library,
    "library-large": tables.large_library,
}


def with_blocks(root: Path, page: Path, results: Results, draws: bool) -> str:
    def block(name: str) -> str:
        if name in BLOCKS:
            return BLOCKS[name](results)
        if not name.endswith("-chart"):
            return tables.every_figure(results[name])
        name = name.removesuffix("-chart")
        (draw, description), file = CHARTS[name], root / f"docs/charts/{name}.svg"
        figure = draw(results)
        if draws:
            charts.save(figure, file)
        return f"![{description}]({file.relative_to(page.parent)})\n"

    def replace(match: re.Match[str]) -> str:
        try:
            body = block(match[1])
        except NotRecorded as missing:
            body = f"Not recorded: run `{f'scripts/bench.sh {missing}'.strip()}`.\n"
        return f"<!-- {match[1]} -->\n{body}<!-- end -->"

    return re.sub(r"<!-- ([a-z-]+) -->\n.*?<!-- end -->", replace, page.read_text(), flags=re.S)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing; fail if out of date")
    parser.add_argument(
        "--root",
        type=Path,
        default=Path(__file__).resolve().parent.parent,
        help="a folder with the pages and results [default: this repository]",
    )
    options = parser.parse_args()
    results = Results(options.root / RESULTS)
    for page in (options.root / name for name in PAGES):
        text = with_blocks(options.root, page, results, draws=not options.check)
        if not options.check:
            page.write_text(text)
        elif text != page.read_text():
            sys.exit(f"{page.name} is out of step with {RESULTS}: run {sys.argv[0]}")


if __name__ == "__main__":
    main()
