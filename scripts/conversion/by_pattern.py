"""Converting the keys that match a pattern: the tool's plain use, and `--back`."""

from collections.abc import Iterator

from . import checks, listing
from .converting import ROUNDS, Tally, Way, convert_all
from .fleet import Fleet
from .listing import Listed
from .messages import counted, note
from .patterns import matches

NAMES_SHOWN = 10


def convert(fleet: Fleet, pattern: bytes, way: Way, takes_geo: bool) -> bool:
    """Returns whether every key was converted."""
    primaries, replicas = checks.servers_with_module(fleet)
    if not way.goes_back and not way.at_once:
        checks.check_patterns(primaries + replicas)
    checks.check_permissions(primaries, [str(way.command(b"")[0]), "CT.INFO", "MEMORY USAGE"])
    exceptions = [] if way.goes_back or way.at_once else primaries[0].patterns(checks.EXCEPT)
    places: set[str] = set()

    def is_wanted(each: Listed) -> bool:
        if any(matches(exception, each.key) for exception in exceptions):
            return False
        if each.is_geo and not takes_geo:
            places.add(each.name())
            return False
        return True

    def find() -> Iterator[Listed]:
        sets = listing.cuckoosets if way.goes_back else listing.native_sets
        return (each for db in fleet.databases() for each in sets(db, pattern) if is_wanted(each))

    tally = Tally()
    try:
        convert_all(find, way, tally, ROUNDS)
    finally:
        if places:
            names = ", ".join(sorted(places)[:NAMES_SHOWN]) + ", ..." * (len(places) > NAMES_SHOWN)
            note(f"Skipped {counted(len(places), 'likely GEO key')}, which --geo converts: {names}")
        tally.report()
    return not tally.failures()
