"""SORT and SORT_RO on keys that are taken over."""

import random

import pytest
from events import Events
from lone_node import node_options, set_migrating, wait_until_up
from test_differential import STEPS, in_script, in_transaction
from wire import Wire, block

NAMES = [*range(-5, 150), "2.5", "1e3", "inf"]
ODD = ["", "a", "B", "b\0c", "é", "nan", "5\0x"]
PATTERNS = ["#", "w:*", "h:*->f", "h:*->none", "h:*->", "nosort", "*", "w:*\0", "\0*", "t:*"]


def pair(start, *options, node_in=None):
    def start_one(name, *own, **settings):
        return start(*own, *options, *(node_options(node_in, name) if node_in else []), **settings)

    return [
        start_one("ours", "--cuckootrie.take-over", "*t:*"),
        start_one("native", loads_module=False),
    ]


def compare(wires, command, wrap=lambda command: [command]):
    ours, native = (wire.many(wrap(command))[-1] for wire in wires)
    assert ours == native, command
    return ours


@pytest.mark.parametrize("protocol", [2, 3])
def test_every_option_matches(start, protocol):
    servers, rng = pair(start), random.Random(protocol)
    replica, wires = (
        start("--cuckootrie.take-over", "t:*").follow(servers[0]),
        [Wire(each, protocol) for each in servers],
    )
    for key, names in [("t:few", NAMES[:9]), ("t:many", NAMES), ("t:odd", ODD)]:
        compare(
            wires, ["ZADD", key, *(part for name in names for part in (rng.randrange(9), name))]
        )
    for number, name in enumerate(rng.sample(NAMES + ODD, len(NAMES + ODD))):
        # No two weights are the same text, since the order of such members is not defined.
        compare(wires, ["SET", f"w:{name}", number])
        compare(wires, ["HSET", f"h:{name}", "f", -number / 4])
    compare(wires, ["RPUSH", "t:list", 3, 1, 2])
    events, outcomes = [*map(Events, servers)], set()
    for _ in range(STEPS // 4):
        is_alpha = rng.random() < 0.4
        options = [
            ["BY", rng.choice(["w:*", "h:*->f", "nosort", "#"] if is_alpha else PATTERNS)],
            ["LIMIT", rng.choice([0, 2, -1, 500]), rng.choice([0, 3, -1, 2**63 - 1])],
            *(["GET", rng.choice(PATTERNS)] for _ in range(2)),
            [rng.choice(["ASC", "desc", "DESC\0"])],
            ["STORE", rng.choice(["out", "t:out"])],
            *[[rng.choice(["LIMIT", "x", "STORE"])]] * (rng.random() < 0.2),
        ]
        words = sum(rng.sample(options, rng.randrange(5)), ["ALPHA"] * is_alpha)
        key = rng.choice(["t:few", "t:many", "t:odd", "t:none", "t:list"])
        command = [rng.choice(["SORT", "SORT", "SORT_RO"]), key, *words]
        if "STORE" in words and rng.random() < 0.3:
            compare(
                wires, rng.choice([["DEL", "out", "t:out"], ["ZUNIONSTORE", "t:out", 1, "t:few"]])
            )
        reply = compare(
            wires, command, rng.choice([in_transaction, in_script, *[lambda it: [it]] * 3])
        )
        outcomes.add(reply[0])
        ours, native = (sorted(each.take()) for each in events)
        assert ours == native, command
        compare(wires, ["LRANGE", "out", 0, -1])
    assert {"*", ":", "-"} <= outcomes
    assert servers[0].set_info("t:many")["encoding"] == "runs"
    replica.catch_up(servers[0])


def test_storing_over_the_source_and_waking_a_list_pop(start):
    server = start("--cuckootrie.take-over", "t:*")
    server("ZADD", "t:k", 1, 20, 2, 10)
    waiter = block(server, "BLPOP", "out", 0)
    assert Wire(server)("SORT", "t:k", "STORE", "out") == (":", b"2")
    assert waiter.read() == ("*", [("$", b"out"), ("$", b"10")])
    assert Wire(server)("SORT", "t:k", "STORE", "t:k") == (":", b"2")
    assert server("LRANGE", "t:k", 0, -1) == [b"10", b"20"]


@pytest.mark.parametrize(
    "rules", ["~t:*", "~t:* ~w:* ~out", "%R~*", "~* -sort", "~t:* (+@all %R~*)"]
)
@pytest.mark.parametrize("fill", [["ZADD", "t:k", 1, 1], ["RPUSH", "t:k", 1]], ids=["ours", "list"])
def test_a_user_may_do_what_it_may_natively(start, rules, fill):
    wires = [*map(Wire, pair(start))]
    first, _, selector = rules.partition(" (")
    compare(
        wires,
        [
            "ACL",
            "SETUSER",
            "app",
            "on",
            ">secret",
            "+@all",
            *first.split(),
            *[f"({selector}"] * bool(selector),
        ],
    )
    for command in [fill, ["SET", "w:1", 5], ["AUTH", "app", "secret"]]:
        compare(wires, command)
    for options in [
        "",
        "STORE out",
        "BY w:*",
        "GET w:*",
        "GET #",
        "BY nosort",
        "STORE t:out",
        "GET w:* STORE out",
    ]:
        for name in ["SORT", "SORT_RO"]:
            ours, native = (wire(name, "t:k", *options.split()) for wire in wires)
            assert ours == native or ours[1][:6] == native[1][:6] == b"NOPERM", (name, options)


@pytest.mark.parametrize("is_migrating", [False, True])
def test_a_node_keeps_to_its_slots(start, tmp_path, is_migrating):
    nodes = pair(start, node_in=tmp_path)
    wait_until_up(*nodes)
    wires = [*map(Wire, nodes)]
    for command in [["ZADD", "{b}t:k", 1, 1, 1, 2], ["SET", "{b}w:1", 5], ["SET", "{b}there", 1]]:
        compare(wires, command)
    for node in nodes * is_migrating:
        set_migrating(node)
    for options in [
        "",
        "BY w:*",
        "BY {b}w:*",
        "GET {b}w:*",
        "GET {c}w:*",
        "GET #",
        "STORE {c}out",
        "STORE {a}out",
        "STORE {b}out",
        "STORE {b}there",
    ]:
        compare(wires, ["SORT", "{b}t:k", *options.split()])
    compare(wires, ["SORT", "{a}t:k"])
