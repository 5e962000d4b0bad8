"""The text that says which modules a simulated unit has."""

import re

from devices.catalog.items import Catalog
from devices.errors import BadTarget

_ENTRY = re.compile(r"([A-Za-z-]+):(\d{1,2})(?:-(\d{1,2}))?(?:/(\d{1,2}))?", re.ASCII)


def parse_modules(catalog: Catalog, text: str) -> list[tuple[str, int, int]]:
    """Reads `Z-TIO:0-3,Z-TIO:5/2,Z-CT:0` as (kind, address switch, number of channels), in the catalog's order."""
    modules: dict[tuple[str, int], int] = {}
    for entry in text.split(","):
        match = _ENTRY.fullmatch(entry.strip())
        kind = match and catalog.kinds.get(match[1].upper())
        if not match or not kind:
            raise BadTarget(
                f"{entry!r} does not describe modules. Write KIND:SWITCH, KIND:FIRST-LAST or KIND:SWITCH/CHANNELS, "
                f"where KIND is {' or '.join(catalog.kinds)}."
            )
        first = int(match[2])
        last = int(match[3] or match[2])
        channels = int(match[4] or kind.channels)
        if not first <= last < kind.slots or not min(1, kind.channels) <= channels <= kind.channels:
            raise BadTarget(
                f"A {kind.name} has a switch from 0 to {kind.slots - 1} and up to {kind.channels} channels."
            )
        modules.update(((kind.name, address), channels) for address in range(first, last + 1))
    order = list(catalog.kinds)
    return [(*module, modules[module]) for module in sorted(modules, key=lambda m: (order.index(m[0]), m[1]))]
