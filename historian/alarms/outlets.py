"""Apprise, kept to mail, Teams, Slack and webhooks, and kept from giving away a URL's secrets."""

import logging
import re
from urllib.parse import parse_qsl, unquote

from django.utils.translation import gettext as _

from devices.errors import Refused

_SCHEMES = frozenset("mailto mailtos workflow workflows msteams slack json jsons form forms xml xmls https".split())  # noqa: SIM905
# These would have Apprise read a file on the server.
_FILE_OPTIONS = ("template", "pgp")
_SECONDS = 20


def service_of(url: str) -> str:
    """Raises Refused, with no part of the URL in its message."""
    import apprise  # it takes a second to load, and most sites never need it

    options = [name.lower() for name, _value in parse_qsl(url.partition("?")[2].replace(";", "&"))]
    if any(name.strip().startswith(_FILE_OPTIONS) for name in options):
        raise Refused(_("Templates and key files are not supported."))
    known = url.partition("://")[0].lower() in _SCHEMES and not re.search(r"\s", url)
    if not (service := apprise.Apprise.instantiate(url) if known else None):
        raise Refused(_("That is not an Apprise URL for mail, Teams, Slack or a webhook."))
    return str(service.service_name)


def send(url: str, title: str, body: str) -> str:
    """Returns the reason for a failure, or nothing."""
    import apprise

    # With no images, no service is pointed at the internet for a logo.
    asset = apprise.AppriseAsset(app_id="Ondo", app_desc="Ondo", image_url_mask="", image_url_logo="")
    outlet = apprise.Apprise(asset=asset)
    outlet.add(apprise.Apprise.instantiate(url, asset=asset) or [])
    result = outlet.notify(
        body, title, body_format=apprise.NotifyFormat.TEXT, timeout=_SECONDS, log_level=logging.WARNING
    )
    if result:
        return ""
    return _without_secrets(" ".join(entry.message for entry in result.logs()), url) or _("It could not be sent.")


def _without_secrets(text: str, url: str) -> str:
    parts = {form for part in re.split(r"[/:@?&=]", url.partition("://")[2]) for form in (part, unquote(part))}
    for part in sorted(filter(None, parts), key=len, reverse=True):
        text = re.sub(rf"(?<![^\W_]){re.escape(part)}(?![^\W_])", "…", text)
    return text[:500]
