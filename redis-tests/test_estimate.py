"""convert.py --estimate, beside what a conversion then saves."""

import json
import random
import re
import shlex
import time
import uuid

import pytest
from servers import wait_until
from tool import convert, scratch, success
from wire import Wire

pytestmark = pytest.mark.any_server

NOW_MS = 1_700_000_000_000


def ids(rng, number):
    return rng.randrange(10_000), rng.randrange(10**12)


def uuids(rng, number):
    return NOW_MS + 37 * number, uuid.UUID(int=rng.getrandbits(128))


def jobs(rng, number):
    job = {"class": "Mailer", "args": ["x" * rng.randrange(200)], "id": rng.randbytes(12).hex()}
    return NOW_MS / 1000 + number * rng.random(), json.dumps(job)


def names(rng, number):
    return 0, f"{rng.choice(['north', 'south', 'east'])}/{rng.randbytes(3).hex()}/{number}"


def lengthening(rng, number):
    return number, rng.randbytes(8 + number // 100)


# Each group's keys, with their members.
GROUPS = {
    "board": (ids, [90_000]),
    "index": (names, [8_000]),
    "log": (lengthening, [12_000]),
    "retry:*": (jobs, [10, 300, 700, 2_000]),
    "feed:*:new": (uuids, [140 + 7 * number for number in range(50)]),
    "rate:*": (uuids, [5 + number % 60 for number in range(500)]),
}


def add(server, key, shape, size):
    rng = random.Random(key)
    words = [word for number in range(size) for word in shape(rng, number)]
    commands = [["ZADD", key, *words[at : at + 2000]] for at in range(0, len(words), 2000)]
    server.many(commands)


def rows(report):
    table = [re.split(r"\s{2,}", line) for line in report.partition("\n\n")[0].splitlines()[1:]]
    return {name: [int(re.sub("[,%]", "", cell)) for cell in cells] for name, *cells in table}


def used_memory(server):
    """That of the data alone."""
    busy = ["lazyfree_pending_objects", "cuckootrie_sets_awaiting_upkeep"]
    wait_until(lambda: server.info("connected_clients") == 1 and not any(map(server.info, busy)))
    return server.info("used_memory") - sum(
        client["tot-mem"] for client in map(numbers, server.client.client_list())
    )


def numbers(fields):
    return {name: int(value) for name, value in fields.items() if value.isdigit()}


def test_it_is_within_15_percent(start):
    server = start("--cuckootrie.take-over", "none", "--latency-tracking", "no")
    wire = Wire(server)
    for pattern, (shape, sizes) in GROUPS.items():
        for number, size in enumerate(sizes):
            add(wire, pattern.replace("*", str(number)), shape, size)
    wire.close()
    estimates = rows(success(convert(server, "*", "--estimate", *scratch(server))))
    server("CONFIG", "SET", "cuckootrie.take-over", "*")
    real = {}
    for pattern, (_, sizes) in GROUPS.items():
        assert estimates[pattern][:2] == [len(sizes), sum(sizes)]
        before = used_memory(server)
        success(convert(server, pattern))
        real[pattern] = before - used_memory(server)
    real["in all"] = sum(real.values())
    errors = {name: estimates[name][4] / saving - 1 for name, saving in real.items()}
    assert max(map(abs, errors.values())) < 0.15, errors


def test_it_only_reads_and_its_config_lines_work(start):
    server = start("--zset-max-listpack-entries", 200, loads_module=False)
    wire = Wire(server)
    words = [first + second for first in "abcdefgh" for second in "klmnopqr"]
    for word in words:
        add(wire, f"app:user:{word}:seen", uuids, 20)
    # Random bytes do not pack, and a long listpack is tighter than any index.
    server("CONFIG", "SET", "zset-max-listpack-value", 4000)
    add(wire, "app:blobs", lambda rng, number: (number, rng.randbytes(2100)), 3)
    server("CONFIG", "SET", "zset-max-listpack-value", 64)
    wire.many([["GEOADD", f"app:shops:{n}", 10.75, 59.91, "a", -74, 40.7, "b"] for n in range(5)])
    wire("SELECT", 3)
    add(wire, "app:the other", ids, 1000)
    add(wire, "unrelated", ids, 10)
    changes = server.info("rdb_changes_since_last_save")

    report = success(convert(server, "app:*", "--estimate", *scratch(server)))
    assert server.info("rdb_changes_since_last_save") == changes
    counts = {name: cells[0] for name, cells in rows(report).items()}
    assert counts == {"app:user:*:seen": 64, "app:blobs": 1, "app:the other": 1, "in all": 66}
    assert re.search(r"would grow.*\n  app:blobs, by", report)
    assert re.search(r"GEO.*\n  5 keys, such as app:shops:0", report)
    lines = [shlex.split(line) for line in report.rpartition("\n\n")[2].splitlines()]
    configured = start(
        *(it for name, value in lines for it in (f"--{name}", value)), loads_module=False
    )
    settings = configured.client.config_get("cuckootrie.*")
    assert settings["cuckootrie.take-over"] == "app:*"
    assert settings["cuckootrie.take-over-except"] == "app:blobs app:shops:*"
    assert settings["cuckootrie.max-flat-members"] == "200"


def test_times_in_microseconds_are_not_places(start):
    server = start(loads_module=False)
    now = int(time.time() * 1e6)
    add(Wire(server), "events", lambda rng, number: (now + 1001 * number, number), 300)
    assert "GEO" not in success(convert(server, "*", "--estimate", *scratch(server)))
    assert "No native sorted set" in convert(server, "x*", "--estimate", *scratch(server)).stderr
