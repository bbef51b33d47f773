"""A client that has waited passes the checks that it would if its command arrived now."""

import pytest
from servers import wait_until
from wire import Wire, block, plain

WAITS = ["CT.BPOPMIN a b 0", "CT.BMPOP 0 2 a b MAX", "CT.BPOPDUE 0 2 a b SECONDS"]
ADD = ["CT.ADD", "a", 1, "x"]


@pytest.fixture(params=WAITS, ids=lambda wait: wait.split()[0])
def wait(request):
    return request.param.split()


def transact(server, *commands):
    kind, replies = Wire(server).many([["MULTI"], *commands, ["EXEC"]])[-1]
    assert kind == "*" and all(kind != "-" for kind, _ in replies), replies


def assert_served(waiting):
    key, *rest = plain(waiting.read())
    assert key == b"a" and rest in ([b"x", b"1"], [[[b"x", b"1"]]])


def assert_refused(waiting, code, server):
    kind, text = waiting.read()
    assert (kind, text.split()[0]) == ("-", code)
    assert server("CT.RANGE", "a", 0, -1) == [b"x"]


def test_a_pause_puts_off_the_pop(start, wait):
    server = start("--appendonly", "yes")
    replica, waiting = start().follow(server), block(server, *wait)
    transact(server, ADD, ["CLIENT", "PAUSE", 600_000, "WRITE"])
    assert (server("CT.CARD", "a"), server.info("blocked_clients")) == (1, 1)
    server("CLIENT", "UNPAUSE")
    assert_served(waiting)
    replica.catch_up(server)

    waiting = block(server, *wait)
    transact(server, ADD, ["CLIENT", "PAUSE", 50, "ALL"])
    assert_served(waiting)
    replica.catch_up(server)
    assert server.restart()("DBSIZE") == 0


def test_a_replica_made_read_only_does_not_pop(start, wait):
    primary = start()
    replica = start("--replica-read-only", "no").follow(primary)
    waiting = block(replica, *wait)
    replica.client.config_set("replica-read-only", "yes")
    primary(*ADD)
    assert_refused(waiting, b"READONLY", replica)


@pytest.mark.parametrize("rules", [["resetkeys", "~b"], ["resetkeys", "%R~*"], ["-@all"]], ids=str)
def test_a_lost_permission(server, wait, rules):
    server("ACL", "SETUSER", "worker", "on", "nopass", "+@all", "~*")
    waiting = block(server, *wait, first=[["AUTH", "worker", "-"]])
    server("ACL", "SETUSER", "worker", *rules)
    server(*ADD)
    assert_refused(waiting, b"NOPERM", server)
    assert [entry["username"] for entry in server.client.acl_log()] == ["worker"]


def test_too_few_replicas_and_the_next_in_line(server, wait):
    waiting = [block(server, *wait) for _ in range(2)]
    transact(server, ADD, ["CONFIG", "SET", "min-replicas-to-write", 1])
    for wire in waiting:
        assert_refused(wire, b"NOREPLICAS", server)


def test_a_failed_save(start, wait):
    server = start("--save", "3600 1000000")
    waiting = block(server, *wait)
    (server.directory / "dump.rdb").mkdir()
    transact(server, ADD, ["CLIENT", "PAUSE", 600_000, "WRITE"])
    server("BGSAVE")
    wait_until(lambda: server.info("rdb_last_bgsave_status") == "err")
    server("CLIENT", "UNPAUSE")
    assert_refused(waiting, b"MISCONF", server)


def test_keys_are_in_order_of_priority(server, wait):
    waiting = block(server, *wait)
    transact(server, ["CT.ADD", "b", 1, "y"], ADD)
    assert_served(waiting)
    assert server("CT.CARD", "b") == 1


@pytest.mark.parametrize("unblock", ["ERROR", "TIMEOUT", "REPLICAOF"])
def test_a_served_client_gets_one_reply(start, wait, unblock):
    server = start()
    waiting = block(server, *wait)
    command = ["CLIENT", "UNBLOCK", waiting.id, unblock]
    if unblock == "REPLICAOF":
        command = ["REPLICAOF", "127.0.0.1", start().port]
    replies = Wire(server).many([ADD, command, ["PING"]])
    assert replies[1] in [(":", b"0"), ("+", b"OK")]
    assert_served(waiting)
    assert waiting("ECHO", "next") == ("$", b"next")


def test_nobody_jumps_the_queue_as_a_pause_ends(server):
    waiting = [block(server, *WAITS[number % 2 * 2].split()) for number in range(300)]
    for wire in waiting[:100]:
        transact(server, ADD, ["CLIENT", "PAUSE", 1, "WRITE"])
        assert_served(wire)


@pytest.mark.parametrize("leave", [slice(0), slice(0, None, 2), slice(50)], ids=str)
def test_a_long_queue_is_served_in_order_and_leaves_nothing(start, leave):
    server = start("--appendonly", "yes")
    replica, allocated = start().follow(server), server.info("cuckootrie_allocated_bytes")
    waiting = [block(server, *WAITS[number % 3].split()) for number in range(90)]
    for wire in waiting[leave]:
        wire.close()
    del waiting[leave]
    wait_until(lambda: server.info("blocked_clients") == len(waiting))
    arrivals = [
        [ADD],
        [["CT.ADD", "source", 1, "x"], ["RENAME", "source", "a"]],
        [ADD, ["CLIENT", "PAUSE", 10, "WRITE"]],
    ]
    for number, wire in enumerate(waiting[:-20]):
        transact(server, *arrivals[number % 3])
        assert_served(wire)
    waiting = waiting[-20:] + [block(server, *WAITS[0].split()) for _ in range(40)]
    pairs = [part for number in range(70) for part in (1, number)]
    assert Wire(server).many([["CT.ADD", "a", *pairs], ["CT.CARD", "a"]])[1] == (":", b"10")
    assert all(plain(wire.read())[0] == b"a" for wire in waiting)
    replica.catch_up(server)
    wait_until(lambda: server.info("cuckootrie_allocated_bytes") < allocated + 20_000)
