"""The scanner, wired to where its reports go. Both of its hosts run this and nothing else."""

import asyncio
import threading

from django.conf import settings

from devices.frames import Report
from devices.scanning.scanner import Scanner
from historian.alarms.annunciator import Annunciator
from historian.forwarding.spool import Spool
from historian.samples.recorder import Recorder
from hmi.live.publisher import Publisher
from hmi.runtime import event_loop, open_files
from hmi.runtime.environment import SPOOL_FOLDER
from hmi.runtime.supervision import keep_running

_STOP_SECONDS = 25
_ALARM_SPOOL_BYTES = 10**9


async def scan_until_cancelled(worker: str | None = None) -> None:

    def publish(report: Report) -> None:
        recorder.record(report)
        publisher.publish(report)
        annunciator.observe(report)

    scanner = Scanner(publish, worker=worker)
    spools = settings.DATA_FOLDER / SPOOL_FOLDER
    recorder = Recorder(spool=Spool(spools / "scans", settings.SPOOL_BYTES))
    publisher = Publisher(scanner.scanned_units)
    annunciator = Annunciator(scanner.owner, recorder, spool=Spool(spools / "alarms", _ALARM_SPOOL_BYTES))
    consumers = [asyncio.create_task(consumer.run()) for consumer in (recorder, publisher, annunciator)]
    scanning = asyncio.create_task(scanner.run())
    try:
        # None of them ends by itself, so one that does has failed, and all start again.
        ended, _ = await asyncio.wait([scanning, *consumers], return_when=asyncio.FIRST_COMPLETED)
        ended.pop().result()
    finally:
        scanning.cancel()
        await asyncio.wait([scanning])
        # After the scanner, so that its last scans are recorded too.
        for consumer in consumers:
            consumer.cancel()
        await asyncio.wait(consumers)


class ScannerThread:
    """Runs the scanner on a thread and an event loop of its own, so that nothing its host does can hold up a scan."""

    def __init__(self, worker: str | None = None) -> None:
        open_files.raise_the_limit()
        self._worker = worker
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=lambda: event_loop.run(self._scan()), name="scanner", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Waits until the last scans have been stored and the links given up."""
        self._stopping.set()
        self._thread.join(_STOP_SECONDS)

    async def _scan(self) -> None:
        scanning = asyncio.create_task(keep_running(lambda: scan_until_cancelled(self._worker)))
        while not self._stopping.is_set():  # noqa: ASYNC110 (it is set from another thread)
            await asyncio.sleep(0.1)
        scanning.cancel()
        await asyncio.wait([scanning])
