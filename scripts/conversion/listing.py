"""Listing a database's sets, a few at a time so that nothing holds the server."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from redis import ResponseError
from redis.exceptions import NoPermissionError

from . import geo
from .messages import Failure, shown
from .node import REDIRECTS, Command, Forbidden, Node

KEYS_AT_ONCE = 50


@dataclass(slots=True)
class Listed:
    node: Node
    key: bytes
    members: int
    # By `MEMORY USAGE`, which reads only a few members.
    rough_bytes: int = 0
    is_geo: bool = False

    def name(self) -> str:
        return shown(self.key) + (f" (database {self.node.db})" if self.node.db else "")


def _batches(node: Node, pattern: bytes, kind: str) -> Iterator[list[bytes]]:
    for page in node.scan(pattern, kind):
        for start in range(0, len(page), KEYS_AT_ONCE):
            yield page[start : start + KEYS_AT_ONCE]


def _ask(node: Node, commands: list[Command]) -> list[Any]:
    replies = node.many(commands)
    for command, reply in zip(commands, replies, strict=True):
        # A key may have gone, or changed its type, since the scan.
        if isinstance(reply, ResponseError) and not (
            isinstance(reply, REDIRECTS) or str(reply).startswith("WRONGTYPE")
        ):
            is_of_keys = isinstance(reply, NoPermissionError) and not isinstance(reply, Forbidden)
            advice = "; the user must be allowed every key that matches" * is_of_keys
            raise Failure(f"{node.address} refused {command[0]!s}: {reply}{advice}")
    return replies


def native_sets(node: Node, pattern: bytes) -> Iterator[Listed]:
    is_geo_in_use = geo.is_in_use(node)
    for keys in _batches(node, pattern, "zset"):
        if node.has_module:
            # A cuckooset that is taken over calls itself a zset too.
            encodings = _ask(node, [["OBJECT", "ENCODING", key] for key in keys])
            keys = [key for key, it in zip(keys, encodings, strict=True) if it != b"raw"]
        sizes = _ask(node, [["ZCARD", key] for key in keys])
        usages = _ask(node, [["MEMORY", "USAGE", key] for key in keys])
        counts = _ask(node, [geo.count_in_range(key) for key in keys])
        suspects = [key for key, size, it in zip(keys, sizes, counts, strict=True) if size == it]
        places = geo.likely_among(node, suspects, is_geo_in_use)
        for key, size, usage in zip(keys, sizes, usages, strict=True):
            if isinstance(size, int) and isinstance(usage, int) and size:
                yield Listed(node, key, size, usage, key in places)


def cuckoosets(node: Node, pattern: bytes) -> Iterator[Listed]:
    for keys in _batches(node, pattern, "cuckooset"):
        for key, size in zip(keys, _ask(node, [["CT.CARD", key] for key in keys]), strict=True):
            yield Listed(node, key, size if isinstance(size, int) else 0)
