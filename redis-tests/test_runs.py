"""Which sets are stored by score, and how they change encoding while in use."""

import random
import uuid

import pytest
from servers import wait_until
from test_differential import add_foreign_keys, is_listed_difference, normal
from wire import Wire
from workload import Key, Workload, counter, fill, spell

TAKE_OVER = ["--cuckootrie.take-over", "t*"]
LARGE = 3000
QUESTIONS = {
    "range": (["ZRANGEBYLEX", "t", b"(" + counter(7), "+", "LIMIT", 1, 2], [9, 10]),
    "reverse": (["ZRANGE", "t", b"[" + counter(2), "-", "BYLEX", "REV"], [2, 1, 0]),
    "count": (["ZLEXCOUNT", "t", "-", b"(" + counter(40)], 40),
    "store": (["ZRANGESTORE", "copy", "t", "-", b"[" + counter(4), "BYLEX"], 5),
    "remove": (["ZREMRANGEBYLEX", "t", "-", b"(" + counter(3)], 3),
    "remove none": (["ZREMRANGEBYLEX", "t", "(z", "+"], 0),
    "prefix": (["CT.PREFIX", "t", counter(25)[:-1], "LIMIT", 0, 2], [20, 21]),
    "best": (["CT.PREFIX", "t", counter(25)[:-1], "BYSCORE", "LIMIT", 0, 2], [29, 28]),
}


def descending(number):
    return -number


def fill_runs(server, key="t", members=LARGE):
    fill(server, key, range(members), descending, "ZADD")


def encoding(server, key="t"):
    wait_until(lambda: server.info("cuckootrie_sets_awaiting_upkeep") == 0)
    return server.set_info(key)["encoding"]


def scan(server, command, between=lambda: None):
    cursor, seen = None, []
    while cursor != b"0":
        _, [(_, cursor), (_, page)] = Wire(server)(command, "t", cursor or 0, "COUNT", 100)
        seen += [member for _, member in page[::2]]
        between()
    return seen


def test_the_key_and_the_scores_choose_the_encoding(start):
    server = start(*TAKE_OVER)
    fill_runs(server)
    fill(server, "t equal", range(LARGE), command="ZADD")
    fill(server, "other", range(LARGE), descending)
    fill_runs(server, "t small", 100)
    kinds = [encoding(server, key) for key in ["t", "t equal", "other", "t small"]]
    assert kinds == ["runs", "trie", "trie", "flat"]
    assert [server.info(f"cuckootrie_{kind}_sets") for kind in ["runs", "trie"]] == [1, 2]
    assert server.set_info("t").keys() == server.set_info("other").keys()

    server("ZINCRBY", "t equal", 1, counter(5))
    assert encoding(server, "t equal") == "runs"
    server("ZINCRBY", "t equal", -1, counter(5))
    assert encoding(server, "t equal") == "runs"


def test_sets_that_are_made_whole_follow_their_key(start):
    server = start(*TAKE_OVER)
    fill_runs(server)
    fill(server, "other", range(LARGE), descending)
    digest = server("DEBUG", "DIGEST-VALUE", "t")
    for source, key, wanted in [("t", "copy", "trie"), ("other", "t copy", "runs")]:
        for command in [
            ["COPY", source, key],
            ["RESTORE", key, 0, server("DUMP", source)],
            ["CT.UNIONSTORE", key, 1, source],
            ["CT.RANGESTORE", key, source, 0, -1],
        ]:
            server(*command)
            assert server.set_info(key)["encoding"] == wanted, command[0]
            assert server("DEBUG", "DIGEST-VALUE", key) == digest
            server("DEL", key)
    for options in [[], ["ASYNC"]]:
        server("CT.EXPORT", "t")
        server("CT.IMPORT", "t", *options)
        wait_until(lambda: server.set_info("t")["encoding"] == "runs")
        assert server("DEBUG", "DIGEST-VALUE", "t") == digest

    server.client.config_set("cuckootrie.take-over", "other")
    server("CT.REM", "t", "absent")
    assert encoding(server) == "trie"
    server("DEBUG", "RELOAD")
    assert server.set_info("other")["encoding"] == "runs"


def test_a_question_by_name_is_answered_at_once_and_makes_a_trie(start, subtests):
    server = start(*TAKE_OVER)
    for name, (question, answer) in QUESTIONS.items():
        with subtests.test(name):
            server("DEL", "t")
            fill_runs(server)
            wanted = answer if isinstance(answer, int) else list(map(counter, answer))
            together = server.client.pipeline().execute_command(*question)
            reply, info = together.execute_command("CT.INFO", "t").execute()
            assert reply == wanted and b"runs" in info and b"converting" in info
            assert encoding(server) == "trie"
            server("ZADD", "t", 0.5, "new")
            assert encoding(server) == "trie"


@pytest.mark.parametrize("persistence", ["rdb", "aof", "rewritten", "mixed"])
@pytest.mark.any_server
def test_a_question_by_name_is_remembered_across_a_restart(start, persistence):
    preamble = "yes" if persistence == "mixed" else "no"
    aof = ["--appendonly", "yes", "--aof-use-rdb-preamble", preamble] * (persistence != "rdb")
    server = start(*TAKE_OVER, *aof)
    for key, members in [("t", LARGE), ("t unasked", LARGE), ("t small", 10)]:
        fill_runs(server, key, members)
    server("ZLEXCOUNT", "t small", "-", "+")
    # The save comes before the conversion has begun.
    Wire(server).many([["ZLEXCOUNT", "t", "-", "+"], ["SAVE"]])
    if persistence in ("rewritten", "mixed"):
        server("BGREWRITEAOF")
        server.wait_for_children()
    digest = server.digest()
    assert server.restart().digest() == digest
    assert [encoding(server, key) for key in ["t", "t unasked"]] == ["trie", "runs"]
    fill_runs(server, "t small")
    assert encoding(server, "t small") == "trie"


def test_a_replica_answers_by_name_and_learns_of_its_primarys_questions(start):
    primary = start(*TAKE_OVER)
    replica = start(*TAKE_OVER, "--appendonly", "yes").follow(primary)
    replica.wait_for_children()
    keys = ["t", "t script", "t paused", "t replica"]
    for key in keys:
        fill_runs(primary, key)
    replica.catch_up(primary)
    assert replica("ZRANGEBYLEX", "t replica", "-", "+", "LIMIT", 0, 1) == [counter(0)]
    watcher = Wire(primary)
    watcher("WATCH", *keys)
    primary("ZLEXCOUNT", "t", "-", "+")
    primary("EVAL_RO", "return redis.call('ZLEXCOUNT', KEYS[1], '-', '+')", 1, "t script")
    primary("CLIENT", "PAUSE", 60_000, "WRITE")
    assert primary("ZLEXCOUNT", "t paused", "-", "+") == LARGE
    primary("CLIENT", "UNPAUSE")
    assert watcher.many([["MULTI"], ["EXEC"]])[-1] == ("*", [])
    replica.catch_up(primary)
    assert [encoding(primary, key) for key in keys] == ["trie", "trie", "runs", "runs"]
    assert [encoding(replica, key) for key in keys] == ["trie", "trie", "runs", "trie"]
    replica("REPLICAOF", "NO", "ONE")
    replica.restart()
    assert [encoding(replica, key) for key in keys] == ["trie", "trie", "runs", "trie"]


def test_over_maxmemory_the_answer_comes_and_the_conversion_waits(start):
    server = start(*TAKE_OVER)
    fill_runs(server)
    encoding(server)
    server.client.config_set("maxmemory", 1)
    before, spent = server.set_info("t")["bytes"], server.info("cuckootrie_upkeep_microseconds")
    assert scan(server, "CT.SCAN") == list(map(counter, range(LARGE)))
    wait_until(lambda: server.info("cuckootrie_upkeep_microseconds") > spent)
    info = server.set_info("t")
    assert (info["encoding"], info["resize_state"]) == ("runs", "converting")
    assert info["bytes"] < before + 10_000
    server.client.config_set("maxmemory", 0)
    assert encoding(server) == "trie"


@pytest.mark.parametrize("policy", ["noeviction", "allkeys-lru"])
@pytest.mark.any_server
def test_a_conversion_that_does_not_fit_costs_no_key_and_no_write(start, policy):
    server = start(*TAKE_OVER, "--maxmemory-policy", policy)
    fill_runs(server, members=60_000)
    encoding(server)
    server.client.config_set("maxmemory", server.info("used_memory") + (1 << 20))
    for number in range(100):
        assert server("ZLEXCOUNT", "t", "-", "+") == 60_000
        assert server("SET", number, "x")
    assert (server.set_info("t")["encoding"], server.info("evicted_keys")) == ("runs", 0)


@pytest.mark.any_server
def test_questions_alone_finish_a_conversion(start):
    server = start(*TAKE_OVER)
    fill_runs(server)
    questions = [["ZLEXCOUNT", "t", "-", "(a"]] * 40
    *_, (_, replies) = Wire(server).many([["MULTI"], *questions, ["CT.INFO", "t"], ["EXEC"]])
    assert ("$", b"trie") in replies[-1][1]


@pytest.mark.any_server
def test_zscan_misses_nothing_and_leaves_the_encoding(start):
    server, rng, passing = start(*TAKE_OVER), random.Random(1), iter(range(LARGE, 10**6))
    fill_runs(server)
    assert sorted(scan(server, "ZSCAN")) == list(map(counter, range(LARGE)))

    def write():
        numbers = rng.sample(range(LARGE), 300) + [next(passing) for _ in range(100)]
        fill(server, "t", numbers, lambda _: rng.random(), "ZADD")

    assert set(scan(server, "ZSCAN", write)) >= set(map(counter, range(LARGE)))
    assert encoding(server) == "runs"


@pytest.mark.parametrize("members", [260, 2500])
@pytest.mark.parametrize("on_workers", [False, True])
@pytest.mark.any_server
def test_runs_and_both_conversions_answer_as_native_sets_do(start, members, on_workers):
    server = start(*TAKE_OVER, "--cuckootrie.worker-min-members", 1 if on_workers else 10**6)
    add_foreign_keys(server)
    workload, wire, seen = Workload(members, members), Wire(server), set()
    zeros = [part for member in workload.members for part in (0, member)]
    for phase in range(12):
        key = Key("abc"[phase % 3])
        # By turns a key starts again with equal scores, and is asked by name.
        commands = [["REMRANGEBYRANK", key, 0, -1], ["ADD", key, *zeros], ["INCRBY", key, 1, "a"]]
        commands = [["LEXCOUNT", key, "-", "+"]] if phase % 4 == 3 else commands
        commands += [workload.command() for _ in range(250)]
        commands += [["RANGE", Key(name), 0, -1, "WITHSCORES"] for name in "abc"]
        # A transaction keeps the conversion from ending before its first commands have run.
        for batch in [commands[:40], *([command] for command in commands[40:])]:
            batch = [c for c in batch if not is_listed_difference(c, server.flavour)]
            replies = []
            for prefix in ["t/", "native/"]:
                sent = [spell(command, "Z", prefix) for command in batch]
                sent = [["MULTI"], *sent, ["EXEC"]] if len(batch) > 1 else sent
                replies.append([normal(reply) for reply in wire.many(sent)])
            assert str(replies[0]).replace("b't/", "b'") == str(replies[1]), batch
        seen.update(encoding(server, name) for name in server("KEYS", "t/*"))
    assert seen >= {"runs", "trie"}


@pytest.mark.any_server
def test_a_queue_of_uuids_takes_little_and_gives_it_all_back(start):
    server, rng = start(*TAKE_OVER), random.Random(2)
    fill_runs(server)
    server("DEL", "t")
    before = server.info("cuckootrie_allocated_bytes")
    for start_at in range(0, 200_000, 5000):
        times = range(1_760_000_000_000 + start_at, 1_760_000_000_000 + start_at + 5000)
        server.client.zadd("t", {str(uuid.UUID(int=rng.getrandbits(128))): at for at in times})
        server("ZREMRANGEBYRANK", "t", 0, -100_001)
    assert encoding(server) == "runs"
    held = server.info("cuckootrie_allocated_bytes") - before
    assert held < 33 * 100_000 and server.set_info("t")["bytes"] == pytest.approx(held, rel=0.03)
    server("UNLINK", "t")
    wait_until(lambda: server.info("cuckootrie_allocated_bytes") < before + 10_000)
    assert server.info("lazyfreed_objects") == 1


@pytest.mark.any_server
def test_the_longest_members_and_every_bit_of_a_score_survive(start):
    server, rng = start(*TAKE_OVER), random.Random(3)
    scores = {counter(n): rng.uniform(-1, 1) * 2.0 ** rng.randint(-1074, 1023) for n in range(500)}
    scores |= {b"x" * (2**24 - 1) + end: float("inf") for end in [b"a", b"b"]}
    server.client.zadd("t", scores)
    for _ in range(2):
        assert encoding(server) == "runs"
        assert dict(server.client.zrange("t", 0, -1, withscores=True)) == scores
        server("DEBUG", "RELOAD")
