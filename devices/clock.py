import asyncio
import time
from datetime import datetime, timedelta

# A stored time that is further ahead than this was made by a wrong clock, or is being read by one.
CLOCK_TOLERANCE = timedelta(minutes=1)


def is_recent(moment: datetime, longest: timedelta, now: datetime) -> bool:
    """A moment from the future is not recent, since it may be of any age."""
    return -CLOCK_TOLERANCE <= now - moment <= longest


class Clock:
    """Time, as something that a test can replace."""

    def monotonic(self) -> float:
        return time.monotonic()

    def perf_counter(self) -> float:
        """For a line's pauses, which are shorter than one tick of Windows' monotonic clock."""
        return time.perf_counter()

    def epoch_ms(self) -> int:
        return time.time_ns() // 1_000_000

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)


SYSTEM_CLOCK = Clock()
