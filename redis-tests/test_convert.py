"""What convert.py checks before it converts, and which keys it takes."""

import random

import pytest
from servers import ROOT, wait_until
from tool import convert, failure, run, success, url
from wire import Wire, plain

TAKE_OVER, EXCEPT = "cuckootrie.take-over", "cuckootrie.take-over-except"


@pytest.fixture
def server(start):
    server = start(f"--{TAKE_OVER}", "a*")
    # A key that this makes is native, whatever its name.
    server("ZADD", "native", 1, "m")
    server("COPY", "native", "a")
    return server


def cuckoosets(server, db=0):
    scan = ["SCAN", 0, "TYPE", "cuckooset", "COUNT", 1000]
    return sorted(plain(Wire(server).many([["SELECT", db], scan])[1])[1])


@pytest.mark.any_server
def test_every_replica_needs_the_module_and_the_patterns(start, server):
    replica = start().follow(server)
    second = start(loads_module=False).follow(replica)
    assert f"not loaded on 127.0.0.1:{second.port}" in failure(convert(server, "a*"))
    second.stop()
    assert f"is empty on 127.0.0.1:{replica.port}" in failure(convert(server, "a*"))
    replica("CONFIG", "SET", TAKE_OVER, "a* b*")
    assert f'{replica.port} has "a* b*"' in failure(convert(server, "a*"))
    assert f"its primary, 127.0.0.1:{server.port}" in failure(convert(replica, "a*"))
    assert not cuckoosets(server)
    replica("CONFIG", "SET", "requirepass", "another")
    outcome = convert(server, "a*")
    assert success(outcome).startswith("1 converted") and "a replica was left out" in outcome.stderr


@pytest.mark.parametrize("behavior", ["ignore", "panic-on-replicas"])
def test_a_replica_without_the_module_loses_writes_unless_it_stops(start, server, behavior):
    replica = start(
        "--propagation-error-behavior", behavior, "--crash-log-enabled", "no", loads_module=False
    )
    replica.follow(server)("CONFIG", "SET", "crash-memcheck-enabled", "no")
    server("ZADD", "a-new", 1, "m")
    if behavior == "ignore":
        assert server("WAIT", 1, 0) == 1 and not replica("EXISTS", "a-new")
    else:
        wait_until(lambda: replica.process.poll() is not None)
        replica.process = None


@pytest.mark.any_server
def test_databases_exceptions_and_geo_keys(server):
    server("GEOADD", "a-oslo", 10.75, 59.91, "here")
    server("GEOADD", "a-new-york", -74, 40.7, "here", -73.9, 40.8, "there")
    server("COPY", "native", "a-not")
    Wire(server).many([["COPY", "native", "a", "DB", db] for db in [2, 5]])
    server("CONFIG", "SET", EXCEPT, "?-no[s-u]")
    assert success(run(url(server, db=2), "a*")).startswith("1 converted, 0 failed")
    assert [cuckoosets(server, db) for db in [0, 2, 5]] == [[], [b"a"], []]
    outcome = convert(server, "a*")
    assert success(outcome).startswith("2 converted, 0 failed")
    assert "2 likely GEO keys, which --geo converts: a-new-york, a-oslo" in outcome.stderr
    assert cuckoosets(server) == cuckoosets(server, 5) == [b"a"]
    success(convert(server, "a*", "--geo"))
    assert cuckoosets(server) == [b"a", b"a-new-york", b"a-oslo"]


@pytest.mark.any_server
def test_a_wrong_login_or_a_missing_permission_changes_nothing(server):
    server("ZADD", "a-ours", 1, "m")
    digest, login = server.digest(), url(server, "user:secret@")
    error = failure(run(login, "a*"))
    assert "refused the login" in error and "secret" not in error
    for rules, task, message in [
        ("~* -ct.info", "a*", "'ct.info'"),
        ("~* -scan", "a*", "refused SCAN"),
        ("~a", "*", "every key that matches"),
        ("~* -config|set", "--leave", "'config|set'"),
    ]:
        server("ACL", "SETUSER", "user", "reset", "on", ">secret", "+@all", *rules.split())
        assert message in failure(run(login, task))
    assert server.digest() == digest
    assert server.client.config_get(TAKE_OVER) == {TAKE_OVER: "a*"}


@pytest.mark.any_server
def test_a_connection_that_the_server_closed_while_idle_is_made_anew(server, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    from conversion.node import Node

    node = Node({"host": "127.0.0.1", "port": server.port, "db": 2})
    server("CLIENT", "KILL", "ID", node.call("CLIENT", "ID"))
    node.last_used -= 60
    assert b" db=2 " in node.call("CLIENT", "INFO")


@pytest.mark.any_server
def test_bad_arguments(server):
    for arguments, message in [
        ([url(server)], "a pattern is needed"),
        ([url(server), "a*", "--leave"], "--leave does not take a pattern"),
        ([url(server), "a*", "--estimate", "--at-once"], "does not take --at-once"),
        ([url(server, db=1), "--leave"], "must not name one"),
        ([url(server, db="one"), "a*"], "a database is a number"),
        ([url(server, db=99), "a*"], "out of range"),
        ([f"--url=127.0.0.1:{server.port}", "a*"], "--url is not valid"),
    ]:
        assert message in failure(run(*arguments))
    assert not cuckoosets(server)
    server.stop()
    assert f"cannot use 127.0.0.1:{server.port}" in failure(convert(server, "a*"))


@pytest.mark.any_server
def test_the_tool_reads_patterns_as_the_server_does(server, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    from conversion.patterns import matches

    rng = random.Random(1)
    keys = {bytes(rng.choices(b"abc*\\]-", k=rng.randint(1, 3))) for _ in range(200)}
    Wire(server).many([["FLUSHALL"], *(["SET", key, 1] for key in keys)])
    for _ in range(1000):
        pattern = bytes(rng.choices(b"aabc**?[[]^-\\", k=rng.randint(1, 6)))
        assert {key for key in keys if matches(pattern, key)} == set(server("KEYS", pattern)), (
            pattern
        )
