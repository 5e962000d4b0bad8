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
from hmi.pages.plant import autotuning, faceplate, many_zones, overview, parameters, search, signals, writes
from hmi.pages.trends import replay, trends
from hmi.runtime.environment import TLS_FOLDER
from hmi.web.options import AUTHORITY_FILE


@login_not_required
def healthz(request: HttpRequest) -> HttpResponse:
    return HttpResponse("ok\n", content_type="text/plain")


@login_not_required
@require_safe
def authority_certificate(request: HttpRequest) -> HttpResponse:
    """It is public, and a computer needs it before anyone can log in without a warning."""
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
    path("", overview.overview, name="overview"),
    path("units/<int:unit_id>/", overview.unit, name="unit"),
    path("units/<int:unit_id>/channels/<int:number>/", faceplate.faceplate, name="faceplate"),
    path("units/<int:unit_id>/channels/<int:number>/controls/", faceplate.controls, name="controls"),
    path("units/<int:unit_id>/channels/<int:number>/band/", faceplate.band, name="band"),
    path("units/<int:unit_id>/channels/<int:number>/name/", faceplate.name, name="channel-name"),
    path("units/<int:unit_id>/write/<str:key>/", writes.dialog, name="write"),
    path("units/<int:unit_id>/replay/", replay.replay, name="replay"),
    path("units/<int:unit_id>/replay/frames/", replay.frames, name="replay-frames"),
    path("alarms/", include("hmi.pages.alarms")),
    path("", include("hmi.pages.recipes")),
    path("", include("hmi.pages.settings")),
    path("machines/<int:machine_id>/", overview.machine, name="machine"),
    path("units/<int:unit_id>/signals/", signals.signals, name="signals"),
    path("units/<int:unit_id>/parameters/", parameters.parameters, name="parameters"),
    path("", include("hmi.pages.plc")),
    path("parameters/<int:bulk_read_id>/", parameters.reading, name="parameter-reading"),
    path("units/<int:unit_id>/channels/<int:number>/autotuning/", autotuning.autotuning, name="autotuning"),
    path("zones/<str:action>/", many_zones.many_zones, name="many-zones"),
    path("search/", search.loops, name="search"),
    path("trend/", trends.trend, name="trend"),
    path("trend/views/", trends.save_view, name="save-view"),
    path("trend/views/<int:view_id>/delete/", trends.delete_view, name="delete-view"),
    path("commands/<int:command_id>/", writes.outcome, name="outcome"),
]
