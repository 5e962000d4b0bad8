"""What people do in a history, through the functions that the pages and the API call, and a ledger of it."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal

from django.contrib.auth.models import User

from devices.commands import queue
from devices.commands.rights import Actor
from devices.commands.single import WriteRequest, submit
from devices.db.prepared import PreparedQuery
from devices.errors import Refused
from devices.models import BulkRead, Unit, UnitJob, WriteJob
from devices.writes.values import PointRef, WantedValue, to_json
from hmi.accounts.roles import set_roles
from hmi.loads import drafts, loading
from hmi.loads.results import LoadStatus
from hmi.models import Load, Recipe, Snapshot
from hmi.models.recipe_values import Slot, Value
from hmi.pages.plant.many_zones import ACTIONS
from hmi.recipes import library, recipe_loads
from hmi.snapshots import snapshots
from tests.support.plant import add_unit

ROLES = ("operator", "engineer", "recipe_manager")
BANDED_CHANNEL = 1
BAND = (Decimal(30), Decimal(120))

_WRITES = PreparedQuery(WriteJob.objects.filter(state__in=UnitJob.UNDER_WAY).values_list("pk"))
_READS = PreparedQuery(BulkRead.objects.filter(state__in=UnitJob.UNDER_WAY).values_list("pk"))


def set_up_site(device, url):
    unit = add_unit(device, url, period="2")
    unit.loops().filter(number=BANDED_CHANNEL).update(band_low=BAND[0], band_high=BAND[1], band_measure="°C")
    for role in ROLES:
        set_roles(User.objects.create(username=role), [role])


@dataclass
class Ask:
    """What someone asked for, as they meant it. `values` gives a value by key, number and bank."""

    kind: str
    user: str
    time: float
    values: dict = field(default_factory=dict)
    # What each temperature was meant in, by channel.
    degrees: dict = field(default_factory=dict)
    # The load that it undoes or finishes.
    of: "Ask | None" = None
    job: int | None = None
    started: float = 0
    was_ready: bool = False


class People:
    def __init__(self, plant):
        self.asks = []
        # When each user lost their role.
        self.roles_lost = {}
        self.cancelled_jobs = set()
        self._plant = plant
        self._actors = {user.username: Actor(user, "test") for user in User.objects.filter(username__in=ROLES)}
        self._loads = []

    async def until_all_has_ended(self):
        while _WRITES.rows() or _READS.rows():
            await self._pause()

    # The events of a history.

    async def set_sv(self, user, channel, value, area, expect):
        unit = Unit.objects.get()
        expected = ""
        with suppress(Exception):
            expected = str(unit.point(unit.catalog["sv"], channel).value) if expect and not area else ""
        self._single(user, "sv", channel, value, area, expected)

    async def set_p(self, channel, value, area):
        self._single("engineer", "p", channel, value, area)

    async def hold(self, channel, value):
        self._single("operator", "hold", channel, value)

    async def switch(self, channels, area, single):
        if single:
            self._single("operator", "area", channels[0], area)
        else:
            await self._change("switch", drafts.draft_area_switch({Unit.objects.get(): channels}, area), preview=False)

    async def stop(self, modules, single):
        await self._run_or_stop("stop", modules, single)

    async def run(self, modules, single):
        await self._run_or_stop("run", modules, single)

    async def set_many(self, channels, value, then):
        unit = Unit.objects.get()
        wanted_values = ACTIONS["set"].wanted_values(unit, channels, Decimal(value))
        await self._change("set_many", drafts.draft_change("Set SV", {unit: wanted_values}), preview=True, then=then)

    async def load(self, values, area, preview, live, then):
        unit, manager = Unit.objects.get(), self._actors["recipe_manager"].user
        given = [Value(Slot(channel, key), Decimal(value), "°C") for key, channel, value in values]
        version = library.save_version(Recipe(name=f"Recipe {len(self.asks)}"), {unit: given}, manager)
        ask = self._ask("load", "recipe_manager", {(key, n, area): Decimal(value) for key, n, value in values}, "°C")
        await self._load(ask, recipe_loads.draft_recipe_load(version, area), preview=preview, live=live, then=then)

    async def restore(self, values, then):
        wanted_values = [
            WantedValue(PointRef(key, n, bank), Decimal(value), "°C" if key == "sv" else "")
            for key, n, bank, value in values
        ]
        unit = Unit.objects.get()
        snapshot = Snapshot(name="As built", model=unit.model, rows=to_json(wanted_values), count=len(values))
        ask = self._ask("restore", "engineer", {wanted.ref: wanted.value for wanted in wanted_values}, "°C")
        await self._load(ask, snapshots.of_restoring(snapshot, unit), preview=True, then=then)

    async def cancel(self):
        with suppress(Refused):
            for load in self._loads[-1:]:
                loading.cancel(load, self._actors["operator"].user)
                self.cancelled_jobs.update(load.unit_loads.values_list("write_job", flat=True))

    async def lose_role(self, user, deactivate):
        self.roles_lost.setdefault(user, self._plant.now)
        if deactivate:
            User.objects.filter(username=user).update(is_active=False)
        else:
            set_roles(self._actors[user].user, [])

    def _ask(self, kind, user, values, degrees=None, of=None):
        unit = Unit.objects.get()
        shown = {channel: degrees or unit.last_measure("pv", channel) for channel in self._plant.device.loops}
        self.asks.append(Ask(kind, user, self._plant.now, values, shown, of, started=self._plant.now))
        return self.asks[-1]

    def _single(self, user, key, number, value, area=None, expected=""):
        ask = self._ask("single", user, {(key, number, area): Decimal(value)})
        ask.job = submit(
            WriteRequest("Line 1", key, str(value), number, area, expected=expected), self._actors[user]
        ).write_job_id

    async def _run_or_stop(self, action, modules, single):
        unit = Unit.objects.get()
        fitted = self._plant.device.layout.modules
        channels = [channel for index in modules for channel in fitted[index % len(fitted)].channels]
        wanted_values = ACTIONS[action].wanted_values(unit, sorted(set(channels)), ACTIONS[action].value)
        if single:
            self._single("operator", wanted_values[0].ref.item, wanted_values[0].ref.number, wanted_values[0].value)
        else:
            await self._change(action, drafts.draft_change(action, {unit: wanted_values}), preview=action == "run")

    async def _change(self, kind, draft, **how):
        ((_, wanted_values, _),) = draft[1]
        await self._load(self._ask(kind, "operator", {each.ref: each.value for each in wanted_values}), draft, **how)

    async def _load(self, ask, draft, *, preview, live=True, then=None):
        actor = self._actors[ask.user]
        with suppress(Refused):
            if preview:
                load = loading.preview(*draft, actor)
                self._loads.append(load)
                await self._until_ended(_READS, draft[1][0].unit_load.preview_id)
                ask.was_ready, ask.started = LoadStatus.of(load).state == "ready", self._plant.now
                loading.start(load, actor, live=live)
            else:
                load = loading.start_without_preview(*draft, actor, live=live)
                self._loads.append(load)
            ask.job = load.unit_loads.get().write_job_id
            if then:
                await self._until_ended(_WRITES, ask.job)
                await asyncio.sleep(0.5)
                again = {"undo": drafts.draft_undo, "finish": drafts.draft_remainder}[then](
                    Load.objects.get(pk=load.pk)
                )
                following = self._ask(then, ask.user, ask.values, of=ask)
                following.degrees = ask.degrees
                await self._load(following, again, preview=True)

    async def _until_ended(self, under_way, pk):
        while (pk,) in under_way.rows():
            await self._pause()

    async def _pause(self):
        before = self._plant.now
        await asyncio.sleep(0.05)
        if before // 2 != self._plant.now // 2:
            queue.settle_abandoned()
