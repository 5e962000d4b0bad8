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
    level = re.sub(f"[%/{FORBIDDEN_IN_TOPICS}]", lambda found: quote(found[0], safe=""), unit_name)
    return f"{prefix}/units/{level}/values"
