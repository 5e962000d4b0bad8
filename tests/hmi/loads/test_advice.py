"""Tuning advice, from stored history to the device and back."""

from decimal import Decimal

import numpy as np

from devices.frames import Status
from devices.models import Unit
from hmi.loads import drafts
from hmi.models import Load
from hmi.pages.health import tuning
from tests.support.clock import START_MS
from tests.support.history import record
from tests.support.loops import heat_up
from tests.support.recipes import do, loaded, settled, started
from tests.support.waiting import eventually


async def test_an_engineer_applies_advice_and_undoes_it(scan, unit, device, person, committing, as_role, monkeypatch):
    def held():
        return [device.point(key, 1).value for key in "pid"]

    heated = heat_up(10, 80, sv=60, seconds=600, rest=10)
    counts = np.rint(10 * np.array([heated.pv, heated.sv, heated.mv])).astype(int).T.tolist()
    scans = {second: {"pv": pv, "sv": sv, "mv": mv} for second, (pv, sv, mv) in enumerate(counts)}
    record(unit, scans, status=Status.RUN)
    monkeypatch.setattr(tuning, "now_ms", lambda: START_MS + 600_000)
    await eventually(lambda: Unit.objects.get().loops().get(number=1).setting("d") is not None)
    address, engineer, before = f"/health/units/{unit.pk}/channels/1/tuning/", as_role("engineer"), held()
    page = await do(engineer.get, address)
    shown, advised = page.context["form"].initial, list(page.context["advice"].suggested.values())
    assert (Decimal(25) < advised[0] < Decimal(40), held()) == (True, before)

    assert (await do(as_role("supervisor").post, address + "apply/", shown)).status_code == 403
    await do((engineer := as_role("engineer")).post, address + "apply/", shown)
    await started(await settled(load := Load.objects.get()), person("engineer"), live=True)
    assert held() == advised != before
    assert list((await do(engineer.get, address)).context["loads"]) == [load]

    await do(engineer.post, address + "apply/", shown)
    assert (await settled(Load.objects.latest("pk"))).state != "ready"
    await loaded(drafts.draft_undo(load), person("engineer"), live=True)
    assert held() == before
