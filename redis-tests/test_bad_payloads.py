"""RESTORE payloads with a valid checksum around damaged contents."""

import random
import struct

import pytest
from redis import ResponseError
from servers import WRAPPER
from workload import counter, fill

STRING, END = b"\x05", b"\x00"
# The type byte, then the module's 64-bit id, whose low 10 bits are the format version.
ID_LEN = 10


def crc64(data):
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x95AC9329AC4BC9B5 if crc & 1 else 0)
    return crc


def sealed(body, genuine):
    body += genuine[-10:-8]
    return body + struct.pack("<Q", crc64(body))


def varint(number):
    return bytes([number]) if number < 251 else b"\xfd" + struct.pack("<Q", number)


def member(rest, shared=0, score=None, claimed=None):
    score_bytes = b"\0" if score is None else b"\1" + struct.pack("<d", score)
    return bytes([shared]) + varint(len(rest) if claimed is None else claimed) + rest + score_bytes


def packed(codes, form=0):
    return b"\0" + varint(len(codes)) + codes + bytes([128 + form])


def chunk(*members, last=True, claimed=None, table=None, alphabets=0, flags=0):
    count = len(members) if claimed is None else claimed
    body = varint(count) if count < 251 else b"\xfc" + struct.pack("<I", count)
    body += bytes([last + 2 * (table is not None) + flags])
    if table is not None:
        body += bytes([alphabets]) + varint(len(table)) + table
    body += b"".join(members)
    return STRING + b"\x80" + struct.pack(">I", len(body)) + body


MANY = [member(counter(number)) for number in range(200)]
BY_SCORE, ASKED, TIMED = 4, 8, 16
EXPIRING = chunk(member(b"a"), flags=TIMED)
RISING = [member(counter(199 - number), score=number) for number in range(200)]
DAMAGED = {
    "no chunks": b"",
    "no members": chunk(),
    "no last chunk": chunk(*MANY, last=False),
    "a chunk after the last": chunk(member(b"a")) + chunk(member(b"b")),
    "out of order": chunk(member(b"b"), member(b"a")),
    "out of order in a trie": chunk(*MANY, member(b"a")),
    "out of order across chunks": chunk(*MANY, last=False) + chunk(member(b"a")),
    "out of order at the change of encoding": chunk(*MANY[:128], member(b"a")),
    "duplicated": chunk(member(b"a"), member(b"", shared=1)),
    "duplicated in a trie": chunk(*MANY, MANY[-1]),
    "scores that fall": chunk(*RISING, member(b"a", score=7), flags=BY_SCORE),
    "ties out of order": chunk(*RISING, member(b"a"), flags=BY_SCORE),
    "duplicated with one score": chunk(*RISING, RISING[-1], flags=BY_SCORE),
    "duplicated with two scores": chunk(*RISING, member(counter(7), score=999), flags=BY_SCORE),
    "duplicated in one run": chunk(member(b"a"), member(b"a", score=1), flags=BY_SCORE),
    "duplicated with other codes": chunk(
        packed(b"\0"), member(b"abc", score=1), table=b"\3abc", flags=BY_SCORE
    ),
    "two orders": chunk(member(b"a"), last=False) + chunk(member(b"b"), flags=BY_SCORE),
    "asked in one chunk": chunk(member(b"a"), last=False) + chunk(member(b"b"), flags=ASKED),
    "NaN": chunk(member(b"a", score=float("nan"))),
    "sharing too much": chunk(member(b"a"), member(b"b", shared=2)),
    "too few members": chunk(member(b"a"), claimed=2),
    "too many members": chunk(member(b"a"), member(b"b"), claimed=1),
    "a huge count": chunk(member(b"a"), claimed=2**32 - 1),
    "a huge member": chunk(member(b"a", claimed=2**40)),
    "a member of every byte there is": chunk(member(b"a", claimed=2**64 - 1)),
    "a huge chunk": STRING + b"\x81" + struct.pack(">Q", 2**40),
    "an unknown flag": chunk(member(b"a"), flags=32),
    "no deadlines": EXPIRING,
    "a deadline for no member": EXPIRING + chunk(member(b"b", score=1)),
    "a deadline between milliseconds": EXPIRING + chunk(member(b"a", score=1.5)),
    "a deadline before 1970": EXPIRING + chunk(member(b"a", score=-1)),
    "a deadline too far off": EXPIRING + chunk(member(b"a", score=2**46)),
    "deadlines of deadlines": EXPIRING + EXPIRING + chunk(member(b"a")),
    "an unknown form": chunk(packed(b"\0", form=2), table=b"\1a"),
    "a score beyond its eight bytes": chunk(packed(b"\0", form=23) + b"\0\0", table=b"\1a"),
    "codes without a table": chunk(packed(b"\0")),
    "a code beyond the table": chunk(packed(b"\1"), table=b"\1a"),
    "an escape of nothing": chunk(packed(b"\xff"), table=b""),
    "a run cut short": chunk(packed(b"\xf9\x10" + bytes(7)), table=b""),
    "too long a run": chunk(packed(b"\xf9\x42" + bytes(33)), table=b""),
    "too many codes": chunk(packed(b"\xffa" * 1025), table=b""),
    "codes for too long a member": chunk(packed(bytes(129)), table=b"\x10" + bytes(16)),
    "an empty string": chunk(member(b"a"), table=b"\0"),
    "too long a string": chunk(member(b"a"), table=b"\x11" + bytes(17)),
    "a string cut short": chunk(member(b"a"), table=b"\2a"),
    "too many strings": chunk(member(b"a"), table=b"\1a" * 250),
    "an unknown alphabet": chunk(member(b"a"), table=b"", alphabets=16),
    "an integer for a chunk": b"\x02\x05",
}


@pytest.fixture
def capped(start):
    """A server that cannot map more than 2 GiB, and a genuine payload from it."""
    server = start(wrapper=WRAPPER or ["prlimit", f"--as={2 << 30}"])
    fill(server, "k", range(140), lambda number: number // 50)
    payload = server("DUMP", "k")
    # The first flat set allocates a buffer that is kept, and would pass for a leak.
    server("CT.ADD", "flat", 0, counter(0))
    server("DEL", "k", "flat")
    return server, payload


def assert_refused(server, payload):
    before = server.info("cuckootrie_allocated_bytes")
    with pytest.raises(ResponseError, match="Bad data format"):
        server("RESTORE", "k", 0, payload)
    assert (server("EXISTS", "k"), server.info("cuckootrie_allocated_bytes")) == (0, before)


def test_the_documented_format_is_accepted(capped):
    server, genuine = capped
    body = chunk(member(b"car"), last=False) + chunk(member(b"cat", score=2), member(b"s", 3))
    server("RESTORE", "k", 0, sealed(genuine[:ID_LEN] + body + END, genuine))
    assert server("CT.RANGE", "k", 0, -1, "WITHSCORES") == b"car 0 cat 2 cats 2".split()
    body = chunk(packed(b"\0"), last=False, table=b"\2ab\1c") + chunk(packed(b"\0\1\xff!"))
    server("RESTORE", "k", 0, sealed(genuine[:ID_LEN] + body + END, genuine), "REPLACE")
    assert server("CT.RANGE", "k", 0, -1) == [b"ab", b"abc!"]
    body = chunk(member(b"b"), member(b"a", score=1), member(b"c"), flags=BY_SCORE + ASKED)
    server("RESTORE", "k", 0, sealed(genuine[:ID_LEN] + body + END, genuine), "REPLACE")
    assert server("CT.RANGE", "k", 0, -1, "WITHSCORES") == b"b 0 a 1 c 1".split()


def test_damaged_contents_are_refused(capped, subtests):
    server, genuine = capped
    for name, body in DAMAGED.items():
        with subtests.test(name):
            assert_refused(server, sealed(genuine[:ID_LEN] + body + END, genuine))
    assert server.info("used_memory_peak") < 50 << 20


def test_other_versions_are_refused(capped):
    server, genuine = capped
    for version in [0, 5, 255]:
        body = genuine[: ID_LEN - 1] + bytes([version]) + genuine[ID_LEN:-10]
        assert_refused(server, sealed(body, genuine))
    assert "format version is unknown" in server.log()
    body = genuine[: ID_LEN - 1] + b"\2" + chunk(member(b"a"), flags=BY_SCORE) + END
    assert_refused(server, sealed(body, genuine))


def test_truncations_are_refused(capped):
    server, genuine = capped
    for length in range(ID_LEN, len(genuine) - 22, 3):
        assert_refused(server, sealed(genuine[:length], genuine))


@pytest.mark.parametrize("whole", [chunk(*MANY[:140]), chunk(*RISING, flags=BY_SCORE)], ids=len)
@pytest.mark.any_server
def test_random_damage_is_refused_or_gives_a_working_set(capped, whole):
    (server, genuine), rng, accepted = capped, random.Random(1), 0
    server.client.config_set("cuckootrie.take-over", "k")
    for _ in range(400):
        body = bytearray(whole)
        body[rng.randrange(6, len(body))] = rng.randrange(256)
        try:
            server("RESTORE", "k", 0, sealed(genuine[:ID_LEN] + body + END, genuine), "REPLACE")
        except ResponseError as error:
            assert "Bad data format" in str(error)
            continue
        accepted += 1
        by_score = server("CT.RANGE", "k", 0, -1)
        assert None not in server("CT.MGET", "k", *by_score)
        assert server("CT.RANGE", "k", "-", "+") == sorted(set(by_score)) == sorted(by_score)
    assert 0 < accepted < 400
