"""Telling the sorted sets that GEO commands made, which those could not read as cuckoosets.

Only the scores can tell: a place is a whole number of 52 bits. Wrongly leaving a key alone costs
a saving, and wrongly converting one breaks its application, so doubt counts as GEO.
"""

import re
import time

from .node import Command, Node

# Lower scores are all south of 63 degrees, in the Pacific.
LOWEST, END = 2**46, 2**52
YEAR = 365 * 86_400
TELLING_NAME = re.compile(rb"geo|loc|place|position|coord|near", re.IGNORECASE)


def count_in_range(key: bytes) -> Command:
    """A key is worth a closer look only if this counts all of its members."""
    return ["ZCOUNT", key, LOWEST, f"({END}"]


def is_in_use(node: Node) -> bool:
    return any(name.startswith("cmdstat_geo") for name in node.info("commandstats"))


def looks_like_places(key: bytes, scores: list[float], is_geo_in_use: bool) -> bool:
    """`scores` include the lowest and the highest."""
    if not scores or not all(LOWEST <= score < END and score.is_integer() for score in scores):
        return False
    if len(scores) > 3 and all(score % 1000 == 0 for score in scores):
        return False
    # Recent times in microseconds are also places in eastern North America.
    now = time.time()
    may_be_times = all(now - 5 * YEAR < score / 1e6 < now + YEAR for score in scores)
    return not may_be_times or is_geo_in_use or bool(TELLING_NAME.search(key))


def likely_among(node: Node, keys: list[bytes], is_geo_in_use: bool) -> set[bytes]:
    ends = [(0, 3), (-4, -1)]
    replies = node.many([["ZRANGE", key, *end, "WITHSCORES"] for key in keys for end in ends])
    likely = set()
    for key, low, high in zip(keys, replies[::2], replies[1::2], strict=True):
        if isinstance(low, list) and isinstance(high, list):
            scores = list({float(score) for score in (low + high)[1::2]})
            if looks_like_places(key, scores, is_geo_in_use):
                likely.add(key)
    return likely
