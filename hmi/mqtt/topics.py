"""The names of the MQTT topics."""

import re
from urllib.parse import quote

from hmi.models.mqtt_topics import (
    FORBIDDEN_IN_TOPICS,
    validate_prefix,  # noqa: F401 (a released migration names it here)
)


def status_topic(prefix: str) -> str:
    return f"{prefix}/status"


def alarms_topic(prefix: str) -> str:
    return f"{prefix}/alarms"


def values_topic(prefix: str, unit_name: str) -> str:
    return f"{prefix}/units/{_level(unit_name)}/values"


def machine_topic(prefix: str, machine_name: str) -> str:
    return f"{prefix}/machines/{_level(machine_name)}/state"


def _level(name: str) -> str:
    return re.sub(f"[%/{FORBIDDEN_IN_TOPICS}]", lambda found: quote(found[0], safe=""), name)
