import threading

import pytest
import redis
from redis._parsers import CommandsParser
from redis.cluster import LoadBalancingStrategy
from redis.commands.metadata import DynamicMetadataResolver, StaticMetadataResolver
from servers import wait_until
from tool import convert
from wire import Wire, block, plain
from workload import Workload, counter, fill, spell

SLOTS = 16384


def node_id(node):
    return Wire(node)("CLUSTER", "MYID")[1].decode()


def knows(node, text, count):
    return Wire(node)("CLUSTER", "NODES")[1].count(text) == count


@pytest.fixture
def nodes(start):
    """Three primaries, and a replica of the first."""
    nodes = [start("--cluster-enabled", "yes", "--cluster-node-timeout", 1500) for _ in range(4)]
    for index, node in enumerate(nodes[:3]):
        node("CLUSTER", "ADDSLOTSRANGE", SLOTS * index // 3, SLOTS * (index + 1) // 3 - 1)
        node("CLUSTER", "SET-CONFIG-EPOCH", index + 1)
    for node in nodes[1:]:
        bus_port = node.client.config_get("cluster-port")["cluster-port"]
        nodes[0]("CLUSTER", "MEET", "127.0.0.1", node.port, bus_port)
    wait_until(lambda: all(knows(node, b" connected", 4) for node in nodes))
    wait_until(lambda: all(knows(node, b"handshake", 0) for node in nodes))
    nodes[3]("CLUSTER", "REPLICATE", node_id(nodes[0]))
    wait_until(lambda: all(knows(node, b"slave", 1) for node in nodes))
    wait_until(lambda: all(b"state:ok" in Wire(node)("CLUSTER", "INFO")[1] for node in nodes))
    wait_until(lambda: nodes[3].info("master_link_status") == "up")
    return nodes


def cluster_client(node):
    return redis.RedisCluster("127.0.0.1", node.port, protocol=2)


def move_slot(slot, source, target, primaries):
    target("CLUSTER", "SETSLOT", slot, "IMPORTING", node_id(source))
    source("CLUSTER", "SETSLOT", slot, "MIGRATING", node_id(target))
    while keys := source("CLUSTER", "GETKEYSINSLOT", slot, 1):
        source("MIGRATE", "127.0.0.1", target.port, keys[0], 0, 60_000)
    for node in [target, *(node for node in primaries if node is not target)]:
        node("CLUSTER", "SETSLOT", slot, "NODE", node_id(target))


def test_every_command_is_routed_as_its_twin_is(nodes):
    workload, wire, client = Workload(1, 50), Wire(nodes[0]), cluster_client(nodes[0])
    errors = set()
    for step in range(1500):
        command = workload.command()
        ours, native = spell(command, "CT.", "{c}"), spell(command, "Z", "{c}z")
        # The slot of {c} is on the second node, and keys without it are in different slots.
        redirect = wire(*ours)
        assert redirect == wire(*native) and redirect[1].startswith(b"MOVED"), command
        reply = wire(*spell(command, "CT.", "{b}" * (step % 2)))
        errors.add(reply[1].split()[0] if reply[0] == "-" else None)
        try:
            client.execute_command(*ours)
        except redis.ResponseError as error:
            assert "not compatible" in str(error) or "NaN" in str(error), command
    assert {b"CROSSSLOT", b"MOVED", None} <= errors and nodes[1]("DBSIZE") > 0


@pytest.fixture
def node(start):
    """A cluster of one, with I/O threads."""
    node = start("--cluster-enabled", "yes", "--appendonly", "yes", threaded=True)
    node("CLUSTER", "ADDSLOTSRANGE", 0, SLOTS - 1)
    wait_until(lambda: b"state:ok" in Wire(node)("CLUSTER", "INFO")[1])
    return node


def test_counted_keys_beside_writes_on_io_threads(node):
    node("CT.ADD", "k", 1, "m")
    counted = [["CT.INTERCARD", 1, "k"], ["CT.MPOP", 1, "none", "MIN"]]
    batches = [[["SET", "text", 1]] * 50, counted * 25] * 4
    wires = [Wire(node) for _ in batches]
    for _ in range(150):
        for wire, batch in zip(wires, batches, strict=True):
            wire.send(*batch)
        replies = {wire.read() for wire in wires for _ in range(50)}
        assert replies == {("+", b"OK"), (":", b"1"), ("*", None)}


def test_keys_in_two_slots_are_refused_and_all_keys_are_tracked(node):
    wire = Wire(node, 3)
    node("CT.ADD", "{a}1", 1, "m")
    for command in [
        "CT.UNION 2 {a}1 {b}",
        "CT.INTERCARD 3 {a}1 {a}2 {b}",
        "CT.DIFFSTORE {b} 1 {a}1",
        "CT.MPOP 2 {a}1 {b} MIN",
        "CT.BMPOP 0 2 {a}1 {b} MIN",
        "CT.BPOPDUE 0 2 {a}1 {b} SECONDS",
        "CT.MOVEBYSCORE {a}1 {b} 0 9",
    ]:
        assert wire(*command.split())[1].startswith(b"CROSSSLOT"), command
    wire.many([["CLIENT", "TRACKING", "ON"], ["CT.UNION", 2, "{a}1", "{a}2"]])
    assert node("CT.MOVEBYSCORE", "{a}1", "{a}3", 5, 9) == []
    node("CT.ADD", "{a}2", 1, "m")
    assert plain(wire.read()) == [b"invalidate", [b"{a}2"]]


def test_scan_by_type_in_a_transaction(node):
    node.client.config_set("cuckootrie.take-over", "t*")
    keys = [b"n1", b"n2", b"t1", b"t2"]
    Wire(node).many([["ZADD", key, 1, "m"] for key in keys])
    scan = ["SCAN", 0, "TYPE", "zset", "COUNT", 1000]
    _, (_, found) = plain(Wire(node).many([["MULTI"], ["GET", "a"], scan, ["EXEC"]])[-1])
    assert sorted(found) == keys


def test_waiters_follow_their_slot_and_reads_reach_replicas(nodes):
    waiting = [block(nodes[0], "CT.BPOPDUE", 0, 2, "b", "{b}2", "SECONDS") for _ in range(40)]
    nodes[0]("CT.ADD", "{b}", 1, "m")
    wait_until(lambda: f"'{nodes[3].port}'" in str(Wire(nodes[0])("CLUSTER", "SLOTS")))
    records = CommandsParser(nodes[0].client).get_commands_metadata_cache()
    client = redis.RedisCluster(
        "127.0.0.1",
        nodes[0].port,
        load_balancing_strategy=LoadBalancingStrategy.ROUND_ROBIN_REPLICAS,
        metadata_resolver=StaticMetadataResolver().with_fallback(DynamicMetadataResolver(records)),
    )
    wait_until(lambda: client.execute_command("CT.CARD", "{b}") == 1)
    assert nodes[3].info("cmdstat_ct.card")["calls"] > 0
    move_slot(client.keyslot("b"), nodes[0], nodes[1], nodes[:3])
    assert {wire.read()[1].split()[1] for wire in waiting} == {b"%d" % client.keyslot("b")}


def test_taken_over_keys_are_routed_and_converted(nodes):
    client, keys = cluster_client(nodes[0]), ["{a}k", "{b}k", "{c}k"]
    for key in keys:
        fill(client.execute_command, key, range(3000), lambda number: number, "ZADD")
    for node in nodes:
        node.client.config_set("cuckootrie.take-over", "{?}k*")
    assert convert(nodes[1], "*k").stdout.startswith("3 converted, 0 failed")
    assert all(b"runs" in client.execute_command("CT.INFO", key) for key in keys)

    wire = Wire(nodes[0])
    for command in ["ZCARD {c}k", "ZUNION 2 {c}k {c}", "BZMPOP 0 1 {c}k MIN", "TYPE {c}k"]:
        assert wire(*command.split())[1].startswith(b"MOVED"), command
    assert wire("ZUNION", 2, "{b}k", "{c}k")[1].startswith(b"CROSSSLOT")
    waiting = block(nodes[0], "BZPOPMIN", "{b}k2", 0)
    assert client.zunionstore("{b}k2", ["{b}k", "{b}other"]) == 3000
    assert plain(waiting.read()) == [b"{b}k2", counter(0), b"0"]
    assert convert(nodes[0], "*", "--back").stdout.startswith("4 converted, 0 failed")
    nodes[3].catch_up(nodes[0])


def test_slots_move_under_load_and_a_replica_takes_over(nodes):
    client, keys = cluster_client(nodes[0]), ["{b}one", "{b}two", "{c}one", "{a}one"]
    for key in keys:
        fill(client.execute_command, key, range(20_000), lambda number: number)
    written, done = [20_000], threading.Event()

    def write():
        writer = cluster_client(nodes[1])
        while not done.is_set():
            for key in keys:
                writer.execute_command("CT.ADD", key, written[0], counter(written[0]))
            written[0] += 1

    writer = threading.Thread(target=write)
    writer.start()
    try:
        for tag, source, target in [("b", 0, 2), ("c", 1, 0), ("b", 2, 0)]:
            progress = written[0]
            move_slot(client.keyslot(tag), nodes[source], nodes[target], nodes[:3])
            wait_until(lambda progress=progress: written[0] > progress + 20)
    finally:
        done.set()
        writer.join()

    wait_until(lambda: nodes[3].digest() == nodes[0].digest())
    nodes[0].kill()
    wait_until(lambda: nodes[3].info("role") == "master")
    wait_until(lambda: all(knows(node, b"slave", 0) for node in nodes[1:]))
    wait_until(lambda: all(b"state:ok" in Wire(node)("CLUSTER", "INFO")[1] for node in nodes[1:]))
    client = cluster_client(nodes[1])
    for key in keys:
        assert client.execute_command("CT.RANGE", key, 0, -1) == list(map(counter, range(*written)))


def test_atomic_slot_migration(nodes):
    source, target = nodes[:2]
    if source.flavour != "valkey":
        pytest.skip("only Valkey has it")
    fill(source, "{b}", range(20_000), lambda number: number / 7)
    fill(source, "{b}native", range(2000), lambda number: number, "ZADD")
    source.client.config_set("cuckootrie.take-over", "{b}*")
    waiting = block(source, "BZPOPMIN", "{b}queue", 0)
    # The snapshot is slow, so that these writes follow it in the migration's stream.
    source.client.config_set("rdb-key-save-delay", 700_000)
    slot = cluster_client(source).keyslot("b")
    source("CLUSTER", "MIGRATESLOTS", "SLOTSRANGE", slot, slot, "NODE", node_id(target))
    wait_until(lambda: "snapshotting" in str(Wire(source)("CLUSTER", "GETSLOTMIGRATIONS")))
    source("ZADD", "{b}queue", 1, "taken", 2, "left")
    for number in range(20):
        source("ZADD", "{b}pairs", 1, f"{number}a", 1, f"{number}b")
    source("ZADD", "{b}native", -1, "added")
    source("CT.IMPORT", "{b}native", "ASYNC")
    source("ZUNIONSTORE", "{b}union", 2, "{b}", "{b}queue")
    wait_until(lambda: source.set_info("{b}native")["encoding"] == "runs")
    assert plain(waiting.read())[1] == b"taken"
    digest = source.digest()
    wait_until(lambda: Wire(target)("CT.CARD", "{b}") == (":", b"20000"))
    assert target.digest() == digest
