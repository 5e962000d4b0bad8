"""The scanner, wired to where its reports go. Both of its hosts run this and nothing else."""

import asyncio

from devices.frames import Report
from devices.scanning.scanner import Scanner
from historian.samples.recorder import Recorder
from hmi.live.publisher import Publisher


async def scan_until_cancelled(worker: str | None = None) -> None:
    recorder, publisher = Recorder(), Publisher()

    def publish(report: Report) -> None:
        recorder.record(report)
        publisher.publish(report)

    outlets = [asyncio.create_task(outlet.run()) for outlet in (recorder, publisher)]
    try:
        await Scanner(publish, worker=worker).run()
    finally:
        # After the scanner, so that its last scans are recorded too.
        for outlet in outlets:
            outlet.cancel()
        await asyncio.wait(outlets)
