"""The view logic that every form in a dialog shares."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django_htmx.http import trigger_client_event

from devices.errors import DeviceError
from devices.translation import translate

F = TypeVar("F", bound=forms.BaseForm)


def closed_with(message: str) -> HttpResponse:
    """Closes the dialog of a write that went well, and leaves its message on the page for a while."""
    response = trigger_client_event(HttpResponse(status=204), "notice", {"text": translate(message)})
    return trigger_client_event(trigger_client_event(response, "settings-changed"), "done")


def ask(
    request: HttpRequest,
    form: F,
    heading: object,
    act: Callable[[F], object],
    template: str = "dialogs/form.html",
    context: Mapping[str, Any] | None = None,
) -> HttpResponse:
    """Shows a form in the page's dialog until `act` takes it. Unless that gives a response, the dialog then closes."""
    if form.is_valid():
        try:
            result = act(form)
        except forms.ValidationError as mistake:
            form.add_error(None, mistake)
        except DeviceError as refusal:
            form.add_error(None, getattr(refusal, "problems", str(refusal)))
        else:
            if isinstance(result, HttpResponse):
                return result
            return trigger_client_event(HttpResponse(status=204), "done")
    return render(request, template, {"form": form, "heading": heading, **(context or {})})
