"""Native commands on chosen keys are served by cuckoosets, and answer as they did before."""

import subprocess

import pytest
from redis import ResponseError
from test_differential import (
    FOREIGN,
    HUGE,
    STEPS,
    add_foreign_keys,
    in_script,
    in_transaction,
    is_listed_difference,
    normal,
)
from wire import Wire, block, plain
from workload import Workload, counter, fill, spell

# Of the workload's keys, c and the foreign ones are left out.
PATTERNS = "[ab] missing chosen:*"
FUNCTIONS = """#!lua name=library
redis.register_function('run', function(_, words) return redis.pcall(unpack(words)) end)"""


@pytest.fixture
def server(start):
    return start("--cuckootrie.take-over", PATTERNS, "--appendonly", "yes")


def is_cuckooset(server, key):
    return Wire(server)("CT.INFO", key)[0] == "*"


def in_function(command):
    return [["FCALL", "run", 0, *command]]


class Pair:
    """A server that takes keys over, and one without the module."""

    def __init__(self, start, server, protocol=2):
        self.servers = [server, start(loads_module=False)]
        self.wires = [Wire(each, protocol) for each in self.servers]
        for each in self.servers:
            add_foreign_keys(each)
            each("FUNCTION", "LOAD", FUNCTIONS)

    def compare(self, command, wrap=lambda command: [command]):
        if is_listed_difference(command, self.servers[0].flavour):
            return None
        ours, native = (wire.many(wrap(command))[-1] for wire in self.wires)
        assert ours == native or ("-0" in str(native) and normal(ours) == normal(native)), command
        return ours

    def compare_contents(self):
        for key in "abc":
            self.compare(["ZRANGE", key, 0, -1, "WITHSCORES"])
            self.compare(["TYPE", key])


@pytest.mark.parametrize(("members", "equal_scores", "protocol"), [(12, False, 2), (900, True, 3)])
def test_every_command_on_a_mix_of_keys(start, server, members, equal_scores, protocol):
    server.client.config_set("cuckootrie.worker-min-members", 300)
    replica = start("--cuckootrie.take-over", "[bc]").follow(server)
    pair, workload = Pair(start, server, protocol), Workload(1, members, equal_scores, FOREIGN)
    wraps = [in_transaction, in_script, in_function, *[lambda command: [command]] * 4]
    types = set()
    for step in range(STEPS):
        pair.compare(spell(workload.command(), "Z"), workload.pick(*wraps))
        if step % 50 == 0:
            pair.compare_contents()
            types.add(tuple(is_cuckooset(server, key) for key in "abc"))
            server(workload.pick("CT.IMPORT", "CT.EXPORT"), "b")
    assert {(True, True, False), (True, False, False)} <= types
    assert not any(c for _, _, c in types)
    replica.catch_up(server)
    assert b"cuckootrie." not in server.aof()
    server.options[server.options.index(PATTERNS)] = "c"
    assert server.restart().digest() == replica.digest()


def test_errors_are_native_and_extensions_are_off(start, server):
    pair, workload = Pair(start, server), Workload(2, 50, False, FOREIGN)
    errors = set()
    for _ in range(2 * STEPS):
        command = workload.mangled()
        if not (command[0].startswith("BPOP") and command[-1] in HUGE):
            errors.add(str(pair.compare(spell(command, "Z"), in_transaction))[:40])
    assert sum("ERR" in error for error in errors) >= 10
    pair.compare(["DEL", "a"])
    pair.compare(["ZADD", "a", 1, "m"])
    assert is_cuckooset(server, "a")
    for command in [
        "ZADD a KEEPMAX 1 1 m",
        "ZRANGE a - +",
        "ZRANGE a - + BYLEX WITHSCORES",
        "ZRANGEBYLEX a - + WITHSCORES",
        "ZUNION 1 a REV",
        "ZDIFF 1 a LIMIT 0 1",
        "ZUNIONSTORE a 0 a",
        "ZRANK a m WITHSCORE x",
        "ZCARD a a",
    ]:
        assert pair.compare(command.split())[0] == "-"
    pair.compare(["ZRANK", "a", "m", "WITHSCORE"])
    pair.compare(["ZSCAN", "a", 0, "MATCH", "m", "NOSCORES"])


def test_events_are_native(start, server):
    pair, workload = Pair(start, server), Workload(3, 100)
    listeners = [Wire(each) for each in pair.servers]
    for each, listener in zip(pair.servers, listeners, strict=True):
        each.client.config_set("notify-keyspace-events", "KA")
        listener("PSUBSCRIBE", "*")
    for _ in range(1000):
        pair.compare(spell(workload.command(), "Z"))
    pair.compare(["PUBLISH", "end", "end"])
    ours, native = ([*iter(lambda w=w: plain(w.read())[2:], [b"end", b"end"])] for w in listeners)
    assert [event for event in ours if event[1] != b"ct.import"] == native and len(native) > 400


def test_the_methods_of_redis_py(start, server):
    def session(client):
        yield client.zadd("a", {"x": 1, "y": 2.5, "z": 3}), client.zadd("b", {"y": 1, "w": 7})
        yield client.zadd("a", {"x": 5}, gt=True, ch=True), client.zadd("a", {"z": 1}, incr=True)
        yield client.zincrby("a", 0.5, "y"), client.zscore("a", "y"), client.zcard("a")
        yield client.zmscore("a", ["x", "no"]), client.zcount("a", "(3", "inf")
        yield client.zrank("a", "x"), client.zrevrank("a", "x")
        yield client.zrange("a", 0, -1, withscores=True), client.zrevrange("a", 0, 1, True, int)
        yield client.zrangebyscore("a", 0, 9, 1, 2, True), client.zrevrangebyscore("a", 9, 0)
        yield client.zunion({"a": 2, "b": 1}, "MAX", True), client.zinter(["a", "b"], None, True)
        yield client.zdiff(["a", "b"], True), client.zintercard(2, ["a", "b"])
        yield client.zunionstore("chosen:u", ["a", "b"]), client.zinterstore("c", ["a", "b"])
        yield client.zdiffstore("chosen:d", ["a", "b"]), client.zrangestore("chosen:r", "c", 0, 0)
        yield sorted(client.zscan_iter("chosen:u")), client.zrandmember("chosen:r", 1, True)
        yield client.zadd("chosen:l", dict.fromkeys("pqrs", 0)), client.type("chosen:l")
        yield client.zrangebylex("chosen:l", "(p", "+"), client.zrevrangebylex("chosen:l", "+", "-")
        yield client.zlexcount("chosen:l", "-", "+"), client.zremrangebylex("chosen:l", "-", "[p")
        yield client.zremrangebyrank("chosen:l", 0, 0), client.zremrangebyscore("chosen:d", 5, 5)
        yield client.zpopmin("chosen:u"), client.zpopmax("chosen:u", 2), client.zrem("b", "w")
        yield client.zmpop(2, ["c", "a"], min=True), client.bzmpop(1, 1, ["a"], max=True)
        yield client.bzpopmin(["c", "a"], 1), client.bzpopmax("missing", 0.01)

    reference = start(loads_module=False)
    for protocol in [2, 3]:
        assert [*session(server.connect(protocol))] == [*session(reference.connect(protocol))]
        assert all(is_cuckooset(server, f"chosen:{key}") for key in "udrl")
        assert server("FLUSHALL") and reference("FLUSHALL")
    stats = server.client.info("commandstats")
    assert sum(name.startswith("cmdstat_cuckootrie.") and "z" in name for name in stats) == 35


def test_the_config_turns_it_on_and_off(start):
    server = start()
    server("ZADD", "before", 1, "m")
    server.client.config_set("cuckootrie.take-over", " before  after ")
    assert server("zadd", "before", 2, "n") == server("zAdd", "after", 1, "m") == 1
    assert not is_cuckooset(server, "before") and is_cuckooset(server, "after")
    server.client.config_set("cuckootrie.take-over", "")
    assert (server("TYPE", "after"), server("ZCARD", "before")) == (b"zset", 2)
    server("CT.ADD", "own", 1, "m")
    assert server("TYPE", "own") == b"cuckooset"
    with pytest.raises(ResponseError, match="WRONGTYPE"):
        server("ZCARD", "own")


def test_geo_keys_stay_native_on_replicas_too(start, server):
    replica = start("--cuckootrie.take-over", "*").follow(server)
    server("GEOADD", "a", 10.75, 59.91, "oslo", 18.07, 59.33, "stockholm", 0, 0, "nowhere")
    server("ZREM", "a", "nowhere")
    server("GEOADD", "b", 12.57, 55.68, "copenhagen")
    server("ZUNIONSTORE", "a", 2, "a", "b")
    replica.catch_up(server)
    search = ["GEOSEARCH", "a", "FROMMEMBER", "oslo", "BYRADIUS", 450, "km", "ASC"]
    assert Wire(server)(*search) == Wire(replica)(*search)
    assert plain(Wire(replica)(*search)) == [b"oslo", b"stockholm"] and replica("ZCARD", "a") == 3


def test_a_member_too_long_for_a_cuckooset_makes_a_native_set(server):
    assert server("ZADD", "a", 1, b"x" * (17 << 20)) == 1 and not is_cuckooset(server, "a")


def test_scan_and_bigkeys_see_sorted_sets(server):
    for key in ["a", "c"]:
        fill(server, key, range(300 if key == "a" else 5), command="ZADD")
    Wire(server).many([["CT.ADD", "own", 1, "m"], ["SET", "b", 1]])
    assert sorted(server.client.scan_iter(count=1, _type="zset")) == [b"a", b"c"]
    assert list(server.client.scan_iter("[ab]", _type="ZSET")) == [b"a"]
    assert sorted(server.client.scan_iter(_type="cuckooset")) == [b"a", b"own"]
    assert Wire(server)("SCAN", "x", "TYPE", "zset") == ("-", b"ERR invalid cursor")
    assert [server("TYPE", key) for key in ["b", "missing"]] == [b"string", b"none"]
    report = subprocess.check_output(["redis-cli", "-p", str(server.port), "--bigkeys"], text=True)
    assert "2 zsets with 305 members" in report


@pytest.mark.parametrize(
    ("arrival", "key"),
    [("ZADD a 1 m", b"a"), ("ZADD c 1 m", b"c"), ("RENAME native b", b"b"), ("CT.ADD c 1 m", b"c")],
)
def test_a_blocked_pop_wakes_for_either_type(start, server, arrival, key):
    replica = start().follow(server)
    server("ZADD", "native", 1, "m")
    first = block(server, "BZPOPMIN", "a", "b", "c", 0)
    second = block(server, "BZMPOP", 0, 3, "a", "b", "c", "MAX")
    server(*arrival.split())
    assert plain(first.read()) == [key, b"m", b"1"]
    server("ZADD", "c", 2, "n")
    assert plain(second.read()) == [b"c", [[b"n", b"2"]]]
    replica.catch_up(server)


DENIALS = [["-zadd"], ["-@write"], ["-@sortedset"], ["-@all", "+@read", "+@scripting", "+multi"]]
DENIALS += [["-zadd", "(+zadd ~b)"], ["resetkeys", "%R~*"]]


@pytest.mark.parametrize("rules", DENIALS, ids=" ".join)
def test_no_user_gains_a_permission(server, rules):
    server("ACL", "SETUSER", "user", "on", "nopass", "~*", "+@all", *rules, "+cuckootrie.zadd")
    server("FUNCTION", "LOAD", FUNCTIONS)
    wire = Wire(server)
    wire("AUTH", "user", "-")
    for name in ["ZADD", "cuckootrie.zadd"]:
        for wrap in [lambda command: [command], in_script, in_function, in_transaction]:
            assert "('-'," in str(wire.many(wrap([name, "a", 1, "m"]))[-1])
            wire("DISCARD")
    assert server("DBSIZE") == 0 and server.client.acl_log()


def test_grants_by_name_and_permissions_lost_while_waiting(server):
    server("ACL", "SETUSER", "user", "on", "nopass", "~*", "+client", "+bzpopmin")
    login = [["AUTH", "user", "-"]]
    refusal = Wire(server).many([*login, ["BZPOPMIN", "a", 0]])[1]
    assert b"NOPERM" in refusal[1] and b"'cuckootrie.bzpopmin'" in refusal[1]
    server("ACL", "SETUSER", "user", "+cuckootrie.bzpopmin")
    waiting = block(server, "BZPOPMIN", "a", 0, first=login)
    server("ACL", "SETUSER", "user", "-bzpopmin")
    server("ZADD", "a", 1, counter(1))
    assert b"'bzpopmin'" in waiting.read()[1] and server("ZCARD", "a") == 1


def test_the_default_user_is_checked_as_it_is_now(start, tmp_path):
    users = tmp_path / "users.acl"
    users.write_text("")
    server = start("--cuckootrie.take-over", "*", "--aclfile", users)
    assert server("ZADD", "a", 1, "m") == 1
    for rule, kind in [("-zadd", "-"), ("+zadd", ":")]:
        users.write_text(f"user default on nopass ~* +@all {rule}")
        server("ACL", "LOAD")
        assert Wire(server)("ZADD", "a", 1, "m")[0] == kind


@pytest.mark.parametrize("user", ["default", "user"])
def test_no_permission_outlives_its_rule(server, user):
    admin, wire = Wire(server), Wire(server)
    admin("ACL", "SETUSER", "admin", "on", "nopass", "+@all")
    admin("AUTH", "admin", "-")
    for rules, allowed in [
        ([], "ab"),
        (["-zadd"], ""),
        (["-zadd", "+zadd|a"], "a"),
        (["-zadd", "(+zadd ~b)"], "b"),
        ([], "ab"),
    ]:
        admin("ACL", "SETUSER", user, "reset", "on", "nopass", "~*", "+@all", *rules)
        wire("AUTH", user, "-")
        for key in "abab":
            for wrap in [lambda command: [command], in_script, in_transaction]:
                reply = wire.many(wrap(["ZADD", key, 1, "m"]))[-1]
                assert ("('-'," not in str(reply)) == (key in allowed), (rules, key)
    change = ["ACL", "SETUSER", user, "-zadd"]
    add = ["ZADD", "a", 1, "m"]
    _, (before, _, after) = wire.many([["MULTI"], add, change, add, ["EXEC"]])[-1]
    assert before[0] == ":" and after[1].startswith(b"NOPERM")


def test_a_command_that_the_server_has_disabled_stays_so(start):
    server = start("--cuckootrie.take-over", "*", "--rename-command", "ZADD", "")
    assert Wire(server)("ZADD", "a", 1, "m")[0] == "-"
    assert server("DBSIZE") == 0
