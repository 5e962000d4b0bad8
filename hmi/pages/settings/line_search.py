"""Searching a serial line. Each request makes one attempt and asks for the next, so leaving the page ends it."""

import asyncio
import json
from typing import Any
from urllib.parse import urlencode

from django import forms
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_http_methods

from devices import inventory
from devices.drivers import search as searching
from devices.drivers.typed_url import serial_port_named
from devices.errors import DeviceError, Refused
from devices.links.endpoint import Endpoint
from devices.links.serial_port import port_names
from devices.models import Unit
from devices.parsing.hosts import parse_host
from devices.parsing.text import plain
from hmi.pages.settings.unit_form import FRAMINGS, UnitForm
from hmi.pages.settings.units import for_engineers


class SearchForm(forms.Form):
    place = forms.CharField(
        label=_("Serial port, or HOST:PORT"), max_length=200, widget=forms.TextInput({"list": "ports", "class": "wide"})
    )
    framing = forms.ChoiceField(label=_("Framing"), choices=FRAMINGS)
    addresses = forms.TypedChoiceField(
        label=_("Addresses"), coerce=int, choices=[(searching.WIRE_ADDRESSES, "0-15"), (100, "0-99")]
    )
    step = forms.IntegerField(required=False, min_value=0, widget=forms.HiddenInput)
    # Once a speed and a protocol have answered, the rest of the line has them too.
    answered = forms.BooleanField(required=False, widget=forms.HiddenInput)


@require_http_methods(["GET", "POST"])
@for_engineers
def search(request: HttpRequest) -> HttpResponse:
    if request.method == "GET":
        form = SearchForm()
        return render(request, "settings/search_line.html", {"filters": form.visible_fields(), "ports": port_names()})
    form = SearchForm(request.POST)
    try:
        context = _attempt(**form.cleaned_data) if form.is_valid() else {"problem": form.errors.as_text()}
    except DeviceError as failure:
        context = {"problem": str(failure)}
    return render(request, "settings/_search_step.html", context)


def _attempt(place: str, framing: str, addresses: int, step: int | None, answered: bool) -> dict[str, Any]:
    host, _colon, port = plain(place).rpartition(":")
    is_a_device_server = bool(host) and port.isdecimal() and "/" not in place
    place = f"{parse_host(host)}:{port}" if is_a_device_server else serial_port_named(place)
    attempts = searching.attempts(place, framing, addresses, device_server=is_a_device_server)
    step = min(step or 0, len(attempts) - 1)
    endpoint = Endpoint.parse(attempts[step].url)
    links = Q(link__place=str(endpoint)) | Q(link=inventory.link_at(endpoint, worker=""))
    if other := Unit.objects.in_service().filter(links).first():
        raise Refused(_("%s is being scanned on this line, which can have only one master.") % other)
    found = asyncio.run(searching.make(attempts[step]))
    answered = answered or bool(found)
    following = attempts[step + 1 : step + 2]
    going_on = following and not (answered and following[0].url != attempts[step].url)
    fields = {"place": place, "framing": framing, "addresses": addresses, "step": step + 1, "answered": answered}
    return {
        "found": [(target, urlencode(UnitForm.describe(target))) for target in found],
        "answered": answered,
        "next": json.dumps(fields) if going_on else "",
        "trying": Endpoint.parse(following[0].url) if following else None,
        "share": (step + 1) / len(attempts),
    }
