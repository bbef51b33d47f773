"""Printing an estimate, and the config lines that follow from it."""

from collections import defaultdict
from dataclasses import dataclass

from ..checks import EXCEPT, TAKE_OVER
from ..messages import counted, shown
from ..patterns import config_value, escaped, matches
from .groups import Template, pattern_of
from .survey import Kind, Stratum
from .trial import Sizes

HEADINGS = ["keys like", "keys", "members", "bytes now", "bytes after", "saving", ""]
NAMES_SHOWN = 3
# More exceptions than this would slow every command on a matching key.
MAX_EXCEPTIONS = 20


@dataclass
class Finding:
    kind: Kind
    stratum: Stratum
    sizes: Sizes


Group = list[Finding]


def report(findings: list[Finding], pattern: bytes, takes_geo: bool, settings: list[str]) -> None:
    places = _grouped([it for it in findings if it.kind.is_geo])
    included = [it for it in findings if takes_geo or not it.kind.is_geo]
    groups = _grouped(included)
    groups.sort(key=lambda group: -_sizes(group).saving())
    _print_table([_row(shown(_pattern(it)), it) for it in groups] + [_row("in all", included)])

    if growing := _grouped([it for it in included if it.sizes.saving() < 0]):
        print("\nThese would grow, and are counted above:")
        for group in growing:
            print(f"  {_described(group)}, by {-_sizes(group).saving():,.0f} bytes")
    if places:
        fate = "counted above" if takes_geo else "left out above, as a conversion leaves them"
        print(f"\nThese look like GEO sets, which must stay native. They are {fate}:")
        for group in places:
            print(f"  {_described(group)}")

    unwanted = [group for group in groups if _sizes(group).saving() < 0]
    wanted = [it for group in groups if group not in unwanted for it in group]
    if not wanted:
        print("\nThere is nothing to gain by taking these keys over.")
        return
    print("\nFor the config file of every server, replicas first:\n")
    print(*settings, f"{TAKE_OVER} {config_value([pattern])}", sep="\n")
    if exceptions := _exceptions(unwanted + places * (not takes_geo), wanted):
        print(f"{EXCEPT} {config_value(exceptions)}")


def _grouped(findings: list[Finding]) -> list[Group]:
    groups: dict[Template, Group] = defaultdict(list)
    for finding in findings:
        groups[finding.kind.template].append(finding)
    return list(groups.values())


def _sizes(group: Group) -> Sizes:
    return sum((it.sizes for it in group), Sizes())


def _key_count(group: Group) -> int:
    return sum(it.stratum.keys for it in group)


def _sampled_keys(group: Group) -> list[bytes]:
    return sorted({each.key for it in group for each in it.stratum.sets()})


def _pattern(group: Group) -> bytes:
    keys = _sampled_keys(group)
    return escaped(keys[0]) if len(keys) == 1 else pattern_of(group[0].kind.template)


def _described(group: Group) -> str:
    keys, count = _sampled_keys(group), _key_count(group)
    names = ", ".join(map(shown, keys[:NAMES_SHOWN]))
    return names if count <= NAMES_SHOWN else f"{counted(count, 'key')}, such as {names}"


def _exceptions(unwanted: list[Group], wanted: Group) -> list[bytes]:
    """A group's pattern if that spares the wanted keys, or else its names if they are few."""
    spared, exceptions = _sampled_keys(wanted), []
    for group in unwanted:
        if not any(matches(_pattern(group), key) for key in spared):
            exceptions.append(_pattern(group))
        elif len(exceptions) + _key_count(group) <= MAX_EXCEPTIONS:
            exceptions += [escaped(key) for key in _sampled_keys(group) if key not in spared]
    return sorted(set(exceptions))


def _row(name: str, group: Group) -> list[str]:
    sizes, members = _sizes(group), sum(it.stratum.members for it in group)
    numbers = [_key_count(group), members, sizes.before, sizes.after, sizes.saving()]
    return [name, *(f"{it:,.0f}" for it in numbers), f"{sizes.saving() / (sizes.before or 1):.0%}"]


def _print_table(rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(HEADINGS, *rows, strict=True)]
    for name, *numbers in [HEADINGS, *rows]:
        cells = [cell.rjust(width) for cell, width in zip(numbers, widths[1:], strict=True)]
        print("  ".join([name.ljust(widths[0]), *cells]).rstrip())
