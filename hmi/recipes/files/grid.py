"""One sheet of a file as it is kept, whatever its format."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple, TypeAlias

from xlsxwriter.utility import xl_col_to_name  # type: ignore[import-untyped, unused-ignore]

from devices.messages import Message
from devices.parsing.text import quoted

# Row and column, from 0.
Position: TypeAlias = tuple[int, int]


@dataclass(frozen=True, slots=True)
class StoredNumber:
    """A number in a workbook or in JSON. `suffix` is the text that its format shows beside it, such as °F."""

    value: Decimal
    suffix: str = ""
    # How many its format shows, where that is fixed.
    decimals: int | None = None

    @property
    def shown(self) -> str:
        digits = f"{self.value:f}" if abs(self.value.adjusted()) < 15 else str(self.value)
        if self.decimals is not None and "E" not in digits:
            digits = f"{self.value:.{self.decimals}f}"
        return f"{digits} {self.suffix}".rstrip()

    def __str__(self) -> str:
        """With every digit that it holds."""
        return StoredNumber(self.value, self.suffix).shown


@dataclass(frozen=True, slots=True)
class HiddenNumber:
    """A number that its format shows as an empty cell."""

    value: Decimal

    def __str__(self) -> str:
        return ""


@dataclass(frozen=True, slots=True)
class Unusable:
    """What a file holds in place of text or a number. `cause` is a template with the field `{cell}`."""

    shown: str
    cause: str

    @property
    def refusal(self) -> Message:
        return Message(self.cause, cell=quoted(self.shown))

    def __str__(self) -> str:
        return self.shown


# Text has been through `plain`, and is "" for an empty cell.
Cell: TypeAlias = str | StoredNumber | HiddenNumber | Unusable


class Line(NamedTuple):
    """A row or a column of a sheet, counted from 0."""

    is_row: bool
    number: int

    @property
    def name(self) -> str:
        return str(self.number + 1) if self.is_row else xl_col_to_name(self.number)

    def __str__(self) -> str:
        return (
            Message("Row {number}", number=self.name) if self.is_row else Message("Column {letter}", letter=self.name)
        )


@dataclass
class Grid:
    name: str = ""
    # The filled cells, by row and then by column.
    rows: dict[int, dict[int, Cell]] = field(default_factory=dict)
    # The first cell of each merged range, and its last.
    merged: dict[Position, Position] = field(default_factory=dict)
    comments: dict[Position, str] = field(default_factory=dict)
    # Text that is in no cell, such as text boxes and the page's header and footer.
    remarks: list[str] = field(default_factory=list)
    # Where commas separate the cells: how many each row has, with the empty ones.
    row_lengths: dict[int, int] = field(default_factory=dict)

    def put(self, position: Position, cell: Cell) -> None:
        if cell != "":
            self.rows.setdefault(position[0], {})[position[1]] = cell

    def cells(self) -> Iterator[tuple[Position, Cell]]:
        return (((row, column), cell) for row, own in self.rows.items() for column, cell in own.items())


def describe_position(position: Position) -> Message:
    return Message("Row {number}, column {column}", number=position[0] + 1, column=xl_col_to_name(position[1]))
