"""What an MQTT topic may hold."""

import re

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

# Brokers hang up on a topic that holds a control character or one of Unicode's noncharacters.
_PLANE_ENDS = "".join(chr(plane << 16 | end) for plane in range(17) for end in (0xFFFE, 0xFFFF))


FORBIDDEN_IN_TOPICS = f"+#\x00-\x1f\x7f-\x9f\ufdd0-\ufdef{_PLANE_ENDS}"


def validate_prefix(prefix: str) -> None:
    if re.search(f"[{FORBIDDEN_IN_TOPICS}]", prefix):
        raise ValidationError(_("A topic cannot hold +, # or control characters."))
    if prefix.startswith("$") or "" in prefix.split("/"):
        raise ValidationError(_("A prefix cannot start with $, start or end with a slash, or hold two in a row."))
