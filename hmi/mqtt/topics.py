import re
from urllib.parse import quote

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

# Brokers hang up on a topic that holds a control character or one of Unicode's noncharacters.
_PLANE_ENDS = "".join(chr(plane << 16 | end) for plane in range(17) for end in (0xFFFE, 0xFFFF))
_FORBIDDEN = f"+#\x00-\x1f\x7f-\x9f\ufdd0-\ufdef{_PLANE_ENDS}"


def status_topic(prefix: str) -> str:
    return f"{prefix}/status"


def alarms_topic(prefix: str) -> str:
    return f"{prefix}/alarms"


def values_topic(prefix: str, unit_name: str) -> str:
    level = re.sub(f"[%/{_FORBIDDEN}]", lambda found: quote(found[0], safe=""), unit_name)
    return f"{prefix}/units/{level}/values"


def validate_prefix(prefix: str) -> None:
    if re.search(f"[{_FORBIDDEN}]", prefix):
        raise ValidationError(_("A topic cannot hold +, # or control characters."))
    if prefix.startswith("$") or "" in prefix.split("/"):
        raise ValidationError(_("A prefix cannot start with $, start or end with a slash, or hold two in a row."))
