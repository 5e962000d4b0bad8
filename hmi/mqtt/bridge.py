"""A web server's part in MQTT. It watches every unit through the hub, so scanners know nothing of it."""

import asyncio
import os
import secrets
import socket
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from devices.channel_layer import listen
from devices.db.thread import DatabaseThread, DatabaseUnavailable
from devices.models import Channel, Machine, Unit, zone_name
from devices.models.changes import Topic, UntilChanged
from devices.scanning.leases import WRITING_SECONDS
from historian.models import Alarm
from hmi.live.alarm_summary import AlarmSummary, abnormal_alarms
from hmi.live.hub import Hub
from hmi.live.machine_summary import MachineSummary
from hmi.models import Broker
from hmi.mqtt import lease
from hmi.mqtt.feed import Plant
from hmi.mqtt.lease import ConnectionStatus
from hmi.mqtt.payloads import AlarmList, Listing, machine_fields

if TYPE_CHECKING:
    from hmi.mqtt.connection import Connection

BROKER_CHANGED = "broker"
TICK_SECONDS = 1.0
# While MQTT is off, in case the message that it has been turned on is lost.
_IDLE_SECONDS = 10


class Bridge:
    """Holds the lease to publish, and keeps the connection supplied with units and alarms.

    While the database is away it goes on publishing over the connection that it has, and makes no new one.
    """

    def __init__(self, hub: Hub, alarm_summary: AlarmSummary, machine_summary: MachineSummary) -> None:
        self.owner = f"{socket.gethostname()[:100]}:{os.getpid()}:{secrets.token_hex(3)}"
        self._alarm_summary = alarm_summary
        self._machine_summary = machine_summary
        self._plant = Plant(hub)
        self._connection: Connection | None = None
        self._stored: list[Alarm] = []
        self._stored_version: int | None = None
        self._unwatch: Callable[[], None] = lambda: None
        self._unwatch_machines: Callable[[], None] = lambda: None
        self._tick_now = asyncio.Event()
        self._listings = UntilChanged(Topic.NAMES, lambda: (_listings(), _machine_ids()))

    async def run(self) -> None:
        database = DatabaseThread("MQTT")
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(listen(BROKER_CHANGED, lambda _: self._tick_now.set()))
                while True:
                    self._tick_now.clear()
                    in_use = True
                    with suppress(DatabaseUnavailable):
                        in_use = await self._tick(database)
                    with suppress(TimeoutError):
                        async with asyncio.timeout(TICK_SECONDS if in_use else _IDLE_SECONDS):
                            await self._tick_now.wait()
        finally:
            with suppress(DatabaseUnavailable):
                await self._stop_publishing(database)
            await database.close()

    async def _tick(self, database: DatabaseThread) -> bool:
        """Renews the lease, and starts, updates or stops the connection. Says whether MQTT is turned on."""
        asked_at = self._plant.hub.clock.monotonic()
        connection = self._connection
        revision = connection.revision if connection else None
        status = connection.status if connection else ConnectionStatus()
        broker = await database(lease.renew, self.owner, revision, status)
        if broker is None or broker.owner != self.owner:
            await self._stop_publishing(database)
            return broker is not None
        self._plant.confirmed_until = asked_at + WRITING_SECONDS
        units, machines = await database(self._listings.get)
        await self._plant.hub.states_of(units)  # or the first word on each would be that it is stale
        self._plant.units = units
        if (version := self._alarm_summary.version) != self._stored_version:
            self._stored = await database(abnormal_alarms)
            self._stored_version = version
            self._list_alarms()
        if broker.revision != revision:
            await self._connect(broker)
        self._unwatch()
        self._unwatch = self._plant.hub.watch(self._plant.units, self._wake)
        self._unwatch_machines()
        self._unwatch_machines = self._machine_summary.watch(machines)
        return True

    async def _connect(self, broker: Broker) -> None:
        from hmi.mqtt.connection import Connection  # a site without MQTT never loads its library

        if self._connection:
            await self._connection.stop()
        self._connection = Connection(broker, self._plant)
        self._alarm_summary.watchers.add(self._alarms_changed)
        self._machine_summary.watchers.add(self._list_machines)

    async def _stop_publishing(self, database: DatabaseThread) -> None:
        if self._connection:
            self._unwatch()
            self._alarm_summary.watchers.discard(self._alarms_changed)
            self._unwatch_machines()
            self._machine_summary.watchers.discard(self._list_machines)
            await self._connection.stop()
            self._connection = self._stored_version = None
            await database(lease.release, self.owner)

    def _alarms_changed(self) -> None:
        self._tick_now.set()
        self._list_alarms()  # at once, for those that a scanner cannot store while the database is away

    def _list_alarms(self) -> None:
        self._plant.alarms = AlarmList.of(self._alarm_summary.with_unstored(self._stored))
        self._wake()

    def _list_machines(self) -> None:
        judged = (each for each in self._machine_summary.statuses.values() if each[0].zones)
        self._plant.machines = {facts.machine.name: machine_fields(facts, status) for facts, status in judged}
        self._wake()

    def _wake(self, *_: Any) -> None:
        if self._connection:
            self._connection.wake()


def _machine_ids() -> list[int]:
    return list(Machine.objects.with_zones().values_list("pk", flat=True))


def _listings() -> dict[int, Listing]:
    loops: dict[int, dict[int, str]] = defaultdict(dict)
    channels = Channel.objects.filter(module__unit__removed_at=None, module__controls=True)
    for unit, number, name in channels.values_list("module__unit", "number", "name"):
        loops[unit][number] = zone_name(name, number)
    return {pk: Listing(name, loops[pk]) for pk, name in Unit.objects.in_service().values_list("pk", "name")}
