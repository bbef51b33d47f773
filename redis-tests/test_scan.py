"""CT.SCAN ends, and misses nothing, whatever happens between its calls."""

import itertools

import pytest
from servers import wait_until
from wire import Wire
from workload import counter, fill


def pages(ask, most_calls):
    """Yields the members of each call, which `ask` makes from a cursor."""
    cursor = 0
    for _ in range(most_calls):
        cursor, members = ask(cursor)
        assert int(cursor) < 2**53
        yield members
        if int(cursor) == 0:
            return
    raise AssertionError(f"the scan did not end in {most_calls} calls")


def ten_of(server, key="k"):
    return lambda cursor: server("CT.SCAN", key, cursor, "COUNT", 10, "NOSCORES")


@pytest.mark.parametrize("last", [[], [b"zzz"]])
@pytest.mark.any_server
def test_ends_on_a_queue_that_moves_faster_than_the_scan(server, last):
    lasting = [b"%s+" % counter(number) for number in range(0, 4000, 40)] + last
    fill(server, "k", range(2000), lambda number: number)
    server("CT.ADD", "k", *(part for member in lasting for part in ("inf", member)))
    seen, later = [], itertools.count(2000)
    for page in pages(ten_of(server), 211):
        seen += page
        assert len(page) <= 10 + 12
        fill(server, "k", itertools.islice(later, 12), lambda number: number)
        server("CT.POPMIN", "k", 12)
    assert seen == sorted(set(seen)) and set(seen) >= set(lasting)


@pytest.mark.any_server
def test_ends_on_members_with_a_long_common_prefix(server):
    members = [b"p" * 520 + counter(number) for number in range(1000)]
    server("CT.ADD", "k", *(part for member in members for part in (0, member)))
    seen = set()
    for page in pages(ten_of(server), 100):
        seen.update(page)
        server("CT.REM", "k", *members[-15:])
        server("CT.ADD", "k", *(part for member in members[-15:] for part in (0, member)))
    assert seen == set(members)


@pytest.mark.any_server
def test_more_scans_at_once_than_the_server_remembers(server):
    keys, wire = [f"k{number}" for number in range(9000)], Wire(server)
    server("CONFIG", "SET", "cuckootrie.max-flat-members", 2)
    wire.many([["CT.ADD", key, *(p for member in "abcdz" for p in (0, member))] for key in keys])
    cursors, seen = dict.fromkeys(keys, 0), {key: set() for key in keys}
    for _ in range(3):
        replies = wire.many([["CT.SCAN", key, at, "COUNT", 2] for key, at in cursors.items()])
        for key, (_, [(_, cursor), (_, parts)]) in zip(list(cursors), replies, strict=True):
            seen[key].update(member for _, member in parts[::2])
            cursors[key] = int(cursor)
        cursors = {key: cursor for key, cursor in cursors.items() if cursor}
        wire.many([c for key in cursors for c in (["CT.REM", key, "z"], ["CT.ADD", key, 0, "z"])])
    assert not cursors
    assert all(members == {b"a", b"b", b"c", b"d", b"z"} for members in seen.values())


def test_calls_that_alternate_between_a_primary_and_its_replica(start):
    primary, replica = start(), start()
    fill(primary, "k", range(2000))
    replica("REPLICAOF", "127.0.0.1", primary.port)
    wait_until(lambda: replica.info("master_link_status") == "up")
    turns = itertools.cycle([ten_of(primary), ten_of(replica)])
    seen = {member for page in pages(lambda cursor: next(turns)(cursor), 200) for member in page}
    assert seen == set(map(counter, range(2000)))


@pytest.mark.parametrize("make", [("COPY", "k", "other"), ("CT.UNIONSTORE", "other", 1, "k")])
def test_a_cursor_of_one_key_starts_another_over(server, make):
    fill(server, "k", range(500))
    server(*make)
    cursor, _ = server("CT.SCAN", "k", 0, "COUNT", 300)
    assert ten_of(server, "other")(cursor)[1] == list(map(counter, range(10)))
    assert ten_of(server)(cursor)[1] == list(map(counter, range(300, 310)))


def test_a_call_can_be_repeated(server):
    fill(server, "k", range(500))
    cursor, _ = ten_of(server)(0)
    assert ten_of(server)(cursor) == ten_of(server)(cursor)
