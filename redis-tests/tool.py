"""Running scripts/convert.py."""

import subprocess
import sys

from servers import BINARIES, MODULE, ROOT

SCRIPT = [sys.executable, ROOT / "scripts/convert.py"]


def run(*arguments):
    outcome = subprocess.run([*SCRIPT, *arguments], capture_output=True, text=True, timeout=120)
    assert "Traceback" not in outcome.stderr, outcome.stderr
    return outcome


def url(server, login="", db=""):
    return f"--url=redis://{login}127.0.0.1:{server.port}/{db}"


def convert(server, *arguments):
    return run(url(server), *arguments)


def scratch(server):
    """The options for a scratch server of the same flavour."""
    return ["--server", BINARIES[server.flavour], "--module", MODULE]


def failure(outcome):
    assert outcome.returncode != 0, outcome.stdout
    return outcome.stderr


def success(outcome):
    assert outcome.returncode == 0, outcome.stderr
    return outcome.stdout
