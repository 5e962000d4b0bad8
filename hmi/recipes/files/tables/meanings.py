"""What a row or a column can be taken to be, by Ondo or by the person who corrects it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from hmi.recipes.files.grid import Line


class Role(StrEnum):
    VALUES = "values"
    IGNORED = "ignored"
    # It seems to hold values, and Ondo cannot tell of what.
    UNKNOWN = "unknown"
    # Each of these says something about the lines that cross it.
    ZONES = "zones"
    ITEMS = "items"
    MEASURES = "measures"
    PRODUCTS = "products"
    PATTERNS = "patterns"
    SEGMENTS = "segments"
    # The names of zones that are also given by number.
    NAMES = "names"


@dataclass
class Meaning:
    """A value is of the zone, the item and so on that its row and its column give between them."""

    role: Role
    zone: int | None = None
    item: str = ""
    measure: str = ""
    product: str = ""
    pattern: int | None = None
    segment: int | None = None
    # The texts by which a person knows the line.
    label: str = ""
    # Why nothing can be imported while the line is as it is.
    doubt: str = ""


@dataclass(frozen=True)
class Correction:
    """A person's word on one line. What they leave empty stays as Ondo reads it."""

    role: Role | None = None
    zone: int | None = None
    item: str = ""
    measure: str = ""


@dataclass(frozen=True)
class Corrections:
    lines: Mapping[Line, Correction] = field(default_factory=dict)
    # In place of those that titles and notes state.
    degrees: str = ""


NO_CORRECTION = Correction()
NO_CORRECTIONS = Corrections()
