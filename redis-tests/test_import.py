"""CT.IMPORT ASYNC, and the script that converts many keys."""

import itertools

import pytest
from redis import ResponseError
from servers import wait_until
from tool import convert
from wire import Wire
from workload import Key, Workload, counter, fill, spell

SIZE = 40_000
IMPORT = ["CT.IMPORT", "a", "ASYNC"]
CHOSEN = ["--cuckootrie.take-over", "a*"]


@pytest.fixture
def server(start):
    server = start(*CHOSEN, "--appendonly", "yes")
    fill(server, "twin", range(SIZE), lambda number: number % 1000 / 7, "ZADD")
    server("COPY", "twin", "a")
    return server


def state(server, key="a"):
    try:
        return server.set_info(key)["encoding"]
    except ResponseError:
        return "native"


def assert_whole(server, reference=None):
    everything = [0, -1, "WITHSCORES"]
    assert server("ZRANGE", "a", *everything) == (reference or server)(
        "ZRANGE", "twin", *everything
    )


def hold_at_the_end(server):
    """Has a complete copy wait, by refusing writes from the moment that the import starts."""
    refusal = ["CONFIG", "SET", "min-replicas-to-write", 9]
    Wire(server).many([["MULTI"], IMPORT, refusal, ["EXEC"]])
    wait_until(lambda: server.set_info("a")["imported"] == SIZE)


def allow_writes(server, *commands):
    """The commands come before the import can end."""
    return Wire(server).many([["CONFIG", "SET", "min-replicas-to-write", 0], *commands])


def small_writes(workload):
    key, member, rank = Key("a"), workload.member(), workload.rng.randrange(SIZE // 2)
    score = workload.rng.randrange(1000) / 7
    return workload.pick(
        ["ADD", key, score, member, 3, workload.member()],
        ["INCRBY", key, 1.5, member],
        ["REM", key, member],
        ["REMRANGEBYRANK", key, rank, rank + 2],
        ["REMRANGEBYSCORE", key, score, score],
        [workload.pick("POPMIN", "POPMAX"), key, 2],
        ["BPOPMIN", Key("absent"), key, 0],
        ["MPOP", 1, key, "MAX", "COUNT", 2],
    )


def test_no_write_is_lost(start, server):
    replicas = [start(*CHOSEN).follow(server), start().follow(server)]
    workload, wire, seen = Workload(1, 2 * SIZE), Wire(server), set()
    server("PEXPIREAT", "a", 2**44)
    assert server(*IMPORT) == 1
    while (info := server.set_info("a"))["encoding"] == "importing":
        seen.add(info["imported"])
        command = small_writes(workload)
        twin = ["twin" if word == "a" else word for word in command]
        wire.many([spell(command, "Z"), spell(twin, "Z"), ["PEXPIREAT", "a", 2**44]])
    assert seen and (state(server), server("PEXPIRETIME", "a")) == ("runs", 2**44)
    assert_whole(server)
    for replica in replicas:
        replica.catch_up(server)
    assert not any("stopped importing" in each.log() for each in [server, *replicas])
    assert server.restart().digest() == replicas[0].digest()


def test_writes_to_members_already_copied(server):
    hold_at_the_end(server)
    workload = Workload(2, 2 * SIZE)
    commands = [small_writes(workload) for _ in range(100)]
    twins = [["twin" if word == "a" else word for word in command] for command in commands]
    allow_writes(server, *(spell(command, "Z") for command in commands + twins))
    wait_until(lambda: state(server) == "runs")
    assert_whole(server)


@pytest.mark.parametrize("conversions", [["CT.IMPORT"], ["CT.IMPORT", "CT.EXPORT"]], ids=str)
def test_a_scan_across_a_conversion_misses_nothing(server, conversions):
    cursor, seen = 0, set()
    for earlier in conversions[:-1]:
        server(earlier, "a")
    for calls in itertools.count():
        cursor, members = server.client.zscan("a", cursor, count=500)
        seen.update(dict(members))
        if calls == 20:
            server(conversions[-1], "a")
        if cursor == 0:
            break
    assert len(seen) == SIZE and 20 < calls < 250


def test_a_lex_removal_over_mixed_scores(server):
    hold_at_the_end(server)
    bounds = [b"[" + counter(500), b"[" + counter(30_000)]
    allow_writes(server, ["ZREMRANGEBYLEX", "a", *bounds], ["COPY", "a", "twin", "REPLACE"])
    wait_until(lambda: state(server) == "runs")
    assert_whole(server)


@pytest.mark.parametrize(
    "change",
    [
        ["DEL a", "COPY twin a"],
        ["COPY twin a REPLACE"],
        ["COPY twin other", "RENAME other a"],
        ["COPY twin a DB 1", "SWAPDB 0 1", "COPY a twin"],
        ["MOVE a 1", "COPY twin a"],
        ["RENAME a other", "COPY twin a"],
        ["PEXPIREAT a 1", "COPY twin a"],
        ["MOVE twin 1", "FLUSHDB", "SELECT 1", "COPY twin a DB 0", "MOVE twin 0"],
        ["GEOADD a 1 1 place", "DEL twin", "COPY a twin"],
        ["DEBUG RELOAD"],
        ["CONFIG SET cuckootrie.take-over other", "ZREM a none"],
    ],
    ids=lambda change: change[0],
)
def test_any_other_change_leaves_a_whole_native_set(server, change):
    hold_at_the_end(server)
    allow_writes(server, *map(str.split, change))
    wait_until(lambda: state(server) == "native")
    assert_whole(server)
    wait_until(lambda: server.info("cuckootrie_runs_sets") == 0)


@pytest.mark.parametrize("end", ["UNLINK a", "FLUSHALL", "SET a text", "ZREMRANGEBYRANK a 0 -1"])
def test_a_deletion_frees_the_copy(server, end):
    hold_at_the_end(server)
    allow_writes(server, end.split())
    wait_until(lambda: server.info("cuckootrie_runs_sets") == 0)
    assert server("TYPE", "a") in (b"none", b"string")


def test_other_databases_leave_an_import_and_their_clients_alone(server):
    hold_at_the_end(server)
    changes = ["SET k 1", "COPY k a DB 1", "MOVE k 1", "SET here 1"]
    changes += ["SELECT 1", "DEL a", "FLUSHDB", "SELECT 0", "EXISTS here"]
    assert allow_writes(server, *map(str.split, changes))[-1] == (":", b"1")
    wait_until(lambda: state(server) == "runs")
    assert_whole(server)


def test_a_pause_a_crash_and_a_failover(start, server):
    replica = start(*CHOSEN).follow(server)
    Wire(server).many([["MULTI"], IMPORT, ["CLIENT", "PAUSE", 600_000, "WRITE"], ["EXEC"]])
    for each in [server, replica]:
        wait_until(lambda each=each: state(each) == "importing")
        wait_until(lambda each=each: each.set_info("a")["imported"] == SIZE)
    server.kill()
    replica("REPLICAOF", "NO", "ONE")
    wait_until(lambda: state(replica) == "runs")
    assert_whole(replica)
    assert state(server.start()) == "native"
    assert_whole(server)


def test_arguments_and_small_sets(start, server):
    replica = start().follow(server)
    server("GEOADD", "a-small", 1, 1, "place")
    assert [server("CT.IMPORT", key, "async") for key in ["a-small", "a-small", "absent"]] == [
        1,
        0,
        0,
    ]
    server("SET", "a-text", 1)
    for arguments, error in [
        ("twin ASYNC", "take-over"),
        ("a SYNC", "syntax"),
        ("a ASYNC x", "syntax"),
        ("a-text ASYNC", "WRONGTYPE"),
    ]:
        with pytest.raises(ResponseError, match=error):
            server("CT.IMPORT", *arguments.split())
    assert Wire(server).many([IMPORT, IMPORT, IMPORT[:2], IMPORT]) == [(":", b"1")] * 3 + [
        (":", b"0")
    ]
    assert_whole(server)
    replica.catch_up(server)


def test_the_script(server):
    digest = server.digest()
    outcome = convert(server, "*")
    assert outcome.returncode == 1 and "twin: ASYNC needs" in outcome.stderr
    assert outcome.stdout.startswith("1 converted, 1 failed") and "100%" in outcome.stderr
    assert outcome.stdout.endswith(" bytes saved\n")
    assert convert(server, "*", "--at-once").stdout.startswith("1 converted, 0 failed")
    assert (state(server), state(server, "twin")) == ("runs", "trie")
    assert convert(server, "*", "--back").returncode == 0 and server.digest() == digest
