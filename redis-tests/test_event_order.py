"""When, and how often, a command's events reach others."""

import select
from itertools import product

import pytest
from servers import wait_until
from wire import Wire, block, plain
from workload import spell

TWINNED = [
    *["ADD t 9 z", "INCRBY t 1 a", "REM t a", "REMRANGEBYRANK t 0 1", "REMRANGEBYSCORE t 0 2"],
    *["POPMIN t", "POPMAX t 2", "MPOP 1 t MIN COUNT 3", "BPOPMIN t 0", "BMPOP 0 1 t MAX"],
    *["RANGESTORE t2 t 0 1", "UNIONSTORE t2 1 t", "INTERSTORE t2 1 t", "DIFFSTORE t2 1 t"],
]
OWN = ["CT.POPBYSCORE t 0 2", "CT.MOVEBYSCORE t t2 0 2", "CT.BPOPDUE 0 1 t SECONDS", "CT.EXPORT t"]


def test_another_module_can_hold_a_reply_back(start, neighbour):
    server = start("--cuckootrie.take-over", "t*", *neighbour)
    if server.flavour != "valkey":
        pytest.skip("only Valkey lets a module block a client from an event")
    refill = [["FLUSHALL"], ["ZADD", "t", 1, "a", 2, "b", 3, "c"]]
    commands = [spell(line.split(), prefix) for line in TWINNED for prefix in ["Z", "CT."]]
    for command in commands + [line.split() for line in OWN]:
        expected = repr(Wire(server).many([*refill, command])[-1]).replace("b't'", "b'theld'")
        held = [word + "held" if word in ("t", "t2") else word for word in command]
        wire = block(server, *held, first=[*refill, ["RENAME", "t", "theld"]])
        server("PING")
        assert not select.select([wire.socket], [], [], 0)[0], command
        assert server("NEIGHBOUR.RELEASE") == 1 and repr(wire.read()) == expected


def test_another_module_can_hold_a_handed_back_reply(start, neighbour):
    server = start("--cuckootrie.take-over", "t*", *neighbour)
    if server.flavour != "valkey":
        pytest.skip("only Valkey lets a module block a client from an event")
    replica = start("--cuckootrie.take-over", "t*", *neighbour).follow(server)
    refill = [["FLUSHALL"], ["ZADD", "n", 1, "a", 2, "b", 3, "c"]]
    for line, protocol in product(TWINNED, [2, 3]):
        command = spell(line.split(), "Z")
        expected = Wire(server, protocol).many([*refill, ["RENAME", "n", "t"], command])[-1]
        held = [word + "held" if word in ("t", "t2") else word for word in command]
        first = [*refill, ["RENAME", "n", "theld"]]
        wire = block(server, *held, protocol=protocol, first=first)
        replica.catch_up(server)
        assert not select.select([wire.socket], [], [], 0)[0], command
        assert server("NEIGHBOUR.RELEASE") == 1
        assert repr(wire.read()) == repr(expected).replace("b't'", "b'theld'")
        assert server("EXISTS", "t2held") == 0 or server.set_info("t2held")
        replica("NEIGHBOUR.RELEASE")

    block(server, "ZADD", "theld", 9, "z", first=first).close()
    wait_until(lambda: server.info("blocked_clients") == 0)
    assert server("NEIGHBOUR.RELEASE") == 1 and server("ZCARD", "theld") == 4


@pytest.mark.parametrize("worker_min_members", [1, 20_000])
def test_a_missing_input_is_one_miss(start, worker_min_members):
    server = start("--cuckootrie.take-over", "t*", "--notify-keyspace-events", "Em")
    server("CONFIG", "SET", "cuckootrie.worker-min-members", worker_min_members)
    listener, wire = Wire(server), Wire(server)
    listener.many([["SUBSCRIBE", "__keyevent@0__:keymiss"], ["SUBSCRIBE", "end"]])
    wire.many([["ZADD", "t", 1, "m"], ["ZADD", "n", 1, "m"], ["SET", "text", "x"]])
    lines = ["UNION 1 t0", "INTER 2 t0 n", "DIFF 2 t t0", "INTERCARD 2 t0 t", "UNION 2 t0 text"]
    lines += ["UNIONSTORE t2 2 t0 t", "UNIONSTORE t2 1 t0", "UNIONSTORE n2 2 t0 n"]
    lines += ["UNIONSTORE t2 1 t0 JUNK", "UNIONSTORE t2 2 t0 t JUNK", "RANGESTORE t2 t0 0 1"]
    for command in [spell(line.split(), prefix) for line in lines for prefix in ["Z", "CT."]]:
        wire(*command)
        wire("PUBLISH", "end", "end")
        assert list(iter(lambda: plain(listener.read())[2], b"end")) == [b"t0"], command


def test_who_is_served_first_at_a_native_key(start):
    server = start("--cuckootrie.take-over", "t*")
    mixed, native = block(server, "BZPOPMIN", "n", "t", 0), block(server, "BZPOPMIN", "n", 0)
    server("ZADD", "n", 1, "first", 2, "second")
    served = [plain(wire.read())[1] for wire in (mixed, native)]
    # Redis 7.0 serves its own waiters before it asks any module.
    is_overtaken = server.info("redis_version").startswith("7.0.")
    assert served == ([b"second", b"first"] if is_overtaken else [b"first", b"second"])
