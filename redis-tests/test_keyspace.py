"""The type as the server's generic machinery sees it."""

import pytest
from redis import ResponseError
from redis.exceptions import NoPermissionError
from servers import wait_until
from wire import Wire, plain
from workload import Workload, counter, fill, spell

ADDED = {"ct.get", "ct.mget", "ct.prefix", "ct.import", "ct.export", "ct.info"}
# These have twins on newer servers, or for hashes.
ADDED |= {"ct.move", "ct.bmove", "ct.movemember", "ct.persist"}
ADDED |= {
    f"ct.{unit}{name}" for unit in ["", "p"] for name in ["expire", "expireat", "expiretime", "ttl"]
}
ADDED |= {"ct.popbyscore", "ct.movebyscore", "ct.bpopdue"}


def contents(client, key):
    return client.execute_command("CT.RANGE", key, 0, -1, "WITHSCORES")


@pytest.mark.parametrize("size", [3, 20_000])
def test_generic_commands(start, size):
    server, other = start(), start()
    fill(server, "k", range(size), lambda number: number % 13)
    expected = contents(server.client, "k")
    assert server.client.scan(0, _type="cuckooset") == (0, [b"k"])
    assert server.client.scan(0, _type="zset") == (0, [])

    server("COPY", "k", "copy")
    server("RESTORE", "restored", 0, server("DUMP", "k"))
    server("RENAME", "k", "renamed")
    assert [contents(server.client, key) for key in ["copy", "restored", "renamed"]] == [
        expected
    ] * 3
    server("CT.POPMIN", "copy")
    server("MOVE", "renamed", 1)
    server("MIGRATE", "127.0.0.1", other.port, "restored", 0, 60_000)
    assert (
        contents(server.connect(db=1), "renamed") == contents(other.client, "restored") == expected
    )

    server("EXPIRE", "copy", 1000)
    server("CT.ADD", "copy", 1, "keeps its expiry")
    assert server("TTL", "copy") > 900
    server("CT.UNIONSTORE", "copy", 1, "copy")
    assert server("TTL", "copy") == -1
    server("PEXPIRE", "copy", 1)
    wait_until(lambda: server("DBSIZE") == 0)


def test_events_and_watch_match_native_ones(start):
    server = start("--notify-keyspace-events", "KAn")
    workload = Workload(3, 150, equal_scores=True), Workload(4, 150)
    wire, watcher, listener = Wire(server), Wire(server), Wire(server)
    listener("PSUBSCRIBE", "*")

    def effects(command, prefix, side):
        spelled = spell(command, prefix, side)
        watcher("WATCH", *(side + key for key in "abc"))
        wire.many([spelled, ["PUBLISH", "end", "end"]])
        events = []
        while (message := listener.read()[1])[-1][1] != b"end":
            events.append((message[2][1].split(b"/")[-1], message[3][1]))
        return events, watcher.many([["MULTI"], ["EXEC"]])[1]

    names = set()
    for step in range(3000):
        command = workload[step // 1500].command()
        if "LIMIT" not in command:
            events, watch = effects(command, "CT.", "module/")
            assert (events, watch) == effects(command, "Z", "native/"), command
            names.update(name for _, name in events)
    assert len(names) >= 13, names


def test_events_of_the_additions(start):
    server = start("--notify-keyspace-events", "KA")
    server("CT.ADD", "a", 1, "x", 2, "y", 3, "z", 4, "w")
    listener = Wire(server)
    listener("PSUBSCRIBE", "*")
    for command, events in [
        ("CT.POPBYSCORE a 7 9", ""),
        ("CT.POPBYSCORE a 4 9 REV", "a:zpopmax"),
        ("CT.BPOPDUE 0 1 a SECONDS", "a:zpopmin"),
        ("CT.MOVEBYSCORE a a 0 9", ""),
        ("CT.MOVEBYSCORE a a 0 2 SCORE 5", "a:zadd"),
        ("CT.MOVEBYSCORE a b 0 9", "a:zpopmin a:del b:zadd"),
        ("CT.ADD b KEEPMAX 2 9 v", "b:zadd b:zremrangebyrank"),
        ("CT.ADD b KEEPMIN 0 9 v", "b:zremrangebyrank b:del"),
    ]:
        Wire(server).many([command.split(), ["PUBLISH", "end", "end"]])
        seen = []
        while (message := plain(listener.read()))[-1] != b"end":
            seen.append(b"%s:%s" % (message[2][-1:], message[3]))
        assert b" ".join(seen).decode() == events, command


def test_save_rules_count_members(server):
    workload, wire = Workload(2, 300), Wire(server)

    def changes(command):
        before = server.info("rdb_changes_since_last_save")
        wire(*command)
        return server.info("rdb_changes_since_last_save") - before

    counts = set()
    for command in (workload.command() for _ in range(400)):
        if "LIMIT" not in command:
            count = changes(spell(command, "Z", "native/"))
            assert changes(spell(command, "CT.", "module/")) == count, command
            counts.add(count)
    assert max(counts) > 35 and len(counts) > 8


@pytest.mark.parametrize(
    "commands",
    [
        ["SET k 1", "CT.UNIONSTORE k 1 source"],
        ["SADD k 1", "CT.RANGESTORE k source 0 -1"],
        ["ZADD k 1 m", "CT.IMPORT k"],
        ["CT.ADD k 1 m", "CT.EXPORT k"],
    ],
    ids=lambda commands: commands[1].split()[0],
)
def test_a_new_value_keeps_the_lfu_counter(start, commands):
    server = start("--maxmemory-policy", "allkeys-lfu", "--lfu-log-factor", 0)
    server("CT.ADD", "source", 1, "m")
    create, replace = map(str.split, commands)
    Wire(server).many([create, *[["TOUCH", "k"]] * 100, replace])
    assert server("OBJECT", "FREQ", "k") > 100


def test_active_defragmentation_moves_small_sets(server):
    if "jemalloc" not in server.info("mem_allocator"):
        pytest.skip("the server cannot defragment without jemalloc")
    try:
        server.client.config_set("activedefrag", "yes")
    except ResponseError:
        pytest.skip("the server was built without active defragmentation")
    wire, pairs = Wire(server), [part for n in range(30) for part in (n, counter(n))]
    server.client.config_set("activedefrag", "no")
    for start in range(0, 40_000, 1000):
        wire.many([["CT.ADD", key, *pairs] for key in range(start, start + 1000)])
    fill(server, "large", range(100_000), lambda number: number % 9)
    server("DEL", *(key for key in range(40_000) if key % 10))
    digest = server.digest()
    wait_until(lambda: server.info("allocator_frag_bytes") > 15 << 20)
    eager = ["ignore-bytes", "1", "threshold-lower", "1", "cycle-min", "50", "cycle-max", "75"]
    for name, value in zip(eager[::2], eager[1::2], strict=True):
        server.client.config_set(f"active-defrag-{name}", value)
    server.client.config_set("activedefrag", "yes")
    wait_until(lambda: server.info("allocator_frag_bytes") < 4 << 20)
    assert server.digest() == digest


def test_tracking_fires_on_real_changes_only(server):
    server("CT.ADD", "k", 1, "m")
    tracker = Wire(server, 3)
    tracker.many([["CLIENT", "TRACKING", "ON"], ["CT.GET", "k", "m"]])
    for idle in [("CT.ADD", "k", 1, "m"), ("CT.REM", "k", "x"), ("CT.POPMIN", "k", 0)]:
        server(*idle)
    assert tracker("PING") == ("+", b"PONG")
    server("CT.INCRBY", "k", 1, "m")
    assert tracker.read() == (">", [("$", b"invalidate"), ("*", [("$", b"k")])])


def test_command_info_matches_the_native_twins(server):
    wire = Wire(server)
    _, names = wire("COMMAND", "LIST", "FILTERBY", "MODULE", "cuckootrie")
    twins = {name.decode() for _, name in names if name.startswith(b"ct.")} - ADDED
    assert len(twins) == 35
    for name in twins:
        twin = name.replace("ct.b", "bz").replace("ct.", "z")
        (_, ours), (_, native) = wire("COMMAND", "INFO", name, twin)[1]
        # Ours takes WITHSCORE on Redis 7.0 too.
        assert ours[1] == native[1] or name in ("ct.rank", "ct.revrank")
        flags = [{flag for _, flag in info[2][1]} for info in (ours, native)]
        assert flags[0] - {b"module"} == flags[1] - {b"noscript"}, name
        # The key positions, then the tips, the key specs and the subcommands.
        assert (ours[3:6], ours[7:]) == (native[3:6], native[7:]), name
        if server.flavour != "redis":
            assert sorted(ours[6][1]) == sorted(native[6][1]), name


def test_key_positions_match_the_native_twins(server):
    workload, wire = Workload(1, 5), Wire(server)
    for _ in range(1500):
        command = workload.command()
        native = spell(command, "Z")
        ours = wire("COMMAND", "GETKEYSANDFLAGS", *spell(command, "CT."))
        assert ours == wire("COMMAND", "GETKEYSANDFLAGS", *native) and ours[0] == "*", command
    for count in [0, -1, 5, 2**64 - 1, "x"]:
        assert wire("COMMAND", "GETKEYS", "CT.UNION", count, "a")[0] == "-"


def test_acl_key_permissions_and_categories(server):
    server("ACL", "SETUSER", "limited", "on", "nopass", "+@all", "%R~in*", "%W~out*")
    server("CT.ADD", "in", 1, "m")
    limited = server.connect(username="limited", password="-").execute_command
    assert limited("CT.UNIONSTORE", "out", 1, "in") == limited("CT.ADD", "out", 1, "n") == 1
    for denied in [
        ("CT.ADD", "in", 1, "m"),
        ("CT.GET", "out", "m"),
        ("CT.POPMIN", "out"),
        ("CT.UNION", 2, "in", "secret"),
        ("CT.RANGESTORE", "out", "secret", 0, -1),
        ("CT.BMPOP", 1, 1, "in", "MIN"),
        ("CT.BPOPDUE", 1, 1, "in", "SECONDS"),
        ("CT.POPBYSCORE", "in", 0, 1),
        ("CT.POPBYSCORE", "out", 0, 1),
        ("CT.MOVEBYSCORE", "in", "out", 0, 1),
        ("CT.MOVEBYSCORE", "out", "out", 0, 1),
        ("CT.PREFIX", "out", "", "BYSCORE"),
        ("CT.MOVE", "in", "out", "MIN"),
        ("CT.BMOVE", "out", "out", "MIN", 1),
        ("CT.MOVEMEMBER", "in", "out", "MEMBERS", 1, "m"),
        ("CT.EXPIRE", "in", 1, "MEMBERS", 1, "m"),
        ("CT.PERSIST", "in", "MEMBERS", 1, "m"),
        ("CT.TTL", "out", "MEMBERS", 1, "m"),
    ]:
        with pytest.raises(NoPermissionError):
            limited(*denied)

    server("ACL", "SETUSER", "reader", "on", "nopass", "+@all", "-@write", "~*")
    reader = server.connect(username="reader", password="-").execute_command
    assert reader("CT.CARD", "in") == 1
    if not server.info("redis_version").startswith("7.0."):
        with pytest.raises(NoPermissionError):
            reader("CT.ADD", "in", 2, "m")
    else:
        # The manual warns of this: Redis 7.0 has no categories for module commands.
        assert reader("CT.ADD", "in", 2, "m") == 0


def test_read_only_scripts_cannot_write(server):
    assert server("EVAL_RO", "return redis.call('CT.CARD', KEYS[1])", 1, "k") == 0
    with pytest.raises(ResponseError, match="Write commands are not allowed"):
        server("EVAL_RO", "return redis.call('CT.ADD', KEYS[1], 1, 'm')", 1, "k")
