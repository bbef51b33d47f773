"""Starting and stopping real servers on loopback."""

import os
import shlex
import shutil
import socket
import subprocess
import time
from pathlib import Path

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

ROOT = Path(__file__).resolve().parent.parent
MODULE = Path(os.environ.get("CT_MODULE", ROOT / "target/debug/libredis_cuckoo_trie.so"))
# Each flavour's program. `redis` is the system's, which on Debian is 7.0.
BINARIES = {
    "redis": shutil.which("redis-server"),
    "redis8": os.environ.get("CT_REDIS8", str(ROOT / ".redis8/bin/redis-server")),
    "valkey": os.environ.get("CT_VALKEY", str(ROOT / ".valkey/bin/valkey-server")),
}
FLAVOURS = os.environ.get("CT_SERVERS", ",".join(BINARIES)).split(",")
# A command to run each server under, such as valgrind.
WRAPPER = shlex.split(os.environ.get("CT_SERVER_WRAPPER", ""))
PATIENCE = 300 if WRAPPER else 60


def io_threads(flavour):
    """Options under which other threads read and parse commands, however light the load."""
    always = "--io-threads-always-active" if flavour == "valkey" else "--io-threads-do-reads"
    return ["--io-threads", 2, always, "yes"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)
    return outcome


class Server:
    def __init__(
        self, flavour, directory, options=(), wrapper=WRAPPER, loads_module=True, threaded=False
    ):
        directory.mkdir(exist_ok=True)
        options = [*options, *io_threads(flavour) * threaded]
        self.flavour, self.directory, self.wrapper = flavour, directory, list(wrapper)
        self.options = ["--loadmodule", str(MODULE)] * loads_module + [str(o) for o in options]
        self.port = free_port()
        self.process = None

    def start(self):
        # Another process may take a port between our finding it free and the server binding it.
        for _ in range(5):
            if self.try_start():
                return self
            assert "Address already in use" in self.log(), self.log()
            self.port = free_port()
        raise AssertionError("found no free port")

    def try_start(self):
        fixed = f"--bind 127.0.0.1 --port {self.port} --cluster-port {free_port()}"
        fixed += " --enable-debug-command yes --repl-diskless-sync-delay 0"
        command = [*self.wrapper, BINARIES[self.flavour], *fixed.split(), "--save", ""]
        with open(self.directory / "server.log", "w") as log:
            self.process = subprocess.Popen(
                command + self.options, cwd=self.directory, stdout=log, stderr=log
            )
        self.client = self.connect()
        wait_until(lambda: self.process.poll() is not None or self.is_ready())
        return self.process.poll() is None

    def is_ready(self):
        try:
            return "Ready to accept" in self.log() and self.client.ping()
        except redis.ConnectionError:
            return False

    def connect(self, protocol=2, **options):
        return redis.Redis(
            "127.0.0.1",
            self.port,
            protocol=protocol,
            socket_timeout=PATIENCE,
            retry=Retry(NoBackoff(), 0),
            **options,
        )

    def __call__(self, *command):
        return self.client.execute_command(*command)

    def log(self):
        return (self.directory / "server.log").read_text(errors="replace")

    def info(self, field):
        return self.client.info("everything")[field]

    def set_info(self, key):
        reply = self("CT.INFO", key)
        values = [value.decode() if isinstance(value, bytes) else value for value in reply[1::2]]
        return dict(zip((name.decode() for name in reply[::2]), values, strict=True))

    def digest(self):
        return self("DEBUG", "DIGEST")

    def follow(self, primary):
        self("REPLICAOF", "127.0.0.1", primary.port)
        wait_until(lambda: self.info("master_link_status") == "up")
        return self

    def catch_up(self, primary):
        wait_until(lambda: self.info("master_repl_offset") == primary.info("master_repl_offset"))
        assert self.digest() == primary.digest()

    def aof(self):
        return b"".join(file.read_bytes() for file in self.directory.glob("appendonlydir/*.aof"))

    def wait_for_children(self):
        busy = ["rdb_bgsave_in_progress", "aof_rewrite_in_progress", "aof_rewrite_scheduled"]
        wait_until(lambda: not any(self.info(field) for field in busy))

    def kill(self):
        """Ends the server and any child it has forked, as a power cut would."""
        children = Path(f"/proc/{self.process.pid}/task/{self.process.pid}/children")
        self.process.send_signal(19)
        for child in children.read_text().split() if children.exists() else []:
            os.kill(int(child), 9)
        self.process.kill()
        self.process.wait()
        self.process = None

    def stop(self):
        if self.process is None:
            return
        was_running = self.process.poll() is None
        if was_running:
            try:
                self("SHUTDOWN", "NOSAVE", "NOW", "FORCE")
            except redis.ConnectionError:
                self.process.wait(PATIENCE)
        status, self.process = self.process.returncode, None
        self.client.close()
        assert was_running and status == 0 and "panicked" not in self.log(), self.log()[-6000:]

    def restart(self):
        self.stop()
        return self.start()
