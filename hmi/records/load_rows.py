"""A load on the timeline: one row, however many units and values it had."""

from dataclasses import replace

from django.utils.translation import gettext as _

from devices.translation import translate
from historian.alarms.timeline import TimelineRow
from hmi.models import UnitLoad


def one_row_for_each_load(rows: list[TimelineRow]) -> list[TimelineRow]:
    unit_loads = UnitLoad.objects.filter(write_job__in={row.job for row in rows if row.job})
    loads = {each.write_job_id: each.load for each in unit_loads.select_related("load__machine")}
    found: dict[object, TimelineRow] = {}
    for number, row in enumerate(rows):
        load = loads.get(row.job)
        if load is None or (row.count == 1 and load not in found and sum(each == load for each in loads.values()) == 1):
            found[number] = row
            continue
        count = row.count + (found[load].count if load in found else 0)
        message = f"{translate(load.title)}: {_('%d values were written.') % count}"
        found[load] = replace(row, count=count, message=message, channel=None, machine=str(load.machine or row.machine))
    return list(found.values())


def jobs_beside(job_id: int) -> list[int]:
    """A job, and those of its load on other units."""
    others = UnitLoad.objects.filter(load__unit_loads__write_job=job_id).exclude(write_job=None)
    return [job_id, *others.values_list("write_job", flat=True)]
