"""The scanner, wired to where its reports go. Both of its hosts run this and nothing else."""

import asyncio

from devices.frames import Report
from devices.scanning.scanner import Scanner
from historian.alarms.annunciator import Annunciator
from historian.samples.recorder import Recorder
from hmi.live.publisher import Publisher


async def scan_until_cancelled(worker: str | None = None) -> None:

    def publish(report: Report) -> None:
        recorder.record(report)
        publisher.publish(report)
        annunciator.observe(report)

    scanner, recorder, publisher = Scanner(publish, worker=worker), Recorder(), Publisher()
    annunciator = Annunciator(scanner.owner, recorder)
    outlets = [asyncio.create_task(outlet.run()) for outlet in (recorder, publisher, annunciator)]
    scanning = asyncio.create_task(scanner.run())
    try:
        # None of them ends by itself, so one that does has failed, and all start again.
        (failed, *_), _ = await asyncio.wait([scanning, *outlets], return_when=asyncio.FIRST_COMPLETED)
        failed.result()
    finally:
        scanning.cancel()
        await asyncio.wait([scanning])
        # After the scanner, so that its last scans are recorded too.
        for outlet in outlets:
            outlet.cancel()
        await asyncio.wait(outlets)
