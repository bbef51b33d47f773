import contextlib
import random
import shutil
import struct
import threading

import pytest
from golden.contents import SETS, V2_SETS, V3_SETS, V4_DEADLINES
from redis import ConnectionError
from servers import ROOT, wait_until
from wire import Wire
from workload import AWKWARD, Workload, counter, fill, spell

GOLDEN = ROOT / "redis-tests/golden"


def aof(preamble):
    return ["--appendonly", "yes", "--appendfsync", "always", "--aof-use-rdb-preamble", preamble]


def stored(server, key):
    return dict(server.connect(3).execute_command("CT.RANGE", key, "-", "+", "WITHSCORES"))


def random_floats(count):
    rng = random.Random(1)
    floats = (struct.unpack("d", rng.randbytes(8))[0] for _ in range(count))
    return [x for x in floats if x == x] + [float("inf"), float("-inf"), 5e-324, 0.0]


@pytest.mark.parametrize("options", [[], aof("yes"), aof("no")], ids=["rdb", "mixed", "aof"])
def test_everything_survives_a_restart(start, options):
    server, workload, scores = start(*options), Workload(1, 400), random_floats(9000)
    fill(server, "floats", range(len(scores)), lambda number: repr(scores[number]))
    server("CT.ADD", "awkward", *(part for member in AWKWARD for part in (1, member)))
    server("CT.ADD", "long", 1, b"x" * 2**21 + b"a", 2, b"x" * 2**21 + b"b")
    server("EXPIRE", "long", 10_000)
    for rewrites in [True, False]:
        Wire(server).in_turn(spell(workload.command(), "CT.") for _ in range(400))
        if not options:
            server("SAVE")
        elif rewrites:
            server("BGREWRITEAOF")
            server.wait_for_children()
            assert server.info("aof_last_bgrewrite_status") == "ok"
        before = server.digest()
        assert server.restart().digest() == before
        assert list(stored(server, "floats").values()) == scores
        assert server("CT.RANGE", "floats", 0, 0) == [counter(scores.index(float("-inf")))]


@pytest.mark.parametrize("preamble", ["yes", "no"])
@pytest.mark.parametrize("during_rewrite", [False, True])
@pytest.mark.any_server
def test_no_acknowledged_write_is_lost_to_a_kill(start, preamble, during_rewrite):
    server, acknowledged = start(*aof(preamble)), []
    numbers = random.Random(2).sample(range(10**6), 10**6)
    # With equal scores first, the writes below also run through the building of a score index.
    fill(server, "k", numbers[:60_000])

    def write():
        client = server.connect().execute_command
        with contextlib.suppress(ConnectionError):
            for index in range(60_000, len(numbers), 200):
                fill(client, "k", numbers[index : index + 200], lambda number: number)
                acknowledged.extend(numbers[index : index + 200])

    writer = threading.Thread(target=write)
    writer.start()
    if during_rewrite:
        server.client.config_set("rdb-key-save-delay", 10**8)
        server("BGREWRITEAOF")
    wait_until(lambda: len(acknowledged) > 30_000)
    assert server.info("aof_rewrite_in_progress") == during_rewrite
    server.kill()
    writer.join()
    found = stored(server.start(), "k")
    assert all(found[counter(number)] == number for number in acknowledged)
    assert all(found[counter(number)] == 0 for number in numbers[:60_000])


def test_a_snapshot_under_writes_is_of_one_moment(server):
    rng, wire = random.Random(3), Wire(server)
    fill(server, "k", rng.sample(range(300_000), 100_000))
    # The child waits after each key, and the fork comes while the score index is half built.
    server("MSET", *range(40))
    server.client.config_set("rdb-key-save-delay", 100_000)
    _, (_, digest), _, (_, info) = wire.many(
        [["CT.ADD", "k", 1, "m"], ["DEBUG", "DIGEST"], ["BGSAVE"], ["CT.INFO", "k"]]
    )
    assert ("$", b"building") in info
    while server.info("rdb_bgsave_in_progress"):
        fill(server, "k", rng.sample(range(300_000), 5000), lambda _: rng.random())
        server("CT.POPMIN", "k", 2000)
    assert server.digest() != digest
    assert server.restart().digest() == digest


@pytest.mark.parametrize("file", sorted(file.name for file in GOLDEN.glob("v*")))
@pytest.mark.parametrize("patterns", ["", "*"])
@pytest.mark.any_server
def test_golden_files_load_whole(start, file, patterns):
    server = start("--cuckootrie.take-over", patterns)
    expected = {"v1": SETS, "v2": V2_SETS, "v3": V3_SETS, "v4": V3_SETS}[file[:2]]
    if file.endswith(".dump"):
        server("RESTORE", "large", 0, (GOLDEN / file).read_bytes())
        expected = {"large": expected["large"]}
    else:
        server.stop()
        is_aof = file.endswith(".aof")
        shutil.copy(GOLDEN / file, server.directory / ("appendonly.aof" if is_aof else "dump.rdb"))
        server.options += ["--appendonly", "yes"] * is_aof
        server.start()
    assert server.set_info("large")["encoding"] == ("runs" if patterns else "trie")
    assert "asked" not in expected or server.set_info("asked")["encoding"] == "trie"
    assert {key.decode(): stored(server, key) for key in server("KEYS", "*")} == expected
    for key in expected:
        deadlines = V4_DEADLINES.get(key, {}) if file.startswith("v4") else {}
        assert server.set_info(key)["deadlines"] == len(deadlines)
        if deadlines:
            found = server("CT.PEXPIRETIME", key, "MEMBERS", len(deadlines), *deadlines)
            assert found == [*deadlines.values()]
