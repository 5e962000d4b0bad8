"""The site's name, time zone, language and rules."""

from zoneinfo import available_timezones

from django import forms
from django.conf import settings
from django.contrib import messages
from django.contrib.auth.decorators import permission_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods

from devices.messages import Message
from hmi.accounts.audit import record_change
from hmi.fields import WholeMinutesField
from hmi.forms import ModelForm
from hmi.models import Site


def _time_zones() -> list[tuple[str, str]]:
    return [
        ("", _("The server's (%s)") % settings.TIME_ZONE),
        *((zone, zone) for zone in sorted(available_timezones())),
    ]


class SiteForm(ModelForm[Site]):
    time_zone = forms.ChoiceField(label=_("Time zone"), choices=_time_zones, required=False)

    class Meta:
        model = Site
        fields = ["name", "time_zone", "language", "idle_minutes", "needs_approval"]
        field_classes = {"idle_minutes": WholeMinutesField}


@require_http_methods(["GET", "POST"])
@permission_required("hmi.change_site", raise_exception=True)
def site(request: HttpRequest) -> HttpResponse:
    before = str(Site.load())
    form = SiteForm(request.POST or None, instance=Site.load())
    if not form.is_valid():
        return render(request, "settings/site.html", {"form": form})
    record_change(request, Message("Site"), before, str(form.save()))
    messages.success(request, _("Saved."))
    return redirect("site")
