"""History counts time in milliseconds since 1970, UTC."""

from datetime import UTC, datetime, timedelta

import numpy as np
from django.utils import timezone
from numpy.typing import NDArray

SECOND = 1000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# No zone changes its offset between two quarter hours.
_QUARTER = 15 * MINUTE


def to_ms(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(milliseconds=1)


def from_ms(time: int) -> datetime:
    """In the plant's zone."""
    return timezone.localtime(_EPOCH + timedelta(milliseconds=time))


def now_ms() -> int:
    return to_ms(timezone.now())


def offsets(times: NDArray[np.int64]) -> NDArray[np.int64]:
    """What the plant's clocks add to UTC at each time."""
    zone = timezone.get_current_timezone()

    def at(step: int) -> NDArray[np.int64]:
        steps, index = np.unique(times // step, return_inverse=True)
        ends = [[datetime.fromtimestamp((n + end) * step // SECOND, zone) for n in steps.tolist()] for end in (0, 1)]
        seconds = np.array([[(moment.utcoffset() or timedelta()).total_seconds() for moment in end] for end in ends])
        return (seconds.reshape(2, -1)[:, index] * SECOND).astype(np.int64)

    by_day = at(DAY)
    result: NDArray[np.int64] = by_day[0] if np.array_equal(*by_day) else at(_QUARTER)[0]
    return result


def offset_text(offset: int) -> str:
    hours, minutes = divmod(abs(offset) // MINUTE, 60)
    return f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}"


def iso_texts(times: NDArray[np.int64]) -> list[str]:
    shifts = offsets(times)
    suffixes = {offset: offset_text(offset) for offset in np.unique(shifts).tolist()}
    local = (times + shifts).astype("datetime64[ms]").astype("S23").tolist()
    return [text.decode() + suffixes[offset] for text, offset in zip(local, shifts.tolist(), strict=True)]
