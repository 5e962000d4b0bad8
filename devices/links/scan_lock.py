"""Which unit on a link is being scanned."""

import asyncio


class ScanLock:
    """Keeps the scans of a link's units apart, so that the values of a frame belong to one moment."""

    def __init__(self) -> None:
        # How often a scan has let the others go first.
        self.interruptions = 0
        self._lock = asyncio.Lock()
        self._holder: object = None

    async def __aenter__(self) -> None:
        await self._take()

    async def __aexit__(self, *exception: object) -> None:
        self._give_up()

    async def let_others_go_first(self) -> None:
        """For a scan that has met a timeout, and may meet another. In any other task it does nothing."""
        if self._give_up():
            self.interruptions += 1
            await self._take()

    async def _take(self) -> None:
        await self._lock.acquire()
        self._holder = asyncio.current_task()

    def _give_up(self) -> bool:
        if is_ours := self._holder is asyncio.current_task():
            self._holder = None
            self._lock.release()
        return is_ours
