"""What the zones that are in alarm read now, beside the value that each alarm was raised at."""

import json
from collections.abc import Sequence

from devices.frames import Row
from historian.alarms.device_alarms import shown
from historian.models import Alarm
from historian.models.alarm_kinds import Kind
from hmi.live.hub import Hub

_MOST = 500
_OF_THE_HEATER = (Kind.HEATER_BREAK, Kind.RELAY_WELDED)


def present_values(alarms: Sequence[Alarm], hub: Hub) -> str:
    """JSON with a text for each alarm's key. One whose zone has no true and current value is left out."""
    values, now = {}, hub.clock.monotonic()
    for alarm in alarms[:_MOST]:
        state = hub.states.get(alarm.unit_id or 0)
        if (
            alarm.channel
            and state
            and not state.is_stale(now)
            and state.frame
            and alarm.channel in state.frame.shape.positions
        ):
            rows = (Row.PV, Row.CURRENT) if alarm.kind in _OF_THE_HEATER else (Row.PV,)
            values[alarm.key] = ", ".join(filter(None, (shown(state.frame, row, alarm.channel) for row in rows)))
    return json.dumps(values, ensure_ascii=False, separators=(",", ":"))
