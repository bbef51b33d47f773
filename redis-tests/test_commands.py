"""What the comparison with native sets cannot cover: the intended differences and the additions."""

import collections
import random
import re

import pytest
from redis import ResponseError
from servers import ROOT
from wire import Wire, plain
from workload import AWKWARD, Workload, counter, fill

MAX_MEMBER = 16 << 20


def test_lex_ranges_ignore_scores_and_ranks_do_not(server):
    server("CT.ADD", "k", 9, "apple", 1, "berry", 5, "cherry")
    by_name = server("CT.RANGE", "k", "[apple", "[berry", "WITHSCORES")
    assert by_name == [b"apple", b"9", b"berry", b"1"]
    assert server("CT.RANGE", "k", 0, -1) == [b"berry", b"cherry", b"apple"]
    assert server("CT.GET", "k", "apple") == b"9"
    assert server("CT.MGET", "k", "cherry", "fig") == [b"5", None]


def is_within(member, low, high):
    above = {b"-": True, b"+": False, b"[": member >= low[1:], b"(": member > low[1:]}[low[:1]]
    below = {b"-": False, b"+": True, b"[": member <= high[1:], b"(": member < high[1:]}[high[:1]]
    return above and below


@pytest.mark.parametrize("size", [10, 700])
@pytest.mark.any_server
def test_lex_commands_match_a_model_whatever_the_scores(server, size):
    workload, model = Workload(size, size), {}
    for _ in range(600):
        for member in workload.some_members():
            model[member] = b"%d" % workload.rng.randrange(50)
            server("CT.ADD", "k", model[member], member)
        (low, high), limit, reverse = (
            workload.bounds("LEX"),
            workload.limit(),
            workload.maybe("REV"),
        )
        prefix = workload.member()[: workload.pick(0, 1, 2, 14, 15)]

        def expect(members, reverse=reverse, limit=limit, model=model):
            _, offset, count = limit or (None, 0, -1)
            members = sorted(members, reverse=bool(reverse))[offset:] if offset >= 0 else []
            return [x for m in members[: count if count >= 0 else None] for x in (m, model[m])]

        within = [member for member in model if is_within(member, low, high)]
        ends, options = ([high, low] if reverse else [low, high]), [*limit, "WITHSCORES"]
        assert server("CT.RANGE", "k", *ends, *reverse, *options) == expect(within)
        assert server(f"CT.{''.join(reverse)}RANGEBYLEX", "k", *ends, *options) == expect(within)
        starting = [member for member in model if member.startswith(prefix)]
        assert server("CT.PREFIX", "k", prefix, *reverse, *options) == expect(starting)
        assert server("CT.LEXCOUNT", "k", low, high) == len(within)
        if workload.rng.random() < 0.03:
            assert server("CT.REMRANGEBYLEX", "k", low, high) == len(within)
            model = {m: score for m, score in model.items() if m not in within}


def test_negative_zero_is_stored_as_zero(server):
    server("CT.ADD", "k", "-0.0", "m")
    assert Wire(server, 3)("CT.GET", "k", "m") == (",", b"0")


def test_rank_with_score(server):
    server("CT.ADD", "k", 1, "a", 2.5, "b")
    wire = Wire(server)
    assert wire("CT.REVRANK", "k", "b", "WITHSCORE") == ("*", [(":", b"0"), ("$", b"2.5")])
    assert wire("CT.RANK", "k", "c", "withscore") == ("*", None)


def test_huge_members(server):
    shared = b"x" * (1 << 20)
    members = sorted([*AWKWARD, shared + b"a", shared + b"b", b"y" * MAX_MEMBER])
    for score, member in enumerate(members):
        assert server("CT.ADD", "k", score, member) == 1
    server("DEBUG", "RELOAD")
    assert server("CT.RANGE", "k", "-", "+") == members
    assert server("CT.PREFIX", "k", shared) == [shared + b"a", shared + b"b"]

    before, too_long = server.digest(), b"y" * (MAX_MEMBER + 1)
    with pytest.raises(ResponseError, match=f"limit of {MAX_MEMBER} bytes"):
        server("CT.ADD", "k", 1, "fits", 1, too_long)
    assert server("CT.GET", "k", too_long) is None
    server("ZADD", "native", 1, too_long)
    for command in [("CT.IMPORT", "native"), ("CT.UNIONSTORE", "k", 1, "native")]:
        with pytest.raises(ResponseError, match="limit of"):
            server(*command)
    assert server("ZCARD", "native") == 1
    server("DEL", "native")
    assert server.digest() == before


@pytest.mark.any_server
def test_scan_keeps_its_guarantee_through_growth_and_shrinking(server):
    rng, stable = random.Random(1), range(0, 90_000, 30)
    others = [number for number in range(90_000) if number % 30]
    rng.shuffle(others)
    fill(server, "k", stable)
    seen, cursor, calls = set(), 0, 0
    while cursor or not calls:
        cursor, items = server("CT.SCAN", "k", cursor, "COUNT", 100)
        cursor, calls = int(cursor), calls + 1
        seen.update(items[::2])
        batch = others[calls % 20 * 4000 :][:4000]
        if calls < 20:
            fill(server, "k", batch, lambda number: number % 3)
        else:
            server("CT.REM", "k", *map(counter, batch))
        assert calls < 2000
    assert calls > 40 and seen >= set(map(counter, stable))


def test_scan_starts_over_when_the_set_is_replaced(server):
    fill(server, "k", range(500))
    cursor, _ = server("CT.SCAN", "k", 0, "COUNT", 100)
    server("CT.REMRANGEBYRANK", "k", 0, 449)
    fill(server, "k", range(1000, 1500))
    _, items = server("CT.SCAN", "k", cursor, "COUNT", 1, "NOSCORES")
    assert items == [counter(450)]


@pytest.mark.parametrize(("size", "count"), [(20, -1), (20, 5), (200, 3), (200, -3), (200, -50)])
@pytest.mark.any_server
def test_random_members_are_uniform(server, size, count):
    fill(server, "k", range(size), lambda number: number)
    replies = Wire(server).many([["CT.RANDMEMBER", "k", count]] * (60 * size // abs(count)))
    assert all(len(set(picks) if count > 0 else picks) == abs(count) for _, picks in replies)
    tally = collections.Counter(member for _, picks in replies for _, member in picks)
    chi_square = sum((tally[counter(number)] - 60) ** 2 / 60 for number in range(size))
    assert chi_square < size + 9 * (2 * size) ** 0.5


def test_random_members_shapes_and_absurd_counts(server):
    server("CT.ADD", "k", 3, "m")
    assert server("CT.RANDMEMBER", "k") == b"m"
    assert server(
        "CT.RANDMEMBER",
        "k",
        2**62,
    ) == [b"m"]
    assert server("CT.RANDMEMBER", "k", -2, "WITHSCORES") == [b"m", b"3"] * 2
    assert server.connect(3).execute_command("CT.RANDMEMBER", "k", 1, "WITHSCORES") == [[b"m", 3]]
    server("CT.ADD", "big", 0, b"x" * (1 << 20))
    for key, count in [("k", -(2**62)), ("k", -(10**9)), ("big", -100_000)]:
        with pytest.raises(ResponseError, match="out of range"):
            server("CT.RANDMEMBER", key, count)


@pytest.mark.parametrize("size", [5, 3000])
def test_import_and_export_keep_contents_and_expiry(server, size):
    fill(server, "k", range(size), lambda number: number % 11 / 7, "ZADD")
    server("PEXPIREAT", "k", 2**44)
    contents, digest = Wire(server)("ZRANGE", "k", 0, -1, "WITHSCORES"), server.digest()
    assert [server("CT.EXPORT", "k"), server("CT.IMPORT", "k"), server("CT.IMPORT", "k")] == [
        0,
        1,
        0,
    ]
    assert (server("TYPE", "k"), server("PEXPIRETIME", "k")) == (b"cuckooset", 2**44)
    assert Wire(server)("CT.RANGE", "k", 0, -1, "WITHSCORES") == contents
    assert server("CT.EXPORT", "k") == 1
    assert (server.digest(), server("PEXPIRETIME", "k")) == (digest, 2**44)

    server("SET", "text", "x")
    for name in ["CT.IMPORT", "CT.EXPORT"]:
        assert server(name, "missing") == server("EXISTS", "missing") == 0
        with pytest.raises(ResponseError, match="WRONGTYPE"):
            server(name, "text")


@pytest.mark.parametrize("options", [[], ["--rename-command", "SMISMEMBER", ""]])
def test_a_plain_set_is_not_asked_member_by_member(start, options):
    server = start(*options)
    server("SADD", "plain", *map(counter, range(0, 60_000, 2)))
    fill(server, "few", range(1000), lambda _: 2)
    fill(server, "many", range(50_000))
    server("CONFIG", "RESETSTAT")
    assert server("CT.INTER", 2, "few", "plain", "LIMIT", 0, 1, "WITHSCORES") == [counter(0), b"3"]
    assert server("CT.DIFF", 2, "many", "plain") == list(map(counter, range(1, 50_000, 2)))
    assert server("CT.INTERCARD", 3, "many", "plain", "plain") == 25_000
    assert server("CT.INTERCARD", 2, "many", "plain", "LIMIT", 1) == 1
    assert server.info("total_commands_processed") < 10


def syntax_of(argument):
    """An argument of COMMAND DOCS, written as the manual writes it."""
    flags, kind = argument.get(b"flags", []), argument[b"type"]
    inner = [syntax_of(part) for part in argument.get(b"arguments", [])]
    body = {b"oneof": "|".join(inner), b"block": " ".join(inner), b"pure-token": ""}
    body = body.get(kind, argument[b"name"].decode())
    body += f" [{body} ...]" * (b"multiple" in flags)
    text = f"{argument.get(b'token', b'').decode()} {body}".strip()
    return f"[{text}]" if b"optional" in flags else text


def documented_commands(server):
    wire = Wire(server, 3)
    names = plain(wire("COMMAND", "LIST", "FILTERBY", "MODULE", "cuckootrie"))
    names = [name for name in names if name.startswith(b"ct.")]
    for name, docs in plain(wire("COMMAND", "DOCS", *names)).items():
        syntax = " ".join([name.decode().upper(), *map(syntax_of, docs[b"arguments"])])
        yield syntax.replace("|", "\\|"), docs[b"summary"].decode(), docs[b"complexity"].decode()


def test_the_manual_lists_the_command_table(server):
    manual = (ROOT / "docs/commands.md").read_text()
    rows = re.findall(r"^\| `(CT\.[^`]*)` \| (.*?) \| (.*?) \| .* \|$", manual, re.MULTILINE)
    assert sorted(rows) == sorted(documented_commands(server))
