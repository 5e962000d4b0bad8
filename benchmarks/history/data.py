"""Noisy scans of 1,024 channels."""

from collections.abc import Sequence

import numpy as np
from django.db import connection, transaction
from django.db.models import Model
from numpy.typing import NDArray

from devices.frames import Column, Frame, Report, Row, Shape, Status
from devices.models import Unit
from historian.models import Block, Chunk, Rollup
from historian.samples import codec, journal
from historian.samples.bundling import SCANS_OF_A_BUNDLE, bundle
from historian.samples.times import HOUR, SECOND

UNITS = 16
CHANNELS = 64
# PV, SV, MV and status. Quality is stored too, and not counted.
SERIES = 4

_SHAPE = Shape(tuple(Column(channel, 1, "°C") for channel in range(1, CHANNELS + 1)))
_random = np.random.default_rng(0)


def record(units: Sequence[Unit], start: int, seconds: int) -> None:
    """As a scanner stores them, at the moment before its next bundle, when the most are single rows."""
    ids = [unit.pk for unit in units]
    made, at_once = reports(ids, start, seconds), SCANS_OF_A_BUNDLE * len(ids)
    for end in range(len(made) % at_once or at_once, len(made) + 1, at_once):
        bundle(ids)
        journal.append(made[max(0, end - at_once) : end])


def reports(units: Sequence[int], start: int, seconds: int) -> list[Report]:
    """A scan a second, with jitter. PV drifts with a digit of noise, MV has three, and SV steps now and then."""
    size = (seconds, len(units), CHANNELS)
    times = start + SECOND * np.arange(seconds)[:, None] + _random.integers(0, 8, size[:2])
    counts = np.zeros((*size[:2], len(Row), CHANNELS), np.int32)
    counts[:, :, Row.SV] = 2000 + 50 * (_random.random(size) < 1 / 7200).cumsum(axis=0)
    drift = _random.normal(0, 0.05, size).cumsum(axis=0)
    counts[:, :, Row.PV] = counts[:, :, Row.SV] + drift.round() + _random.integers(-1, 2, size)
    counts[:, :, Row.MV] = 400 + _random.normal(0, 3, size).round()
    counts[:, :, Row.STATUS] = Status.RUN
    return [
        Report(unit_id, Frame(int(times[second, n]), _SHAPE, counts[second, n]), 1)
        for second in range(seconds)
        for n, unit_id in enumerate(units)
    ]


def copy_back(hour: int, to_hours: range) -> None:
    """Stores an hour's blocks again as earlier hours, since recording a month would take too long."""
    blocks = list(Block.objects.filter(hour=hour))
    timelines = {block.pk: _timeline(block) for block in blocks}
    for target in to_hours:
        shift = (target - hour) * HOUR
        with transaction.atomic():
            for block in Block.objects.filter(hour=hour):
                original, block.pk = block.pk, None
                block.hour, block.first, block.last = target, block.first + shift, block.last + shift
                block.timeline = _shifted(timelines[original], shift)
                block.save()
                for model in (Chunk, Rollup):
                    _copy_rows(model, original, block.pk)


def _timeline(block: Block) -> NDArray[np.int64]:
    return codec.decode(bytes(block.timeline), 4 * block.scans).reshape(4, -1)


def _shifted(timeline: NDArray[np.int64], shift: int) -> bytes:
    return codec.encode(np.concatenate([timeline[0] + shift, *timeline[1:]])[None])[0]


def _copy_rows(model: type[Model], block: int, to_block: int | None) -> None:
    table = model._meta.db_table
    columns = ", ".join(f'"{field.column}"' for field in model._meta.fields if field.name not in ("id", "block"))
    with connection.cursor() as cursor:
        cursor.execute(
            f"INSERT INTO {table} (block_id, {columns}) "
            f"SELECT {to_block}, {columns} FROM {table} WHERE block_id = {block}"
        )
