"""The same commands go to a native sorted set and to ours, and the replies must be identical."""

import os
import re
from itertools import pairwise

import pytest
from recipes import Recipes
from wire import Wire
from workload import JUNK, Key, Workload, counter, fill, spell

STEPS = int(os.environ.get("CT_STEPS", "4000"))
HUGE = [2**63, 2**63 - 1, "infinity", "INF", "1e999"]
VALKEY_FLOATS = [" 1", "( 1", "0x10", "0x1p-2"]
FOREIGN = ["a-string", "a-set", "a-big-set", "an-intset", "a-zset"]


def normal(reply):
    """Removes what may differ: key and command names, and the sign of zero."""
    kind, content = reply
    if isinstance(content, list):
        return kind, [normal(item) for item in content]
    if kind == "-":
        return kind, re.sub(rb"'(b?)z|'ct\.(b?)", rb"'\1\2", content)
    if content is None:
        return reply
    return kind, b"0" if content == b"-0" else re.sub(rb"^(native|module)/", b"", content)


def both(command):
    return spell(command, "Z", "native/"), spell(command, "CT.", "module/")


def valkey_has_its_own_way(command):
    """Where Valkey departs from Redis 7.0, the module keeps to Redis 7.0 on both."""
    after_limit = command[command.index("LIMIT") + 1 :] if "LIMIT" in command else []
    has_negative_offset = len(after_limit) > 1 and str(after_limit[0]).startswith("-")
    return has_negative_offset or any(word in VALKEY_FLOATS for word in command)


def is_listed_difference(command, flavour):
    # The module reads a cursor as Redis 7.0 does.
    is_scan = command[0] in ("ZSCAN", "CT.SCAN") and len(command) > 2
    if is_scan and flavour != "redis" and str(command[2])[:1] in ("", "-"):
        return True
    return flavour == "valkey" and valkey_has_its_own_way(command)


def compare(wire, command, wrap=lambda command: [command]):
    if is_listed_difference(command, wire.flavour):
        return None
    native, ours = (normal(wire.many(wrap(spelled))[-1]) for spelled in both(command))
    assert ours == native, command
    return native


def in_transaction(command):
    return [["MULTI"], command, ["EXEC"]]


def in_script(command):
    script = "redis.setresp(tonumber(ARGV[1])) return redis.pcall(unpack(ARGV, 2))"
    return [["EVAL", script, 0, 2 + len(command) % 2, *command]]


def add_foreign_keys(server):
    server("SET", "a-string", "x")
    server("SADD", "a-set", "", "a", *map(counter, range(20)))
    server("SADD", "a-big-set", *map(counter, range(0, 6000, 3)))
    server("SADD", "an-intset", 10, 11)
    fill(server, "a-zset", range(0, 400, 2), lambda number: number % 7, "ZADD")


def compare_contents(wire):
    for key in "abc":
        compare(wire, ["RANGE", Key(key), 0, -1, "WITHSCORES"])
        assert wire("EXISTS", f"module/{key}") == wire("EXISTS", f"native/{key}")


@pytest.mark.parametrize("protocol", [2, 3])
@pytest.mark.parametrize("equal_scores", [False, True])
@pytest.mark.parametrize("members", [12, 260, 2500])
@pytest.mark.any_server
def test_valid_commands(server, members, equal_scores, protocol):
    add_foreign_keys(server)
    # Half of the runs do their set algebra on worker threads.
    server.client.config_set(
        "cuckootrie.worker-min-members", 1 if equal_scores ^ protocol % 2 else 10**6
    )
    workload = Workload(members + protocol, members, equal_scores, FOREIGN)
    workload.counts_inputs = server.flavour == "redis8"
    wire = Wire(server, protocol)
    for step in range(STEPS):
        command = workload.command()
        if step % 10 == 0:
            compare(wire, command, in_transaction)
        elif step % 10 == 1 and not command[0].startswith("B"):
            compare(wire, command, in_script)
        else:
            compare(wire, command)
        if step % 200 == 0:
            compare_contents(wire)
    compare_contents(wire)


@pytest.mark.parametrize("protocol", [2, 3])
@pytest.mark.parametrize("members", [12, 2500])
@pytest.mark.any_server
def test_additions_match_their_native_recipes(server, members, protocol):
    add_foreign_keys(server)
    workload, wire = Workload(protocol, members, False, FOREIGN), Wire(server, protocol)
    recipes, answered = Recipes(wire, protocol), set()
    for step in range(STEPS // 2):
        compare(wire, workload.add())
        command = workload.addition()
        expected = recipes.run(*spell(command, "", "native/"))
        assert normal(wire(*both(command)[1])) == normal(expected), command
        answered.update(command[:1] * (expected[0] != "-" and bool(expected[1])))
        if step % 20 == 0:
            compare_contents(wire)
    assert len(answered) == 8


@pytest.mark.any_server
def test_malformed_additions_change_nothing(server):
    workload, wire, errors = Workload(6, 100), Wire(server), set()
    for _ in range(STEPS // 2):
        wire(*spell(workload.add(), "CT."))
        command = spell(workload.mangled(workload.addition()), "CT.")
        digest = ["DEBUG", "DIGEST"]
        *_, outcome = wire.many([["MULTI"], digest, command, digest, ["EXEC"]])
        if outcome[0] == "*" and outcome[1][1][0] == "-":
            assert outcome[1][0] == outcome[1][2], command
            errors.add(outcome[1][1])
    assert len(errors) >= 6


def differs_on_purpose(command, flavour):
    words = [str(word).upper() for word in command]
    is_lex = any("LEX" in word for word in words)
    bounds = [w if isinstance(w, bytes) else str(w).encode() for w in command[2:4]]
    looks_lex = all(bound in (b"-", b"+") or bound[:1] in (b"[", b"(") for bound in bounds)
    return (
        (is_lex and "WITHSCORES" in words)
        or (words[0] == "RANGE" and looks_lex and not is_lex and "BYSCORE" not in words)
        or (words[0] in ("UNION", "INTER", "DIFF") and ("REV" in words or "LIMIT" in words))
        or ("RANGE" in words[0] and "XX" in words)
        or (("AGGREGATE", "COUNT") in pairwise(words) and flavour != "redis8")
        # Redis 7.0 calls a timeout that overflows negative.
        or (words[0].startswith("BPOP") and command[-1] in HUGE)
        # Redis 7.0 lacks WITHSCORE.
        or (words[0] in ("RANK", "REVRANK") and len(words) > 3 and flavour == "redis")
    )


@pytest.mark.parametrize("equal_scores", [False, pytest.param(True, marks=pytest.mark.any_server)])
def test_malformed_commands(server, equal_scores):
    add_foreign_keys(server)
    workload = Workload(5, 200, equal_scores, FOREIGN)
    wire, errors = Wire(server), set()
    for _ in range(3 * STEPS):
        command = workload.mangled()
        changes_scores = equal_scores and "LEX" not in str(command)
        if changes_scores or differs_on_purpose(command, server.flavour):
            command = workload.add()
        # In a transaction a mangled timeout cannot block.
        errors.add(str(compare(wire, command, in_transaction))[:40])
    compare_contents(wire)
    assert sum("ERR" in error for error in errors) >= (3 if equal_scores else 10)


def test_every_odd_argument_in_every_numeric_place(server):
    wire, key = Wire(server), Key("a")
    for odd in JUNK:
        compare(wire, ["ADD", key, 1, "one"])
        for command in [
            ["ADD", key, odd, "m"],
            ["COUNT", key, odd, 5],
            ["RANGE", key, 0, odd],
            ["RANGEBYSCORE", key, 0, 9, "LIMIT", odd, odd],
            ["UNION", odd, key, key],
            ["UNION", 1, key, "WEIGHTS", odd, "WITHSCORES"],
            ["INTERCARD", 1, key, "LIMIT", odd],
            ["MPOP", odd, key, key, "MIN"],
            ["POPMAX", key, odd],
            ["RANDMEMBER", Key("missing"), odd, "WITHSCORES"],
            ["SCAN", key, 0, "COUNT", odd],
        ]:
            compare(wire, command)


@pytest.mark.parametrize("protocol", [2, 3])
def test_scan_patterns(server, protocol):
    workload, wire, key = Workload(protocol, 0), Wire(server, protocol), Key("a")

    def text(alphabet, longest):
        return bytes(workload.rng.choices(alphabet, k=workload.rng.randint(0, longest)))

    for score in range(100):
        compare(wire, ["ADD", key, score / 4, text(b"abc-]^*\\\xe9", 4)])
    for _ in range(STEPS):
        compare(wire, ["SCAN", key, 0, "MATCH", text(b"abc**??[[]]^-\\\xe9", 6)])


@pytest.mark.any_server
def test_while_shards_split_and_the_score_index_is_half_built(server):
    workload, wire, key = Workload(9, 60_000), Wire(server), Key("a")
    numbers = workload.rng.sample(range(60_000), 40_000)
    fill(server, "native/a", numbers, lambda _: 2, "ZADD")
    fill(server, "module/a", numbers, lambda _: 2)
    commands = [["ADD", key, 3, "first"]]
    for _ in range(500):
        member, rank = workload.member(), workload.rng.randrange(-300, 40_000)
        low, high = workload.bounds("SCORE")
        commands += [
            workload.pick(["ADD", key, workload.rng.randrange(5), member], ["REM", key, member]),
            ["RANK", key, workload.member()],
            ["RANGE", key, rank, rank + 5, "WITHSCORES", *workload.maybe("REV")],
            ["RANGEBYSCORE", key, low, high, "LIMIT", abs(rank), 3],
            ["COUNT", key, low, high],
        ]
    native, ours = zip(*map(both, commands), strict=True)
    # A transaction keeps upkeep from finishing the index in between.
    *_, expected = wire.many([["MULTI"], *native, ["EXEC"]])
    *_, (_, replies) = wire.many([["MULTI"], *ours, ["CT.INFO", "module/a"], ["EXEC"]])
    assert ("$", b"building") in replies.pop()[1]
    assert replies == expected[1]
    compare_contents(wire)
