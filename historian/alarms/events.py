"""What is worth a line in the journal and nobody's attention."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress

import numpy as np

from devices.catalog.items import Item
from devices.catalog.points import Held, Unread
from devices.catalog.readings import Readings
from devices.catalog.settings import Settings
from devices.errors import Refused
from devices.frames import Frame, Row, Status, is_usable
from devices.messages import Message
from historian.alarms.device_alarms import name_of
from historian.models.alarm_kinds import AlarmKey, AlarmText, Kind

Events = Iterator[tuple[AlarmKey, AlarmText]]
_HeldByItem = Mapping[Item, Mapping[int | None, Held]]

# The codes of two events. A change of mode has its status bit's name, and `on` or `off`.
TUNING_STARTED, TUNING_ENDED = "autotune_on", "autotune_off"

_TUNED = ("p", "i", "d")
# For each bit: its kind, and the words for going off and for coming on.
_FLAGS = {
    Status.RUN: (Kind.MODE, "STOP", "RUN"),
    Status.MANUAL: (Kind.MODE, Message("Automatic control"), Message("Manual control")),
    Status.REMOTE: (Kind.MODE, Message("Local SV"), Message("Remote SV")),
    Status.AUTOTUNE: (Kind.MODE, Message("Autotuning ended"), Message("Autotuning started")),
    Status.CONTROL_OFF: (Kind.MODE, Message("Controlling again"), Message("Not controlling")),
    Status.RISE_COMPLETE: (Kind.RISE_COMPLETE, None, ""),
}


class ModeChanges:
    """Remembers each channel's last true status, so that a change during an outage is seen after it."""

    def __init__(self, unit: int) -> None:
        self._unit = unit
        self._statuses: dict[int, int] = {}

    def since_last(self, frame: Frame, settings: Settings) -> Events:
        true = np.flatnonzero(is_usable(Row.STATUS, frame.counts[Row.QUALITY])).tolist()
        statuses = frame.counts[Row.STATUS].tolist()
        before, now = self._statuses, {frame.shape.channels[position]: statuses[position] for position in true}
        self._statuses = before | now
        changed = {channel: status for channel, status in now.items() if before.get(channel, status) != status}
        for bit, (kind, *names) in _FLAGS.items() if changed else ():
            for state, name in zip((0, bit.value), names, strict=True):
                moved = [n for n, status in changed.items() if status & bit.value == state != before[n] & bit.value]
                words = AlarmText(name or "", code=f"{bit.name}_{'on' if state else 'off'}".lower())
                if bit is Status.AUTOTUNE:
                    for channel in moved:
                        yield AlarmKey(self._unit, kind, channel), words._replace(value=_tuning(settings, channel))
                    continue
                if name is not None:
                    whole_unit = len(moved) == len(now) > 1
                    yield from (
                        (AlarmKey(self._unit, kind, channel), words) for channel in ([None] if whole_unit else moved)
                    )


class SettingChanges:
    def __init__(self, unit: int) -> None:
        self._unit = unit
        self._held: _HeldByItem = {}

    def since_last(self, settings: Settings, written: Collection[tuple[str, int | None]]) -> Events:
        """The settings that someone else has changed. `written` has those that Ondo may have, by key and number."""
        before = self._held
        now = settings.readings.running()
        self._held = now
        switched = _numbers_changed("area", before, now)
        tuned = _numbers_changed("autotune", before, now)
        old = Settings(settings.layout, Readings(settings.readings.catalog, before))
        for item, values in now.items():
            if item.read_only or item.seen_in_scan or before.get(item, values) == values:
                continue
            for number, held in values.items():
                explained = (item.in_area and number in switched) or (item.key in _TUNED and number in tuned)
                if before[item].get(number, held) != held and not explained and (item.key, number) not in written:
                    words = AlarmText(item.name, _described(settings, item, number), _described(old, item, number))
                    yield self._alarm_key(settings, item, number), words

    def _alarm_key(self, settings: Settings, item: Item, number: int | None) -> AlarmKey:
        module = settings.point(item.key, number).location.module
        if settings.readings.catalog.is_of_a_loop(item):
            return AlarmKey(self._unit, Kind.SETTING, number)
        return AlarmKey(self._unit, Kind.SETTING, part=name_of(module) if module else "")


def _numbers_changed(key: str, before: _HeldByItem, now: _HeldByItem) -> set[int | None]:
    """Where the item with this key has changed. It is empty for an item that the unit lacks."""
    items = [item for item in now.keys() & before if item.key == key]
    return {number for item in items for number, _ in now[item].items() ^ before[item].items()}


def _tuning(settings: Settings, channel: int) -> str:
    keys = [key for key in _TUNED if key in settings.readings.catalog]
    with suppress(Unread, Refused):
        return ", ".join(f"{key.upper()} {settings.point(key, channel).value}" for key in keys)
    return ""


def _described(settings: Settings, item: Item, number: int | None) -> str:
    point = settings.point(item.key, number)
    with suppress(Unread, Refused):
        return point.describe(point.value)
    return f"{point.held} (unscaled)"
