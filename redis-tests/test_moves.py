"""The moves of Redis 8.12, against a model made from its manual."""

import random

import pytest
from events import Events
from redis import ResponseError
from test_differential import STEPS
from wire import Wire, block, plain
from workload import counter, fill

WRONG_TYPE = ("-", b"WRONGTYPE Operation against a key holding the wrong kind of value")
KEYS = ["t:a", "t:b", "n:a", "n:b"]


def random_move(rng, names):
    """A command without its prefix, and a function that picks its members from the two sets."""
    source, destination = rng.choices([*KEYS * 5, "string"], k=2)
    count, end = rng.choice([None, 0, 1, 3, 200]), rng.choice(["MIN", "MAX"])
    counted = ["COUNT", count] * (count is not None)

    def ordered(scores, descends=False):
        return sorted(scores, key=lambda name: (scores[name], name), reverse=descends)

    def from_end(scores, _):
        return ordered(scores, end == "MAX")[: 1 if count is None else count]

    low, high = rng.randrange(20), rng.randrange(25)

    def by_score(scores, _):
        return [name for name in ordered(scores) if low < scores[name] <= high][:count]

    listed, condition = rng.choices(names, k=rng.choice([1, 30])), rng.choice([[], ["NX"], ["XX"]])
    block = ["MEMBERS", len(listed), *listed]

    def named(scores, there):
        fits = [name for name in listed if condition != ["NX" if name in there else "XX"]]
        return [name for name in dict.fromkeys(fits) if name in scores]

    name, rest, pick = rng.choice(
        [
            ("MOVE", [end, *counted], from_end),
            ("MOVE", ["BYSCORE", f"({low}", high, *counted], by_score),
            ("MOVEMEMBER", rng.choice([condition + block, block + condition]), named),
            *[("BMOVE", [end, 0.001, *counted], from_end)] * (count != 0),
        ]
    )
    return [name, source, destination, *rest], pick


@pytest.mark.parametrize(("prefix", "protocol"), [("CT.", 2), ("CT.", 3), ("Z", 2)])
def test_moves_match_the_model(start, newer_server, prefix, protocol):
    server = start(
        *newer_server * (prefix == "Z"),
        "--cuckootrie.take-over",
        "t:*",
        "--appendonly",
        "yes",
        loads_module=prefix == "CT.",
    )
    replica, wire = start().follow(server), Wire(server, protocol)
    rng, names, model = (
        random.Random(protocol),
        [*map(counter, range(300))],
        {key: {} for key in KEYS},
    )
    server("SET", "string", 1)
    kinds = set()

    def kind(key):
        return {"*": "ours", "-": "native"}.get(
            Wire(server)("CT.INFO", key)[0] if model[key] else ""
        )

    for _ in range(STEPS // 8):
        key, added = (
            rng.choice(KEYS),
            {name: rng.randrange(20) for name in rng.sample(names, rng.choice([1, 90]))},
        )
        if rng.random() < 0.2:
            model[key] = {}
            server("DEL", key)
        else:
            is_ours = (
                kind(key) == "ours" or not model[key] and prefix == "CT." and rng.random() < 0.5
            )
            server(
                "CT.ADD" if is_ours else "ZADD",
                key,
                *(part for name in added for part in (added[name], name)),
            )
            model[key] |= added
        (name, source, destination, *rest), pick = random_move(rng, names)
        if prefix == "Z" and not any(key.startswith("t:") for key in (source, destination)):
            continue
        before = [kind(key) if key in model else None for key in (source, destination)]
        reply = wire((prefix + name).replace("ZB", "BZ"), source, destination, *rest)
        if prefix == "Z" and reply == ("+", b"native"):
            assert "ours" not in before or "string" in (source, destination)
        elif source == "string" or destination == "string" and model[source]:
            assert reply == WRONG_TYPE
        else:
            moved = pick(model[source], model.get(destination, {})) * (source != destination)
            pairs = [[name, b"%d" % model[source][name]] for name in moved]
            assert plain(reply) == (pairs or {2: None, 3: b""}[protocol]), (name, rest)
            for name in moved:
                model[destination][name] = model[source].pop(name)
            if moved:
                kinds.add((*before, kind(destination)))
    for key, scores in model.items():
        assert {
            name: float(score)
            for name, score in plain(Wire(server, 3)("CT.UNION", 1, key, "WITHSCORES"))
        } == scores
    assert {
        ("ours", "native", "native"),
        ("native", "ours", "ours"),
        ("ours", None, "ours"),
    } <= kinds
    assert (("ours", None, "native") in kinds) == (prefix == "Z")
    replica.catch_up(server)
    assert server.restart().digest() == replica.digest()


@pytest.mark.any_server
def test_bad_moves_change_nothing(server):
    server("CT.ADD", "a", 1, "m")
    server("ZADD", "long", 1, b"x" * (2**24 + 1))
    before = server.digest()
    for command, error in [
        ("MOVE a b LOW", "syntax"),
        ("MOVE a b BYSCORE 1", "syntax"),
        ("MOVE a b BYSCORE x 1", "not a float"),
        ("MOVE a b MIN COUNT -1", "must be positive"),
        ("BMOVE a b MIN 0 COUNT 0", "count should be greater than 0"),
        ("BMOVE a b BYSCORE 0 1", "syntax"),
        ("BMOVE a b MIN -1", "timeout is negative"),
        ("MOVEMEMBER a b NX MEMBERS 1 m XX", "not compatible"),
        ("MOVEMEMBER a b MEMBERS 2 m", "wrong number"),
        ("MOVEMEMBER a b MEMBERS 0 m", "greater than 0"),
        ("MOVE long a MIN", "longer than the limit"),
    ]:
        with pytest.raises(ResponseError, match=error):
            server(*f"CT.{command}".split())
    assert server.digest() == before


@pytest.mark.parametrize("add", ["ZADD", "CT.ADD"])
def test_events_and_expiries(server, add):
    for key in "ab":
        fill(server, key, range(3) if key == "a" else [9], command=add)
        server("EXPIRE", key, 1000)
    events = Events(server)
    server("CT.MOVE", "a", "b", "MAX")
    server("CT.MOVEMEMBER", "a", "b", "MEMBERS", 1, counter(0))
    assert events.take() == ["a zpopmax", "b zadd", "a zrem", "b zadd"]
    assert min(server("TTL", "a"), server("TTL", "b")) > 0
    server("CT.MOVE", "a", "c", "MIN")
    assert events.take() == ["c new", "a zpopmin", "a del", "c zadd"]


@pytest.mark.parametrize("add", ["ZADD", "CT.ADD"])
def test_blocked_moves_wake_in_turn_and_in_chains(start, add):
    server = start()
    replica = start().follow(server)
    first, second = (
        block(server, "CT.BMOVE", *keys, "MIN", 0, "COUNT", 2) for keys in ["ab", "bc"]
    )
    refused = block(server, "CT.BMOVE", "a", "string", "MIN", 0)
    server("SET", "string", 1)
    server(add, "a", 1, "x", 2, "y", 3, "z")
    assert plain(first.read()) == plain(second.read()) == [[b"x", b"1"], [b"y", b"2"]]
    assert refused.read() == WRONG_TYPE
    assert server("CT.UNION", 1, "a") == [b"z"] and server("CT.CARD", "c") == 2
    assert server("CT.BMOVE", "none", "none", "MIN", 0) is None
    replica.catch_up(server)


@pytest.mark.parametrize("move", ["MOVE watched t:log MIN", "MOVEBYSCORE watched t:log 1 1"])
def test_a_module_hears_of_a_move_only_once_it_is_whole(start, neighbour, move):
    server = start(*neighbour, "--cuckootrie.take-over", "t:*")
    replica = start().follow(server)
    # The neighbour counts each event of the source in the member of that name.
    server("CT.ADD", "watched", 1, "zpopmin", 2, "other")
    server(*f"CT.{move}".split())
    assert server("CT.GET", "t:log", "zpopmin") == b"2"
    replica.catch_up(server)
