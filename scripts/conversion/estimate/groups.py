"""Which keys are alike by name. A template is a name's parts, with `None` for one that varies."""

import re
from collections import defaultdict
from collections.abc import Collection

from ..patterns import escaped

Template = tuple[bytes | None, ...]

SEPARATOR = re.compile(rb"([:/|.#{}])")
# Later parts count as one that varies.
MAX_PARTS = 15


def template_of(key: bytes) -> Template:
    parts = SEPARATOR.split(key)
    template = [None if re.search(rb"\d", part) else part for part in parts[:MAX_PARTS]]
    return (*template, *[None] * (len(parts) > MAX_PARTS))


def pattern_of(template: Template) -> bytes:
    return b"".join(b"*" if part is None else escaped(part) for part in template)


class Grouping:
    """Learns which parts are names of things, such as users, from how many values they take."""

    def __init__(self) -> None:
        # Starts of templates, after which the next part varies.
        self.varies_after: set[Template] = set()
        self.max_parts = MAX_PARTS

    def apply(self, template: Template) -> Template:
        parts: Template = ()
        for part in template[: self.max_parts]:
            parts += (None if parts in self.varies_after else part,)
        return parts + (None,) * (len(template) > self.max_parts)

    def coarsen(self, templates: Collection[Template]) -> None:
        """Has the part that takes the most values vary, or if none takes many, cuts names short."""
        values: dict[Template, set[bytes | None]] = defaultdict(set)
        for template in templates:
            for at in range(0, len(template), 2):
                values[template[:at]].add(template[at])
        start = max(values, key=lambda start: len(values[start]))
        if len(values[start]) > 3:
            self.varies_after.add(start)
        else:
            self.max_parts -= 1
