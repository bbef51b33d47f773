"""Taken-over commands that the server runs after all, and names that it has changed."""

import os

import pytest
from servers import PATIENCE, WRAPPER
from test_differential import in_script, in_transaction
from test_take_over import is_cuckooset
from wire import Wire, block, plain

TAKE_OVER = ["--cuckootrie.take-over", "t*"]
# From 2^23 calls on, one string for them all would overflow its count on Redis 8.8.
SCRIPT_CALLS = int(os.environ.get("CT_SCRIPT_CALLS", "140000"))


def test_a_script_of_very_many_writes(start):
    server = start(*TAKE_OVER, "--appendonly", "yes", "--busy-reply-threshold", 10**6)
    script = """for _ = 2, ARGV[1] do redis.call('ZINCRBY', 't', 1, 'm') end
        return redis.call('ZINCRBY', 't', 1, 'm')"""
    wire = Wire(server)
    wire.socket.settimeout(10 * PATIENCE)
    assert wire("EVAL", script, 0, SCRIPT_CALLS) == ("$", b"%d" % SCRIPT_CALLS)
    assert wire("DEBUG", "LOADAOF") == ("+", b"OK")
    assert server("ZINCRBY", "t", 1, "m") == SCRIPT_CALLS + 1


@pytest.mark.skipif(bool(WRAPPER), reason="too big to run under a checker")
def test_a_huge_sample_of_a_native_key_meets_the_output_limit(start):
    limit = ["--client-output-buffer-limit", "normal", "32mb", 0, 0]
    server = start(*TAKE_OVER, *limit, wrapper=["prlimit", f"--as={3 << 29}"])
    server("GEOADD", "t", 1, 1, b"x" * 1024)
    wire = Wire(server)
    assert wire("ZRANDMEMBER", "t", -(2**62)) == ("-", b"ERR value is out of range")
    wire.send(["ZRANDMEMBER", "t", -1_500_000])
    assert len(wire.stream.read()) < 32 << 20
    assert server.info("used_memory_peak") < 64 << 20


def test_a_sample_that_meets_a_rare_long_member_ends(start):
    server = start(*TAKE_OVER)
    server("CT.ADD", "t", 0, b"x" * (16 << 20), *(n for n in range(500) for _ in range(2)))
    server("CT.EXPORT", "t")
    kind, picks = Wire(server)("ZRANDMEMBER", "t", -200_000)
    error = ("-", b"ERR value is out of range")
    # The long one is seldom among the first picks.
    assert (kind, picks) == error or len(picks) == 200_000 and picks[-1] == error


def test_a_sample_in_parts_is_whole(start):
    server = start(*TAKE_OVER)
    server("GEOADD", "t", 1, 1, "a", 2, 2, "b")
    scores = dict(plain(Wire(server, 3)("ZRANGE", "t", 0, -1, "WITHSCORES")))
    for count in [1, 8, 9, 5000]:
        members = plain(Wire(server)("ZRANDMEMBER", "t", -count))
        flat = plain(Wire(server)("ZRANDMEMBER", "t", -count, "WITHSCORES"))
        pairs = plain(Wire(server, 3)("ZRANDMEMBER", "t", -count, "WITHSCORES"))
        assert len(members) == len(pairs) == count == len(flat) // 2
        assert all(scores[member] == score for member, score in pairs)
    assert {*members} == {*flat[::2]} == {b"a", b"b"}


def test_another_module_writes_from_an_event(start, neighbour):
    server = start(*TAKE_OVER, *neighbour)
    server("CT.ADD", "t:watched", 1, "m")
    server("CT.EXPORT", "t:watched")
    server("DEL", "t:log")
    for count in [1, 2]:
        server("ZADD", "t:watched", 1, count)
        assert is_cuckooset(server, "t:log") and server("ZSCORE", "t:log", "zadd") == count
    assert not is_cuckooset(server, "t:watched")


def test_renamed_commands(start):
    renames = {"ZPOPMAX": "MYPOP", "ZPOPMIN": "ZPOPMAX", "BZPOPMIN": "WAITPOP", "SCAN": "my.scan"}
    options = [word for pair in renames.items() for word in ["--rename-command", *pair]]
    server = start(*TAKE_OVER, *options)
    replica, wire = start(*TAKE_OVER, *options).follow(server), Wire(server)
    wire("ZADD", "t", 1, "a", 2, "b", 3, "c", 4, "d", 5, "e")
    wire("GEOADD", "t:native", 1, 1, "x", 2, 2, "y")
    assert plain(wire.many(in_script(["mypop", "t"]))[0])[0] == b"e"
    assert plain(wire("MYPOP", "t")) == [b"d", b"4"]
    assert plain(wire("ZPOPMAX", "t")) == [b"a", b"1"]
    assert plain(wire("MYPOP", "t:native"))[0] == b"y"
    assert wire("ZPOPMIN", "t")[1].startswith(b"ERR unknown command")
    assert sorted(plain(wire("MY.SCAN", 0, "TYPE", "zset"))[1]) == [b"t", b"t:native"]
    waiting = block(server, "WAITPOP", "t:queue", 0)
    wire("ZADD", "t:queue", 1, "job")
    assert plain(waiting.read())[1] == b"job"
    replica.catch_up(server)

    server("ACL", "SETUSER", "user", "on", "nopass", "~*", "+@all", "-zpopmax")
    _, refusal, reply = wire.many([["AUTH", "user", "-"], ["MYPOP", "t"], ["ZPOPMAX", "t"]])
    assert refusal[1].startswith(b"NOPERM") and plain(reply) == [b"b", b"2"]


@pytest.mark.parametrize("way", [lambda command: [command], in_transaction])
def test_a_client_does_not_hear_of_its_own_write(start, way):
    server = start(*TAKE_OVER)
    for key in ["t", "t:gone"]:
        server("GEOADD", key, 1, 1, "a", 2, 2, "b", 3, 3, "c")
    writer, listener = Wire(server, 3), Wire(server, 3)
    for wire in [writer, listener]:
        wire("CLIENT", "TRACKING", "ON", "BCAST", "NOLOOP")
    for line, changed in [
        ("ZADD t 7 a", b"t"),
        ("ZADD t 7 a", None),
        ("ZMPOP 2 t:none t MAX", b"t"),
        ("ZRANGESTORE t:range t 0 0", b"t:range"),
        ("ZINTERSTORE t:gone 2 t t:none", b"t:gone"),
    ]:
        writer.many(way(line.split()))
        # Broadcasts go out at the end of the event loop's turn, so before a later reply.
        assert writer("PING") == ("+", b"PONG"), line
        if changed:
            assert plain(listener.read()) == [b"invalidate", [changed]]
        assert listener("PING") == ("+", b"PONG"), line
