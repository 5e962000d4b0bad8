"""History counts time in milliseconds since 1970, UTC."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import numpy as np
from django.utils import timezone
from numpy.typing import NDArray

SECOND = 1000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# No zone changes its offset and changes it back within this.
_BETWEEN_CLOCK_CHANGES = 7 * DAY


def to_ms(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(milliseconds=1)


def from_ms(time: int) -> datetime:
    """Returns the moment in the plant's time zone."""
    return timezone.localtime(_EPOCH + timedelta(milliseconds=time))


def now_ms() -> int:
    return to_ms(timezone.now())


def offset_text(moment: datetime) -> str:
    offset = f"{moment:%z}"
    return f"{offset[:3]}:{offset[3:5]}"


def iso_texts(times: NDArray[np.int64]) -> list[bytes]:
    """Formats sorted times as ISO 8601, in the plant's time zone and with offsets."""
    texts: list[bytes] = []
    zone = timezone.get_current_timezone()
    pending = [times] if len(times) else []
    while pending:
        part = pending.pop()
        first, last = (datetime.fromtimestamp(int(time) // SECOND, zone) for time in (part[0], part[-1]))
        if first.utcoffset() == last.utcoffset() and part[-1] - part[0] < _BETWEEN_CLOCK_CHANGES:
            local = part + (first.utcoffset() or timedelta()) // timedelta(milliseconds=1)
            texts += np.strings.add(local.astype("datetime64[ms]").astype("S23"), offset_text(first).encode()).tolist()
        else:
            pending += reversed(np.array_split(part, 2))
    return texts


def hours(start: int, end: int) -> Iterator[tuple[int, int]]:
    """A span, cut where the stored blocks are."""
    while start < end:
        yield start, (start := min(end, (start // HOUR + 1) * HOUR))
