"""Facts about one item that depend on others, such as "SV lies between the setting limiters".

Rules are data, so that one declaration can be evaluated by drivers, simulators and forms and also
be printed in the reference.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Generic, Literal, Protocol, TypeAlias, TypeVar, Union

from devices.errors import Unscaled
from devices.messages import Message

T = TypeVar("T")


class Context(Protocol):
    """Where a rule is evaluated: one item on one channel, module or unit."""

    @property
    def channel(self) -> int | None: ...

    @property
    def decimals(self) -> int: ...

    @property
    def bank(self) -> int | None: ...

    def setting(self, key: str, *, leader: bool = False, follower: bool = False) -> Decimal: ...

    def in_bank(self, bank: int) -> Decimal: ...


class Rule(ABC, Generic[T]):
    @abstractmethod
    def __call__(self, context: Context) -> T: ...

    @abstractmethod
    def __str__(self) -> str: ...


Amount: TypeAlias = Union[int, Decimal, "Quantity"]


def amount(rule: Amount, context: Context) -> Decimal:
    return rule(context) if isinstance(rule, Quantity) else Decimal(rule)


class Quantity(Rule[Decimal]):
    def __add__(self, other: Amount) -> "Quantity":
        return _Sum(self, other, 1)

    def __sub__(self, other: Amount) -> "Quantity":
        return _Sum(self, other, -1)

    def __neg__(self) -> "Quantity":
        return _Multiple(self, Decimal(-1), f"-{self}")

    def __mul__(self, factor: int | Decimal) -> "Quantity":
        return _Multiple(self, Decimal(factor), f"{self} x {factor}")

    def percent(self, share: int) -> "Quantity":
        return _Multiple(self, Decimal(share) / 100, f"{share} % of {self}")

    def called(self, name: str) -> "Quantity":
        return _Multiple(self, Decimal(1), name)


@dataclass(frozen=True)
class _Sum(Quantity):
    left: Quantity
    right: Amount
    sign: int

    def __call__(self, context: Context) -> Decimal:
        return self.left(context) + self.sign * amount(self.right, context)

    def __str__(self) -> str:
        return f"{self.left} {'+' if self.sign > 0 else '-'} {self.right}"


@dataclass(frozen=True)
class _Multiple(Quantity):
    of: Quantity
    factor: Decimal
    words: str

    def __call__(self, context: Context) -> Decimal:
        return self.of(context) * self.factor

    def __str__(self) -> str:
        return self.words


@dataclass(frozen=True)
class Setting(Quantity):
    """Another item of the same channel, or of its module or unit."""

    key: str

    def __call__(self, context: Context) -> Decimal:
        return context.setting(self.key)

    def __str__(self) -> str:
        return f"`{self.key}`"


@dataclass(frozen=True)
class Neighbour(Quantity):
    """The same item in the bank before or after this one. Beyond `banks`, it is `otherwise`."""

    offset: Literal[-1, 1]
    banks: range
    otherwise: Amount

    def __call__(self, context: Context) -> Decimal:
        bank = (context.bank or 1) + self.offset
        return context.in_bank(bank) if bank in self.banks else amount(self.otherwise, context)

    def __str__(self) -> str:
        return "the one before" if self.offset < 0 else "the next one"


@dataclass(frozen=True)
class Digits(Quantity):
    """So many steps of the item's last digit, wherever its decimal point is."""

    count: int

    def __call__(self, context: Context) -> Decimal:
        return Decimal(self.count).scaleb(-context.decimals)

    def __str__(self) -> str:
        return f"{self.count} digit{'' if abs(self.count) == 1 else 's'}"


@dataclass(frozen=True)
class Least(Quantity):
    first: Amount
    second: Amount

    def __call__(self, context: Context) -> Decimal:
        return min(amount(self.first, context), amount(self.second, context))

    def __str__(self) -> str:
        return f"min({self.first}, {self.second})"


@dataclass(frozen=True)
class Lookup(Quantity):
    """An entry of one of the manual's tables. A code that the table lacks is never guessed at."""

    key: str
    table: Mapping[int, Amount]

    def __call__(self, context: Context) -> Decimal:
        code = int(context.setting(self.key))
        if code not in self.table:
            raise Unscaled(Message("The manual gives no scale for {key} {code}.", key=self.key, code=code))
        return amount(self.table[code], context)

    def __str__(self) -> str:
        return f"by `{self.key}`"


class Predicate(Rule[bool]):
    def __and__(self, other: "Predicate") -> "Predicate":
        return _Joined(self, other, "and")

    def __or__(self, other: "Predicate") -> "Predicate":
        return _Joined(self, other, "or")

    def __invert__(self) -> "Predicate":
        return _Worded(self, f"not ({self})", expected=False)

    def called(self, name: str) -> "Predicate":
        return _Worded(self, name, expected=True)


@dataclass(frozen=True)
class _Joined(Predicate):
    left: Predicate
    right: Predicate
    word: str

    def __call__(self, context: Context) -> bool:
        if self.word == "and":
            return self.left(context) and self.right(context)
        return self.left(context) or self.right(context)

    def __str__(self) -> str:
        return f"{self.left} {self.word} {self.right}"


@dataclass(frozen=True)
class _Worded(Predicate):
    of: Predicate
    words: str
    expected: bool

    def __call__(self, context: Context) -> bool:
        return self.of(context) is self.expected

    def __str__(self) -> str:
        return self.words


@dataclass(frozen=True)
class Is(Predicate):
    """Whether another item holds one of `codes`.

    With `leader`, it looks at the odd channel of the pair, which decides for both. With `follower`, at the even one.
    """

    key: str
    codes: Collection[int]
    leader: bool = False
    follower: bool = False

    def __call__(self, context: Context) -> bool:
        return context.setting(self.key, leader=self.leader, follower=self.follower) in self.codes

    def __str__(self) -> str:
        if isinstance(self.codes, range):
            return f"`{self.key}` is {self.codes[0]} to {self.codes[-1]}"
        return f"`{self.key}` is {' or '.join(map(str, self.codes))}"


@dataclass(frozen=True)
class HasBit(Predicate):
    key: str
    bit: int

    def __call__(self, context: Context) -> bool:
        return bool(int(context.setting(self.key)) >> self.bit & 1)

    def __str__(self) -> str:
        return f"bit {self.bit} of `{self.key}` is set"


@dataclass(frozen=True)
class Below(Predicate):
    key: str
    other_key: str

    def __call__(self, context: Context) -> bool:
        return context.setting(self.key) < context.setting(self.other_key)

    def __str__(self) -> str:
        return f"`{self.key}` is below `{self.other_key}`"


@dataclass(frozen=True)
class InBanks(Predicate):
    banks: range

    def __call__(self, context: Context) -> bool:
        return context.bank in self.banks

    def __str__(self) -> str:
        return f"it is one of {self.banks[0]} to {self.banks[-1]}"


class OddChannel(Predicate):
    def __call__(self, context: Context) -> bool:
        return context.channel is not None and context.channel % 2 == 1

    def __str__(self) -> str:
        return "the channel is odd"


@dataclass(frozen=True)
class When(Quantity):
    condition: Predicate
    then: Amount
    otherwise: Amount

    def __call__(self, context: Context) -> Decimal:
        return amount(self.then if self.condition(context) else self.otherwise, context)

    def __str__(self) -> str:
        return f"({self.then} if {self.condition}, else {self.otherwise})"


@dataclass(frozen=True)
class MeasureWhen(Rule[str]):
    condition: Predicate
    then: "str | MeasureWhen"
    otherwise: "str | MeasureWhen"
    words: str = ""

    def __call__(self, context: Context) -> str:
        measure = self.then if self.condition(context) else self.otherwise
        return measure if isinstance(measure, str) else measure(context)

    def __str__(self) -> str:
        return self.words or f"{self.then} or {self.otherwise}"


@dataclass(frozen=True)
class Requirement:
    """A condition for an item to exist, or to be written."""

    condition: Predicate
    # Finishes the sentence "This item needs ...".
    needs: str
    # If given, only these values need the condition.
    to_write: Collection[int] | None = None
    # The condition is that control has been stopped.
    is_stop: bool = False


@dataclass(frozen=True)
class Caution:
    """What a write will do beyond the obvious while a condition holds. It refuses nothing."""

    condition: Predicate
    text: str
    # If given, only these values do it.
    to_write: Collection[int] | None = None
