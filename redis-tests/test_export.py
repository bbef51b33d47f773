"""CT.EXPORT ASYNC, and convert.py --leave."""

import signal
import subprocess

import pytest
from lone_node import SLOT_OF_B, node_options, set_migrating, wait_until_up
from servers import FLAVOURS, wait_until
from test_cluster import node_id, nodes  # noqa: F401
from test_differential import in_script
from test_import import CHOSEN, SIZE, assert_whole, small_writes, state
from tool import SCRIPT, convert, failure, success, url
from wire import Wire, plain
from workload import Workload, fill, spell

EXPORT = ["CT.EXPORT", "a", "ASYNC"]
REFUSE_WRITES, ALLOW_WRITES = (["CONFIG", "SET", "min-replicas-to-write", n] for n in (9, 0))


def filled(server):
    fill(server, "twin", range(SIZE), lambda number: number % 1000 / 7, "ZADD")
    server("ZUNIONSTORE", "a", 1, "twin")
    return server


@pytest.fixture
def server(start):
    return filled(start(*CHOSEN, "--appendonly", "yes"))


def copies(server):
    return server("KEYS", "cuckootrie-export:*")


def hold_midway(server):
    """Lets the export take a slice at a time, until it has begun, and leaves writes refused."""
    wire = Wire(server)
    wire.many([["MULTI"], EXPORT, REFUSE_WRITES, ["EXEC"]])
    while not server.set_info("a")["exported"]:
        wire.many([ALLOW_WRITES, ["BLPOP", "nothing", 0.005], REFUSE_WRITES])
    assert 0 < server.set_info("a")["exported"] < SIZE and len(copies(server)) == 1


def go_on(server, *commands):
    """The commands come before the next slice."""
    return Wire(server).many([ALLOW_WRITES, *commands])


def test_no_write_is_lost(start, server):
    replicas = [start("--cuckootrie.take-over", "*").follow(server)]
    workload, wire, seen = Workload(1, 2 * SIZE), Wire(server), set()
    for key in ["a", "twin"]:
        server("ZADD", key, "inf", "top", "-inf", "bottom", 5e-324, "least", 1e300 / 3, "large")
    server("PEXPIREAT", "a", 2**44)
    hold_midway(server)
    # This one starts from a file with part of a copy.
    replicas.append(start().follow(server))
    go_on(server)
    while (info := wire("CT.INFO", "a"))[0] == "*":
        seen.add(plain(info)[5])
        commands = [small_writes(workload) for _ in range(5)]
        twins = [["twin" if word == "a" else word for word in command] for command in commands]
        wire.in_turn([spell(command, "Z") for command in commands + twins])
    assert len(seen) > 1 and server("PEXPIRETIME", "a") == 2**44 and server("DBSIZE") == 2
    assert_whole(server)
    for replica in replicas:
        replica.catch_up(server)
        assert replica("PEXPIRETIME", "a") == 2**44
        assert "cmdstat_ct.export" not in replica.client.info("commandstats")
    assert server.restart().digest() == replicas[0].digest()


@pytest.mark.any_server
def test_events_watchers_and_no_expiry(server):
    server.client.config_set("notify-keyspace-events", "KA")
    listener, watcher = Wire(server), Wire(server)
    listener("SUBSCRIBE", "__keyspace@0__:a")
    watcher("WATCH", "a")
    assert (
        Wire(server).many(in_a_transaction := [["MULTI"], EXPORT, EXPORT, ["EXEC"]])[-1][1]
        == [(":", b"1")] * 2
    )
    assert [plain(listener.read())[2] for _ in range(2)] == [b"rename_to", b"ct.export"]
    assert watcher.many(in_a_transaction)[-1] == ("*", None)
    assert server("TTL", "a") == -1 and server(*EXPORT) == 0
    wait_until(lambda: server.info("cuckootrie_runs_sets") == 0)


@pytest.mark.any_server
@pytest.mark.parametrize(
    ("change", "outcome"),
    [
        (["ZREMRANGEBYRANK a 100 -1", "ZREMRANGEBYRANK twin 100 -1"], "native"),
        (["ZREMRANGEBYRANK a 600 -1", "ZREMRANGEBYRANK twin 600 -1"], "native"),
        (["CT.LEXCOUNT a - +"], "native"),
        (["CT.EXPORT a"], "native"),
        (["ZADD twin 1 new", "ZUNIONSTORE a 1 twin"], "runs"),
        (["RENAME a other", "COPY other a"], "runs"),
        (["DEBUG RELOAD"], "runs"),
        (["UNLINK COPY"], "runs"),
        (["ZADD COPY 1 stranger"], "runs"),
    ],
    ids=lambda it: it[0] if isinstance(it, list) else it,
)
def test_any_other_change_leaves_a_whole_set_and_no_copy(server, change, outcome):
    hold_midway(server)
    [copy] = copies(server)
    commands = [line.split() for line in change]
    go_on(
        server,
        *([name, *(copy if it == "COPY" else it for it in rest)] for name, *rest in commands),
    )
    wait_until(lambda: state(server) == outcome and not copies(server))
    assert_whole(server)


@pytest.mark.any_server
def test_a_removal_too_large_to_follow_starts_it_over(server):
    long = [word for number in range(100) for word in (9999, b"%d" % number * 50_000)]
    for key in ["a", "twin"]:
        server("ZADD", key, *long)
    hold_midway(server)
    go_on(server, *(["ZREM", key, *long[1::2]] for key in ["a", "twin"]))
    wait_until(lambda: state(server) == "native")
    assert_whole(server)


@pytest.mark.any_server
def test_a_pause_a_crash_and_a_failover(start, server):
    replica = start(*CHOSEN).follow(server)
    hold_midway(server)
    go_on(server, ["CLIENT", "PAUSE", 600_000, "WRITE"])
    replica.catch_up(server)
    server.kill()
    replica("REPLICAOF", "NO", "ONE")
    for each in [replica, server.start()]:
        assert state(each) == "runs" and 0 < each("TTL", *copies(each)) <= 300
    server("ZREM", "a", plain(Wire(server)("ZPOPMAX", "twin"))[0])
    server(*EXPORT)
    wait_until(lambda: state(server) == "native")
    replica("CT.EXPORT", "a")
    success(convert(replica, "--leave"))
    for each in [replica, server]:
        assert_whole(each)
        assert not copies(each)


def test_on_a_cluster_node_it_waits_for_a_migration(start, tmp_path):
    node = start("--cuckootrie.take-over", "*", *node_options(tmp_path, "node"), threaded=True)
    wait_until_up(node)
    # All are in the node's slots, and only the first has a tag.
    keys = ["{b}", "b", "b}", "{}b", ""]
    keys = [key for key in keys if Wire(node)("EXISTS", key)[0] == ":"]
    for key in keys:
        fill(node, key, range(1000), lambda number: number)
    set_migrating(node)
    assert len(keys) > 3 and all(node("CT.EXPORT", key, "ASYNC") for key in keys)
    wait_until(lambda: all(state(node, key) == "native" for key in keys[2:]))
    assert node.set_info("b")["exported"] == 0
    set_migrating(node, False)
    wait_until(lambda: all(state(node, key) == "native" for key in keys))
    assert [node("ZCARD", key) for key in keys] == [1000] * node("DBSIZE")


@pytest.mark.parametrize("start", [it for it in FLAVOURS if it == "valkey"], indirect=True)
def test_it_follows_an_atomic_slot_migration(nodes):  # noqa: F811
    source, target = nodes[:2]
    fill(source, "b", range(SIZE), lambda number: number / 7)
    # The snapshot is slow, so that the export follows it in the migration's stream.
    source.client.config_set("rdb-key-save-delay", 1_000_000)
    source("CLUSTER", "MIGRATESLOTS", "SLOTSRANGE", SLOT_OF_B, SLOT_OF_B, "NODE", node_id(target))
    wait_until(lambda: "snapshotting" in str(Wire(source)("CLUSTER", "GETSLOTMIGRATIONS")))
    source("CT.EXPORT", "b", "ASYNC")
    wait_until(lambda: Wire(target)("EXISTS", "b") == (":", b"1"))
    # On a slow machine the slot moves first, and takes the set and half a copy.
    success(convert(target, "--leave"))
    assert (target("ZCARD", "b"), target("DBSIZE"), source("DBSIZE")) == (SIZE, 1, 0)


def test_from_a_script_and_beside_a_module_that_holds_the_last_slice(start, neighbour):
    server = start(*neighbour)
    key = "held" if server.flavour == "valkey" else "watched"
    fill(server, "unheard", range(2000))
    server("RENAME", "unheard", key)
    assert Wire(server).many(in_script(["CT.EXPORT", key, "ASYNC"]))[-1] == (":", b"1")
    wait_until(lambda: state(server, key) == "native")
    assert server("NEIGHBOUR.RELEASE") or server("ZRANGE", "t:log", 0, -1) == [b"ct.export"]
    assert server("ZCARD", key) == 2000 and not copies(server)


@pytest.mark.any_server
def test_arguments_and_small_sets(start, server):
    replica, wire = start().follow(server), Wire(server)
    wire.many([["ZADD", "a-small", 1, "m"], ["SET", "text", 1]])
    assert [server("CT.EXPORT", key, "async") for key in ["a-small", "a-small", "no"]] == [1, 0, 0]
    for arguments, error in [
        ("a SYNC", b"syntax"),
        ("a ASYNC x", b"syntax"),
        ("text ASYNC", b"WRONGTYPE"),
    ]:
        assert error in wire("CT.EXPORT", *arguments.split())[1]
    replica.catch_up(server)
    hold_midway(server)
    [copy] = copies(server)
    go_on(server, ["SET", copy, "mine"])
    wait_until(lambda: state(server) == "runs")
    assert b"is in the way" in wire(*EXPORT)[1] and server("GET", copy) == b"mine"


@pytest.mark.any_server
def test_the_tool_names_what_the_server_refuses(start):
    server = filled(start(*CHOSEN, "--rename-command", "RENAME", ""))
    server("ZADD", "a-small", 1, "m")
    error = failure(convert(server, "--leave"))
    assert "a: ASYNC needs the command RENAME" in error and "still needed, for a\n" in error
    assert state(server, "a-small") == "native"
    assert server.client.config_get("cuckootrie.take-over") == {"cuckootrie.take-over": "a*"}


@pytest.mark.any_server
def test_it_stops_before_maxmemory_evicts(start):
    server = filled(start(*CHOSEN, "--maxmemory-policy", "allkeys-random"))

    def leave_room():
        return ["CONFIG", "SET", "maxmemory", server.info("used_memory") + 1_000_000]

    hold_midway(server)
    go_on(server, leave_room())
    wait_until(lambda: state(server) == "runs" and not copies(server))
    wait_until(lambda: server.info("lazyfree_pending_objects") == 0)
    server(*leave_room())
    assert "too little room under maxmemory" in failure(convert(server, "--leave"))
    assert server.info("evicted_keys") == 0 and "maxmemory" in server.log()
    server("CONFIG", "SET", "maxmemory", 50_000_000)
    success(convert(server, "--leave"))
    assert_whole(server)


@pytest.mark.any_server
def test_leaving_can_be_stopped_and_covers_every_database(start, server):
    replica = start(*CHOSEN).follow(server)
    server("ACL", "SETUSER", "app", "+zadd", "+cuckootrie.zadd")
    commands = ["COPY a renamed DB 7", "SELECT 9", "CT.ADD own 1 m", "ZADD a 1 m"]
    Wire(server).many([line.split() for line in commands])
    hold_midway(server)
    server("CONFIG", "RESETSTAT")
    go_on(server, ["CLIENT", "PAUSE", 600_000, "WRITE"])
    with subprocess.Popen([*SCRIPT, url(server), "--leave"], stderr=subprocess.PIPE) as tool:
        wait_until(lambda: server.info("blocked_clients"))
        tool.send_signal(signal.SIGTERM)
        assert b"running this again goes on" in tool.stderr.read()
    server("CLIENT", "UNPAUSE")
    steps = success(convert(server, "--leave"))
    assert steps.index(f":{replica.port}\n") < steps.index(f":{server.port}\n")
    assert steps.count("BGSAVE") == 2 and steps.count("BGREWRITEAOF") == 1 and "from: app." in steps
    assert_whole(server)
    replica.catch_up(server)
    replica("SAVE")
    plain_server = start("--dir", replica.directory, loads_module=False)
    assert plain_server.digest() == server.digest()
