"""convert.py --leave-file."""

import gzip

import pytest
from servers import ROOT
from tool import failure, run, scratch, success
from wire import Wire
from workload import fill

LIBRARY = "#!lua name=library\nredis.register_function('one', function() return 1 end)"


def backup(server):
    server("SAVE")
    return server.directory / "dump.rdb"


def load(start, file):
    return start(
        "--dir", file.parent, "--dbfilename", file.name, "--databases", 40, loads_module=False
    )


def test_all_else_is_intact(start, tmp_path):
    server = start("--cuckootrie.take-over", "runs", "--databases", 40)
    for key in ["runs", "trie"]:
        fill(server, key, range(3000), lambda number: number / 7)
    commands = ["CT.ADD flat -inf a 1e-320 b", "PEXPIREAT runs 17592186044416", "ZADD native 1 m"]
    commands += [
        "SET text 1 PXAT 17592186044417",
        "RPUSH list a b",
        "SADD set 1 x",
        "HSET hash f v",
    ]
    commands += ["XADD stream 1-1 f v", "XGROUP CREATE stream group 0", "GEOADD places 1 2 here"]
    commands += [
        "XREADGROUP GROUP group me STREAMS stream >",
        "HPEXPIREAT hash 17592186044418 FIELDS 1 f",
    ]
    commands += ["SELECT 33", "CT.ADD flat 2 c", "SET other 2"]
    wire = Wire(server)
    wire.many([*map(str.split, commands), ["CT.ADD", "", 1, b"\0"], ["FUNCTION", "LOAD", LIBRARY]])
    source, target = backup(server), tmp_path / "with space.rdb"
    original = source.read_bytes()
    assert "13 keys, with 5 sets" in success(run("--leave-file", source, target, *scratch(server)))
    assert source.read_bytes() == original and not list(tmp_path.glob(".convert*"))

    wire.many([["CT.EXPORT", key] for key in ["flat", ""]])
    assert all(server("CT.EXPORT", key) for key in ["flat", "runs", "trie"])
    plain = load(start, target)
    assert plain.digest() == server.digest() and plain("FCALL", "one", 0) == 1
    for command in [
        "PEXPIRETIME runs",
        "PEXPIRETIME text",
        "PEXPIRETIME trie",
        "XPENDING stream group",
        "HPEXPIRETIME hash FIELDS 1 f",
    ]:
        assert Wire(plain)(*command.split()) == Wire(server)(*command.split())


@pytest.mark.any_server
def test_the_first_format_and_another_server(start, server, tmp_path):
    golden, target = ROOT / "redis-tests/golden/v1.rdb", tmp_path / "out.rdb"
    outcome = run("--leave-file", golden, target, *scratch(server))
    assert "made native" in success(outcome) and load(start, target)("DBSIZE") > 0
    assert ("warning" in outcome.stderr) == (server.flavour != "redis")


@pytest.mark.any_server
def test_a_bad_file_writes_nothing(server, tmp_path):
    fill(server, "set", range(3000), lambda number: number / 7)
    whole, folder = backup(server).read_bytes(), tmp_path / "files"
    folder.mkdir()
    source, target, middle = folder / "in.rdb", folder / "out.rdb", len(whole) // 2
    for content, message in [
        (b"", "not an RDB file"),
        (gzip.compress(whole), "unpack it"),
        (whole[:-1], "cut off"),
        (whole + b"*1\r\n$4\r\nPING\r\n", "after its end"),
        (whole[:middle] + whole[-9:], "does not load"),
        (whole[:-8] + b"checksum", "does not load"),
    ]:
        source.write_bytes(content)
        assert message in failure(run("--leave-file", source, target, *scratch(server)))
        assert list(folder.iterdir()) == [source]
    source.write_bytes(whole)
    for arguments, message in [
        ([source, source], "exists already"),
        ([folder / "absent", target], "No such file"),
        ([source, folder / "absent/out.rdb"], "not a folder"),
        ([source, target, "--server", folder / "absent"], "names no program"),
        ([source, target, "--module", source], "did not start"),
    ]:
        assert message in failure(run(*scratch(server), "--leave-file", *arguments))
    assert list(folder.iterdir()) == [source] and source.read_bytes() == whole
