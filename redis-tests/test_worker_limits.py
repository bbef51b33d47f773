"""What a long command must not cost: other keys, its own result, or a wait for a load."""

import socket

import pytest
from lone_node import node_options, wait_until_up
from servers import wait_until
from test_workers import in_one_turn, stat
from wire import Wire
from workload import fill

SIZE = 30_000


def filled(server):
    server.client.config_set("cuckootrie.take-over", "t*")
    fill(server, "t{b}1", range(SIZE))
    return server


def test_a_command_goes_to_a_worker_only_if_its_memory_fits(start):
    server = filled(start("--maxmemory-policy", "allkeys-lru"))
    server("DEBUG", "POPULATE", 20_000)
    union = ["CT.UNION", 7, *["t{b}1"] * 7, "LIMIT", 0, 1]

    def sent_with(spare, *commands):
        wires, before = [Wire(server) for _ in commands], stat(server, "commands")
        server.client.config_set("maxmemory", server.info("used_memory") + spare)
        sends = zip(wires, ([command] for command in commands), strict=True)
        in_one_turn(server, *sends)
        wait_until(lambda: stat(server, "commands_out") == 0)
        assert all(wire.read()[0] in "*:" for wire in wires)
        assert server.info("evicted_keys") == 0
        return stat(server, "commands") - before

    assert sent_with(4 << 20, union, ["ZUNIONSTORE", "t{b}2", *union[1:-3]]) == 0
    # There is room for one of them at a time.
    assert sent_with(120 << 20, union) == 1
    assert 1 <= sent_with(120 << 20, *[union] * 4) < 4


def leave_a_store(server, name, *meanwhile, db=0, destination="t{b}2"):
    """The client is gone before the store's result can come back."""
    wire, other, sent = Wire(server), Wire(server), stat(server, "commands")
    wire("SELECT", db)
    kill = ["CLIENT", "KILL", "ID", wire("CLIENT", "ID")[1]]
    store = [name, destination, 2, "t{b}1", "t{b}none"]
    in_one_turn(server, (wire, [store]), (other, [kill, *meanwhile]))
    assert all(other.read()[0] != "-" for _ in [kill, *meanwhile])
    assert stat(server, "commands") == sent + 1


@pytest.mark.parametrize("name", ["ZUNIONSTORE", "CT.DIFFSTORE"])
def test_a_store_outlives_its_client(start, name):
    server = filled(start("--appendonly", "yes"))
    replica, third = start().follow(server), server.connect(db=3)
    server("MOVE", "t{b}1", 3)
    wire = Wire(server)
    wire("SELECT", 3)
    wire.send([name, "t{b}2", 1, "t{b}1"])
    wire.close()
    wait_until(lambda: third.zcard("t{b}2") == SIZE)
    assert stat(server, "stores_redone") == 0

    change = [["SELECT", 3], ["ZADD", "t{b}1", 0, "new"], ["CLIENT", "PAUSE", 600_000, "WRITE"]]
    leave_a_store(server, name, *change, db=3)
    wait_until(lambda: stat(server, "commands_out") == 0)
    assert third.zcard("t{b}2") == SIZE
    server("CLIENT", "UNPAUSE")
    wait_until(lambda: third.zcard("t{b}2") == SIZE + 1)
    replica.catch_up(server)
    assert server.restart().digest() == replica.digest()


def test_a_store_outlives_its_client_on_a_cluster_node(start, tmp_path):
    server = start(*node_options(tmp_path, "node"))
    wait_until_up(server)
    filled(server)
    for name in ["ZUNIONSTORE", "CT.UNIONSTORE"]:
        leave_a_store(server, name)
        wait_until(lambda: server("CT.CARD", "t{b}2") == SIZE)
        server("DEL", "t{b}2")


def test_a_store_without_a_client_can_be_held_by_another_module(start, neighbour):
    server = filled(start(*neighbour))
    if server.flavour != "valkey":
        pytest.skip("only Valkey lets a module block a client from an event")
    leave_a_store(server, "ZUNIONSTORE", destination="t{b}held")
    wait_until(lambda: server("ZCARD", "t{b}held") == SIZE)
    assert server("NEIGHBOUR.RELEASE") == 1 and stat(server, "stores_redone") == 0


def test_what_is_pipelined_behind_a_store_needs_a_transaction(start):
    server = filled(start())
    wire, other = Wire(server), Wire(server)
    kill = ["CLIENT", "KILL", "ID", wire("CLIENT", "ID")[1]]
    commands = [["ZUNIONSTORE", "t{b}2", 1, "t{b}1"], ["SET", "behind", 1]]
    in_one_turn(server, (wire, commands), (other, [kill]))
    wait_until(lambda: server("DEL", "t{b}2"))
    assert server("EXISTS", "behind") == 0
    other.send(["MULTI"], *commands, ["EXEC"])
    other.socket.shutdown(socket.SHUT_WR)
    wait_until(lambda: server("EXISTS", "t{b}2", "behind") == 2)


def test_a_store_without_a_client_is_checked_like_any_write(start):
    server = filled(start())
    leave_a_store(server, "ZUNIONSTORE", ["CONFIG", "SET", "min-replicas-to-write", 1])
    wait_until(lambda: "could not write t{b}2" in server.log())
    assert "NOREPLICAS" in server.log() and server("EXISTS", "t{b}2") == 0


def test_a_replica_answers_while_it_loads(start):
    primary = start("--rdbcompression", "no", "--repl-backlog-size", 16384)
    primary("DEBUG", "POPULATE", 1000, "key", 1000)
    options = ["--loading-process-events-interval-bytes", 1024, "--cuckootrie.take-over", "t*"]
    replica = start("--repl-diskless-load", "swapdb", *options).follow(filled(primary))
    replica.client.config_set("key-load-delay", 50_000)
    # The old data is served during a load only if it is from the same primary.
    overflow = [["SET", "filler", "x" * 100_000]] * 5
    Wire(primary).many([["MULTI"], ["CLIENT", "KILL", "TYPE", "replica"], *overflow, ["EXEC"]])
    wait_until(lambda: replica.info("async_loading"))
    for name in ["ZINTERCARD", "CT.INTERCARD"]:
        assert replica(name, 1, "t{b}1") == SIZE and replica.info("async_loading")
    replica.kill()
