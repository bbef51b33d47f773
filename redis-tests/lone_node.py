"""A Cluster node whose one peer never answers, which is enough for redirects and migrations."""

import socket
from functools import cache

from servers import wait_until
from wire import Wire

ME, PEER = "1" * 40, "2" * 40
# The slot of {b} is the node's own, as is that of {c}. That of {a} is the peer's.
SLOT_OF_B = 3300
CONFIG = """{me} :0@0 myself,master - 0 0 1 connected 0-9999
{peer} 127.0.0.1:{port}@{port} master - 0 0 2 connected 10000-16383
vars currentEpoch 2 lastVoteEpoch 0
"""


@cache
def silent_peer():
    return socket.create_server(("127.0.0.1", 0))


def node_options(directory, name):
    config = directory / f"{name}.conf"
    config.write_text(CONFIG.format(me=ME, peer=PEER, port=silent_peer().getsockname()[1]))
    never = ["--cluster-node-timeout", 3_600_000]
    return ["--cluster-enabled", "yes", "--cluster-config-file", config, *never]


def wait_until_up(*nodes):
    for wire in map(Wire, nodes):
        wait_until(lambda wire=wire: b"state:ok" in wire("CLUSTER", "INFO")[1])


def set_migrating(node, is_migrating=True):
    state = ["MIGRATING", PEER] if is_migrating else ["STABLE"]
    assert Wire(node)("CLUSTER", "SETSLOT", SLOT_OF_B, *state) == ("+", b"OK")
