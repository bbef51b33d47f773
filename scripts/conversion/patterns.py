"""Glob patterns, as the servers and the module read them."""

import re
from functools import cache

ELEMENT = re.compile(rb"\[(\^?)((?:\\.|[^\]]-.|[^\]])*)\]?|\\?(.)", re.DOTALL)
RANGE = re.compile(rb"\\(.)|(.)(?:-(.))?", re.DOTALL)


def _translated(element: re.Match[bytes]) -> bytes:
    if element[3] is not None:
        return {b"*": b".*", b"?": b"."}.get(element[0], re.escape(element[3]))
    listed: set[int] = set()
    for escaped, first, last in RANGE.findall(element[2]):
        ends = escaped + first + last
        listed.update(range(min(ends), max(ends) + 1))
    allowed = bytes(byte for byte in range(256) if (byte in listed) != bool(element[1]))
    return b"[%s]" % re.escape(allowed) if allowed else b"(?!)"


@cache
def _compiled(pattern: bytes) -> re.Pattern[bytes]:
    return re.compile(ELEMENT.sub(_translated, pattern), re.DOTALL)


def matches(pattern: bytes, key: bytes) -> bool:
    return bool(_compiled(pattern).fullmatch(key))


def escaped(text: bytes) -> bytes:
    return re.sub(rb"[*?[\\]", rb"\\\g<0>", text)


def config_value(patterns: list[bytes]) -> str:
    """The list as a config file has it. White space would part a pattern, so `?` stands for it."""
    value = b" ".join(re.sub(rb"\s", b"?", pattern) for pattern in patterns)
    value = re.sub(rb'["\\]', rb"\\\g<0>", value)
    value = re.sub(rb"[^ -~]", lambda byte: b"\\x%02x" % byte[0][0], value)
    return f'"{value.decode()}"'
