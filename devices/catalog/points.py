"""One item at one location, and what the catalog's rules say about it there."""

from contextlib import suppress
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_DOWN, ROUND_FLOOR, Decimal
from typing import Protocol, TypeAlias

from devices.catalog.banks import describe_indexes, indexes_of
from devices.catalog.events import EventType
from devices.catalog.forms import Assignment, Choice, Flags, Number
from devices.catalog.items import Catalog, Item
from devices.catalog.layout import Location
from devices.catalog.rules import Amount, Caution, amount
from devices.errors import Refused, Unscaled
from devices.messages import Message, listed

# An int is a bare count, whose decimal point the catalog supplies. A Decimal came with its own.
Held: TypeAlias = int | Decimal | str

_MOST_DECIMALS = 4


class Unread(Exception):
    """A rule needs an item that has not been read. A driver answers by reading it and asking again."""

    def __init__(self, item: Item, number: int | None, bank: int | None) -> None:
        super().__init__(item.key)
        self.item = item
        self.number = number
        self.bank = bank


class Memory(Protocol):
    """A device's memory, or a copy of part of it."""

    @property
    def catalog(self) -> Catalog: ...

    def held(self, item: Item, number: int | None, bank: int | None) -> Held: ...


def describe_choices(form: Choice) -> Message:
    return listed(Message("{code} ({label})", code=code, label=Message(label)) for code, label in form.labels.items())


def count_of(value: Decimal) -> int:
    """The digits of a value without its decimal point."""
    return int(value.scaleb(decimals_of(value)))


def decimals_of(value: Decimal) -> int:
    return max(0, -int(value.as_tuple().exponent))


@dataclass(frozen=True)
class Point:
    """One value: an item at a location, in a bank. Its rules read the other items from `source`."""

    source: Memory
    item: Item
    location: Location
    bank: int | None = None

    def __str__(self) -> str:
        words = self.item.key
        if self.number is not None:
            words = Message("{key} on {scope} {number}", key=words, scope=self.item.scope.word, number=self.number)
        if indexes := indexes_of(self.item, self.bank):
            words = Message("{point} in {indexes}", point=words, indexes=describe_indexes(indexes))
        return words

    @property
    def channel(self) -> int | None:
        return self.location.channel

    @property
    def number(self) -> int | None:
        return self.location.number(self.item)

    @property
    def held(self) -> Held:
        return self.source.held(self.item, self.number, self.bank)

    @property
    def value(self) -> Decimal:
        return self.value_of(self.held)

    def value_of(self, held: Held) -> Decimal:
        return Decimal(held).scaleb(-self.decimals) if isinstance(held, int) else Decimal(held)

    @property
    def decimals(self) -> int:
        decimals = int(amount(self.form.decimals, self))
        if not 0 <= decimals <= _MOST_DECIMALS:
            raise Unscaled(
                Message(
                    "The device reports {decimals} decimals for {point}, which cannot be right.",
                    decimals=decimals,
                    point=self,
                )
            )
        return decimals

    @property
    def measure(self) -> str:
        measure = self.form.measure
        return measure if isinstance(measure, str) else measure(self)

    @property
    def rate_seconds(self) -> Decimal | None:
        return None if self.item.rate_seconds is None else amount(self.item.rate_seconds, self)

    @property
    def low(self) -> Decimal:
        return self._rounded(self.form.low, ROUND_FLOOR)

    @property
    def high(self) -> Decimal:
        return self._rounded(self.form.high, ROUND_CEILING)

    @property
    def factory(self) -> Decimal | None:
        return None if self.item.factory is None else self._rounded(self.item.factory, ROUND_DOWN)

    @property
    def event_type(self) -> EventType | None:
        """What the code that is held means, if this is the type of an event."""
        form = self.item.form
        return form.event_types.get(int(self.value)) if isinstance(form, Choice) else None

    @property
    def absence(self) -> str | None:
        """What the item would need in order to exist here, if it does not."""
        return next((Message(rule.needs) for rule in self.item.present if not rule.condition(self)), None)

    def lock(self, value: Decimal) -> str | None:
        """What the item would need in order to take `value` now, if it cannot."""
        binding = (rule for rule in self.item.writable if rule.to_write is None or value in rule.to_write)
        return next((Message(rule.needs) for rule in binding if not rule.condition(self)), None)

    def cautions(self, value: Decimal) -> list[str]:
        """What writing `value` would do beyond the obvious."""
        return [Message(caution.text) for caution in self._cautions_of(value) if caution.condition(self)]

    def known_cautions(self, value: Decimal) -> list[str]:
        """Those that can be told from what has been read."""
        found: list[str] = []
        for caution in self._cautions_of(value):
            with suppress(Unread, Refused):
                found += [Message(caution.text)] if caution.condition(self) else []
        return found

    def _cautions_of(self, value: Decimal) -> list[Caution]:
        stored = self.item.in_area and self.bank
        return [each for each in self.item.cautions if not stored and (each.to_write is None or value in each.to_write)]

    def beside(self, key: str, *, leader: bool = False, follower: bool = False) -> "Point":
        """Another item at the same location. With `leader` on the odd channel of the pair, with `follower` the even."""
        location = self.location
        if leader and location.channel is not None and location.channel % 2 == 0:
            location = location._replace(channel=location.channel - 1)
        elif follower and location.channel is not None and location.channel % 2:
            location = location._replace(channel=location.channel + 1)
        other = self.source.catalog[key]
        banked_alike = (other.in_area, other.indexes) == (self.item.in_area, self.item.indexes)
        return Point(self.source, other, location, self.bank if banked_alike else None)

    def setting(self, key: str, *, leader: bool = False, follower: bool = False) -> Decimal:
        return self.beside(key, leader=leader, follower=follower).value

    def in_bank(self, bank: int) -> Decimal:
        return Point(self.source, self.item, self.location, bank).value

    def exact(self, value: Decimal) -> Decimal:
        """`value` with exactly the device's decimals. One that would have to be rounded is refused."""
        exact = value.quantize(self._step)
        if exact != value:
            raise Refused(
                Message(
                    "{value} is finer than {point} can hold: it goes in steps of {step}.",
                    value=value,
                    point=self,
                    step=self._step,
                )
            )
        return exact + 0  # -0.0 becomes 0.0

    def check_range(self, value: Decimal) -> None:
        form = self.form
        if isinstance(form, Choice) and value not in form.labels:
            choices = describe_choices(form)
            raise Refused(
                Message(
                    "{value} is out of range for {point}. The choices are {choices}.",
                    value=value,
                    point=self,
                    choices=choices,
                )
            )
        if isinstance(form, Flags) and value > 0 and int(value) & ~sum(1 << bit for bit in form.labels):
            raise Refused(Message("{value} sets a bit that {point} does not have.", value=value, point=self))
        low = self.low
        high = self.high
        if not low <= value <= high:
            span = Message("{low} to {high}", low=low, high=f"{high} {self.measure}".rstrip())
            raise Refused(
                Message("{value} is out of range for {point}, which takes {span}.", value=value, point=self, span=span)
            )

    def check_present(self) -> None:
        if needs := self.absence:
            raise Refused(Message("The device would ignore {point}: it needs {needs}.", point=self, needs=needs))

    def check_state(self, value: Decimal) -> None:
        self.check_present()
        if needs := self.lock(value):
            raise Refused(Message("{point} cannot be changed now: it needs {needs}.", point=self, needs=needs))

    def describe(self, value: Decimal) -> str:
        """A value as a person reads it: with its measure, or in words."""
        form = self.form
        if isinstance(form, Flags):
            set_bits = [Message(label) for bit, label in form.labels.items() if int(value) >> bit & 1]
            return listed(set_bits) or Message("None")
        if isinstance(form, Choice) and value in form.labels:
            return Message(form.labels[int(value)])
        if isinstance(form, Assignment):
            return Message("{value} ({meaning})", value=value, meaning=form.in_words(int(value)))
        return f"{value:f} {self.measure}".rstrip()

    @property
    def form(self) -> Number:
        if not isinstance(self.item.form, Number):
            raise Refused(Message("{key} is text, not a number.", key=self.item.key))
        other = self.item.other_form
        return other.form if other and other.condition(self) else self.item.form

    @property
    def _step(self) -> Decimal:
        return Decimal(1).scaleb(-self.decimals)

    def _rounded(self, rule: Amount, rounding: str) -> Decimal:
        return amount(rule, self).quantize(self._step, rounding) + 0
