"""Converting listed sets in either direction, and keeping count."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from redis import ResponseError
from redis.exceptions import ClusterDownError, OutOfMemoryError, ReadOnlyError
from tqdm import tqdm

from .listing import Listed
from .messages import Failure, note
from .node import REDIRECTS, Command, Forbidden

# The server runs a batch in one go, so it is about a millisecond's work.
BATCH_KEYS, BATCH_MEMBERS = 32, 1024
FIRST_POLL_SECONDS, POLL_SECONDS = 0.002, 0.05
# Measuring every member of a native set would hold the server.
SAMPLES = 1000
ROUNDS, ROUND_PAUSE_SECONDS = 6, 0.2


@dataclass(frozen=True)
class Way:
    goes_back: bool
    at_once: bool

    def command(self, key: bytes) -> Command:
        return [
            "CT.EXPORT" if self.goes_back else "CT.IMPORT",
            key,
            *["ASYNC"] * (not self.at_once),
        ]


@dataclass
class Tally:
    converted: int = 0
    saved_bytes: int = 0
    # Why, by the key's name. The server would not begin on the first kind, and the second kind may
    # yet succeed.
    refused: dict[str, str] = field(default_factory=dict)
    unfinished: dict[str, str] = field(default_factory=dict)

    def failures(self) -> dict[str, str]:
        return self.refused | self.unfinished

    def report(self) -> None:
        for name, why in self.failures().items():
            note(f"{name}: {why}")
        change = f"{abs(self.saved_bytes):,} bytes {'saved' if self.saved_bytes >= 0 else 'added'}"
        print(f"{self.converted} converted, {len(self.failures())} failed, about {change}")


def convert_all(find: Callable[[], Iterable[Listed]], way: Way, tally: Tally, rounds: int) -> None:
    """Converts what `find` lists, and lists again while sets change or move as it works."""
    for turn in range(rounds):
        time.sleep(ROUND_PAUSE_SECONDS * turn)
        tally.unfinished.clear()
        sets = [each for each in find() if each.name() not in tally.refused]
        if not sets:
            return
        with tqdm(
            total=sum(each.members for each in sets), unit=" members", unit_scale=True
        ) as bar:
            for batch in _batches(sets):
                _convert(batch, way, tally, bar)
        if not tally.unfinished:
            return


def _batches(sets: list[Listed]) -> Iterator[list[Listed]]:
    batch: list[Listed] = []
    for each in sets:
        members = each.members + sum(other.members for other in batch)
        if batch and (
            len(batch) == BATCH_KEYS or members > BATCH_MEMBERS or each.node is not batch[0].node
        ):
            yield batch
            batch = []
        batch.append(each)
    yield batch


def _convert(batch: list[Listed], way: Way, tally: Tally, bar: "tqdm[Any]") -> None:
    node, end = batch[0].node, bar.n + sum(each.members for each in batch)
    before = _usages(batch)
    starts = node.many([way.command(each.key) for each in batch])
    states = node.many([["CT.INFO", each.key] for each in batch])
    is_converted = []
    for each, start, state in zip(batch, starts, states, strict=True):
        if start == 1:
            is_converted.append(_has_ended_well(each, _await(each, state, bar, end), way, tally))
        else:
            is_converted.append(False)
    for old, new, counts in zip(before, _usages(batch), is_converted, strict=True):
        tally.converted += counts
        tally.saved_bytes += (old - new) * counts
    for each, start in zip(batch, starts, strict=True):
        if isinstance(start, ResponseError):
            _note_refusal(each, start, tally)
    bar.update(end - bar.n)


def _usages(batch: list[Listed]) -> list[int]:
    commands: list[Command] = [["MEMORY", "USAGE", each.key, "SAMPLES", SAMPLES] for each in batch]
    return [it if isinstance(it, int) else 0 for it in batch[0].node.many(commands)]


def _await(each: Listed, state: Any, bar: "tqdm[Any]", end: float) -> Any:
    """The reply of `CT.INFO` once the server has stopped working on the set."""
    start, pause = bar.n, FIRST_POLL_SECONDS
    while isinstance(state, list) and state[1] in (b"importing", b"exporting"):
        bar.update(max(0, min(start + state[5], end) - bar.n))
        time.sleep(pause)
        pause = min(2 * pause, POLL_SECONDS)
        [state] = each.node.many([["CT.INFO", each.key]])
    return state


def _has_ended_well(each: Listed, state: Any, way: Way, tally: Tally) -> bool:
    is_native = isinstance(state, ResponseError) and str(state).startswith("WRONGTYPE")
    if isinstance(state, ResponseError) and not is_native:
        _note_refusal(each, state, tally)
    elif state is None or is_native == way.goes_back:
        return True
    else:
        tally.unfinished[each.name()] = f"{each.node.address} gave up on it; its log says why"
    return False


def _note_refusal(each: Listed, error: ResponseError, tally: Tally) -> None:
    address = each.node.address
    if isinstance(error, OutOfMemoryError):
        raise Failure(
            f"stopped at {each.name()}, since {address} has too little room under maxmemory: "
            f"{error}\nRaise maxmemory or free some memory, and run this again"
        )
    if isinstance(error, (Forbidden, ReadOnlyError, ClusterDownError)):
        raise Failure(f"stopped at {each.name()}, since {address} answered: {error}")
    if isinstance(error, REDIRECTS):
        tally.unfinished[each.name()] = "its slot is moving"
    elif not str(error).startswith("WRONGTYPE"):
        tally.refused[each.name()] = str(error)
