"""Counting every matching set, and picking a fair sample of each kind, in bounded memory."""

import hashlib
from dataclasses import dataclass, field
from typing import NamedTuple

from tqdm import tqdm

from .. import listing
from ..fleet import Fleet
from ..listing import Listed
from .groups import Grouping, Template, template_of

MAX_GROUPS = 30
MAX_SAMPLE = 60


class Kind(NamedTuple):
    """Sets of one kind are within a factor of two in members, and in bytes for each."""

    template: Template
    size_class: int
    width_class: int
    is_geo: bool


@dataclass
class Stratum:
    keys: int = 0
    members: int = 0
    rough_bytes: int = 0
    # The sets whose names hash lowest. Two such samples merge into another.
    sample: list[tuple[bytes, Listed]] = field(default_factory=list)

    @classmethod
    def of(cls, each: Listed) -> "Stratum":
        rank = hashlib.blake2b(each.key, digest_size=8).digest()
        return cls(1, each.members, each.rough_bytes, [(rank, each)])

    def absorb(self, other: "Stratum") -> None:
        self.keys += other.keys
        self.members += other.members
        self.rough_bytes += other.rough_bytes
        if len(self.sample) < MAX_SAMPLE or other.sample[0][0] < self.sample[-1][0]:
            self.sample = sorted(self.sample + other.sample, key=lambda it: it[0])[:MAX_SAMPLE]

    def sets(self) -> list[Listed]:
        return [each for _, each in self.sample]


def survey(fleet: Fleet, pattern: bytes) -> dict[Kind, Stratum]:
    strata: dict[Kind, Stratum] = {}
    grouping, templates = Grouping(), set[Template]()
    with tqdm(desc="Counting", unit=" keys", leave=False, disable=None) as bar:
        for db in fleet.databases():
            # Where the server can, it then keeps these reads from counting as uses.
            db.ask("CLIENT", "NO-TOUCH", "ON")
            for each in listing.native_sets(db, pattern):
                template = grouping.apply(template_of(each.key))
                classes = (each.members - 1, each.rough_bytes // each.members)
                kind = Kind(template, classes[0].bit_length(), classes[1].bit_length(), each.is_geo)
                strata.setdefault(kind, Stratum()).absorb(Stratum.of(each))
                templates.add(template)
                while len(templates) > MAX_GROUPS:
                    grouping.coarsen(templates)
                    strata = _regrouped(strata, grouping)
                    templates = {kind.template for kind in strata}
                bar.update()
    return strata


def _regrouped(strata: dict[Kind, Stratum], grouping: Grouping) -> dict[Kind, Stratum]:
    merged: dict[Kind, Stratum] = {}
    for kind, stratum in strata.items():
        wider = kind._replace(template=grouping.apply(kind.template))
        merged.setdefault(wider, Stratum()).absorb(stratum)
    return merged
