"""Finding the modules behind a COM-ME, which on Modbus gives no model codes."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from devices.catalog.families.com_me import CATALOG
from devices.catalog.layout import FittedModule
from devices.drivers.base import Driver
from devices.errors import Rejected, Unreadable
from devices.messages import Message

# For each kind: an item that cannot be 0 on a real channel, and its highest value.
WITNESSES = {"Z-TIO": ("area", 8), "Z-DIO": ("do_distribution_channel", 99), "Z-CT": ("ct_hba_factor", 100)}
# For each kind: the item that holds its highest address + 1.
SLOT_COUNTS = {"Z-TIO": "tio_slots", "Z-DIO": "dio_slots", "Z-CT": "ct_slots"}


class ModuleFinder:
    """What is absent may read 0, or its default value (COM-ME-1 Instruction Manual, section 8.5)."""

    def __init__(self, driver: Driver) -> None:
        self.absent_read_defaults = False
        self._driver = driver
        self._access = driver.access

    async def find(self, reported: int) -> list[FittedModule]:
        # An RKC reply stops at those counts in any case. On Modbus they may be out of date, and are a last resort.
        modules = await self._witnessed(within_counts=self._driver.link.endpoint.scheme.speaks_rkc)
        self.absent_read_defaults = len(modules) > reported
        if self.absent_read_defaults:
            modules = await self._witnessed(within_counts=True)
        absent = await self._without_a_state(module for module in modules if module.kind == "Z-TIO")
        found = []
        for module in modules:
            present = tuple(n for n in module.channels if module.kind != "Z-TIO" or n not in absent)
            if present or len(modules) <= reported:  # or else it is fitted, and silent
                found.append(replace(module, channels=present or module.channels))
        return found

    async def silent_among(self, modules: Collection[FittedModule]) -> set[FittedModule]:
        silent: set[FittedModule] = set()
        for kind, (key, _) in WITNESSES.items():
            if by_channel := {module.channels[0]: module for module in modules if module.kind == kind}:
                witness = await self._access.read(CATALOG[key], sorted(by_channel))
                silent.update(module for channel, module in by_channel.items() if not witness[channel])
        if self.absent_read_defaults and (loops := [module for module in modules if module.kind == "Z-TIO"]):
            absent = await self._without_a_state(loops)
            silent.update(module for module in loops if absent.issuperset(module.channels))
        return silent

    async def _witnessed(self, *, within_counts: bool) -> list[FittedModule]:
        slots = {kind: await self._slots(kind) if within_counts else CATALOG.kinds[kind].slots for kind in WITNESSES}
        return [module for kind, count in slots.items() if count for module in await self._of_kind(kind, count)]

    async def _slots(self, kind: str) -> int:
        try:
            count = int((await self._access.read(CATALOG[SLOT_COUNTS[kind]], [None]))[None])
        except (Rejected, Unreadable):
            return CATALOG.kinds[kind].slots
        return min(count, CATALOG.kinds[kind].slots)

    async def _of_kind(self, kind: str, slots: int) -> list[FittedModule]:
        key, highest = WITNESSES[kind]
        size = CATALOG.kinds[kind].channels
        try:
            witness = await self._access.read(CATALOG[key], range(1, slots * size + 1))
        except Rejected as refusal:
            if refusal.code is not None:
                raise
            return []  # in the RKC protocol, EOT is how a kind of module is said to be absent
        if stray := [value for value in witness.values() if value not in range(highest + 1)]:
            raise self._driver.wrong_model(Message("It gives {stray} for {key}.", stray=stray[0], key=key))
        numbers = (range(address * size + 1, (address + 1) * size + 1) for address in range(slots))
        fitted = (tuple(channel for channel in module if witness[channel]) for module in numbers)
        return [FittedModule(kind, address, channels) for address, channels in enumerate(fitted) if channels]

    async def _without_a_state(self, modules: Iterable[FittedModule]) -> set[int]:
        """The channels that are in neither STOP nor RUN, though they are not set to be unused."""
        channels = [channel for module in modules for channel in module.channels]
        states = await self._access.read(CATALOG["mode_state"], channels) if channels else {}
        stateless = [channel for channel in channels if not states[channel]]
        modes = await self._access.read(CATALOG["operation_mode"], stateless) if stateless else {}
        return {channel for channel in stateless if modes[channel]}
