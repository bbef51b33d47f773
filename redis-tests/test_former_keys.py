"""Changes of the patterns, and of a key's name, after which Z commands must go on working."""

import time

import pytest
from lone_node import node_options, wait_until_up
from servers import wait_until
from test_differential import in_script
from wire import Wire, block, plain
from workload import fill

TAKE_OVER, EXCEPT = "cuckootrie.take-over", "cuckootrie.take-over-except"
CHOSEN = [f"--{TAKE_OVER}", "a* b*"]
ONE = (":", b"1")


@pytest.fixture
def server(start):
    server = start(*CHOSEN)
    server("ZADD", "a", 1, "m")
    return server


def is_cuckooset(server, key):
    return Wire(server)("CT.INFO", key)[0] == "*"


def is_routed(server, key):
    """Whether the module gets the key's native commands."""
    server("CONFIG", "RESETSTAT")
    server("ZCARD", key)
    return "cmdstat_cuckootrie.zcard" in server.client.info("commandstats")


def test_exceptions(start):
    server = start(*CHOSEN, f"--{EXCEPT}", "a:geo:* b")
    for key, is_chosen in [("a:1", True), ("a:geo:1", False), ("b", False), ("bb", True)]:
        server("ZADD", key, 1, "m")
        assert is_cuckooset(server, key) == is_routed(server, key) == is_chosen
    assert b"take-over" in Wire(server)("CT.IMPORT", "b", "ASYNC")[1]
    server("CONFIG", "SET", EXCEPT, "")
    assert server("CT.IMPORT", "b", "ASYNC") == 1


@pytest.mark.any_server
def test_commas_get_a_warning(start):
    server = start(f"--{TAKE_OVER}", "a*,b*")
    assert server.log().count("has a comma") == 1
    server("CONFIG", "SET", TAKE_OVER, r"a\,b [,;]c")
    assert server.log().count("has a comma") == 1
    server("CONFIG", "SET", EXCEPT, "a, b")
    assert f"{EXCEPT} has a comma" in server.log()


@pytest.mark.parametrize("change", ["RENAME", "COPY"])
def test_another_module_can_give_the_new_name(start, neighbour, change):
    server = start(*neighbour, *CHOSEN)
    server("ZADD", "a", 1, "m")
    Wire(server)("NEIGHBOUR.CALL", "!v", change, "a", "x")
    assert server("ZRANGE", "x", 0, -1) == [b"m"] and is_cuckooset(server, "x")


@pytest.mark.parametrize("change", ["RENAME", "RENAMENX", "copy"])
def test_a_set_is_served_under_any_new_name(start, server, change):
    replica, wire = start(*CHOSEN).follow(server), Wire(server)
    wire(change, "a", "x")
    transaction = [["MULTI"], [change, "x", "y"], ["ZADD", "y", 2, "n"], [change, "y", "z"]]
    assert wire.many([*transaction, ["ZREM", "z", "m"], ["EXEC"]])[-1][1][1::2] == [ONE, ONE]
    wire.many(in_script([change, "z", "last"]))
    wait_until(lambda: "matches no pattern now" in server.log())
    replica.catch_up(server)
    replica("REPLICAOF", "NO", "ONE")
    for each in [server, replica]:
        # Only what the module knows of the name itself is left.
        each("CONFIG", "SET", TAKE_OVER, "")
        assert each("ZRANGE", "last", 0, -1) == [b"n"] and each("TYPE", "last") == b"zset"
        assert b"last" in [*each.client.scan_iter(_type="zset")] and is_cuckooset(each, "last")
        each("ZREM", "last", "n")
        assert each("ZINCRBY", "last", 1, "m") and not is_cuckooset(each, "last")
        each("FLUSHALL")
        wait_until(lambda each=each: not is_routed(each, "last"))


def test_a_name_is_served_in_every_database_that_has_such_a_set(server):
    wire = Wire(server)
    commands = ["COPY a x DB 3", "COPY a x DB 4", "SELECT 3", "DEL x", "SELECT 4", "MOVE x 5"]
    wire.many([*map(str.split, commands), ["SWAPDB", 5, 6], ["SELECT", 6], ["DEBUG", "RELOAD"]])
    server("CT.ADD", "own", 1, "m")
    server("RENAME", "own", "still-own")
    server("CONFIG", "SET", TAKE_OVER, "")
    server("DEL", "a")
    wait_until(lambda: not is_routed(server, "a"))
    assert wire("ZCARD", "x") == ONE
    assert Wire(server)("ZCARD", "still-own")[1].startswith(b"WRONGTYPE")


@pytest.mark.parametrize("change", [[TAKE_OVER, ""], [TAKE_OVER, "b*"], [EXCEPT, "a*"]], ids=str)
def test_withdrawn_patterns_serve_their_sets_and_make_no_more(start, server, change):
    replica = start(*CHOSEN).follow(server)
    fill(server, "a-large", range(1000), lambda number: number, "ZADD")
    payload = server("DUMP", "a")
    for each in [server, replica]:
        each("CONFIG", "SET", *change)
    for command in ["ZADD a 2 n", "ZADD a1 1 m", "ZINCRBY a2 1 m", "ZUNIONSTORE a3 2 a a-large"]:
        assert server(*command.split())
    Wire(server).many(in_script(["ZADD", "a4", 1, "m"]))
    keys = ["a", "a-large", "a1", "a2", "a3", "a4"]
    assert [is_cuckooset(server, key) for key in keys] == [True] * 2 + [False] * 4
    replica.catch_up(server)
    assert [replica("ZCARD", key) for key in keys] == [2, 1000, 1, 1, 1002, 1]
    waiting = block(server, "BZPOPMIN", "a5", 0)
    server("RENAME", "a", "a5")
    assert plain(waiting.read()) == [b"a5", b"m", b"1"]
    server("UNLINK", "a5", "a-large")
    for each in [server, replica]:
        wait_until(lambda each=each: not is_routed(each, "a1"))
    # So a set arrives when its slot moves.
    server("RESTORE", "a6", 0, payload)
    replica.catch_up(server)
    assert server("ZCARD", "a6") == replica("ZCARD", "a6") == 1


def test_a_replica_serves_what_a_primary_with_wider_patterns_makes(start, server):
    server("DEL", "a")
    replica = start(*CHOSEN).follow(server)
    replica("CONFIG", "SET", TAKE_OVER, "")
    wait_until(lambda: not is_routed(replica, "a"))
    server("ZADD", "a", 1, "m")
    replica.catch_up(server)
    assert replica("ZCARD", "a") == 1


@pytest.mark.parametrize("appendonly", ["no", "yes"])
def test_a_restart_tells_of_sets_without_a_pattern(start, appendonly):
    server = start(*CHOSEN, "--appendonly", appendonly)
    Wire(server).many([["SELECT", 2], ["ZADD", "a", 1, "m"], ["ZADD", "b", 1, "m"]])
    Wire(server).many([["SELECT", 2], ["RENAME", "a", "renamed"], ["SAVE"]])
    server.restart()
    wait_until(lambda: "1 loaded cuckooset(s), such as renamed in database 2" in server.log())


@pytest.mark.parametrize("arrival", ["ZADD a 1 m 2 n", "ZUNIONSTORE a 1 native"])
def test_workers_that_blocked_natively_wake(start, arrival):
    server = start()
    replica = start(*CHOSEN).follow(server)
    server("ZADD", "native", 1, "m", 2, "n")
    waiting, other = block(server, "BZPOPMIN", "a", 0), block(server, "BZMPOP", 0, 1, "x", "MIN")
    server("CONFIG", "SET", TAKE_OVER, "a* b*")
    server(*arrival.split())
    assert plain(waiting.read()) == [b"a", b"m", b"1"]
    wait_until(lambda: is_cuckooset(server, "a"))
    replica.catch_up(server)
    server("ZADD", "x", 1, "m")
    assert plain(other.read()) == [b"x", [[b"m", b"1"]]]
    # With nobody left who blocked before, a new key is a cuckooset from the start.
    commands = [["MULTI"], ["ZADD", "b", 1, "m"], ["CT.CARD", "b"], ["DEL", "b"], ["EXEC"]]
    wait_until(lambda: Wire(server).many(commands)[-1][1][1] == ONE)


def test_a_scan_that_outlasts_its_set_and_the_patterns_misses_nothing(server):
    fill(server, "b", range(3000), lambda number: number)
    cursor, first = server.client.zscan("b", 0, count=500)
    assert cursor and server("CT.EXPORT", "a") == server("CT.EXPORT", "b") == 1
    server("CONFIG", "SET", TAKE_OVER, "")
    time.sleep(0.25)
    seen = dict(first)
    while cursor:
        cursor, page = server.client.zscan("b", cursor, count=500)
        seen.update(page)
    assert len(seen) == 3000


def test_a_rename_that_is_refused_routes_no_name(server):
    if server.flavour == "redis":
        pytest.skip("a filter there cannot tell whose command it sees")
    stranger = Wire(server)
    server("ACL", "SETUSER", "stranger", "on", "nopass")
    stranger("AUTH", "stranger", "")
    assert stranger("RENAME", "a", "other")[1].startswith(b"NOPERM")
    assert not is_routed(server, "other")


def test_a_node_keeps_withdrawn_patterns_while_it_holds_any_set(start, tmp_path):
    """Its scans cannot see the sets of a slot that it is importing."""
    node = start("--cuckootrie.take-over", "{b}*", *node_options(tmp_path, "node"))
    wait_until_up(node)
    node("ZADD", "{b}kept", 1, "m")
    node("CONFIG", "SET", TAKE_OVER, "{b}kept")
    time.sleep(0.25)
    assert is_routed(node, "{b}other")
    node("DEL", "{b}kept")
    wait_until(lambda: not is_routed(node, "{b}other"))
