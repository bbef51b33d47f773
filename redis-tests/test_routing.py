"""The server must know all keys of a command with numkeys, and never ask for them on a thread."""

import pytest
from lone_node import node_options, set_migrating, wait_until_up
from test_differential import in_script, in_transaction
from wire import Wire, block, plain


@pytest.fixture(params=[False, True], ids=["", "threads"])
def node(request, start, tmp_path, neighbour):
    options = ["--cuckootrie.take-over", "{?}t*", "--appendonly", "yes", *neighbour]
    node = start(*node_options(tmp_path, "node"), *options, threaded=request.param)
    wait_until_up(node)
    return node


def run(wire, *lines):
    kind, replies = wire.many([["MULTI"], *map(str.split, lines), ["EXEC"]])[-1]
    return replies if kind == "-" else [int(r[1]) if r[0] == ":" else plain(r) for r in replies]


def test_transactions_on_a_migrating_slot(node):
    wire = Wire(node)
    for name in ["ta", "tb", "td", "te", "tf", "tg", "total", "today"]:
        node("ZADD", "{b}" + name, 1, name)
    for name in ["tnative", "tn1", "tn2"]:
        node("GEOADD", "{b}" + name, 1, 1, "x", 2, 2, "y")
    set_migrating(node)

    # Admitted with all keys there, a transaction runs to its end.
    for store in ["ZUNIONSTORE", "CT.UNIONSTORE"]:
        assert run(wire, "DEL {b}td", store + " {b}td 2 {b}ta {b}tb") == [1, 2]
    assert run(wire, "ZREM {b}te te", "TYPE {b}te") == [1, b"none"]
    assert run(wire, "DEL {b}tf", "ZRANGESTORE {b}tf {b}tnative 0 0") == [1, 1]
    assert node.set_info("{b}tf")["members"] == 1
    stores = ["ZRANGESTORE {b}tf {b}tnative 5 6", "EXISTS {b}tf"]
    assert run(wire, "DEL {b}tf", *stores) == [1, 0, 0]
    assert run(wire, "DEL {b}tn1", "ZUNION 2 {b}tn1 {b}tn2") == [1, [b"x", b"y"]]
    _, popped = run(wire, "DEL {b}tg", "BZPOPMIN {b}tg {b}tn2 0")
    assert popped[:2] == [b"{b}tn2", b"x"]

    # With any key gone, none of it runs.
    for store in ["ZUNIONSTORE", "CT.UNIONSTORE"]:
        for keys in ["{b}total 3 {b}total {b}today {b}moved", "{b}tmoved 1 {b}today"]:
            for options in ["", " AGGREGATE MAX"]:
                refusal = run(wire, f"{store} {keys}{options}", "DEL {b}today")
                assert refusal.startswith((b"TRYAGAIN", b"EXECABORT"))
            assert wire.many(in_script(f"{store} {keys}".split()))[0][0] == "-"
    assert node("ZRANGE", "{b}today", 0, -1) == [b"today"]
    set_migrating(node, False)
    assert node("EXISTS", "{b}tmoved") == 0

    digest = node.digest()
    node("DEBUG", "LOADAOF")
    assert node.digest() == digest and b"options/" not in node.aof()


def test_scripts_modules_and_paused_clients(node):
    wire = Wire(node)
    script = "return redis.call(ARGV[1], 2, KEYS[1], KEYS[2])"
    for name in ["ZUNION", "CT.UNION", "cuckootrie.zunion"]:
        assert wire("EVAL", script, 2, "{b}t1", "{b}t2", name) == ("*", [])
        assert wire("NEIGHBOUR.CALL", "Cv", name, 2, "{b}t1", "{b}t2") == ("*", [])
    node("ZADD", "{b}t1", 1, "m")
    node("GEOADD", "{b}tnative", 1, 1, "x")

    # The server runs a postponed command again, and a woken one is parsed again.
    waiting = block(node, "BZMPOP", 0, 2, "{b}t3", "{b}t2", "MIN", "COUNT", 2)
    node("CLIENT", "PAUSE", 60_000, "WRITE")
    paused = block(node, "CT.UNIONSTORE", "{b}t2", 1, "{b}t1", "WEIGHTS", 3)
    node("CLIENT", "UNPAUSE")
    assert paused.read() == (":", b"1")
    assert plain(waiting.read()) == [b"{b}t2", [[b"m", b"3"]]]

    for command in ["ZUNIONSTORE {c}t 1 {b}t1", "CT.UNION 2 {b}t1 {c}t", "MGET {b} {c}"]:
        assert wire.many(in_script(command.split()))[0][0] == "-"
        assert wire("ZCARD", "{b}tnative") == (":", b"1")
    assert node("EXISTS", "{c}t") == 0


def test_wrong_counts_beside_writes_on_io_threads(start):
    server = start("--appendonly", "yes", "--io-threads", 3)
    wrong = [["CT.UNION", 2, "a"], ["cuckootrie.zunion", 2, "a"]]
    batches = [[["INCR", "number"]] * 50, wrong * 25] * 3
    wires = [Wire(server) for _ in batches]
    for _ in range(150):
        for wire, batch in zip(wires, batches, strict=True):
            wire.send(*batch)
        replies = {wire.read() for wire in wires for _ in range(50)}
        assert {text for kind, text in replies if kind != ":"} == {b"ERR syntax error"}


@pytest.mark.parametrize("way", [lambda command: [command], in_transaction, in_script])
def test_all_keys_are_tracked_with_io_threads(start, way):
    server = start(threaded=True)
    if way is in_script and server.flavour == "redis":
        pytest.skip("Redis 7.0 does not track what a script reads")
    wire = Wire(server, 3)
    wire.in_turn([["CLIENT", "TRACKING", "ON"], *way(["CT.UNION", 2, "a", "b"])])
    assert server.info("keyspace_misses") == 2
    server("CT.ADD", "b", 1, "m")
    assert plain(wire("PING")) == [b"invalidate", [b"b"]]
