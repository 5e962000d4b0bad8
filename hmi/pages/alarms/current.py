"""The live list, which the browser draws from its socket, and what can be done from it."""

from datetime import timedelta

from django import forms
from django.contrib.auth.decorators import permission_required
from django.http import HttpRequest, HttpResponse, HttpResponseBadRequest
from django.shortcuts import get_object_or_404, render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from historian.alarms import actions
from historian.models import Alarm
from hmi.accounts.audit import user_of
from hmi.pages.common.dialogs import ask
from hmi.pages.common.machines import chosen_machine

for_supervisors = permission_required("historian.configure_alarm", raise_exception=True)

_FOR_GOOD = 0


class AcknowledgeForm(forms.Form):
    # Those that the person saw. One that has been raised since is not among them.
    ids = forms.RegexField(r"^[0-9]{1,15}(,[0-9]{1,15})*$")
    comment = forms.CharField(max_length=500, required=False)


class ShelfForm(forms.Form):
    verb = _("Shelve")
    advice = _("It leaves the banner and makes no sound or notification. Its changes are still journalled.")

    reason = forms.CharField(label=_("Reason"), max_length=400, widget=forms.TextInput({"autofocus": True}))
    minutes = forms.TypedChoiceField(
        label=_("For how long"),
        coerce=int,
        initial=60,
        choices=[
            (15, _("15 min")),
            (60, _("1 h")),
            (480, _("8 h")),
            (1440, _("24 h")),
            (10080, _("7 d")),
            (_FOR_GOOD, _("Out of service, until it is put back")),
        ],
    )


@require_safe
def alarm_list(request: HttpRequest) -> HttpResponse:
    return render(request, "alarms/list.html", chosen_machine(request, or_the_first=False))


@require_POST
@permission_required("historian.acknowledge_alarm", raise_exception=True)
def acknowledge(request: HttpRequest) -> HttpResponse:
    form = AcknowledgeForm(request.POST)
    if not form.is_valid():
        return HttpResponseBadRequest()
    ids = [int(text) for text in form.cleaned_data["ids"].split(",")[:20_000]]
    actions.acknowledge(ids, user_of(request).username, form.cleaned_data["comment"])
    return HttpResponse(status=204)


@require_http_methods(["GET", "POST"])
@for_supervisors
def shelve(request: HttpRequest, alarm_id: int) -> HttpResponse:
    def act(form: ShelfForm) -> None:
        who = user_of(request).username
        reason = form.cleaned_data["reason"]
        minutes = form.cleaned_data["minutes"]
        if minutes == _FOR_GOOD:
            actions.take_out_of_service([alarm_id], who, reason)
        else:
            actions.shelve([alarm_id], who, reason, timedelta(minutes=minutes))

    return ask(request, ShelfForm(request.POST or None), get_object_or_404(Alarm, pk=alarm_id).message, act)


@require_POST
@for_supervisors
def put_back(request: HttpRequest, alarm_id: int) -> HttpResponse:
    actions.put_back([get_object_or_404(Alarm, pk=alarm_id).pk], user_of(request).username)
    return HttpResponse(status=204)
