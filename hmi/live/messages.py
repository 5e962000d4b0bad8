"""What hubs and publishers say to each other through the channel layer."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import msgpack

from devices.frames import Frame, Report, Shape
from devices.messages import deserialize, serialize

# The group to which every hub sends its `Interest`.
INTERESTS = "interests"
REPEAT_SECONDS = 1


class Interest(NamedTuple):
    """The units that a hub wants to hear of, in its own `group`. It needs the last reports of the `lacking` ones."""

    group: str
    units: list[int]
    lacking: list[int]


def encode(aged_reports: Iterable[tuple[Report, float]]) -> dict[str, Any]:
    """Each report comes with its age in seconds."""
    shapes: dict[str, int] = {}
    rows = [(age, *_encode(report, shapes)) for report, age in aged_reports]
    return {"reports": msgpack.packb([list(shapes), rows])}


def decode(message: dict[str, Any]) -> Iterator[tuple[Report, float]]:
    texts, rows = msgpack.unpackb(message["reports"])
    shapes = list(map(Shape.parse, texts))
    return ((_decode(shapes, *row), age) for age, *row in rows)


def _encode(report: Report, shapes: dict[str, int]) -> tuple[Any, ...]:
    frame = report.frame
    return (
        report.unit_id,
        frame and (frame.time, shapes.setdefault(frame.shape.text, len(shapes)), frame.packed),
        report.interval,
        serialize(report.problem),
        report.after_gap,
        report.settings_version,
        [(key, list(counts.items())) for key, counts in report.signals.items()],
        report.loop_signal_keys,
    )


def _decode(
    shapes: list[Shape],
    unit_id: int,
    frame: Any,
    interval: float,
    problem: str,
    after_gap: bool,
    settings_version: int,
    signals: Any,
    loop_signal_keys: list[str],
) -> Report:
    return Report(
        unit_id,
        frame and Frame.unpack(frame[0], shapes[frame[1]], frame[2]),
        interval,
        deserialize(problem),
        after_gap,
        settings_version,
        {key: dict(pairs) for key, pairs in signals},
        tuple(loop_signal_keys),
    )
