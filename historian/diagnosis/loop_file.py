"""One loop's record from a CSV file: its own columns, or an export of one zone."""

import csv
import io
import math
import re
from collections.abc import Iterator
from datetime import UTC
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from devices.errors import Refused
from devices.frames import Status
from devices.messages import Message
from devices.parsing.moments import parse_moment
from devices.parsing.numbers import as_thousands, decimal_mark, parse_number
from devices.parsing.text import plain, quoted
from historian.diagnosis.arrays import Values
from historian.diagnosis.record import LoopRecord

MOST_BYTES = 100_000_000
MOST_ROWS = 1_000_000

_NAMES = {
    **{name: name for name in ("time", "pv", "sv", "mv", "current", "status")},
    **{"timestamp": "time", "sp": "sv", "op": "mv", "mv heat": "mv", "heat mv": "mv", "heater current": "current"},
    **dict.fromkeys(("mv_cool", "mv cool", "cool mv"), "mv_cool"),
}
# An export's heading is `Unit / 3 Zone / PV mean (°C)`.
_HEADING = re.compile(
    r"(?:.* / )?(?P<name>[^(\[]+?)(?: mean| min| max)?(?: ?[(\[](?P<measure>[^()]*)[)\]])?", re.DOTALL
)
_MEASURES = {"°c": "°C", "°f": "°F", "degc": "°C", "degf": "°F", "c": "°C", "f": "°F"}
_SECONDS = {"": 1, "s": 1, "sec": 1, "seconds": 1, "ms": 0.001, "min": 60, "h": 3600}
_NO_VALUE = {"", "nan", "na", "n/a", "null", "none", "-"}
_LARGEST = 1e15
_MOST_THINNING = 10
_ROWS_THAT_SHOW_THE_MARK = 2000
_MOST_TITLE_LINES = 30
# A step in time that is longer than both of these is a gap.
_GAP_STEPS, _GAP_SECONDS = 20, 60


class _Column(NamedTuple):
    position: int
    measure: str


class LoopFile(NamedTuple):
    record: LoopRecord
    # Its times were dates, and count from 1970. Those with no offset are taken as UTC.
    has_dates: bool


def read_loop(text: str, tolerance: float) -> LoopFile:
    rows = _rows(text)
    columns = _columns(next(rows, (0, []))[1])
    first_rows = list(islice(rows, _ROWS_THAT_SHOW_THE_MARK))
    cells = (cell for _, row in first_rows for column in columns.values() for cell in row[column.position :][:1])
    mark = decimal_mark(cell for cell in cells if not _is_a_date(cell))
    table: dict[str, list[float]] = {name: [] for name in columns}
    ways: set[bool] = set()
    for line, row in chain(first_rows, rows):
        if len(table["time"]) == MOST_ROWS:
            raise Refused(Message("The file has more than {count} rows.", count=f"{MOST_ROWS:,}"))
        for name, column in columns.items():
            cell = row[column.position].strip() if column.position < len(row) else ""
            try:
                is_a_date = name == "time" and _is_a_date(cell)
                table[name].append(parse_moment(cell, UTC).timestamp() if is_a_date else _number(cell, mark))
            except Refused as refusal:
                words = Message("Line {line}, {name}: {cause}", line=line, name=name, cause=refusal)
                raise Refused(words) from None
            if name == "time" and cell:
                ways.add(is_a_date)
    if len(ways) > 1:
        raise Refused(Message("The times are both seconds and timestamps."))
    has_dates = True in ways
    lines = {name: np.array(values) for name, values in table.items()}
    lines["time"] *= 1 if has_dates else _seconds_in(columns["time"].measure)
    return LoopFile(_evenly_spaced(lines, _measure_of(columns), tolerance), has_dates)


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """From the header on, each with the number of its line."""
    lines = io.StringIO(text.lstrip("\ufeff"), newline=None)
    top = list(islice(lines, _MOST_TITLE_LINES))
    skipped = next(
        (n for n, line in enumerate(top) if re.search(r"(?i)\bpv\b", line) and re.search("(?i)time", line)), 0
    )
    separator = max(",;\t|", key=re.sub('"[^"]*"', "", "".join(top[skipped : skipped + 1])).count)
    reader = csv.reader(chain(top[skipped:], lines), delimiter=separator, skipinitialspace=True)
    try:
        yield from ((skipped + reader.line_num, row) for row in reader if any(map(str.strip, row)))
    except csv.Error as error:
        raise Refused(Message("Line {line} is not CSV: {cause}", line=skipped + reader.line_num, cause=error)) from None


def _columns(header: list[str]) -> dict[str, _Column]:
    columns: dict[str, _Column] = {}
    for position, heading in enumerate(header):
        match = _HEADING.fullmatch(plain(heading[-300:]).casefold())
        if match and (name := _NAMES.get(match["name"])):
            if name in columns:
                raise Refused(Message("There is more than one {name} column. Give one zone, in one unit.", name=name))
            columns[name] = _Column(position, match["measure"] or "")
    if missing := [name for name in ("time", "pv") if name not in columns]:
        raise Refused(
            Message("The first line must name the columns time, pv, sv and mv. It has no {name}.", name=missing[0])
        )
    return columns


def _is_a_date(cell: str) -> bool:
    return ":" in cell or "/" in cell or cell.count("-") > 1


def _number(cell: str, mark: str) -> float:
    """A logger writes `1.250` and `1e-05`. The other mark groups thousands only if the file's own is known."""
    if cell.lower() in _NO_VALUE:
        return math.nan
    grouping = {".": ",", ",": "."}.get(mark, "")
    try:
        number = (
            float(as_thousands(cell) or "") if grouping and grouping in cell else float(cell.replace(mark or ".", "."))
        )
    except ValueError:
        number = float(parse_number(cell))
    if not abs(number) < _LARGEST:
        raise Refused(Message("{text} is too large.", text=quoted(cell)))
    return number


def _seconds_in(measure: str) -> float:
    if measure not in _SECONDS:
        raise Refused(Message("Times are seconds or timestamps, and not {measure}.", measure=quoted(measure)))
    return _SECONDS[measure]


def _measure_of(columns: dict[str, _Column]) -> str:
    stated = {_MEASURES.get(columns[name].measure, "") for name in ("pv", "sv") if name in columns} - {""}
    if len(stated) > 1:
        raise Refused(Message("PV and SV are in different units."))
    return next(iter(stated), "")


def _evenly_spaced(lines: dict[str, Values], measure: str, tolerance: float) -> LoopRecord:
    timed = np.flatnonzero(~np.isnan(lines["time"]))
    # Rows are put in order of time. Of several at one time, the last stands.
    order = timed[np.argsort(lines["time"][timed], kind="stable")]
    order = order[np.diff(lines["time"][order], append=np.inf) > 0]
    if len(order) < 2 or np.isnan(lines["pv"]).all():
        raise Refused(Message("The file needs at least two rows with a time and a PV."))
    lines = {name: line[order] for name, line in lines.items()}
    times = lines["time"]
    usual = float(np.median(np.diff(times)))
    step = max(float(f"{usual:.3g}"), (times[-1] - times[0]) / MOST_ROWS)
    if step > _MOST_THINNING * usual:
        words = Message("The times jump by {seconds} s. Give one stretch of time.", seconds=f"{np.diff(times).max():g}")
        raise Refused(words)
    grid = times[0] + step * np.arange(int((times[-1] - times[0]) / step + 1e-6) + 1)
    longest = max(_GAP_STEPS * usual, _GAP_SECONDS)
    even = {name: _resampled(times, line, grid, longest, is_held=name != "pv") for name, line in lines.items()}
    unknown = np.full(len(grid), np.nan)
    sv, mv = _without_dither(even.get("sv", unknown), tolerance / 4), even.get("mv", unknown)
    status = np.nan_to_num(even.get("status", np.full(len(grid), Status.RUN.value))).astype(np.int64)
    mode = status & (Status.RUN | Status.MANUAL | Status.AUTOTUNE | Status.CONTROL_OFF)
    cools = "mv_cool" in even and not np.isnan(even["mv_cool"]).all()
    changes = abs(np.diff(lines["pv"]))
    return LoopRecord(
        start=float(times[0]),
        step=step,
        pv=even["pv"],
        sv=sv,
        mv=_as_it_acts(mv) - (even["mv_cool"].clip(0, 100) if cools else 0),
        automatic=(mode == Status.RUN) & ~np.isnan(sv),
        manual=mode == Status.RUN | Status.MANUAL,
        current=None if np.isnan(even.get("current", unknown)).all() else even["current"],
        output_limits=(-100 if cools else 0, float(np.fmax.reduce(_as_it_acts(mv), initial=100))),
        measure=measure,
        resolution=float(changes.min(where=changes > 0, initial=1)),
        tolerance=tolerance,
    )


def _without_dither(sv: Values, band: float) -> Values:
    """A remote SV comes through an analogue input, and is never quite constant."""
    held, steadied = math.nan, []
    for value in sv.tolist():
        held = held if abs(value - held) < band else value
        steadied.append(held)
    return np.array(steadied)


def _as_it_acts(mv: Values) -> Values:
    """An RKC output runs from -5 to 105 %, and a heater from 0 to 100. Any other output is left as it is."""
    known = mv[~np.isnan(mv)]
    is_rkc = len(known) and known.min() >= -5 and known.max() <= 105 and (known.min() == -5 or known.max() == 105)
    return mv.clip(0, 100) if is_rkc else mv


def _resampled(times: Values, line: Values, grid: Values, longest: float, *, is_held: bool) -> Values:
    """What is held may be logged only as it changes. PV is bridged for the `longest` time at most."""
    known = ~np.isnan(line)
    if not known.any():
        return np.full(len(grid), np.nan)
    times, line = times[known], line[known]
    # Times that are a little late, as a logger's are, count as on time.
    before = np.searchsorted(times, grid + (grid[1] - grid[0] if len(grid) > 1 else 0) / 4, "right") - 1
    if is_held:
        return np.where(before < 0, np.nan, line[before])
    is_in_a_gap = (before < 0) | (np.diff(times, append=grid[-1])[before] > longest)
    return np.where(is_in_a_gap, np.nan, np.interp(grid, times, line))
