"""A server of the tool's own, on loopback and behind a password, that lasts for one task."""

import secrets
import shutil
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from .messages import Failure
from .node import Node

LIBRARY = "libredis_cuckoo_trie.so"
ROOT = Path(__file__).resolve().parents[2]
# In a release archive, in a checkout, and installed.
MODULE_FOLDERS = [ROOT, ROOT / "target/tuned", ROOT / "target/release", Path("/usr/local/lib")]
PORT_TRIES = 5
LOG_LINES_SHOWN = 8


class DidNotStart(Failure):
    def __init__(self, program: str, log: str) -> None:
        # Warnings have this mark, and other lines have none if they are not the log's own.
        lines = [line.partition(" # ")[2] or line for line in log.splitlines() if " * " not in line]
        lines = [line for line in lines if line.strip() and not line.startswith("WARNING")]
        self.last_words = "".join(f"\n  {line}" for line in lines[-LOG_LINES_SHOWN:])
        super().__init__(f"{program} did not start:{self.last_words}")


@dataclass(frozen=True)
class Programs:
    """What the user has named."""

    server: str | None
    module: Path | None

    def find_server(self, prefers_valkey: bool) -> str:
        names = ["redis-server", "valkey-server"][:: -1 if prefers_valkey else 1]
        for name in [self.server] if self.server else names:
            if path := shutil.which(name):
                return str(Path(path).absolute())
        if self.server:
            raise Failure(f"--server names no program: {self.server}")
        raise Failure(f"this needs {' or '.join(names)} on the PATH, or named with --server")

    def find_module(self) -> Path:
        for path in [self.module] if self.module else [it / LIBRARY for it in MODULE_FOLDERS]:
            if path.is_file():
                return path.resolve()
        if self.module:
            raise Failure(f"--module names no file: {self.module}")
        raise Failure(f"this needs {LIBRARY}; build it, or name it with --module")


@contextmanager
def scratch_server(program: str, folder: Path, options: list[str]) -> Iterator[Node]:
    """It loads the folder's dump.rdb, if there is one, and saves only when told."""
    password, log = secrets.token_hex(), folder / "log"
    # On the command line, other users could read the password.
    (folder / "scratch.conf").write_text(f'bind 127.0.0.1\nsave ""\nrequirepass {password}\n')
    for _ in range(PORT_TRIES):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        with log.open("wb") as output:
            process = subprocess.Popen(
                [program, "./scratch.conf", "--port", str(port), *options],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        try:
            while process.poll() is None and b"Ready to accept" not in log.read_bytes():
                time.sleep(0.01)
            if process.poll() is None:
                yield Node({"host": "127.0.0.1", "port": port, "password": password})
                return
        finally:
            process.kill()
            process.wait()
        # Another process may have taken the port since it was free.
        if b"Address already in use" not in log.read_bytes():
            break
    raise DidNotStart(program, log.read_text(errors="replace"))
