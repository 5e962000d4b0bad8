"""Checking a unit and its line by reading alone: what it answers, how well, and what settings fit that."""

import math
import statistics
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field, replace

from devices.catalog.layout import Layout, format_ranges
from devices.catalog.traits import ItemRole
from devices.drivers.base import Driver
from devices.drivers.check_report import CheckReport, Finding
from devices.drivers.inferences import stays_open
from devices.drivers.scan import UnitScan
from devices.drivers.scan_context import ScanContext
from devices.errors import DeviceError, NoReplyToGateway
from devices.frames import Frame, Quality
from devices.links.endpoint import Scheme
from devices.links.trace import POOR_RATE, Counters, Recording
from devices.messages import Message, listed, sentences

SECONDS = 10
_FEWEST_SCANS = 3
_MOST_FAILURES_IN_A_ROW = 3
_SHORTEST_PAUSE = 0.05
# Room for settings, writes and reads that are asked again.
_HEADROOM = 1.25
_PERIOD_STEP = 0.25
_TIMEOUT_MARGIN = 0.05
_AT_THIS_ADDRESS = Message("Check the unit's address switch and protocol, and the gateway's speed and framing.")
_FAULTS = {
    Quality.BURNOUT: Message("Sensor burnout"),
    Quality.OVER_RANGE: Message("Input over range"),
    Quality.UNDER_RANGE: Message("Input under range"),
    Quality.INPUT_FAULT: Message("Its module has a fault in measuring"),
    Quality.MODULE_FAULT: Message("Its module is faulty, or the unit cannot be sure of it"),
    Quality.MODULE_SILENT: Message("Its module does not answer the unit"),
}


async def _no_progress(_share: float) -> None:
    pass


@dataclass
class _Scans:
    seconds: list[float] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    last: Frame | None = None
    gave_up: bool = False


async def check_unit(
    driver: Driver,
    *,
    seconds: float = SECONDS,
    usual_timeout: float | None = None,
    progress: Callable[[float], Awaitable[None]] = _no_progress,
) -> CheckReport:
    """`usual_timeout` is the one that the unit would be scanned with, if the driver's link has a longer one."""
    link = driver.link
    report = CheckReport(
        f"{driver.catalog.model} at {link.endpoint.scheme}://{link.endpoint}, address {driver.address}"
    )
    counters_before = replace(link.counters)
    scan = UnitScan(driver)
    with link.trace.recorded() as recording:
        try:
            layout = await driver.layout_once_started()
        except DeviceError as failure:
            report.problem = sentences(failure, _AT_THIS_ADDRESS if isinstance(failure, NoReplyToGateway) else "")
        else:
            report.unit = [_modules_in_words(layout)]
            scans = await _scan_for(scan, driver, seconds, progress)
            report.findings = await _try_inferences(driver)
            if scan.scan_context and scans.last and not scans.gave_up:
                report.unit += [*_faults(scan.scan_context, scans.last), *driver.notes(), *scan.scan_context.problems()]
                report.advice = [_period(driver, layout, scans), *_timeout(driver, recording, usual_timeout)]
            else:
                report.problem = scans.failures[-1]
            report.line = _scans_in_words(scans)
    if not report.problem:  # a unit that is away says nothing about its line
        report.line += _line_in_words(driver, recording, counters_before)
    report.trace = recording.lines
    return report


async def _scan_for(
    scan: UnitScan, driver: Driver, seconds: float, progress: Callable[[float], Awaitable[None]]
) -> _Scans:
    """Scans for at most half of the line's time, since others may be using it."""
    clock, scans, failures_in_a_row = driver.clock, _Scans(), 0
    until = math.inf
    while clock.monotonic() < until or len(scans.seconds) < _FEWEST_SCANS:
        took = 0.0
        try:
            if scan.scan_context is None:
                await scan.frame()  # with all the settings, so it is not timed
                until = min(until, clock.monotonic() + seconds)
            else:
                async with driver.link.scan_lock:
                    began = clock.monotonic()
                    scans.last = await scan.frame()
                    scans.seconds.append(took := clock.monotonic() - began)
            failures_in_a_row = 0
        except DeviceError as failure:
            scans.failures.append(str(failure))
            if (failures_in_a_row := failures_in_a_row + 1) == _MOST_FAILURES_IN_A_ROW:
                scans.gave_up = True
                break
        await progress(max(0, min(0.9, 1 - (until - clock.monotonic()) / max(1, seconds))))
        await clock.sleep(max(_SHORTEST_PAUSE, took))
    return scans


async def _try_inferences(driver: Driver) -> list[Finding]:
    findings = []
    for inference in driver.inferences:
        try:
            evidence = await inference.test(driver)
        except DeviceError as failure:
            evidence = stays_open(str(failure))
        if evidence:
            findings.append(Finding(inference.statement, *evidence))
    return findings


def _modules_in_words(layout: Layout) -> Message:
    modules = (
        Message("{module} with channels {channels}", module=name, channels=format_ranges(module.channels))
        if module.channels
        else name
        for module in layout.modules
        if (name := f"{module.kind} {module.address}")
    )
    return Message("It answers, and has {modules}.", modules=listed(modules))


def _faults(scan_context: ScanContext, frame: Frame) -> list[str]:
    """The channels that have no true PV, and the errors that the unit and its modules report."""
    words: list[str] = [
        Message("Channel {channels}: {fault}.", channels=format_ranges(channels), fault=fault)
        for quality, fault in _FAULTS.items()
        if (channels := [channel for channel in frame.shape.channels if frame.quality(channel) is quality])
    ]
    readings = scan_context.readings
    for item in readings.catalog.with_roles(ItemRole.UNIT_ERROR, ItemRole.MODULE_ERROR, ItemRole.IO_MODULE_ERROR):
        for number, code in (readings.of(item) or {}).items():
            errors = listed(Message(item.labels.get(bit, str(1 << bit))) for bit in range(16) if int(code) >> bit & 1)
            if errors and (module := scan_context.settings.point(item.key, number).location.module):
                words.append(
                    Message("{module} reports: {errors}.", module=f"{module.kind} {module.address}", errors=errors)
                )
            elif errors:
                words.append(Message("The unit reports: {errors}.", errors=errors))
    return words


def _scans_in_words(scans: _Scans) -> list[str]:
    words: list[str] = []
    if scans.seconds:
        words.append(
            Message(
                "{count} scans were made. One took {usual} ms, and the slowest {slowest} ms.",
                count=len(scans.seconds),
                usual=_in_ms(statistics.median(scans.seconds)),
                slowest=_in_ms(max(scans.seconds)),
            )
        )
    if scans.failures:
        words.append(sentences(Message("Scans that failed: {count}.", count=len(scans.failures)), scans.failures[-1]))
    return words


def _line_in_words(driver: Driver, recording: Recording, before: Counters) -> list[str]:
    link, times = driver.link, recording.reply_seconds
    if not times:
        return []
    due = link.counters.replies_due - before.replies_due
    failed = link.counters.replies_failed - before.replies_failed
    share = Message(
        "{failed} of {due} replies were damaged or missing ({percent} %).",
        failed=failed,
        due=due,
        percent=round(100 * failed / max(1, due), 1),
    )
    poor = Message(
        "That is a poor line. Check its termination, shield and signal ground, keep it away from heater cables, or "
        "lower its speed."
    )
    return [
        Message(
            "A reply began after {usual} ms, and the slowest after {slowest} ms.",
            usual=_in_ms(statistics.median(times)),
            slowest=_in_ms(max(times)),
        ),
        sentences(share, poor if failed > 1 and failed >= POOR_RATE * due else ""),
        *([Message("The adapter echoes what is sent. That needs no setting.")] if link.echoes else []),
    ]


def _period(driver: Driver, layout: Layout, scans: _Scans) -> Message:
    needed = _HEADROOM * statistics.median(scans.seconds)
    fits = max(driver.shortest_period(layout), _PERIOD_STEP * max(1, math.ceil(needed / _PERIOD_STEP)))
    return Message(
        "A period of {fits} s or more fits this unit alone. Add {needed} s for each other like it on the line.",
        fits=fits,
        needed=max(0.01, round(needed, 2)),
    )


def _timeout(driver: Driver, recording: Recording, usual: float | None) -> list[str]:
    usual = usual or driver.link.endpoint.timeout
    needed = math.ceil(10 * (1.5 * max(recording.reply_seconds) + _TIMEOUT_MARGIN)) / 10
    if needed <= usual:
        fits = Message("The timeout of {usual} s fits. It should not be below {needed} s.", usual=usual, needed=needed)
        above = Message("Behind a gateway, keep it above the gateway's own.")
        return [sentences(fits, above if driver.link.endpoint.scheme is Scheme.MODBUS_TCP else "")]
    return [
        Message(
            "The timeout of {usual} s is too short. Put timeout={needed} in the link's URL.", usual=usual, needed=needed
        )
    ]


def _in_ms(seconds: float) -> int:
    return round(1000 * seconds)
