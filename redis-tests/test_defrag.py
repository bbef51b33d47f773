"""Active defragmentation starts over until memory is dense, so every part of a set must move."""

import pytest
from redis import ResponseError
from servers import wait_until
from wire import Wire
from workload import counter


@pytest.mark.parametrize(
    ("sets", "members"),
    [(12_000, [counter(n) for n in range(200)]), (3000, [bytes([n]) * 3000 for n in range(5)])],
    ids=["small tries", "long members"],
)
def test_defragmentation_ends(server, sets, members):
    try:
        server("CONFIG", "SET", "active-defrag-ignore-bytes", "1gb", "activedefrag", "yes")
    except ResponseError:
        pytest.skip("the server was built without active defragmentation")
    server("CT.ADD", 0, *(part for pair in enumerate(members) for part in pair))
    wire = Wire(server)
    for first in range(1, sets, 500):
        wire.many([["COPY", 0, key] for key in range(first, first + 500)])
    server("DEL", *(key for key in range(sets) if key % 5))
    digest, (cursor, _) = server.digest(), server("CT.SCAN", 0, 0, "COUNT", 2)
    rest = server("CT.SCAN", 0, cursor, "COUNT", 1000)
    wait_until(lambda: server.info("allocator_frag_bytes") > 12 << 20)
    for name, value in {"cycle-max": 75, "cycle-min": 75, "ignore-bytes": "7mb"}.items():
        server.client.config_set(f"active-defrag-{name}", value)
    wait_until(
        lambda: server.info("active_defrag_hits") and not server.info("active_defrag_running")
    )
    assert server.digest() == digest and server("CT.SCAN", 0, cursor, "COUNT", 1000) == rest
