"""The root of all URLs. Each package of pages has its own list."""

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.views import LogoutView
from django.http import Http404, HttpRequest, HttpResponse
from django.urls import include, path
from django.views.decorators.http import require_safe
from django.views.i18n import JavaScriptCatalog, set_language

from hmi.accounts.views import LoginView
from hmi.api import api_urls
from hmi.api.metrics import metrics
from hmi.runtime.environment import TLS_FOLDER
from hmi.web.options import AUTHORITY_FILE


@login_not_required
def healthz(request: HttpRequest) -> HttpResponse:
    return HttpResponse("ok\n", content_type="text/plain")


@login_not_required
@require_safe
def authority_certificate(request: HttpRequest) -> HttpResponse:
    """Serves the certificate of Ondo's own authority.

    It is public, and a computer needs it before anyone can log in without a warning.
    """
    try:
        certificate = (settings.DATA_FOLDER / TLS_FOLDER / AUTHORITY_FILE).read_bytes()
    except FileNotFoundError:
        raise Http404 from None
    return HttpResponse(certificate, content_type="application/x-x509-ca-cert")


handler500 = "hmi.pages.common.errors.server_error"

urlpatterns = [
    path("healthz", healthz),
    path(AUTHORITY_FILE, authority_certificate),
    path("metrics", metrics),
    path("api/v1/", api_urls()),
    path("words.js", login_not_required(JavaScriptCatalog.as_view(packages=["hmi"])), name="words"),
    path("language/", login_not_required(set_language), name="set_language"),
    path("login/", LoginView.as_view(), name="login"),
    path("logout/", LogoutView.as_view(), name="logout"),
    path("alarms/", include("hmi.pages.alarms.urls")),
    path("", include("hmi.pages.machines.urls")),
    path("", include("hmi.pages.plant.urls")),
    path("", include("hmi.pages.trends.urls")),
    path("", include("hmi.pages.recipes.urls")),
    path("", include("hmi.pages.loads.urls")),
    path("", include("hmi.pages.runs.urls")),
    path("", include("hmi.pages.health.urls")),
    path("", include("hmi.pages.snapshots.urls")),
    path("", include("hmi.pages.plc.urls")),
    path("", include("hmi.pages.settings.urls")),
]
