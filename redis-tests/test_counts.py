"""The sets and members that INFO counts."""

from collections import Counter

from servers import wait_until
from wire import Wire, plain
from workload import Workload, fill, spell

FIELDS = ["flat_sets", "flat_members", "runs_members", "trie_members"]


def assert_counted(server):
    """Upkeep may change a set's encoding, and a set counts until it has been freed."""

    def agree():
        expected = Counter()
        for key in plain(Wire(server)("SCAN", 0, "TYPE", "cuckooset", "COUNT", 1000))[1]:
            info = server.set_info(key)
            expected[f"{info['encoding']}_sets"] += 1
            expected[f"{info['encoding']}_members"] += info["members"]
        info = server.client.info("cuckootrie")
        return all(info[f"cuckootrie_{field}"] == expected[field] for field in FIELDS)

    wait_until(agree)


def test_they_follow_every_change(start):
    server = start("--cuckootrie.take-over", "a large*", "--cuckootrie.worker-min-members", 300)
    workload, wire = Workload(1, 900), Wire(server)
    for step in range(600):
        wire(*spell(workload.command(), workload.pick("CT.", "CT.", "Z")))
        if step % 60 == 0:
            assert_counted(server)
    fill(server, "large", range(5000), lambda number: number)
    server("CT.ADD", "small", 1, "m")
    assert server.info("cuckootrie_runs_members") >= 5000
    wire("RESTORE", "restored", 0, server("DUMP", "large"))
    for command in [
        "COPY large large2",
        "COPY small large2 REPLACE",
        "CT.LEXCOUNT large - +",
        "DEBUG RELOAD",
        "CT.EXPORT restored",
        "CT.IMPORT restored",
        "CT.REMRANGEBYRANK restored 3 -1",
        "PEXPIRE large 1",
        "FLUSHALL ASYNC",
    ]:
        assert wire(*command.split())[0] != "-"
        wait_until(lambda: server("PTTL", "large") < 0)
        assert_counted(server)
