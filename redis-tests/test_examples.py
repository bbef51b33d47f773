import subprocess
import sys

import pytest
from servers import ROOT

EXAMPLES = [
    ("bash", "who_is_online.sh", "2 online, latest first:\nlark\nowl\n"),
    (
        "bash",
        "autocomplete.sh",
        "Best completions of cu:\ncurry 4\ncuckoo 3\ncucumber 2\n",
    ),
    (
        sys.executable,
        "secondary_index.py",
        "Oslo, page 1: [1, 3]\nOslo, page 2: [5, 6]\nOslo, page 3: [7]\n",
    ),
    (
        sys.executable,
        "delayed_jobs.py",
        "Running send-receipt\nRunning send-reminder\nRunning send-survey\n",
    ),
    (
        "node",
        "leaderboard/leaderboard.js",
        "Top two: green 340 red 260\nblue is number 3 with 200\n",
    ),
]


@pytest.mark.parametrize(
    ("interpreter", "file", "output"), EXAMPLES, ids=[file for _, file, _ in EXAMPLES]
)
def test_example(server, interpreter, file, output):
    command = [interpreter, ROOT / "examples" / file, str(server.port)]
    assert subprocess.check_output(command, text=True, timeout=60) == output
