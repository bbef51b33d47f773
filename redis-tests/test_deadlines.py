"""Members that expire."""

import random
import re
import time

import pytest
from events import Events
from lone_node import node_options, set_migrating, wait_until_up
from redis import ResponseError
from servers import wait_until
from test_differential import STEPS, add_foreign_keys, both, compare, compare_contents, normal
from test_persistence import aof
from wire import Wire, block, plain
from workload import Key, Workload, counter, fill

FAR = 4_000_000_000_000
ENCODINGS = {"flat": ("k", 20), "trie": ("k", 3000), "runs": ("taken", 3000)}


@pytest.fixture
def server(start):
    return start("--cuckootrie.take-over", "taken*")


def members(numbers):
    return ["MEMBERS", len(numbers), *map(counter, numbers)]


def filled(server, encoding="runs"):
    key, size = ENCODINGS[encoding]
    fill(server, key, range(size), lambda number: number)
    assert server.set_info(key)["encoding"] == encoding
    return key, size


def expire_in_silence(key, numbers):
    """Commands after which these members have expired, but have not been removed."""
    return [["CT.ADD", key, "PXAT", 1, *(part for n in numbers for part in (n, counter(n)))]]


def in_one_step(server, commands):
    return plain(Wire(server).many([["MULTI"], *commands, ["EXEC"]])[-1])


def is_gone(server, key):
    """Whether the key has gone with no command on it."""
    return key.encode() not in server("KEYS", "*")


def as_for_hash(words):
    name, *rest = words
    return [name.replace("CT.", "H"), *("FIELDS" if word == "MEMBERS" else word for word in rest)]


@pytest.mark.parametrize("protocol", [2, 3])
def test_replies_errors_and_events_are_those_of_a_hash(start, protocol):
    ours = start()
    if ours.flavour != "redis8":
        pytest.skip("Redis 8.8 has the specification")
    native, rng, seen = start(loads_module=False), random.Random(protocol), set()
    sides = [(Wire(each, protocol), Events(each)) for each in (ours, native)]
    junk = ["MEMBERS", "NX", "GT", 0, 1, -1, "x", "", 2**31, 2**46, 2**63 - 1]
    ours("SET", "string", 1), native("SET", "string", 1)
    for _ in range(STEPS // 2):
        name = rng.choice("abcdef")
        if ours("CT.ADD", "k", "NX", 1, name):
            native("HSET", "k", name, 1)
        unit, is_absolute = rng.choice(["", "P"]), rng.random() < 0.7
        seconds = rng.choice([0, 1, FAR // 1000, FAR // 1000 + 1] if is_absolute else [0])
        when = [seconds * (1000 if unit else 1) + rng.randrange(2) * bool(unit and seconds)]
        verb, options = rng.choice(
            [
                (
                    f"{unit}EXPIRE{'AT' * is_absolute}",
                    when + rng.sample(["NX", "XX", "GT", "LT"], rng.randrange(2)),
                )
            ]
            * 3
            + [(f"{unit}EXPIRETIME", []), ("PERSIST", [])]
        )
        names = rng.choices("abcdefg", k=rng.randint(1, 3))
        command = [
            f"CT.{verb}",
            rng.choice(["k"] * 9 + ["none", "string"]),
            *options,
            "MEMBERS",
            len(names),
            *names,
        ]
        if rng.random() < 0.3:
            at = rng.randint(2 + bool(options), len(command))
            command[at : at + rng.randrange(2)] = rng.sample(junk, rng.randrange(2))
        if options and rng.random() < 0.05:
            command[2] = rng.choice([-1, "x", 2**46, 2**63 - 1])
        outcomes = []
        for (wire, events), words in zip(sides, [command, as_for_hash(command)], strict=True):
            events.take()
            outcomes.append(str((wire(*words), events.take())))
        expected = outcomes[1]
        for old, new in [
            ("'h(?=[pe])", "'ct."),
            ("k hdel", "k zrem"),
            ("k h", "k z"),
            ("FIELD", "MEMBER"),
        ]:
            expected = re.sub(old, new, expected)
        assert outcomes[0] == expected.replace("Field", "Member").replace("field", "member"), (
            command
        )
        seen.update(re.findall(r"ERR \w+ \w+|b'-?\d'", expected))
    assert len(seen) >= 14


@pytest.mark.any_server
def test_time_left_is_rounded_up(server):
    server("CT.ADD", "k", "EX", 1000, 1, "a")
    server("CT.ADD", "k", 1, "b", 1, "c")
    assert server("CT.PEXPIRE", "k", 500_900, "MEMBERS", 1, "b") == [1]
    a, b, c, d = server("CT.TTL", "k", "MEMBERS", 4, *"abcd")
    assert 900 < a <= 1000 and 400 < b <= 501 and (c, d) == (-1, -2)
    [left], [at] = (server(name, "k", "MEMBERS", 1, "a") for name in ["CT.PTTL", "CT.PEXPIRETIME"])
    assert 900_000 < left <= 10**6 and abs(at - left - 1000 * time.time()) < 100_000
    assert server.set_info("k")["deadlines"] == 2


@pytest.mark.parametrize(
    ("command", "deadline", "events"),
    [
        ("CT.ADD k 2 m", -1, ["zadd"]),
        ("CT.ADD k 1 m", -1, ["zpersist"]),
        ("ZADD k 1 m", -1, ["zpersist"]),
        ("CT.ADD k KEEPTTL 2 m", FAR, ["zadd"]),
        ("CT.ADD k NX 2 m", FAR, []),
        ("CT.ADD k GT PXAT 4100000000000 0 m", FAR, []),
        ("CT.ADD k EXAT 4100000000 1 m", 4_100_000_000_000, ["zexpire"]),
        (
            "CT.ADD k PXAT 4100000000000 KEEPMAX 1 5 m",
            4_100_000_000_000,
            ["zadd", "zexpire", "zremrangebyrank"],
        ),
        ("CT.INCRBY k 1 m", FAR, ["zincr"]),
        ("CT.ADD k INCR 1 m", FAR, ["zincr"]),
        ("CT.MOVEBYSCORE k k 1 1 SCORE 9", FAR, ["zadd"]),
        ("CT.UNIONSTORE k 1 k", -1, ["zunionstore"]),
        ("CT.RANGESTORE k k 0 -1", -1, ["zrangestore"]),
    ],
)
@pytest.mark.any_server
def test_what_a_write_does_to_a_deadline(start, command, deadline, events):
    server = start("--cuckootrie.take-over", "k", "--appendonly", "yes")
    server("CT.ADD", "k", 0, "other")
    server("CT.ADD", "k", "PXAT", FAR, 1, "m")
    heard = Events(server)
    server(*command.split())
    assert [it for it in heard.take() if it != "k overwritten"] == [
        f"k {event}" for event in events
    ]
    server("DEBUG", "LOADAOF")
    assert server("CT.PEXPIRETIME", "k", "MEMBERS", 1, "m") == [deadline]


@pytest.mark.parametrize(
    "move",
    [
        "MOVE a b MAX COUNT 2",
        "MOVEMEMBER a b MEMBERS 2 x y",
        "MOVEBYSCORE a b 0 9",
        "BMOVE a b MIN 0 COUNT 2",
    ],
)
@pytest.mark.any_server
def test_a_deadline_moves_with_its_member(server, move):
    server("CT.ADD", "a", "PXAT", FAR, 1, "x")
    server("CT.ADD", "a", 2, "y")
    server("ZADD", "b", 1, "z")
    before = server.digest()
    with pytest.raises(ResponseError, match="has a deadline|WRONGTYPE"):
        server(*f"CT.{move}".split())
    assert server.digest() == before
    server("DEL", "b")
    server("CT.ADD", "b", "PXAT", FAR + 1, 5, "y", 5, "z")
    server(*f"CT.{move}".split())
    assert server("CT.PEXPIRETIME", "b", "MEMBERS", 3, *"xyz") == [FAR, -1, FAR + 1]


@pytest.mark.any_server
def test_bad_times_and_exports_change_nothing(server):
    server("CT.ADD", "taken", "PXAT", FAR, 1, "m")
    fill(server, "taken", range(2000))
    before = server.digest()
    for command, error in [
        ("CT.ADD taken EX -1 1 n", "must be >= 0"),
        ("CT.ADD taken EX x 1 n", "not an integer"),
        ("CT.ADD taken PX 9223372036854775807 1 n", "invalid expire time in 'ct.add'"),
        ("CT.ADD taken EX 1 KEEPTTL 1 n", "Only one of"),
        ("CT.ADD taken NX CH EX", "syntax"),
        ("ZADD taken EX 1 1 n", "not a valid float"),
        ("CT.EXPORT taken", "deadlines"),
        ("CT.EXPORT taken ASYNC", "deadlines"),
    ]:
        with pytest.raises(ResponseError, match=error):
            server(*command.split())
    assert server.digest() == before


@pytest.mark.parametrize(("size", "patterns"), [(12, ""), (1500, ""), (1500, "module/*")])
@pytest.mark.any_server
def test_no_command_meets_an_expired_member(start, size, patterns):
    """The model is a native set from which they have been removed."""
    server = start("--cuckootrie.take-over", patterns, "--appendonly", "yes")
    replica = start().follow(server)
    add_foreign_keys(server)
    workload, wire = Workload(size, size, False, ["a-string", "a-set"]), Wire(server)
    for step in range(STEPS // 3):
        key, names = workload.pick(*workload.keys), workload.some_members()
        wire("CT.PEXPIREAT", f"module/{key}", FAR + step, "MEMBERS", len(names), *names)
        key, names = workload.pick(*workload.keys), workload.some_members()
        wire("ZREM", f"native/{key}", *names)
        expire = [
            "CT.ADD",
            f"module/{key}",
            "PXAT",
            1,
            *(part for name in names for part in (1, name)),
        ]
        native, ours = both(workload.pick(workload.command(), workload.add()))
        expected = wire.many([["MULTI"], native, ["EXEC"]])[-1][1][0]
        assert normal(wire.many([["MULTI"], expire, ours, ["EXEC"]])[-1][1][1]) == normal(
            expected
        ), ours
        if step % 100 == 0:
            [compare(wire, ["RANGE", Key(key), 0, -1, "WITHSCORES"]) for key in "abc"]
    [wire("CT.CARD", f"module/{key}") for key in "abc"]
    compare_contents(wire)
    replica.catch_up(server)
    assert server.restart().digest() == replica.digest()


@pytest.mark.any_server
def test_a_key_whose_members_have_all_expired_is_missing(server):
    for command, reply in [
        (["TYPE", "taken"], b"none"),
        (["ZRANDMEMBER", "taken"], None),
        (["SORT", "taken", "ALPHA"], []),
        (["CT.RANGE", "taken", 0, -1, "XX"], None),
        (["CT.INFO", "taken"], None),
        (["CT.MOVE", "taken", "other", "MIN"], None),
        (["CT.BPOPDUE", 0, 1, "taken", "SECONDS"], None),
    ]:
        assert in_one_step(server, [*expire_in_silence("taken", [1]), command])[1] == reply
        wait_until(lambda: is_gone(server, "taken"))


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.any_server
def test_members_go_unread_and_the_key_with_the_last(server, encoding):
    key, size = filled(server, encoding)
    events = Events(server)
    server("CT.PEXPIRE", key, 30, *members(range(0, size, 2)))
    heard = []
    wait_until(lambda: heard.extend(events.take()) or f"{key} zexpired" in heard)
    assert server("CT.RANK", key, counter(size - 1)) == size // 2 - 1
    assert server.set_info(key)["deadlines"] == 0
    server("CT.PEXPIRE", key, 30, *members(range(1, size, 2)))
    wait_until(lambda: is_gone(server, key))
    assert events.take()[-2:] == [f"{key} zexpired", f"{key} del"]


def test_members_go_wherever_their_set_has_been_taken(server):
    fill(server, "filler", range(10))
    server("MSET", *range(6000))
    server("CT.ADD", "k", "PX", 400, 1, "m")
    payload = server("DUMP", "k")
    steps = [
        ["COPY", "k", "copied", "DB", 1],
        ["RESTORE", "restored", 0, payload],
        ["COPY", "k", "moved"],
        ["MOVE", "moved", 2],
    ]
    assert (
        b"0"
        not in in_one_step(
            server,
            [
                ["CT.ADD", "k", "PX", 400, 1, "m"],
                *steps,
                ["RENAME", "k", "renamed"],
                ["SWAPDB", 1, 3],
            ],
        )[1:]
    )
    wait_until(
        lambda: server.client.info("keyspace").keys() == {"db0"} and server("DBSIZE") == 3001
    )


@pytest.mark.parametrize("options", [[], aof("yes"), aof("no")], ids=["rdb", "mixed", "aof"])
@pytest.mark.any_server
def test_deadlines_survive_a_restart(start, options):
    server = start("--cuckootrie.take-over", "taken", *options)
    fill(server, "taken", range(3000), lambda number: number)
    for number in range(0, 3000, 100):
        server("CT.PEXPIREAT", "taken", FAR + number, *members(range(number, number + 70)))
    server("CT.ADD", "small", "EX", 10_000, 1, "m")
    server("BGREWRITEAOF" if options else "BGSAVE")
    server.wait_for_children()
    if options:
        server("CT.EXPIRE", "taken", 10_000, *members([99]))
    before = server.digest()
    assert server.restart().digest() == before
    assert server("CT.PEXPIRETIME", "taken", *members([2969, 2970])) == [FAR + 2900, -1]
    server("CT.PERSIST", "taken", *members([0]))
    assert server.digest() != before


def test_the_aof_is_replayed_without_a_clock(start):
    server = start(*aof("no"))
    steps = [
        ["CT.ADD", "k", "PX", 200, 1, "kept", 1, "m"],
        ["CT.PEXPIRE", "k", 200, "MEMBERS", 1, "kept"],
        ["CT.PERSIST", "k", "MEMBERS", 1, "kept"],
    ]
    in_one_step(server, [*steps, ["CT.ADD", "unread", "PX", 200, 1, "m"]])
    assert b"PXAT" in server.aof() and b"ct.pexpire\r" not in server.aof().lower()
    server.kill()
    time.sleep(0.2)
    server.start()
    wait_until(lambda: is_gone(server, "unread"))
    assert server("CT.RANGE", "k", 0, -1) == [b"kept"]


def test_a_replica_waits_for_its_primary_until_it_is_promoted(start, server):
    replica = start().follow(server)
    server("CT.ADD", "k", 1, "stays")
    # The pause keeps the primary from removing it.
    Wire(server).many(
        [["MULTI"], *expire_in_silence("k", [2]), ["CLIENT", "PAUSE", 60_000, "WRITE"], ["EXEC"]]
    )
    replica.catch_up(server)
    time.sleep(0.1)
    assert replica("CT.CARD", "k") == 2 and replica("CT.TTL", "k", *members([2])) == [0]
    events = Events(replica)
    replica("REPLICAOF", "NO", "ONE")
    wait_until(lambda: events.take() == ["k zexpired"])
    assert replica("CT.RANGE", "k", 0, -1) == [b"stays"]
    server("CLIENT", "UNPAUSE")


@pytest.mark.parametrize("ends", ["as primary", "as replica"])
@pytest.mark.parametrize("encoding", ["flat", "runs"])
@pytest.mark.any_server
def test_a_pause_hides_members_and_removes_none(start, server, encoding, ends):
    key, size = filled(server, encoding)
    replica = start().follow(server)
    steps = [*expire_in_silence(key, range(0, size, 2)), *expire_in_silence("taken-whole", [1])]
    in_one_step(server, [*steps, ["CLIENT", "PAUSE", 60_000, "WRITE"]])
    replica.catch_up(server)
    offset = server.info("master_repl_offset")
    assert server("CT.CARD", key) == size // 2
    assert server("CT.RANK", key, counter(3)) == 1
    assert server("CT.UNION", 2, key, "taken-whole", "LIMIT", 0, 1) == [counter(1)]
    assert (server("ZRANDMEMBER", "taken-whole"), server.client.type("taken-whole")) == (
        None,
        b"none",
    )
    assert (server.info("master_repl_offset"), server.digest()) == (offset, replica.digest())
    if ends == "as replica":
        # Its new primary is paused too, and so has yet to remove them.
        replica("CLIENT", "PAUSE", 60_000, "WRITE")
        replica("REPLICAOF", "NO", "ONE")
        server.follow(replica)
        assert server("CT.CARD", key) == size
        server, replica = replica, server
    replica("CLIENT", "UNPAUSE"), server("CLIENT", "UNPAUSE")
    wait_until(lambda: is_gone(replica, "taken-whole") and replica("CT.CARD", key) == size // 2)
    replica.catch_up(server)


def crowd(server):
    """Leaves 50,000 of a set's 60,000 members about to expire."""
    fill(server, "taken", range(60_000), lambda number: number)
    server("CT.PEXPIRE", "taken", 1, *members(range(50_000)))


@pytest.mark.parametrize("threaded", [False, True])
def test_clients_wait_while_many_members_go_in_slices(start, threaded):
    server = start("--cuckootrie.take-over", "taken", "--appendonly", "yes", threaded=threaded)
    wire = Wire(server)
    for command, reply in [
        (["ZCARD", "taken"], b"10000"),
        (["ZINCRBY", "taken", 1, counter(1)], b"1"),
        (["CT.UNIONSTORE", "d", 1, "taken"], b"10000"),
    ]:
        events = Events(server)
        crowd(server)
        time.sleep(0.002)
        assert plain(wire(*command)) == reply
        # A command that removed them itself would leave one event, or two after a first slice.
        assert events.take().count("taken zexpired") > 2 or server.flavour == "valkey"
    # A long pipeline gets all of its replies.
    crowd(server)
    if not threaded:
        assert {*wire.many([["ZCARD", "taken"]] * 5000)} <= {(":", b"10000"), (":", b"60000")}
    wait_until(lambda: server("ZCARD", "taken") == 10_000)
    digest = server.digest()
    assert server.restart().digest() == digest


@pytest.mark.parametrize(
    "command", ["CT.BPOPMIN k 0", "CT.BPOPDUE 0 1 k SECONDS", "CT.BMOVE k d MIN 0"]
)
def test_a_blocked_client_is_not_served_an_expired_member(server, command):
    waiter = block(server, *command.split())
    in_one_step(server, expire_in_silence("k", [1]))
    wait_until(lambda: is_gone(server, "k"))
    in_one_step(server, [["CT.ADD", "k", 5, "live"], *expire_in_silence("k", [1])])
    assert "live" in str(waiter.read())


def test_members_go_on_a_migrating_slot_and_over_maxmemory(start, tmp_path):
    node = start(*node_options(tmp_path, "node"))
    wait_until_up(node)
    fill(node, "{b}k", range(3000))
    node("CT.ADD", "{b}whole", 1, counter(1))
    set_migrating(node)
    node.client.config_set("maxmemory", 1)
    for key in ["{b}k", "{b}whole"]:
        assert node("CT.PEXPIRE", key, 20, *members(range(1000)))[1] == 1
    wait_until(lambda: is_gone(node, "{b}whole") and node("CT.CARD", "{b}k") == 2000)


@pytest.mark.any_server
def test_visits_to_deleted_sets_do_not_pile_up(server):
    churn = """for n = 1, 20000 do
        redis.call('CT.ADD', 'k', 'EX', 100000 - n, 1, 'm') redis.call('DEL', 'k')
    end"""
    server("CT.ADD", "stays", "PXAT", FAR, 1, "m")
    before = server.info("cuckootrie_allocated_bytes")
    server("EVAL", churn, 0)
    assert server.info("cuckootrie_allocated_bytes") - before < 50_000


@pytest.mark.parametrize(
    "steps",
    [
        [["NEIGHBOUR.CALL", "v", "ZCARD", "taken"], ["ZPOPMIN", "taken"]],
        [["EVAL_RO", "return redis.call('ZCARD', KEYS[1])", 1, "taken"], ["ZPOPMIN", "taken"]],
        [["CLIENT", "PAUSE", 20, "WRITE"], ["ZCARD", "taken"], ["ZPOPMIN", "taken"]],
        [["CLIENT", "PAUSE", 20, "WRITE"], ["ZCARD", "taken"], ["ZADD", "taken", 5, counter(1)]],
    ],
    ids=["module", "script", "pop in a pause", "add in a pause"],
)
def test_a_write_after_a_read_that_could_not_replicate(start, neighbour, steps):
    server = start(*neighbour, "--cuckootrie.take-over", "taken")
    replica = start().follow(server)
    server("ZADD", "taken", 2, "a", 3, "b")
    assert b"2" in in_one_step(server, [*expire_in_silence("taken", [1]), *steps])
    replica.catch_up(server)


def test_a_store_over_expired_members_wakes_a_blocked_client(server):
    server("ZADD", "source", 1, "live")
    waiter = block(server, "BZPOPMIN", "taken", 0)
    Wire(server).many([*expire_in_silence("taken", [1]), ["ZUNIONSTORE", "taken", 1, "source"]])
    assert plain(waiter.read()) == [b"taken", b"live", b"1"]


def test_a_sort_among_many_expired_members_is_checked_for_its_user(server):
    server("SET", "secret:m", "hidden")
    server("ACL", "SETUSER", "app", "on", "nopass", "+@all", "~taken*")
    wire, sort = (
        Wire(server),
        ["SORT", "taken", "BY", "no", "GET", "secret:*", "STORE", "taken-out"],
    )
    wire.many([["AUTH", "app", ""], ["ZADD", "taken", 1, "m"]])
    wire.send(*expire_in_silence("taken", range(20_000)), sort)
    wire.read()
    wire.close()
    wait_until(lambda: server("ZCARD", "taken") == 1 and not server.info("blocked_clients"))
    time.sleep(0.05)
    assert not server("EXISTS", "taken-out")
