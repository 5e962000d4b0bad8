"""The answer to a request that has failed."""

import sys

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string
from django.views import defaults

from hmi.runtime.logs import OUTAGES, is_damage

_RETRY_SECONDS = 5


def server_error(request: HttpRequest) -> HttpResponse:
    """Answers 503 if the database is away or damaged, and 500 for any other failure."""
    error = sys.exception()
    if is_damage(error):
        detail = "The database file is damaged. Restore a backup."
    elif isinstance(error, OUTAGES):
        detail = "The database is away, or its disk is full."
    else:
        return defaults.server_error(request)
    headers = {"Retry-After": str(_RETRY_SECONDS)}
    if request.path.startswith("/api/"):
        return JsonResponse({"detail": detail}, status=503, headers=headers)
    return HttpResponse(render_to_string("500.html"), status=503, headers=headers)
