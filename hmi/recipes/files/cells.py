"""The value of one cell."""

import re

from devices.catalog import ranges
from devices.catalog.banks import INDEX_WORDS
from devices.catalog.forms import Number
from devices.catalog.items import Item
from devices.catalog.measures import measure_named
from devices.catalog.points import decimals_of
from devices.errors import Refused
from devices.messages import Message, sentences
from devices.parsing.text import plain, quoted
from devices.parsing.values import ParsedValue, check_stated, parse_value
from hmi.recipes.files.grid import Cell, StoredNumber, Unusable

_INDEX = re.compile(
    r"'?(?:(?:ch|channel|pattern|ptn|segment|seg|step|パターン|セグメント)[ .]?)?"
    r"([0-9]{1,6})(?:[.,]0{1,2})?(?:E\+00)?(?: ?ch)?",
    re.IGNORECASE,
)


def parse_cell(text: str, item: Item) -> ParsedValue:
    """Parses a cell that was typed or pasted into Ondo."""
    return value_of(plain(text), item, ".")


def value_of(cell: Cell, item: Item, mark: str, asked: str = "") -> ParsedValue:
    """Returns a cell's value, checked against the item. `mark` is the file's decimal mark, or "" if that is unknown."""
    if isinstance(cell, Unusable):
        raise Refused(cell.refusal)
    value, measure = (
        _stored(cell, item) if isinstance(cell, StoredNumber) else parse_value(str(cell), item, mark, asked)
    )
    form = item.form
    assert isinstance(form, Number)
    if takes := ranges.breach(value, form):
        misfit = Message(
            "{cell} does not fit {key}, which takes {takes}.", cell=quoted(cell), key=item.key, takes=takes
        )
        raise Refused(sentences(misfit, _how_to_round(cell, form)))
    # 30.0 stays as it was typed, and 30.000 does not pass for more precise.
    decimals = max(decimals_of(value.normalize()), min(decimals_of(value), ranges.most_decimals(form), 1))
    return ParsedValue(round(value, decimals) + 0, measure)  # -0.0 becomes 0.0


def index_of(cell: Cell, name: str, last: int) -> int:
    """A pattern or segment number, or a channel's in JSON."""
    word = INDEX_WORDS[name]
    if cell == "":
        raise Refused(Message("The {name} is missing.", name=word))
    if isinstance(cell, Unusable):
        raise Refused(cell.refusal)
    if not last:
        raise Refused(
            Message("{cell} cannot be a {name}, because this model stores no programs.", cell=quoted(cell), name=word)
        )
    match = _INDEX.fullmatch(str(cell))
    if not match or not 1 <= int(match[1]) <= last:
        raise Refused(Message("{cell} is not a {name} from 1 to {last}.", cell=quoted(cell), name=word, last=last))
    return int(match[1])


def _stored(cell: StoredNumber, item: Item) -> ParsedValue:
    measure = measure_named(cell.suffix, item)
    if cell.suffix and not measure:
        raise Refused(Message("{text} is not a unit that Ondo knows.", text=quoted(cell.suffix)))
    check_stated(measure or "", item, cell)
    return ParsedValue(cell.value, measure or "")


def _how_to_round(cell: Cell, form: Number) -> str:
    if not isinstance(cell, StoredNumber) or not ranges.lowest(form) <= cell.value <= ranges.highest(form):
        return ""
    decimals = min(ranges.most_decimals(form), 1 if cell.decimals is None else cell.decimals)
    if ranges.breach(round(cell.value, decimals), form):
        return ""
    holds = Message("The cell holds {value} and shows {shown}.", value=cell.value, shown=cell.shown)
    return sentences(
        "" if cell.decimals is None else holds,
        Message("Ondo rounds nothing: type the number, or use ROUND(…, {decimals}) in its formula.", decimals=decimals),
    )
