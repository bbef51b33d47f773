"""Reading what scripts/bench.sh recorded."""

import json
from pathlib import Path
from statistics import geometric_mean

NATIVE, MODULE = "native", "module"
CPU, BYTES = "CPU µs", "bytes/member"
SHAPES = ["words", "emails", "urls", "ids", "uuids", "jobs"]
BASIC_COMMANDS = ["add", "get", "rank", "range", "increment", "pop", "remove"]
WORKLOADS = {
    "LOAD": "inserts",
    "A": "half reads, half updates",
    "B": "95% reads, 5% updates",
    "C": "reads",
    "D": "95% recent reads, 5% inserts",
    "E": "95% ranges, 5% inserts",
    "F": "half reads, half read and update",
}


class NotRecorded(Exception):
    """Its argument is the part of scripts/bench.sh that has no result."""


class Run:
    """One run of ct-bench: medians by case, metric and contender."""

    def __init__(self, file: Path) -> None:
        report = json.loads(file.read_text())
        self.machine: str = report["machine"]
        self.notes: list[str] = report["notes"]
        self.figures: dict[tuple[str, str], dict[str, float]] = {}
        for row in report["rows"]:
            line = self.figures.setdefault((row["case"], row["metric"]), {})
            line[row["contender"]] = row["median"]

    @property
    def server(self) -> str:
        return self.notes[0]

    def cases(self, metric: str) -> list[str]:
        return [case for case, its_metric in self.figures if its_metric == metric]

    def over_native(self, case: str, metric: str) -> float:
        line = self.figures[case, metric]
        return line[MODULE] / line[NATIVE]

    def ratios(self, metric: str) -> dict[str, float]:
        """The module's figure over native's, for each case that has both."""
        return {
            case: self.over_native(case, metric)
            for case in self.cases(metric)
            if {NATIVE, MODULE} <= self.figures[case, metric].keys()
        }

    def speedups(self) -> dict[str, float]:
        """Native CPU time over the module's, for each case but the means."""
        ratios = self.ratios(CPU).items()
        return {case: 1 / ratio for case, ratio in ratios if not case.startswith("geometric mean")}

    def steady_speedups(self) -> dict[str, float]:
        """Those of the mixes, but for single trims, whose gain would swamp a mean."""
        return {case: it for case, it in self.speedups().items() if not case.startswith("trim")}

    def mixes_mean(self) -> float:
        return geometric_mean(self.steady_speedups().values())

    def basic_speedups(self, shape: str) -> dict[str, float]:
        speedups = self.speedups()
        cases = {command: f"{shape}: {command}" for command in BASIC_COMMANDS}
        return {command: speedups[case] for command, case in cases.items() if case in speedups}

    def basic_mean(self, shapes: list[str]) -> float:
        return geometric_mean(it for shape in shapes for it in self.basic_speedups(shape).values())

    def ycsb_speedups(self, workload: str) -> dict[str, float]:
        """Those of a workload when pipelined, for each way of choosing its members."""
        cases = ((case.partition(", "), speedup) for case, speedup in self.speedups().items())
        return {
            name: speedup
            for (name, _, pace), speedup in cases
            if pace == "pipelined" and name.split()[0] == workload
        }

    def ycsb_mean(self) -> float:
        """Each workload counts once."""
        return geometric_mean(geometric_mean(self.ycsb_speedups(it).values()) for it in WORKLOADS)


class Results:
    def __init__(self, folder: Path) -> None:
        self.runs = {file.stem: Run(file) for file in sorted(folder.glob("*.json"))}

    def __getitem__(self, part: str) -> Run:
        if part not in self.runs:
            raise NotRecorded(part)
        return self.runs[part]

    def on_both_servers(self, part: str) -> list[Run]:
        return [self[part], self[f"{part}-valkey"]]
