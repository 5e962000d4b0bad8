"""Ending idle sessions.

A session that can change anything ends when it is left alone. A viewer's wall display stays.
"""

import time
from typing import Any

from django.contrib.sessions.backends.base import SessionBase, UpdateError
from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin

from devices.clock import CLOCK_TOLERANCE

_VIEWER_SECONDS = 400 * 86_400  # the longest that a browser keeps a cookie
_RENEW_SECONDS = 30
_RENEWED = "renewed"


class IdleTimeout(MiddlewareMixin):
    """Puts off the end of a session whenever its person does something."""

    def process_response(self, request: Any, response: HttpResponse) -> HttpResponse:
        if (
            hasattr(request, "site")
            and response.status_code < 500
            and (_is_a_persons_doing(request) or _was_renewed_in_the_future(request.session))
            and request.user.is_authenticated
        ):
            seconds = 60 * request.site.idle_minutes if request.user.get_all_permissions() else _VIEWER_SECONDS
            renewed, length = request.session.get(_RENEWED, (0, 0))
            if length != seconds or abs(time.time() - renewed) > _RENEW_SECONDS:
                _renew(request.session, seconds)
        return response


def _renew(session: SessionBase, seconds: int) -> None:
    session[_RENEWED] = (time.time(), seconds)
    session.set_expiry(seconds)
    try:
        session.save()
    except UpdateError:  # the disk is full, and pages must go on showing live values
        session.modified = False


def _was_renewed_in_the_future(session: SessionBase) -> bool:
    """Says whether the clock has been set back since the session was renewed.

    Its idle time then starts again. It would otherwise last until that future.
    """
    renewed, _length = session.get(_RENEWED, (0, 0)) if session.accessed else (0, 0)
    return bool(renewed > time.time() + CLOCK_TOLERANCE.total_seconds())


def _is_a_persons_doing(request: HttpRequest) -> bool:
    """Says whether a request counts as activity.

    A page's own refreshes are GETs by script, and do not count.
    """
    by_script = (
        "HX-Request" in request.headers or request.path.startswith("/api/") or request.path in ("/healthz", "/words.js")
    )
    return request.method != "GET" or not by_script
