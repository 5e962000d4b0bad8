"""Where notifications go, and the log of what was sent."""

from django import forms
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_http_methods, require_POST, require_safe
from django_htmx.http import HttpResponseClientRefresh

from devices.errors import Refused
from devices.messages import Message
from devices.models import Machine, Unit
from historian.alarms import notifications, senders
from historian.models import Notification, NotificationRoute
from historian.models.alarm_kinds import Priority
from hmi.accounts.audit import record_change
from hmi.fields import WholeSecondsField
from hmi.forms import ModelForm
from hmi.pages.alarms.current import for_supervisors
from hmi.pages.common.dialogs import ask


class RouteForm(ModelForm[NotificationRoute]):
    address = forms.CharField(
        label=_("Apprise URL"),
        max_length=2000,
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        help_text=_(
            "Such as mailtos://USER:PASSWORD@HOST?to=ADDRESS, or the https:// address of a Teams workflow, of Slack or "
            "of any webhook. It is never shown again. Leave it empty to keep the one that is stored."
        ),
    )
    units = forms.ModelMultipleChoiceField(
        Unit.objects.in_service(),
        label=_("Whole units"),
        help_text=_("With no machine and no unit, it is told of all."),
        required=False,
        widget=forms.CheckboxSelectMultiple,
    )
    machines = forms.ModelMultipleChoiceField(
        Machine.objects.in_service().filter(unit=None),
        label=_("Machines"),
        required=False,
        widget=forms.CheckboxSelectMultiple,
    )
    field_order = ["name", "address"]

    class Meta:
        model = NotificationRoute
        fields = [
            "name",
            "least_priority",
            "machines",
            "units",
            "delay",
            "sends_alarms",
            "sends_shift_reports",
            "enabled",
        ]
        field_classes = {"delay": WholeSecondsField}

    def clean_address(self) -> str:
        if url := self.cleaned_data["address"]:
            try:
                self.instance.service = senders.service_of(url)
                self.instance.url = url
            except Refused as refusal:
                raise forms.ValidationError(str(refusal)) from None
        return str(url)


@require_safe
@for_supervisors
def routes(request: HttpRequest) -> HttpResponse:
    page = Paginator(Notification.objects.all(), 30).get_page(request.GET.get("page"))
    return render(
        request,
        "alarms/routes.html",
        {"routes": NotificationRoute.objects.prefetch_related("units", "machines"), "page": page},
    )


@sensitive_post_parameters("address")
@require_http_methods(["GET", "POST"])
@for_supervisors
def edit(request: HttpRequest, route_id: int | None = None) -> HttpResponse:
    route = NotificationRoute() if route_id is None else get_object_or_404(NotificationRoute, pk=route_id)
    before = _summary(route) if route.pk else ""

    def save(form: RouteForm) -> HttpResponse:
        after = _summary(form.save()) + (", new URL" if form.cleaned_data["address"] else "")
        record_change(request, Message("Notification route {route}", route=route), before, after)
        return HttpResponseClientRefresh()

    form = RouteForm(request.POST or None, instance=route)
    form.fields["address"].required = not route.pk
    return ask(request, form, _("Notification route"), save)


@require_POST
@for_supervisors
def test(request: HttpRequest, route_id: int) -> HttpResponse:
    notifications.send_test(get_object_or_404(NotificationRoute, pk=route_id))
    return redirect("routes")


@require_POST
@for_supervisors
def delete(request: HttpRequest, route_id: int) -> HttpResponse:
    route = get_object_or_404(NotificationRoute, pk=route_id)
    record_change(request, Message("Notification route {route}", route=route), _summary(route), "deleted")
    route.delete()
    return HttpResponseClientRefresh()


def _summary(route: NotificationRoute) -> str:
    units = ", ".join(map(str, route.places)) or "all units"
    use = "in use" if route.enabled else "not in use"
    return f"{route.service}, down to {Priority(route.least_priority).word}, {units}, after {route.delay} s, {use}"
