import subprocess
import sys

import pytest
from servers import ROOT

EXAMPLES = [
    (
        "bash",
        "autocomplete.sh",
        "Completions of cuc:\ncuckoo 3\ncucumber 2\nMost searched: cuckoo\n",
    ),
    (
        sys.executable,
        "secondary_index.py",
        "Oslo, page 1: [1, 3]\nOslo, page 2: [5, 6]\nOslo, page 3: [7]\n",
    ),
    (
        "node",
        "leaderboard/leaderboard.js",
        "Top two: green 340 red 260\nblue is number 3 with 200\n",
    ),
]


@pytest.mark.parametrize(("interpreter", "file", "output"), EXAMPLES, ids=["cli", "python", "node"])
def test_example(server, interpreter, file, output):
    command = [interpreter, ROOT / "examples" / file, str(server.port)]
    assert subprocess.check_output(command, text=True, timeout=60) == output
