"""The scanner's end: reports onto the channel layer, without ever holding up a scan."""

import asyncio
import logging
from typing import Any

import msgpack

from devices.channel_layer import broadcast
from devices.frames import Frame, Report, Shape
from devices.messages import deserialize, serialize

log = logging.getLogger(__name__)

REPORTS = "reports"

# Units that are scanned together then share a message.
_GATHERING_SECONDS = 0.004


class Publisher:
    """Broadcasts reports to the web servers.

    It keeps only each unit's newest report, so a slow or absent Redis costs neither time nor memory.
    """

    def __init__(self) -> None:
        self._newest: dict[int, Report] = {}
        self._ready = asyncio.Event()

    def publish(self, report: Report) -> None:
        self._newest[report.unit_id] = report
        self._ready.set()

    async def run(self) -> None:
        working = True
        while await self._ready.wait():
            await asyncio.sleep(_GATHERING_SECONDS)
            self._ready.clear()
            reports = self._newest
            self._newest = {}
            sent = await broadcast(REPORTS, {"reports": msgpack.packb(list(map(_encode, reports.values())))})
            if sent != working:
                log.warning("Live values are flowing again." if sent else "Live values cannot be sent: Redis is away.")
            working = sent


def _encode(report: Report) -> tuple[Any, ...]:
    frame = report.frame and (report.frame.time, report.frame.shape.text, report.frame.packed)
    signals = [(key, list(counts.items())) for key, counts in report.signals.items()]
    problem = serialize(report.problem)
    return (
        report.unit_id,
        frame,
        report.interval,
        problem,
        report.after_gap,
        report.settings_version,
        signals,
        report.loop_signal_keys,
    )


def decode(message: dict[str, Any]) -> list[Report]:
    return [_decode(*report) for report in msgpack.unpackb(message["reports"])]


def _decode(
    unit_id: int,
    frame: Any,
    interval: float,
    problem: str,
    after_gap: bool,
    settings_version: int,
    signals: Any,
    loop_signal_keys: list[str],
) -> Report:
    unpacked = frame and Frame.unpack(frame[0], Shape.parse(frame[1]), frame[2])
    return Report(
        unit_id,
        unpacked,
        interval,
        deserialize(problem),
        after_gap,
        settings_version,
        {key: dict(pairs) for key, pairs in signals},
        tuple(loop_signal_keys),
    )
