"""One write in the engine's hands, and what it may know of the unit's scans."""

from collections.abc import Sequence
from dataclasses import dataclass

from devices.catalog.readings import Readings
from devices.links.link import OpenLink
from devices.writes.in_flight import InFlight, SentRequest
from devices.writes.lanes import WriteLane
from devices.writes.reader import PointReader
from devices.writes.record import WriteRecord


class UnitScans:
    """What the engine learns from a unit's scans, and tells them. This one stands for a unit that nobody scans."""

    # The monotonic time of the first of the scans that have failed since the last good one.
    failing_since: float | None = None
    # The last scan found that the unit could not take a write. A damaged reply does not show that.
    unit_is_silent = False
    # How often its link had been opened by the last good scan.
    connects: int | None = None

    def unit_is_in_doubt(self, link: OpenLink) -> bool:
        """Whether it may be away or starting up. One that is starting answers with zeros, and drops writes."""
        reconnected = self.connects not in (None, link.counters.connects) and not link.endpoint.scheme.on_serial_line
        return self.unit_is_silent or reconnected or not link.can_write

    def scanned_settings(self) -> Readings | None:
        """The settings as the scans have them, if those are up to date with Ondo's own writes."""
        return None

    async def start_afresh(self) -> None:
        """Has the unit discovered and read again, and waits for that."""

    async def catch_up(self) -> None:
        """Waits a little, until the settings that the unit has now are stored."""

    async def after_writes(self, requests: Sequence[SentRequest]) -> None:
        """Is told of writes that have been read back, before their outcomes are recorded."""


@dataclass(eq=False)
class JobInHand:
    lane: WriteLane
    # It is sent as it was asked for. Any other is previewed first, and sends only what differs.
    direct: bool
    record: WriteRecord
    reader: PointReader
    in_flight: InFlight
    scans: UnitScans
