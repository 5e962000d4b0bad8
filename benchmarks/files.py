"""How the time and memory of reading a file grow with its size: python -m benchmarks.files"""

import io
import json
import os
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from itertools import islice, product

import django
from tabulate import tabulate
from xlsxwriter import Workbook

from devices.catalog import catalog_for
from hmi.recipes.files import read_recipe

_ITEMS = ("segment_level", "segment_time", "signal_on_time", "signal_off_time")
_HEADER = ("channel", "pattern", "segment", *_ITEMS)


def _segments(count: int) -> Iterator[tuple[int, ...]]:
    return islice(product(range(1, 61), range(1, 17), range(1, 17)), count // len(_ITEMS))


def _csv(count: int) -> bytes:
    rows = [_HEADER, *((*place, place[2] + 0.5, 1, 2, 3) for place in _segments(count))]
    return "\n".join(",".join(map(str, row)) for row in rows).encode()


def _xlsx(count: int) -> bytes:
    data = io.BytesIO()
    with Workbook(data, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([_HEADER, *((*place, place[2] + 0.5, 1, 2, 3) for place in _segments(count))]):
            sheet.write_row(number, 0, row)
    return data.getvalue()


def _products(count: int) -> bytes:
    rows = [["Product", *(f"Zone {n}" for n in range(1, 7))], *([f"Lid {n}", *"123456"] for n in range(count // 6))]
    return "\n".join(map(",".join, rows)).encode()


def _json(count: int, **head: object) -> bytes:
    values = [
        {"channel": channel, "pattern": pattern, "segment": segment, "item": item, "value": f"{segment}.5"}
        for channel, pattern, segment in _segments(count)
        for item in _ITEMS
    ]
    return json.dumps({**head, "values": values}).encode()


def _snapshot(count: int) -> bytes:
    return _json(count, format="ondo-snapshot", version=1, name="A", unit="B", model="srx", taken="2026-01-01T00:00Z")


def _recipe(data: bytes) -> None:
    assert read_recipe(data, catalog_for("srx"), "Lid 1" if data.startswith(b"Product") else "").entries


def _measure(read: Callable[[bytes], object], data: bytes) -> tuple[float, float]:
    """The least CPU time of three readings, and the peak of Python's memory in a fourth."""
    times = []
    for _ in range(3):
        start = time.process_time()
        read(data)
        times.append(time.process_time() - start)
    tracemalloc.start()
    read(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak / 1e6


def main() -> None:
    os.environ.update(DJANGO_SETTINGS_MODULE="hmi.settings", ONDO_DATA=tempfile.mkdtemp())
    django.setup()
    from hmi.snapshots import snapshot_files

    kinds: dict[str, tuple[Callable[[int], bytes], Callable[[bytes], object]]] = {
        "CSV": (_csv, _recipe),
        "XLSX": (_xlsx, _recipe),
        "A product in each row": (_products, _recipe),
        "JSON": (_json, _recipe),
        "Snapshot": (_snapshot, lambda data: snapshot_files.read(data, "engineer")),
    }
    rows = []
    for name, (make, read) in kinds.items():
        (seconds, megabytes), (more_seconds, more_megabytes) = (_measure(read, make(n)) for n in (2000, 20_000))
        rows.append((name, more_seconds, more_seconds / seconds, more_megabytes, more_megabytes / megabytes))
    print(tabulate(rows, ("20,000 values", "CPU s", "x 2,000", "MB", "x 2,000"), floatfmt=".1f"))


if __name__ == "__main__":
    main()
