import pytest
from wire import Wire
from workload import Workload, fill, spell

FOREIGN = ["a-string", "a-set", "a-zset"]
IN_2100 = 4_102_444_800
MOVES_AND_DEADLINES = [
    ["CT.ADD", "c", "EX", 9000, *(part for name in "uvwxyz" for part in (7, name))],
    ["CT.EXPIRE", "c", 8000, "MEMBERS", 1, "u"],
    ["CT.PEXPIRE", "c", 7_000_000, "LT", "MEMBERS", 1, "v"],
    ["CT.EXPIREAT", "c", IN_2100, "MEMBERS", 1, "w"],
    ["CT.PEXPIREAT", "c", 1, "MEMBERS", 1, "x"],
    ["CT.PERSIST", "c", "MEMBERS", 1, "y"],
    ["CT.MOVEMEMBER", "c", "b", "MEMBERS", 2, "u", "y"],
    ["CT.MOVE", "b", "c", "MIN", "COUNT", 3],
    ["CT.BMOVE", "c", "b", "MAX", 0.001],
]


def write_everything(server, seed):
    """Runs a random workload, and returns the names of the commands that ran."""
    wire, names = Wire(server), set()
    wire.many([["SET", "a-string", 1], ["SADD", "a-set", "a", ""], ["ZADD", "a-zset", 2, "a"]])
    for workload in [Workload(seed, 300, True, FOREIGN), Workload(seed, 300, False, FOREIGN)]:
        commands = [spell(workload.command_or_addition(), "CT.") for _ in range(1500)]
        commands[700:700] = [["CT.EXPORT", "a"], ["CT.IMPORT", "a"]]
        for start in (900, 1100, 1300):
            commands[start:start] = MOVES_AND_DEADLINES
        wire.in_turn(commands[:1000])
        wire.in_turn([["MULTI"], *commands[1000:1200], ["EXEC"]])
        script = "return redis.pcall(unpack(ARGV))"
        wire.in_turn([["EVAL", script, 0, *command] for command in commands[1200:]])
        names.update(command[0].lower() for command in commands)
    return names


def assert_in_step(replica, primary):
    replica.catch_up(primary)
    assert primary.digest() != b"0" * 40


@pytest.mark.parametrize(("diskless", "load"), [("no", "disabled"), ("yes", "swapdb")])
def test_full_sync_partial_resync_and_promotion(start, diskless, load):
    options = ["--repl-diskless-sync", diskless, "--repl-backlog-size", "16mb"]
    primary = start(*options, threaded=diskless == "yes")
    # Other thresholds give other encodings, which must not show.
    replica = start("--repl-diskless-load", load, "--cuckootrie.max-flat-members", 5)
    fill(primary, "big", range(50_000), lambda number: number % 1000)
    write_everything(primary, 1)
    replica.follow(primary)
    assert_in_step(replica, primary)

    used = write_everything(primary, 2)
    assert_in_step(replica, primary)
    table = primary.client.command()
    writes = {name for name in table if name.startswith("ct.") and "write" in table[name]["flags"]}
    assert len(writes) == 29 and used >= writes

    primary("CLIENT", "KILL", "TYPE", "replica")
    write_everything(primary, 3)
    assert_in_step(replica, primary)
    assert (primary.info("sync_full"), primary.info("sync_partial_ok")) == (1, 1)

    replica("REPLICAOF", "NO", "ONE")
    primary.follow(replica)
    write_everything(replica, 4)
    assert_in_step(primary, replica)
