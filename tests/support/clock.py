import asyncio

from devices.clock import Clock

START_MS = 1_767_225_600_000  # 2026-01-01 00:00 UTC


class FakeClock(Clock):
    """Sleeping moves it on at once, for driver and simulator alike."""

    def __init__(self):
        self.now = 0.0

    def monotonic(self):
        return self.now

    def epoch_ms(self):
        return START_MS + round(self.now * 1000)

    async def sleep(self, seconds):
        self.now += seconds
        await asyncio.sleep(0)
