"""One browser's socket. It only ever carries values out: all that it takes in is one `ack` for each."""

import asyncio
import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import parse_qs, urlsplit

from channels.generic.websocket import AsyncWebsocketConsumer
from django.conf import settings

from devices.parsing.text import searchable
from hmi.live.alarm_list import AlarmList
from hmi.live.alarm_summary import BANNER, AlarmFilter, AlarmScope, alarm_summary
from hmi.live.hub import hub
from hmi.live.machine_summary import machine_summary
from hmi.live.sessions import Login, open_logins

LOGGED_OUT = 4401
BAD_MESSAGE = 4400
TOO_SLOW = 4408

MOST_UNITS = 500
HEARTBEAT_SECONDS = 2
ACK_SECONDS = 30
_LONGEST_FILTER = 200


class _Topic(NamedTuple):
    units: set[int]
    channel: int | None
    alarms: AlarmScope
    language: str
    machines: set[int]
    alarm_list: AlarmFilter | None


class LiveConsumer(AsyncWebsocketConsumer):
    """Sends live values and alarms to one browser.

    Its query has `unit=ID`, repeated for several, and `&channel=N` for one loop alone.

    Each socket gets the alarm banner in its `&language`, and with `&alarms=shown` also the alarms of its own units or
    loop. `&machine=ID`, repeated for several, adds the state of those machines. `&list=N` adds the first N rows of the
    alarm list, which `&aside=1`, `&of=MACHINE` and `&filter=WORDS` choose.

    Nothing more is sent until the last message is acknowledged, and then only the newest of each unit. So a stalled
    browser holds no memory, and is never fed a backlog of old values.
    """

    # The hub listens for everyone, so a socket needs no channel of its own.
    channel_layer_alias = "none"

    def __init__(self) -> None:
        super().__init__()
        self._changed_units: set[int] = set()
        self._changed = asyncio.Event()
        self._acknowledged = asyncio.Event()
        self._alarm_summary_version = 0
        self._machines_sent: dict[int, str] = {}
        self._alarm_list: AlarmList | None = None
        self._closing_code: int | None = None
        self._clean_ups: list[Callable[[], object]] = []

    async def __call__(self, *args: Any) -> None:
        try:
            await super().__call__(*args)
        finally:
            for clean_up in self._clean_ups:
                clean_up()

    async def dispatch(self, message: dict[str, Any]) -> None:
        # Channels' own goes to another thread for each message, to tidy database connections that we do not use.
        await getattr(self, message["type"].replace(".", "_"))(message)

    async def connect(self) -> None:
        user: Any = self.scope["user"]
        topic = _topic(self.scope["query_string"])
        if not user.is_authenticated or not _is_our_origin(dict(self.scope["headers"])) or not topic:
            await self.close()
            return
        units = topic.units
        await self.accept()
        open_logins[self._log_out] = Login(self.scope["session"].session_key or "", user.pk, user.password)
        self._changed_units = units & hub.states.keys()
        if topic.alarm_list:
            self._alarm_list = AlarmList(topic.alarm_list, topic.language, alarm_summary, hub)
        sender = asyncio.create_task(self._send_changes(topic))
        alarm_summary.watchers.add(self._changed.set)
        self._clean_ups = [
            self._watch_machines(topic),
            hub.watch(units, self._unit_changed),
            sender.cancel,
            lambda: open_logins.pop(self._log_out),
            lambda: alarm_summary.watchers.discard(self._changed.set),
        ]

    async def receive(self, text_data: str | None = None, bytes_data: bytes | None = None) -> None:
        if text_data == "ack" and not self._acknowledged.is_set():
            self._acknowledged.set()
        else:
            self._end(BAD_MESSAGE)

    def _watch_machines(self, topic: _Topic) -> Callable[[], None]:
        def judged() -> None:
            if machine_summary.views(topic.machines, topic.language) != self._machines_sent:
                self._changed.set()

        def stop() -> None:
            machine_summary.watchers.discard(judged)
            stop_judging()

        stop_judging = machine_summary.watch(topic.machines)
        if topic.machines:
            machine_summary.watchers.add(judged)
        return stop

    def _changed_machines(self, topic: _Topic) -> str:
        sent, self._machines_sent = self._machines_sent, machine_summary.views(topic.machines, topic.language)
        return ",".join(view for pk, view in self._machines_sent.items() if sent.get(pk) != view)

    def _unit_changed(self, unit: int) -> None:
        self._changed_units.add(unit)
        self._changed.set()

    def _log_out(self) -> None:
        self._end(LOGGED_OUT)

    def _end(self, code: int) -> None:
        self._closing_code = self._closing_code or code
        self._changed.set()
        self._acknowledged.set()

    async def _send_changes(self, topic: _Topic) -> None:
        with suppress(OSError, RuntimeError):  # the browser has gone
            while self._closing_code is None:
                try:
                    async with asyncio.timeout(ACK_SECONDS):
                        await self._send_newest(topic)
                except TimeoutError:
                    self._end(TOO_SLOW)
                with suppress(TimeoutError):
                    async with asyncio.timeout(HEARTBEAT_SECONDS):
                        await self._changed.wait()
            await self.close(self._closing_code)

    async def _send_newest(self, topic: _Topic) -> None:
        units = self._changed_units
        self._changed_units = set()
        self._changed.clear()
        self._acknowledged.clear()
        texts = ",".join(hub.states[unit].text(topic.channel, topic.language) for unit in units)
        if self._alarm_summary_version == alarm_summary.version:
            alarms = "null"
        else:
            alarms = alarm_summary.text(topic.language, topic.alarms)
        self._alarm_summary_version = alarm_summary.version
        listed = await self._alarm_list.news() if self._alarm_list else {}
        times = f'"now":{hub.clock.monotonic():.3f},"clock":{hub.clock.epoch_ms()}'
        more = f',"machines":[{self._changed_machines(topic)}]' if topic.machines else ""
        more += "".join(f',"{name}":{_compact(value)}' for name, value in listed.items())
        await self.send(f'{{{times},"units":[{texts}],"alarms":{alarms}{more}}}')
        await self._acknowledged.wait()


def _compact(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def _topic(query: bytes) -> _Topic | None:
    try:
        asked = parse_qs(query.decode(), max_num_fields=MOST_UNITS + 8)
        channel = int(asked["channel"][0]) if "channel" in asked else None
        language = next((code for code, _ in settings.LANGUAGES if [code] == asked.get("language")), "en")
        units, machines = ({int(pk) for pk in asked.get(name, [])} for name in ("unit", "machine"))
        alarms = AlarmScope(frozenset(units), channel) if asked.get("alarms") == ["shown"] else BANNER
        return _Topic(units, channel, alarms, language, machines, _alarm_filter(asked) if "list" in asked else None)
    except ValueError:
        return None


def _alarm_filter(asked: dict[str, list[str]]) -> AlarmFilter:
    words = searchable(asked.get("filter", [""])[0][:_LONGEST_FILTER]).split()
    machine = int(asked["of"][0]) if "of" in asked else None
    return AlarmFilter(max(0, int(asked["list"][0])), "aside" in asked, machine, tuple(words))


def _is_our_origin(headers: dict[bytes, bytes]) -> bool:
    """Says whether the socket was opened by one of our own pages, or by no page at all.

    A browser always names the page that opened the socket. Another site's page must not ride on our cookie.
    """
    if b"origin" not in headers:
        return True
    origin = headers[b"origin"].decode("latin-1")
    host = headers.get(b"host", b"").decode("latin-1")
    with suppress(ValueError):
        return origin in settings.CSRF_TRUSTED_ORIGINS or (bool(host) and urlsplit(origin).netloc == host)
    return False
