"""How close a fast scan comes to the least time that its serial line allows: python -m benchmarks.serial_scan

The simulator runs in another process, on a pty, and paces its bytes at the line's speed.
"""

import asyncio
import re
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass

from tabulate import tabulate

from devices.catalog.readings import Readings
from devices.drivers.scan_context import ScanContext
from devices.drivers.target import Target
from devices.links.link import OpenLink

SCANS = 5
BITS_PER_BYTE = 10


@dataclass(frozen=True)
class Line:
    """Delays and pauses are from the manuals, not from the code that is measured."""

    model: str
    units: int
    factory_baud: int
    reply_seconds: float
    rtu_pause_bits: int
    rkc_pause_seconds: float
    modules: tuple[str, ...] = ()


LINES = (
    Line("com-me", 1, 19200, 0.010, 24, 0.002),
    Line("z-tio-g", 16, 19200, 0.010, 24, 0.002),
    Line("srx", 1, 9600, 0.006, 30, 0.001, ("--modules", "X-TIO:0-29")),
)


async def measure(line: Line, url: str, baud: int) -> tuple[float, float]:
    """The median time of a scan of all the line's units, and its floor."""
    targets = [Target(url, line.model, address) for address in range(line.units)]
    link = OpenLink(targets[0].endpoint)
    drivers = [target.driver(link) for target in targets]
    pictures = [await ScanContext.take(driver, Readings(driver.catalog)) for driver in drivers]
    marks: list[str] = []
    link.trace.follower = lambda entry: marks.append(entry.split()[1])
    bytes_before, times = link.counters.bytes_sent + link.counters.bytes_received, []
    for _ in range(SCANS):
        started = time.perf_counter()
        for scan_context in pictures:
            await scan_context.sample()
        times.append(time.perf_counter() - started)
    link.close()
    size = link.counters.bytes_sent + link.counters.bytes_received - bytes_before
    pause = line.rkc_pause_seconds if url.startswith("rkc") else line.rtu_pause_bits / baud
    floor = size * BITS_PER_BYTE / baud + marks.count("<") * (line.reply_seconds + pause)
    return statistics.median(times), floor / SCANS


def run(line: Line, protocol: str, baud: int) -> tuple[float, float]:
    command = [sys.executable, "-m", "hmi", "simulate", line.model, *line.modules, "--paced"]
    command += [f"--protocol={protocol}", f"--baud={baud}", *(f"--address={address}" for address in range(line.units))]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as simulator:
        try:
            assert simulator.stdout
            (url,) = re.findall(r"\S+://\S+", simulator.stdout.readline())
            return asyncio.run(measure(line, url, baud))
        finally:
            simulator.terminate()


def main() -> None:
    rows = []
    for line in LINES:
        for protocol in ("modbus-rtu", "rkc"):
            for baud in (line.factory_baud, 38400):
                seconds, floor = run(line, protocol, baud)
                rows.append((line.model, protocol, baud, seconds, floor, seconds / floor))
    print(tabulate(rows, ("Model", "Protocol", "bps", "Scan, s", "Floor, s", "Ratio"), "github", floatfmt=".2f"))


if __name__ == "__main__":
    main()
