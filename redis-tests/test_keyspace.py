"""The type as the server's generic machinery sees it."""

import pytest
from redis import ResponseError
from redis.exceptions import NoPermissionError
from servers import wait_until
from wire import Wire
from workload import Workload, fill, spell

ADDED = {"ct.get", "ct.mget", "ct.prefix", "ct.import", "ct.export", "ct.info"}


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
        spelled[0] = spelled[0].replace("ZB", "BZ")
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
    twins = {name.decode() for _, name in names} - ADDED
    assert len(twins) == 35
    for name in twins:
        twin = name.replace("ct.b", "bz").replace("ct.", "z")
        (_, ours), (_, native) = wire("COMMAND", "INFO", name, twin)[1]
        # Ours takes WITHSCORE on Redis 7.0 too.
        assert ours[1] == native[1] or name in ("ct.rank", "ct.revrank")
        flags = [{flag for _, flag in info[2][1]} for info in (ours, native)]
        assert flags[0] - {b"module"} == flags[1] - {b"noscript"}, name
        assert (ours[3:6], ours[8]) == (native[3:6], native[8]), name
        if server.flavour == "valkey":
            assert sorted(ours[6][1]) == sorted(native[6][1]), name


def test_key_positions_match_the_native_twins(server):
    workload, wire = Workload(1, 5), Wire(server)
    for _ in range(1500):
        command = workload.command()
        native = spell(command, "Z")
        native[0] = native[0].replace("ZB", "BZ")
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
    ]:
        with pytest.raises(NoPermissionError):
            limited(*denied)

    server("ACL", "SETUSER", "reader", "on", "nopass", "+@all", "-@write", "~*")
    reader = server.connect(username="reader", password="-").execute_command
    assert reader("CT.CARD", "in") == 1
    if server.flavour == "valkey":
        with pytest.raises(NoPermissionError):
            reader("CT.ADD", "in", 2, "m")
    else:
        # The manual warns of this: Redis 7.0 has no categories for module commands.
        assert reader("CT.ADD", "in", 2, "m") == 0


def test_read_only_scripts_cannot_write(server):
    assert server("EVAL_RO", "return redis.call('CT.CARD', KEYS[1])", 1, "k") == 0
    with pytest.raises(ResponseError, match="Write commands are not allowed"):
        server("EVAL_RO", "return redis.call('CT.ADD', KEYS[1], 1, 'm')", 1, "k")
