"""Sending notifications through Apprise: only by mail, Teams, Slack and webhooks, and with a URL's secrets hidden."""

import logging
import re
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

from django.utils.translation import gettext as _

from devices.errors import Refused
from devices.parsing.hosts import url_in_decimal

_SCHEMES = frozenset("mailto mailtos workflow workflows slack json jsons form forms xml xmls http https".split())  # noqa: SIM905
# These would have Apprise read a file on the server.
_FILE_OPTIONS = ("template", "pgp")
# To connect and to read. A receiver that is given up on has usually got the message, and would get it again.
_TIMEOUTS = {"cto": 10, "rto": 30}
_SECONDS = 60


def service_of(url: str) -> str:
    """Checks a URL, and returns the name of its service.

    Raises Refused, with no part of the URL in its message.
    """
    import apprise  # it takes a second to load, and most sites never need it

    if url.lower().startswith("msteams://"):
        raise Refused(_("Teams has retired its connectors. Paste the address of a Teams workflow instead."))
    known = url.partition("://")[0].lower() in _SCHEMES and not re.search(r"\s", url)
    url = _for_apprise(url) if known else url
    options = [name.lower() for name, _value in parse_qsl(url.partition("?")[2].replace(";", "&"))]
    if any(name.strip().startswith(_FILE_OPTIONS) for name in options):
        raise Refused(_("Templates and key files are not supported."))
    if not (service := apprise.Apprise.instantiate(url) if known else None):
        raise Refused(_("That is not an Apprise URL for mail, Teams, Slack or a webhook."))
    return str(service.service_name)


def send(url: str, title: str, body: str) -> str:
    """Sends one notification. Returns the reason for a failure, or an empty string."""
    import apprise

    # With no images, no service is pointed at the internet for a logo.
    # A redirect would be followed with a GET, which loses the message and looks like a success.
    asset = apprise.AppriseAsset(
        app_id="Ondo", app_desc="Ondo", image_url_mask="", image_url_logo="", http_redirects=False
    )
    sender = apprise.Apprise(asset=asset)
    sender.add(apprise.Apprise.instantiate(_with_timeouts(_for_apprise(url_in_decimal(url))), asset=asset) or [])
    result = sender.notify(
        body, title, body_format=apprise.NotifyFormat.TEXT, timeout=_SECONDS, log_level=logging.WARNING
    )
    if result:
        return ""
    return _without_secrets(" ".join(entry.message for entry in result.logs()), url) or _("It could not be sent.")


def _for_apprise(url: str) -> str:
    """Turns a web address into a URL that Apprise takes.

    Apprise knows the web addresses that Teams and Slack give. Any other is taken for a webhook that takes JSON.
    """
    import apprise

    scheme = {"http": "json", "https": "jsons"}.get(url.partition("://")[0].lower())
    if scheme is None or apprise.Apprise.instantiate(url):
        return url
    try:
        parts = urlsplit(url)
    except ValueError:
        return url
    # Apprise passes a parameter on if its name starts with a minus, and takes any other for an option of its own.
    passed_on = [(f"-{name}", value) for name, value in parse_qsl(parts.query, keep_blank_values=True)]
    return f"{scheme}://{parts.netloc}{parts.path}?{urlencode(passed_on, quote_via=quote)}".removesuffix("?")


def _with_timeouts(url: str) -> str:
    """Adds our timeouts to a URL, unless it states its own."""
    stated = {name.lower() for name, _value in parse_qsl(url.partition("?")[2])}
    ours = {name: seconds for name, seconds in _TIMEOUTS.items() if name not in stated}
    return f"{url}{'&' if '?' in url else '?'}{urlencode(ours)}" if ours else url


def _without_secrets(text: str, url: str) -> str:
    parts = {form for part in re.split(r"[/:@?&=]", url.partition("://")[2]) for form in (part, unquote(part))}
    for part in sorted(filter(None, parts), key=len, reverse=True):
        text = re.sub(rf"(?<![^\W_]){re.escape(part)}(?![^\W_])", "…", text)
    return text[:500]
