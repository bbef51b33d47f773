"""A panic is survived only if no write had begun. Debug builds can be made to panic."""

import pytest
import redis
from servers import MODULE, wait_until
from wire import Wire
from workload import fill

pytestmark = pytest.mark.skipif(
    b"CUCKOOTRIE_PANIC_AT" not in MODULE.read_bytes(), reason="a release build injects no panic"
)


@pytest.fixture
def server(start):
    server = start("--appendonly", "yes", "--cuckootrie.take-over", "t*")
    fill(server, "t", range(30_000))
    server("BGREWRITEAOF")
    server.wait_for_children()
    return server


def restart_to_panic(server, monkeypatch, point):
    with monkeypatch.context() as patch:
        patch.setenv("CUCKOOTRIE_PANIC_AT", point)
        server.wrapper = ["prlimit", "--core=0"]
        server.options += ["--crash-memcheck-enabled", "no"]
        server.restart()


@pytest.mark.parametrize(
    ("point", "command"),
    [("edit", "ZADD t 1 new"), ("edit", "CT.POPMIN t 5"), ("commit", "ZUNIONSTORE t 2 t t")],
)
def test_a_write_that_is_cut_short_reaches_nobody(start, server, monkeypatch, point, command):
    restart_to_panic(server, monkeypatch, point)
    replica, digest = start().follow(server), server.digest()
    wire = Wire(server)
    wire.send(command.split(), ["SAVE"])
    assert wire.stream.read() == b"" and server.process.wait() != 0
    assert "its set is in doubt" in server.log() and not (server.directory / "dump.rdb").exists()
    assert server.start().digest() == replica.digest() == digest


def test_a_panic_between_commands_stops_the_server_too(server, monkeypatch):
    restart_to_panic(server, monkeypatch, "upkeep")
    Wire(server).send(["CT.ADD", "t", 1, "starts a score index"])
    wait_until(lambda: server.process.poll() is not None)
    assert "its set is in doubt" in server.log()
    assert server.start()("CT.COUNT", "t", 0, 0) == 30_000


def test_a_panic_before_any_write_is_survived(server, monkeypatch):
    restart_to_panic(server, monkeypatch, "open")
    digest = server.digest()
    with pytest.raises(redis.ResponseError, match="internal error"):
        server("ZADD", "t", 1, "new")
    assert server.digest() == digest
    server.kill()

    server.start()
    restart_to_panic(server, monkeypatch, "worker")
    assert server("ZUNIONSTORE", "t2", 1, "t") == 30_000 and "injected at worker" in server.log()
    server.kill()
