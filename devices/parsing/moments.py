"""Dates and times."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

from devices.errors import Refused
from devices.messages import Message
from devices.parsing.text import plain, quoted

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_YEARS = range(1970, 3000)
_LONGEST = 60

_YEAR_FIRST = re.compile(r"([0-9]{4})(?:[-/.]|年 ?)([0-9]{1,2})(?:[-/.]|月 ?)([0-9]{1,2})日?")
_PACKED = re.compile(r"((?:19|2[0-9])[0-9]{2})([0-9]{2})([0-9]{2})(?=$|[T ]|[0-9]{4}(?:[0-9]{2})?$)", re.IGNORECASE)
_DAY_FIRST = re.compile(r"([0-9]{1,2})\.([0-9]{1,2})\.([0-9]{4})")
_EITHER_FIRST = re.compile(r"([0-9]{1,2})[-/]([0-9]{1,2})[-/]([0-9]{4})")
_IN_WORDS = ("%b %d %Y", "%B %d %Y", "%d %b %Y", "%d %B %Y")
_TIME = re.compile(
    r"(?P<hour>[0-9]{1,2}(?![0-9])|[0-9]{2})"
    r"(?:時|[:.時]?(?P<minute>[0-9]{2})(?:分|[:.分]?(?P<second>[0-9]{2})(?:[.,](?P<fraction>[0-9]+))?秒?)?)?"
    r" ?(?P<half>[ap]m)?"
    # A plus sign that was not escaped in a query arrives as a space.
    r"(?: ?(?P<utc>z|utc)|(?: ?(?P<sign>[+-])| (?=[0-9:]{4}))(?P<hours>[0-9]{2})(?::?(?P<minutes>[0-5][0-9]))?)?",
    re.IGNORECASE,
)
_UNIX_TIME = re.compile(r"0|[0-9]{9,13}(?:\.[0-9]+)?")
_LATEST_IN_SECONDS = 2e10


def parse_moment(text: str, zone: tzinfo | None) -> datetime:
    """A date, with or without a time. Without an offset it is in `zone`, and with no zone it needs one."""
    moment = None
    if len(tidy := plain(text)) <= _LONGEST:
        with suppress(ValueError):
            moment = _date_and_time(tidy)
        moment = moment or _otherwise_written(tidy)
    if moment is None:
        raise Refused(Message("{text} is not a time such as 2026-03-01 or 2026-03-01 06:00.", text=quoted(text)))
    if moment.year not in _YEARS:
        raise Refused(Message("{text} is not between the years 1970 and 2999.", text=quoted(text)))
    if moment.tzinfo:
        return moment
    if zone is None:
        raise Refused(Message("{text} needs a time and an offset, as in 2026-03-01T06:00+09:00.", text=quoted(text)))
    local = moment.replace(tzinfo=zone)
    if local.utcoffset() != local.replace(fold=1).utcoffset():
        example = local.isoformat(" ", "minutes")
        raise Refused(
            Message(
                "The clocks changed around {text}, so give its offset, as in {example}.", text=tidy, example=example
            )
        )
    return local


def parse_time_of_day(text: str) -> time:
    with suppress(ValueError):
        if not (found := _time(plain(text))).tzinfo:
            return found
    raise Refused(Message("{text} is not a time of day such as 06:00.", text=quoted(text)))


def _date_and_time(text: str) -> datetime | None:
    if match := _YEAR_FIRST.match(text) or _PACKED.match(text):
        year, month, day = map(int, match.groups())
    elif match := _DAY_FIRST.match(text):
        day, month, year = map(int, match.groups())
    elif match := _EITHER_FIRST.match(text):
        first, second, year = map(int, match.groups())
        month, day = sorted((first, second))
        if month != day <= 12:
            raise Refused(
                Message("{text} could have its day or its month first. Write the year first.", text=quoted(text))
            )
    else:
        return None
    rest = text[match.end() :]
    if rest[:1].isdigit() and match.re is not _PACKED and not match[0].endswith("日"):
        return None
    rest = rest.lstrip(" ,_Tt")
    return datetime.combine(date(year, month, day), _time(rest) if rest else time())


def _time(text: str) -> time:
    if not (match := _TIME.fullmatch(text)):
        raise ValueError(text)
    hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
    if match["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(text)
        hour = hour % 12 + (12 if match["half"].lower() == "pm" else 0)
    zone = UTC if match["utc"] else None
    if match["hours"]:
        offset = timedelta(hours=int(match["hours"]), minutes=int(match["minutes"] or 0))
        zone = timezone(-offset if match["sign"] == "-" else offset)
    return time(hour, minute, second, int((match["fraction"] or "")[:6].ljust(6, "0")), zone)


def _otherwise_written(text: str) -> datetime | None:
    if _UNIX_TIME.fullmatch(text):
        count = float(text)
        return _EPOCH + timedelta(seconds=count if count <= _LATEST_IN_SECONDS else count / 1000)
    for pattern in _IN_WORDS:
        with suppress(ValueError):
            return datetime.strptime(text.replace(",", ""), pattern)  # noqa: DTZ007
    with suppress(ValueError):
        return datetime.fromisoformat(text) if "W" in text and "." not in text else None  # by week
    return None
