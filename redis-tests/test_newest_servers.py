"""A taken-over key does all that its server's own sorted sets do."""

import itertools

import pytest
from events import Events
from grammar import tokens
from lone_node import set_migrating, wait_until_up
from servers import wait_until
from test_sort import compare, pair
from wire import Wire, plain


def test_each_native_command_and_option_has_a_stand_in(server):
    wire = Wire(server, 3)
    listed = plain(wire("COMMAND", "LIST", "FILTERBY", "ACLCAT", "sortedset"))
    names = (
        [name for name in listed if b"." not in name]
        + [b"type", b"scan"]
        + [b"clusterscan"] * (server.flavour == "valkey")
    )
    assert len(names) >= 39
    for name in names:
        native, ours = (
            plain(wire("COMMAND", "DOCS", it))[it] for it in (name, b"cuckootrie." + name)
        )
        assert tokens(native[b"arguments"]) <= tokens(ours[b"arguments"]), name
    assert "taken-over keys" not in server.log()


def test_what_cannot_be_served_is_logged(start, newer_server):
    server = start(*newer_server, loads_module=False)
    # Redis 7.0 has no categories for a module's commands.
    if server.flavour != "redis":
        wait_until(lambda: server.log().count("taken-over keys") == 2)
        assert (
            "ZNOVEL will not work" in server.log() and "ZMOVE will not take SOFTLY" in server.log()
        )
    assert plain(Wire(server)("COMMAND", "INFO", "cuckootrie.zmove")) != [None]
    assert plain(Wire(start())("COMMAND", "INFO", "cuckootrie.zmove")) == [None]


def test_aggregate_count_and_xx(start):
    servers = pair(start)
    wires = [*map(Wire, servers)]
    for command in [
        "ZADD t:a 5 x 6 y",
        "ZADD t:b 7 x",
        "ZUNION 2 t:a t:b AGGREGATE COUNT WITHSCORES",
        "ZRANGE t:a 0 -1 XX",
        "ZRANGE t:none 0 -1 XX",
    ]:
        compare(wires, command.split())
    ours, counted = wires[0], ["AGGREGATE", "COUNT", "WITHSCORES"]
    assert plain(ours("CT.UNION", 2, "t:a", "t:b", *counted)) == b"y 1 x 2".split()
    assert plain(ours("CT.INTER", 2, "t:a", "t:b", "WEIGHTS", 2, 0.5, *counted)) == [b"x", b"2.5"]
    for name in [
        "RANGE",
        "REVRANGE",
        "RANGEBYSCORE",
        "REVRANGEBYSCORE",
        "RANGEBYLEX",
        "REVRANGEBYLEX",
    ]:
        bounds = ["(z", "(z"] if "LEX" in name else [99, 99]
        assert ours(f"CT.{name}", "t:none", *bounds, "XX") == ("*", None)
        assert ours(f"CT.{name}", "t:a", *bounds, "XX") == ("*", [])


def test_a_store_sends_the_native_events_whatever_it_overwrites(start):
    servers = pair(start)
    wires, events = [*map(Wire, servers)], [*map(Events, servers)]
    for command in [["ZADD", "t:source", 1, "a"], ["ZADD", "source", 1, "a"]]:
        compare(wires, command)
    stores = [["ZUNIONSTORE", 1, None], ["ZDIFFSTORE", 2, None, None], ["ZRANGESTORE", None, 0, -1]]
    olds = [["DEL"], ["SET", 1], ["ZADD", 1, "old"], ["GEOADD", 0, 0, "old"]]
    for (name, *rest), (make, *contents), source, key in itertools.product(
        stores, olds, ["t:source", "source"], ["t:k", "k"]
    ):
        compare(wires, ["DEL", key])
        compare(wires, [make, key, *contents])
        [each.take() for each in events]
        compare(wires, [name, key, *(source if word is None else word for word in rest)])
        ours, native = (each.take() for each in events)
        assert ours == native, (name, make, source, key)
    compare(wires, ["CONFIG", "GET", "notify-keyspace-events"])


def test_type_counts_a_hit_and_no_use(start):
    servers = pair(start, "--maxmemory-policy", "allkeys-lfu", "--lfu-log-factor", 0)
    wires = [*map(Wire, servers)]
    for command in [
        "ZADD t:k 1 m",
        "SET t:s 1",
        *["TYPE t:k", "TYPE t:s", "TYPE t:none"] * 3,
        "OBJECT FREQ t:k",
    ]:
        compare(wires, command.split())
    ours, native = (
        [each.info(field) for field in ("keyspace_hits", "keyspace_misses")] for each in servers
    )
    assert ours == native


def test_clusterscan_lists_taken_over_keys(start):
    nodes = pair(start, "--cluster-enabled", "yes")
    if nodes[0].flavour != "valkey":
        pytest.skip("only Valkey has it")
    wires = [*map(Wire, nodes)]
    compare(wires, ["CLUSTER", "ADDSLOTSRANGE", 0, 16383])
    wait_until_up(*nodes)
    for number in range(60):
        compare(wires, ["ZADD", f"{{{'bc'[number % 2]}}}{'tn'[number % 3 // 2]}:{number}", 1, "m"])
    compare(wires, ["SET", "{b}t:string", 1])

    def scan(wire, options):
        reply, found = wire("CLUSTERSCAN", 0, *options), set()
        while reply[0] == "*" and plain(reply)[0] != b"0":
            cursor, keys = plain(reply)
            reply, found = wire("CLUSTERSCAN", cursor, *options), found | set(keys)
        return found | set(plain(reply)[1] if reply[0] == "*" else [plain(reply)])

    for options, least in [
        ("COUNT 5000", 60),
        ("SLOT 3300 COUNT 3", 30),
        ("MATCH {b}t:*", 20),
        ("COUNT x", 1),
    ]:
        ours, native = (scan(wire, ["TYPE", "zset", *options.split()]) for wire in wires)
        assert ours == native and len(ours) >= least, options


def test_clusterscan_is_routed_by_its_cursor(start, tmp_path):
    nodes = pair(start, node_in=tmp_path)
    if nodes[0].flavour != "valkey":
        pytest.skip("only Valkey has it")
    wait_until_up(*nodes)
    wires = [*map(Wire, nodes)]
    compare(wires, ["ZADD", "{b}t:k", 1, "m"])
    scan = ["CLUSTERSCAN", "0-{b}-0", "TYPE", "zset"]
    assert [plain(wire(*scan))[1] for wire in wires] == [[b"{b}t:k"]] * 2
    assert compare(wires, ["CLUSTERSCAN", "0-{a}-0", "TYPE", "zset"])[1].startswith(b"MOVED")
    [*map(set_migrating, nodes)]
    compare(wires, scan)
