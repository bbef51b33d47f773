"""The memory that a command takes while it runs follows its result."""

import random
import re
from pathlib import Path

import pytest
from servers import WRAPPER
from wire import Wire

pytestmark = pytest.mark.skipif(bool(WRAPPER), reason="a checker has memory of its own")

MIB = 1 << 20


@pytest.fixture
def server(start):
    """A runaway command ends this server, and not the machine."""
    return start("--cuckootrie.take-over", "t*", wrapper=["prlimit", f"--as={3 << 30}"])


def with_growth(server, *command):
    """A command's reply, and how far the server's resident memory rose during it."""
    process, wire = Path(f"/proc/{server.process.pid}"), Wire(server)

    def peak():
        return int(re.search(r"VmHWM:\s*(\d+)", (process / "status").read_text())[1]) << 10

    server("MEMORY", "PURGE")
    (process / "clear_refs").write_text("5")
    before = peak()
    return wire(*command), peak() - before


def scored(members):
    return [part for pair in enumerate(members) for part in pair]


@pytest.mark.parametrize(("prefix", "threads"), [("Z", 0), ("CT.", 1)])
@pytest.mark.any_server
def test_a_long_member_that_is_named_many_times(server, prefix, threads):
    member = b"x" * (16 * MIB)
    server("ZADD", "t", 1, member)
    server("CONFIG", "SET", "cuckootrie.worker-min-members", 1)
    server("CONFIG", "SET", "cuckootrie.worker-threads", threads)
    reply, growth = with_growth(server, prefix + "UNIONSTORE", "total", 70, *["t"] * 70)
    assert reply == (":", b"1") and growth < 10 * len(member)
    assert server("CT.SCORE", "total", member) == b"70"
    assert server.info("cuckootrie_worker_commands") == threads


@pytest.mark.parametrize("kind", ["CT.ADD", "ZADD", "SADD"])
@pytest.mark.any_server
def test_many_inputs_with_the_same_members(server, kind):
    rng, keys = random.Random(1), [f"copy{number}" for number in range(30)]
    members = [rng.randbytes(1000) for _ in range(5000)]
    server(kind, keys[0], *(members if kind == "SADD" else scored(members)))
    for key in keys[1:]:
        server("COPY", keys[0], key)
    server("CT.ADD", "t", *scored([b"extra", *members]))
    for threads in [2, 0] if kind == "CT.ADD" else [0]:
        server.client.config_set("cuckootrie.worker-threads", threads)
        for name, count in [("ZUNION", 5001), ("CT.INTER", 5000), ("ZDIFF", 1)]:
            reply, growth = with_growth(server, name + "STORE", "total", 31, "t", *keys)
            assert reply == (":", b"%d" % count) and growth < 50 * MIB, name
    assert server.info("cuckootrie_worker_commands") == (3 if kind == "CT.ADD" else 0)


@pytest.mark.any_server
def test_long_members_that_leave_no_result(server):
    for number in range(64):
        server("ZADD", "t", 0, b"%d" % number + bytes(MIB))
    reply, growth = with_growth(server, "ZDIFF", 2, "t", "t")
    assert reply == ("*", []) and growth < 16 * MIB


@pytest.mark.any_server
def test_folding_repeats_early_changes_no_score(server):
    rng, keys = random.Random(2), range(12)
    members = [b"a text that packs well, " * 8 + b"%d" % number for number in range(6000)]
    for key in keys:
        chosen = rng.sample(members, 3000 + 100 * key)
        pairs = [part for member in chosen for part in (rng.random(), member)]
        server("ZADD", f"n{key}", *pairs)
        server("ZADD", f"t{key}" if key % 3 else f"m{key}", *pairs)
    server("ZUNIONSTORE", "native", 12, *(f"n{key}" for key in keys))
    server("ZUNIONSTORE", "total", 12, *(f"t{key}" if key % 3 else f"m{key}" for key in keys))
    server("CT.EXPORT", "total")
    assert len(set(server("DEBUG", "DIGEST-VALUE", "total", "native"))) == 1


def test_random_members_count_at_their_full_length(server):
    server("ZADD", "t", *scored(b"%d" % number + b"packs well, " * 165 for number in range(5000)))
    assert server.set_info("t")["bytes"] < 5000 * 400
    for name in ["ZRANDMEMBER", "CT.RANDMEMBER"]:
        assert Wire(server)(name, "t", -3_000_000) == ("-", b"ERR value is out of range")
    assert len(server("CT.RANDMEMBER", "t", -6000)) == 6000
