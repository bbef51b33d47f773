"""Long commands run on other threads, and nothing but their timing shows it."""

import time

import pytest
from servers import wait_until
from wire import Wire, plain
from workload import counter, fill

SIZE = 12_000
COUNT, STORE = ["CT.INTERCARD", 2, "a", "b"], ["CT.UNIONSTORE", "out", 2, "a", "b"]
IN_BOTH, IN_EITHER = (":", b"%d" % (SIZE // 2)), (":", b"%d" % (SIZE * 3 // 2))


@pytest.fixture
def server(start):
    server = start("--appendonly", "yes")
    fill(server, "a", range(SIZE), lambda number: number % 7)
    fill(server, "b", range(SIZE // 2, SIZE * 3 // 2), lambda number: number / 3)
    return server


def stat(server, name):
    return server.info(f"cuckootrie_worker_{name}")


def in_one_turn(server, *sends):
    """Each connection's commands run in this order, before any result can come back."""
    sleeper = Wire(server)
    sleeper.send(["DEBUG", "SLEEP", 0.3])
    time.sleep(0.1)
    for wire, commands in sends:
        wire.send(*commands)
    sleeper.read()


def while_out(server, command, *meanwhile, wire=None):
    """Returns the connection that sent `command`."""
    wire, other = wire or Wire(server), Wire(server)
    in_one_turn(server, (wire, [command]), (other, [["INFO", "clients"], *meanwhile]))
    assert b"blocked_clients:1\r\n" in other.read()[1]
    assert all(other.read()[0] != "-" for _ in meanwhile)
    return wire


@pytest.mark.parametrize("protocol", [2, 3])
def test_results_and_their_order_are_those_of_inline_commands(server, protocol):
    commands = [COUNT, ["CT.UNION", 3, "a", "none", "b", "WEIGHTS", 2, 1, 0.5, "WITHSCORES"]]
    commands += [["CT.INTER", 2, "a", "b", "REV", "LIMIT", 5, 9], ["CT.DIFF", 2, "a", "b"]]
    for name in ["UNION", "INTER", "DIFF"]:
        commands += [[f"CT.{name}STORE", "out", 2, "b", "a"], ["DEBUG", "DIGEST-VALUE", "out"]]
    wire = Wire(server, protocol)
    threaded = wire.many(commands)
    assert (stat(server, "commands"), stat(server, "stores_redone")) == (7, 0)
    server.client.config_set("cuckootrie.worker-threads", 0)
    assert wire.many(commands) == threaded and stat(server, "commands") == 7
    server.client.config_set("cuckootrie.worker-threads", 3)
    assert wire.many(commands) == threaded and stat(server, "commands") == 14


def test_where_commands_stay_inline(start, server):
    replica, wire = start().follow(server), Wire(server, 3)
    server("ZADD", "native", 1, counter(0))
    assert wire.many([["MULTI"], COUNT, STORE, ["EXEC"]])[-1] == ("*", [IN_BOTH, IN_EITHER])
    assert wire("EVAL", "return redis.call(unpack(ARGV))", 0, *STORE) == IN_EITHER
    assert wire("CT.UNIONSTORE", "out", 3, "a", "b", "native") == IN_EITHER
    assert wire("CT.INTERCARD", 3, "a", "b", "none") == (":", b"0")
    assert wire.many([["CLIENT", "TRACKING", "ON"], COUNT])[-1] == IN_BOTH
    replica.catch_up(server)
    assert stat(server, "commands") == stat(replica, "commands") == 0
    assert stat(server.restart(), "commands") == 0 and server.digest() == replica.digest()

    subscriber = Wire(server, 3)
    assert subscriber.many([["SUBSCRIBE", "channel"], COUNT, STORE])[1:] == [IN_BOTH, IN_EITHER]


def test_a_full_queue(server):
    server.client.config_set("cuckootrie.worker-threads", 1)
    wires = [Wire(server) for _ in range(40)]
    in_one_turn(server, *((wire, [["CT.UNION", 20, *"ab" * 10, "LIMIT", 0, 1]]) for wire in wires))
    assert all(plain(wire.read()) == [counter(0)] for wire in wires)
    assert stat(server, "commands") + stat(server, "queue_full") == 40
    assert stat(server, "commands") >= 8


CHANGES = {
    "write": [["CT.ADD", "a", 1, "new"], ["CT.REMRANGEBYRANK", "b", 0, 999]],
    "delete": [["UNLINK", "a"]],
    "rename": [["RENAME", "a", "b"]],
    "expire": [["PEXPIRE", "a", 1], ["DEBUG", "SLEEP", 0.01]],
    "evict": [
        ["CONFIG", "SET", "maxmemory-policy", "allkeys-random", "maxmemory", 1],
        ["CONFIG", "SET", "maxmemory", 0],
    ],
    "export": [["CT.EXPORT", "a"]],
    "flush": [["FLUSHALL", "ASYNC"]],
    "swap": [["SWAPDB", 0, 1]],
}


@pytest.mark.parametrize("change", CHANGES)
def test_inputs_change_while_a_read_and_a_store_are_out(start, server, change):
    replica, reader = start().follow(server), Wire(server)
    storer, other = Wire(server), Wire(server)
    in_one_turn(server, (reader, [COUNT]), (storer, [STORE]), (other, CHANGES[change]))
    assert reader.read() == IN_BOTH
    expected = storer.read()
    assert (stat(server, "commands"), stat(server, "stores_redone")) == (2, 1)
    replica.catch_up(server)
    assert Wire(server)("CT.UNIONSTORE", "again", 2, "a", "b") == expected
    assert len(set(server("DEBUG", "DIGEST-VALUE", "out", "again"))) == 1


@pytest.mark.parametrize(
    "meanwhile",
    ["BGSAVE", "DEBUG RELOAD", "SET out text", "CONFIG SET cuckootrie.worker-threads 0"],
)
def test_a_store_outlasts_other_events(server, meanwhile):
    assert while_out(server, STORE, meanwhile.split()).read() == IN_EITHER
    server.wait_for_children()
    assert server.info("rdb_last_bgsave_status") == "ok"
    digest = server.digest()
    assert server.restart().digest() == digest and server("CT.CARD", "out") == SIZE * 3 // 2


def test_no_key_expires_in_the_middle_of_a_store(start, server):
    """The input, which is also the destination, is due to expire while the store is done again."""
    replica = start().follow(server)
    for lifetime_ms in [1, 3, 10, 30, 60, 100, 200]:
        server("COPY", "a", "out", "REPLACE")
        store = ["CT.UNIONSTORE", "out", 11, *["b"] * 10, "out"]
        pause = ["CLIENT", "PAUSE", 600_000, "WRITE"]
        storer = while_out(server, store, ["CT.ADD", "out", 1, "new"], pause)
        wait_until(lambda: stat(server, "commands_out") == 0)
        Wire(server).many([["CLIENT", "UNPAUSE"], ["PEXPIRE", "out", lifetime_ms]])
        assert storer.read()[0] == ":"
        server("PERSIST", "out")
        replica.catch_up(server)


def test_a_store_waits_out_a_pause_and_wakes_waiters(server):
    storer = while_out(server, STORE, ["CLIENT", "PAUSE", 600_000, "WRITE"])
    wait_until(lambda: stat(server, "commands_out") == 0)
    assert server("EXISTS", "out") == 0
    server("CLIENT", "UNPAUSE")
    assert Wire(server)("CT.BPOPMIN", "out", 0)[0] == "*" and storer.read() == IN_EITHER


@pytest.mark.parametrize(
    ("meanwhile", "code"),
    [
        ("ACL SETUSER worker resetkeys ~a ~b", b"NOPERM"),
        ("CONFIG SET min-replicas-to-write 1", b"NOREPLICAS"),
        ("CLIENT UNBLOCK {id}", b"UNBLOCKED"),
        ("CLIENT UNBLOCK {id} ERROR", b"UNBLOCKED"),
        ("REPLICAOF 127.0.0.1 {port}", b"UNBLOCKED"),
    ],
)
def test_a_refused_store_changes_nothing(start, server, meanwhile, code):
    server("ACL", "SETUSER", "worker", "on", "nopass", "+@all", "~*")
    wire = Wire(server)
    _, (_, client) = wire.many([["AUTH", "worker", "-"], ["CLIENT", "ID"]])
    meanwhile = meanwhile.format(id=int(client), port=start().port).split()
    assert while_out(server, STORE, meanwhile, wire=wire).read()[1].startswith(code)
    wait_until(lambda: stat(server, "commands_out") == 0)
    assert b"UNIONSTORE" not in server.aof()


@pytest.mark.parametrize("command", [["CT.UNION", 2, "a", "b"], STORE], ids=["read", "store"])
def test_a_killed_client_leaks_nothing_and_the_server_can_stop(server, command):
    Wire(server).many([command, ["COPY", "a", "kept"]])
    allocated = server.info("cuckootrie_allocated_bytes")
    for _ in range(3):
        wire = Wire(server)
        while_out(server, command, ["CLIENT", "KILL", "ID", wire("CLIENT", "ID")[1]], wire=wire)
    wait_until(lambda: server.info("cuckootrie_allocated_bytes") < allocated + 20_000)

    in_one_turn(server, (Wire(server), [command]))
    assert server.restart()("CT.CARD", "a") == SIZE
