"""The settings of initial setting mode, which a unit may or may not reveal outside it.

The SRV Ethernet [Modbus/TCP] Communication Instruction Manual (section 8.1) asks for the mode even to read them, and
the SRX's manual does not say. A unit that hides them is served from a copy, made the last time that it was in the mode.
"""

from abc import abstractmethod
from collections.abc import AsyncIterator, Mapping
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext, suppress
from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from typing import ClassVar

from devices.catalog.items import Item
from devices.catalog.points import Held, count_of
from devices.drivers.access.base import Numbers
from devices.drivers.base import Driver
from devices.drivers.families.srv_srx.initial_mode import InitialMode
from devices.errors import NotSent, Refused, Rejected, Unreadable
from devices.links.link import Guard
from devices.links.turns import Turns
from devices.messages import Message, sentences

_HIDDEN = Message(
    "The unit does not reveal its initial settings outside initial setting mode. With every module in STOP, an "
    "engineer can have Ondo read them there."
)


class InitialSettingsDriver(Driver):
    # Items that the unit may hide with its initial settings, though they cannot be written.
    hidden_with_them: ClassVar[tuple[str, ...]] = ()
    # True if it revealed none when it was last asked, and there is no copy.
    _hidden = False

    @abstractmethod
    async def _revealing(self, channels: Numbers) -> list[int | None]:
        """Those of the channels whose initial settings are real ones, and not a block of zeros."""

    @property
    @abstractmethod
    def _mode_seconds(self) -> float:
        """How long the unit may take to show a change of mode."""

    async def counts(self, key: str, numbers: Numbers) -> dict[int | None, int]:
        if key not in self.remembered.initial_settings:
            held = await self.access.read(self.catalog[key], numbers)
            # The mode may have been left during that read, and then there is a copy by now.
            if key not in self.remembered.initial_settings:
                return {n: count_of(value) if isinstance(value, Decimal) else int(value) for n, value in held.items()}
        return {number: self.remembered.initial_settings[key].get(number, 0) for number in numbers}

    async def initial_counts(self, key: str, numbers: Numbers) -> dict[int | None, int]:
        """Reads an initial setting. Outside their mode those may read 0 or be refused, and both give 0 here."""
        try:
            return await self.counts(key, numbers)
        except Rejected:
            return dict.fromkeys(numbers, 0)

    async def revealing(self, channels: Numbers) -> list[int | None]:
        found = await self._revealing(channels)
        if found or len(channels) == len(await self._loops()):
            self._hidden = not found
        return found

    async def hides_initial_settings(self) -> bool:
        return bool(self.remembered.initial_settings) or not await self._reveals_any()

    async def fetch(self, item: Item, numbers: Numbers, bank: int | None) -> Mapping[int | None, Held]:
        if item.key in self.remembered.initial_settings:
            return await self.counts(item.key, numbers)
        if item.needs_initial_mode and self._hidden:
            raise Unreadable(_HIDDEN)
        return await super().fetch(item, numbers, bank)

    def notes(self) -> list[str]:
        from_a_copy = Message(
            "Its initial settings are those that it had when Ondo last put it in initial setting mode. Have them read "
            "again if another program has changed them, or a module has been replaced."
        )
        return [*super().notes(), *([from_a_copy] if self.remembered.initial_settings else [])]

    async def check_item(self, item: Item) -> None:
        await super().check_item(item)
        if item.needs_initial_mode and not await self._reveals_any():
            raise Unreadable(sentences(Message("{key} cannot be read.", key=item.key), _HIDDEN))

    def exclusive(self, item: Item) -> AbstractAsyncContextManager[None]:
        """The unit has one initial setting mode, and no control can start while that is on."""
        return self._mode_turns if item.needs_initial_mode or item.key in ("initial_mode", "run") else nullcontext()

    async def must_unlock_to_check(self, item: Item) -> bool:
        if not (item.needs_initial_mode and await self.hides_initial_settings()):
            return False
        self.access.check_reachable(item)
        await self.check_all_stopped()
        return True

    async def read_initial_settings(self, guard: Guard) -> None:
        if not await self.hides_initial_settings():
            return
        self.check_permitted(self._stated, self.catalog["initial_mode"])
        async with self._mode_turns:
            await self.check_all_stopped()
            async with self.unlocked(guard):
                pass

    @asynccontextmanager
    async def unlocked(self, guard: Guard) -> AsyncIterator[None]:
        hides = await self.hides_initial_settings()
        mode = InitialMode(self, self._mode_seconds)
        async with mode.entered(guard):
            if not hides:
                yield
                return
            # Dropped first, since it would be wrong if Ondo were cut off between a write and the next copy.
            self.remembered = replace(self.remembered, initial_settings={})
            try:
                if not await mode.wait_until(self._reveals_any):
                    raise Refused(Message("The unit reveals no initial settings even in initial setting mode."))
                try:
                    yield
                except (Refused, NotSent):
                    await self._make_copy()
                    raise
                await self._make_copy()
            finally:
                self._hidden = not self.remembered.initial_settings

    async def check_all_stopped(self) -> None:
        run = self.catalog["run"]
        states = await self.fetch(run, list((await self.known_layout()).locations(run)), None)
        if running := [str(number) for number, state in states.items() if state]:
            raise Refused(
                Message(
                    "That needs initial setting mode, and that needs every module in STOP. Still in RUN: module "
                    "{running}. Ondo does not stop control for you.",
                    running=", ".join(running),
                )
            )

    @cached_property
    def _mode_turns(self) -> Turns:
        return Turns()

    async def _loops(self) -> list[int | None]:
        return list((await self.known_layout()).locations(self.catalog["pv"]))

    async def _reveals_any(self) -> bool:
        return bool(await self.revealing(await self._loops()))

    async def _make_copy(self) -> None:
        layout = await self.known_layout()
        copy: dict[str, Mapping[int | None, int]] = {}
        for item in self.catalog:
            if (item.needs_initial_mode or item.key in self.hidden_with_them) and (numbers := layout.locations(item)):
                with suppress(Rejected):
                    copy[item.key] = await self.counts(item.key, list(numbers))
        self.remembered = replace(self.remembered, initial_settings=copy)
