"""Converting samples in a scratch server, and scaling what they take up to their strata."""

import re
import time
from dataclasses import dataclass

from ..listing import Listed
from ..node import Command, Node
from .survey import Stratum

# What all strata together may read, shared out by their bytes, and the bounds for one of them.
ALL_MEMBERS, FEWEST_MEMBERS, MOST_MEMBERS = 1_000_000, 6_000, 60_000
MOST_BYTES = 32 << 20
# A stratum's share goes to at least this many of its sets.
FEWEST_SETS = 3
# One read. Its members are neighbours, since how well they pack depends on that.
WINDOW_MEMBERS, WINDOW_BYTES = 500, 128 << 10
POLL_SECONDS = 0.002
# Beside so many keys, the samples come and go without resizing the table of keys.
BALLAST_KEYS = 600
SCRATCH_OPTIONS = {
    "cuckootrie.take-over": "[0-9]*",
    # The rest keep all else from allocating or freeing while a key is measured.
    "enable-debug-command": "yes",
    "latency-tracking": "no",
    "lazyfree-lazy-user-del": "no",
    "slowlog-log-slower-than": "-1",
}


@dataclass(frozen=True)
class Sizes:
    before: float = 0
    after: float = 0

    def __add__(self, other: "Sizes") -> "Sizes":
        return Sizes(self.before + other.before, self.after + other.after)

    def saving(self) -> float:
        return self.before - self.after


@dataclass
class Copy:
    name: str
    original: Listed
    members: int
    original_bytes: float


class Trial:
    def __init__(self, scratch: Node, is_same_server: bool) -> None:
        """Only the same kind of server can tell how far the user's `MEMORY USAGE` is off."""
        self.scratch, self.is_same_server = scratch, is_same_server
        scratch.call("DEBUG", "REPLYBUFFER", "RESIZING", 0)
        scratch.many([["SET", f"ballast:{number}", 1] for number in range(BALLAST_KEYS)])
        # The first run of anything allocates for good.
        self._delete("ballast:0")

    def sizes(self, stratum: Stratum, share: float) -> Sizes:
        """`share` is the stratum's part of all bytes."""
        budget = min(max(share * ALL_MEMBERS, FEWEST_MEMBERS), MOST_MEMBERS)
        budget = min(budget, MOST_BYTES * stratum.members / stratum.rough_bytes)
        limit = max(1, int(budget / min(FEWEST_SETS, stratum.keys)))
        copies: list[Copy] = []
        for each in stratum.sets():
            if budget > 0 and (copy := self._copy(each, limit, len(copies))):
                copies.append(copy)
                budget -= copy.members
        if not copies:
            return Sizes(stratum.rough_bytes, stratum.rough_bytes)
        self._convert(copies)
        before = sum(copy.original_bytes for copy in copies)
        after = sum(self._delete(it.name) * it.original.members / it.members for it in copies)
        scale = stratum.rough_bytes / sum(copy.original.rough_bytes for copy in copies)
        return Sizes(scale * before, scale * after)

    def _copy(self, each: Listed, limit: int, number: int) -> Copy | None:
        """Copies up to about `limit` members, from all over the set. `None` if it has gone."""
        # Only the second is taken over.
        draft, name = (start.ljust(len(each.key), ".") for start in ("draft", str(number)))
        width = max(1, min(WINDOW_MEMBERS, WINDOW_BYTES * each.members // each.rough_bytes))
        adds: list[Command] = []
        for start in range(0, each.members, max(width, each.members * width // limit)):
            if words := each.node.ask("ZRANGE", each.key, start, start + width - 1, "WITHSCORES"):
                words[::2], words[1::2] = words[1::2], words[::2]
                adds.append(["ZADD", draft, *words])
        usage = each.node.ask("MEMORY", "USAGE", each.key, "SAMPLES", width)
        if not adds or not usage:
            return None
        if self.is_same_server:
            self.scratch.many(adds)
            reported = self.scratch.call("MEMORY", "USAGE", draft, "SAMPLES", width)
            usage *= self._delete(draft) / reported
        members = sum(self.scratch.call(*add) for add in adds)
        self.scratch.call("RENAME", draft, name)
        return Copy(name, each, members, usage)

    def _convert(self, copies: list[Copy]) -> None:
        """A set that the server refuses stays native, as it would in earnest."""
        self.scratch.many([["CT.IMPORT", copy.name, "ASYNC"] for copy in copies])
        for copy in copies:
            while b"importing" in (self.scratch.ask("CT.INFO", copy.name) or []):
                time.sleep(POLL_SECONDS)
        while self._is_busy():
            time.sleep(POLL_SECONDS)

    def _is_busy(self) -> bool:
        info = self.scratch.info("cuckootrie") | self.scratch.info("memory")
        return {info["cuckootrie_sets_awaiting_upkeep"], info["lazyfree_pending_objects"]} != {"0"}

    def _delete(self, name: str) -> int:
        """Returns the bytes that the key took, which `MEMORY USAGE` can miss by a quarter."""
        info = ["INFO", "memory"]
        replies = self.scratch.many([["MULTI"], info, ["DEL", name], info, ["EXEC"]])[-1]
        before, after = map(int, re.findall(rb"\bused_memory:(\d+)", replies[0] + replies[2]))
        return before - after
