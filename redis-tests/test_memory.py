import itertools
import random
import uuid

import pytest
from redis import OutOfMemoryError, ResponseError
from servers import WRAPPER, wait_until
from workload import counter, fill

pytestmark = pytest.mark.skipif(bool(WRAPPER), reason="too big to run under a checker")


def shuffled(count):
    return random.Random(1).sample(range(count), count)


def used_by_data(server):
    return server.info("used_memory") - server.info("mem_clients_normal")


def test_configs_choose_the_encoding(start):
    server = start("--cuckootrie.max-flat-members", 4)
    assert server.client.config_get("cuckootrie.*") == {
        "cuckootrie.max-flat-members": "4",
        "cuckootrie.max-flat-member-bytes": "64",
        "cuckootrie.huge-pages": "yes",
        "cuckootrie.take-over": "",
        "cuckootrie.take-over-except": "",
        "cuckootrie.worker-threads": "2",
        "cuckootrie.worker-min-members": "20000",
    }
    encodings = []
    for command in [["CT.ADD", "k", 0, member] for member in "abcde"] + [
        ["CT.REM", "k", member] for member in "abc"
    ]:
        server(*command)
        encodings.append(server.set_info("k")["encoding"])
    assert encodings == ["flat"] * 4 + ["trie"] * 3 + ["flat"]

    server.client.config_set("cuckootrie.max-flat-member-bytes", 2)
    server("CT.ADD", "long", 0, "abc")
    assert (server.set_info("long")["encoding"], server.info("cuckootrie_trie_sets")) == ("trie", 1)
    with pytest.raises(ResponseError, match="between 0 and 255"):
        server.client.config_set("cuckootrie.max-flat-member-bytes", 256)
    assert server("CT.INFO", "missing") is None


def test_a_few_members_may_be_long_and_flat(server):
    def encoding_after(command, *arguments):
        server(command, "k", *arguments)
        return server.set_info("k")["encoding"]

    members = [b"%512d" % number for number in range(16)]
    assert {encoding_after("CT.ADD", 0, member) for member in members} == {"flat"}
    assert encoding_after("CT.ADD", 0, "short") == "trie"
    assert encoding_after("CT.REM", *members[:9]) == "flat"
    assert encoding_after("CT.ADD", 0, b"x" * 513) == "trie"
    server("DEL", "k")
    kinds = [encoding_after("CT.ADD", 0, b"%100d" % number) for number in range(100)]
    assert kinds == ["flat"] * 80 + ["trie"] * 20


@pytest.mark.any_server
def test_a_big_set_is_counted_and_gives_its_memory_back(server):
    empty, numbers = used_by_data(server), shuffled(1_200_000)
    fill(server, "k", numbers)
    info, peak = server.set_info("k"), used_by_data(server) - empty
    assert info["score_index_bytes"] == 0 and 0.5 < float(info["load_factor"]) < 0.95
    assert peak < 60 * len(numbers)
    assert server("MEMORY", "USAGE", "k") == pytest.approx(peak, rel=0.05)

    # One different score starts an index, which idle time finishes and an equal score frees.
    upkeep = server.info("cuckootrie_upkeep_microseconds")
    server("CT.ADD", "k", -1, counter(77))
    assert server("CT.RANGE", "k", 0, 1) == [counter(77), counter(0)]
    wait_until(lambda: server.set_info("k")["score_index"] == "ready")
    assert server.info("cuckootrie_upkeep_microseconds") > upkeep
    assert server("MEMORY", "USAGE", "k") == pytest.approx(used_by_data(server) - empty, rel=0.05)
    server("CT.ADD", "k", 0, counter(77))
    wait_until(lambda: server.set_info("k")["score_index_bytes"] == 0)

    # Removing by range leaves the survivors' shards untouched, scattered over every chunk.
    for start in range(0, len(numbers), 200_000):
        server("CT.REMRANGEBYLEX", "k", b"[" + counter(start), b"(" + counter(start + 190_000))
    wait_until(lambda: server.info("cuckootrie_sets_awaiting_upkeep") == 0)
    assert (server("CT.CARD", "k"), server.set_info("k")["resize_state"]) == (60_000, "idle")
    assert used_by_data(server) - empty < 0.2 * peak


@pytest.mark.any_server
def test_churn_does_not_creep(server):
    sizes = []
    for turn in range(30):
        fill(server, "k", [number + turn * 10_000 for number in shuffled(10_000)], lambda n: n % 97)
        server("CT.REMRANGEBYLEX", "k", "-", b"(" + counter(max(turn - 4, 0) * 10_000))
        sizes.append(server("MEMORY", "USAGE", "k"))
    assert max(sizes[20:]) < 1.15 * max(sizes[5:15])


@pytest.mark.parametrize("removal", [["UNLINK", "k"], ["PEXPIRE", "k", 1], ["FLUSHALL", "ASYNC"]])
def test_a_big_set_is_freed_in_the_background_even_during_upkeep(start, removal):
    server = start("--lazyfree-lazy-expire", "yes")
    idle = server.info("cuckootrie_allocated_bytes")
    fill(server, "k", range(150_000))
    server("CT.ADD", "k", 1, "different")
    server(*removal)
    wait_until(lambda: server.info("lazyfreed_objects") > 0)
    assert (
        server.info("cuckootrie_sets_awaiting_upkeep") == server.info("cuckootrie_trie_sets") == 0
    )
    assert server.info("cuckootrie_allocated_bytes") < idle + 1024


def test_over_maxmemory_adds_are_refused_and_removals_work(server):
    fill(server, "k", range(100_000))
    server.client.config_set("maxmemory", server.info("used_memory") - (2 << 20))
    for command in [("CT.ADD", "k", 1, "m"), ("CT.UNIONSTORE", "d", 1, "k"), ("CT.EXPORT", "k")]:
        with pytest.raises(OutOfMemoryError):
            server(*command)
    assert server("CT.POPMIN", "k") == [counter(0), b"0"]
    assert server("CT.REMRANGEBYRANK", "k", 0, 94_998) == 94_999
    assert server("CT.ADD", "k", 0, "m") == 1


def test_eviction(start):
    server = start("--maxmemory", "12mb", "--maxmemory-policy", "allkeys-lru")
    for index in range(80):
        fill(server, f"k{index}", range(10_000))
    assert server.info("evicted_keys") > 20 and server.info("used_memory") < 13 << 20


def job(rng):
    kind, number, trace = rng.choice(["Mail", "Index"]), rng.randrange(10**8), rng.getrandbits(128)
    return (
        f'{{"class":"{kind}Job","args":[{number}],"queue":"default","retry":true,'
        f'"timeout_seconds":300,"locale":"en-US","trace_id":"{trace:032x}"}}'
    )


def random_id(rng):
    return str(uuid.UUID(int=rng.getrandbits(128), version=4))


@pytest.mark.any_server
def test_real_members_pack_as_they_change_and_when_loaded(server):
    rng, clock, count = random.Random(1), itertools.count(1_800_000_000_000, 3), 40_000
    for make in [job, random_id, job]:
        for _ in range(count // 500):
            pairs = [part for _ in range(500) for part in (next(clock), make(rng))]
            for prefix, key in [("CT.", "k"), ("Z", "native")]:
                server(prefix + "ADD", key, *pairs)
                server(prefix + "REMRANGEBYRANK", key, 0, -count - 1)
        wait_until(lambda: server.info("cuckootrie_sets_awaiting_upkeep") == 0)
        server("RESTORE", "loaded", 0, server("DUMP", "k"), "REPLACE")
        native = server("MEMORY", "USAGE", "native", "SAMPLES", 0)
        for key, share in [("k", 0.84), ("loaded", 0.7)]:
            assert server("MEMORY", "USAGE", key) < share * native
            assert server.set_info(key)["packing_saved_bytes"] > 12 * count
            assert server("CT.RANGE", key, 0, -1) == server("ZRANGE", "native", 0, -1)


def test_a_long_member_leaves_nothing_behind(server):
    fill(server, "k", range(300), lambda number: 1)
    before, long = server.info("cuckootrie_allocated_bytes"), b"x" * (4 << 20)
    for command in [("CT.ADD", "k", 1), ("CT.ADD", "k", 1.2345), ("CT.REM", "k")]:
        server(*command, long)
    assert server.info("cuckootrie_allocated_bytes") < before + 100_000
