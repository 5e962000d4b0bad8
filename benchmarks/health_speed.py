"""The CPU that loop health takes for a day of 64 zones, beside that of reading and unpacking the day."""

from statistics import median
from time import process_time

import click
import numpy as np

from benchmarks.plants import FAULTS, HOUR, STEP, ZONES, Plant
from benchmarks.sites import add_unit, postgres_option, scratch_site
from historian.diagnosis.arrays import Values
from historian.diagnosis.kinds import Kind

_LOOPS = 64
_TRIES = 5


def simulated_day() -> Values:
    """By loop, series and second. Half of the zones start from cold and stop again, and one in sixteen hunts."""
    days = []
    for seed in range(_LOOPS // ZONES):
        plant, hours = Plant.seeded(seed), []
        if seed % 4 == 0:
            FAULTS[Kind.OSCILLATION][0](plant)
        for _ in range(24):
            plant.run(1)
            hours.append(plant.samples[-HOUR // STEP :])
        days.append(np.concatenate(hours).transpose(1, 2, 0))
    day = np.concatenate(days).repeat(STEP, axis=2)
    day[:, 0] += np.random.default_rng(0).normal(0, 0.04, day[:, 0].shape)
    return day


def _measure() -> None:
    from devices import inventory
    from devices.catalog.readings import Readings
    from devices.frames import Column, Row, Shape, Status
    from devices.simulator.families.com_me import ComMe
    from historian.health.analysis import SLICE, slices
    from historian.models import Analysis, Finding, MachineDay
    from historian.samples.blocks import ALL_ROWS, Packed
    from historian.samples.reading import read_scans
    from historian.samples.scans import Scans
    from historian.samples.shapes import shape_ids
    from historian.samples.times import DAY, SECOND, now_ms

    unit, end = add_unit("Line", "modbus-tcp://127.0.0.1:1"), (now_ms() // SLICE - 1) * SLICE
    device, readings = ComMe.example("Z-TIO:0-15"), Readings(unit.catalog)
    for item in (unit.catalog[key] for key in unit.target.family.watched):
        readings.store(item, {number: device.read(item, number) or 0 for number in device.layout.locations(item)})
    inventory.record_scan(unit.pk, device.layout, readings.to_json(), "")
    shape = Shape(tuple(Column(channel, 1, "°C", has_ct=True) for channel in range(1, _LOOPS + 1)))
    shape_id, day = shape_ids([shape.text])[shape.text], simulated_day()
    counts = np.zeros((_LOOPS, len(Row), day.shape[2]), np.int32)
    counts[:, [Row.PV, Row.SV, Row.MV, Row.CURRENT]] = (10 * day[:, :4]).round()
    counts[:, Row.STATUS] = day[:, 4] * Status.RUN.value
    timeline = np.array(np.broadcast_arrays(np.arange(end - DAY, end, SECOND), SECOND, 0, shape_id))
    whole = Scans(timeline, {shape_id: shape}, shape.channels, ALL_ROWS, counts)
    for first in range(0, len(whole), HOUR):
        Packed(unit.pk, whole.take(slice(first, first + HOUR))).save()
    reads, analyses = [], []
    for _ in range(_TRIES):
        for model in (Analysis, Finding, MachineDay):
            model.objects.all().delete()
        Analysis.objects.create(machine=unit.own_machine, until=end - DAY)
        began = process_time()
        for start in range(end - DAY, end, HOUR * SECOND):
            read_scans(unit.pk, shape.channels, start, start + HOUR * SECOND, ALL_ROWS)
        reads.append(process_time() - began)
        began = process_time()
        count = sum(1 for _ in slices(end + SLICE // 2))
        analyses.append(process_time() - began)
    reading, analysis = median(reads), median(analyses)
    click.echo(f"Reading and unpacking: {reading:.3f} s. The job, in {count} slices: {analysis:.3f} s.")
    click.echo(f"That is {analysis / reading:.1f} times. It made {Finding.objects.count()} findings.")


@click.command()
@postgres_option
def main(postgres: str | None) -> None:
    with scratch_site(postgres):
        _measure()


if __name__ == "__main__":
    main()
