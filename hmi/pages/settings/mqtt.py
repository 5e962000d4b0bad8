"""Where MQTT messages go, and whether they are getting there."""

import hashlib
from typing import Any

from django import forms
from django.contrib import messages
from django.contrib.auth.decorators import permission_required
from django.db import transaction
from django.db.models import F
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_http_methods

from devices.channel_layer import announce
from devices.messages import Message
from hmi.accounts.audit import record_change
from hmi.fields import HostField
from hmi.forms import ModelForm
from hmi.models import Broker
from hmi.mqtt.bridge import BROKER_CHANGED
from hmi.mqtt.lease import ConnectionStatus
from hmi.mqtt.tls import tls_context

_PEM = {"rows": 3, "spellcheck": "false", "autocomplete": "off"}
_SHOWN = ["enabled", "host", "port", "prefix", "client_id", "username", "tls", "authority", "certificate"]


class PemArea(forms.Textarea):
    def format_value(self, value: Any) -> str | None:
        """Hides a key, which is not sent back even when it was pasted into the wrong field."""
        return None if _holds_key(value) else super().format_value(value)


class SecretArea(forms.Textarea):
    def format_value(self, value: Any) -> None:
        return None


class BrokerForm(ModelForm[Broker]):
    new_password = forms.CharField(
        label=_("Password"),
        required=False,
        strip=False,
        max_length=4000,
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        help_text=_("It is never shown again. Leave it empty to keep the one that is stored."),
    )
    new_key = forms.CharField(
        label=_("Client key"),
        required=False,
        widget=SecretArea(_PEM),
        help_text=_("It is never shown again. Leave it empty to keep the one that is stored."),
    )
    field_order = ["enabled", "host", "port", "prefix", "client_id", "username", "new_password"]

    class Meta:
        model = Broker
        fields = _SHOWN
        field_classes = {"host": HostField}
        widgets = {"authority": PemArea(_PEM), "certificate": PemArea(_PEM)}

    def clean(self) -> None:
        if self.errors:
            return
        data = self.cleaned_data
        broker = self.instance
        if data["enabled"] and not data["host"]:
            self.add_error("host", _("Give the broker's host."))
        if data["new_password"] and not data["username"]:
            self.add_error("username", _("A password needs a user name."))
        elif broker.password and data["username"] and not data["new_password"] and "host" in self.changed_data:
            self.add_error("new_password", _("Enter the password again. The stored one is not sent to another host."))
        if data["new_key"] and not data["certificate"]:
            self.add_error("certificate", _("A key needs its certificate."))
        for name in ("authority", "certificate"):
            if _holds_key(data.get(name)):
                self.add_error(name, _("This holds a private key. Give only the certificate here."))
        if self.errors:
            return
        if not data["tls"] and (data["authority"] or data["certificate"]):
            self.add_error("tls", _("Certificates are used only with TLS. Turn it on, or remove them."))
        broker.password = (data["new_password"] or broker.password) if data["username"] else ""
        broker.key = (data["new_key"] or broker.key) if data["certificate"] else ""
        if data.get("tls"):
            tls_context(data["authority"], data["certificate"], broker.key)


@sensitive_post_parameters()
@require_http_methods(["GET", "POST"])
@permission_required("hmi.change_broker", raise_exception=True)
def mqtt(request: HttpRequest) -> HttpResponse:
    stored = Broker.load()
    form = BrokerForm(request.POST or None, instance=Broker.load())
    if not form.is_valid():
        context = {"form": form, "broker": stored, "attended": Broker.attended().first()}
        return render(request, "settings/mqtt.html", context)
    broker = form.instance
    new_secrets = "".join(f", new {name}" for name in ("password", "key") if form.cleaned_data[f"new_{name}"])
    with transaction.atomic():
        Broker.objects.get_or_create(pk=broker.pk)
        # Not save(), which would write an old copy of the lease back.
        entered = {name: getattr(broker, name) for name in (*_SHOWN, "password", "key")}
        Broker.objects.update(**entered, **ConnectionStatus()._asdict(), revision=F("revision") + 1)
        record_change(
            request, Message("MQTT"), _summary(stored) if stored.revision else "", _summary(broker) + new_secrets
        )
    announce(BROKER_CHANGED)
    messages.success(request, _("Saved."))
    return redirect("mqtt")


def _holds_key(text: str | None) -> bool:
    return "PRIVATE KEY" in (text or "")


def _summary(broker: Broker) -> str:
    pems = {"CA certificate": broker.authority, "client certificate": broker.certificate}
    parts = [
        "in use" if broker.enabled else "not in use",
        str(broker),
        f"prefix {broker.prefix}",
        f"client ID {broker.client_id}",
        f"user {broker.username}" if broker.username else "no user",
        "TLS" if broker.tls else "no TLS",
        *(f"{name} {hashlib.sha256(pem.encode()).hexdigest()[:8]}" for name, pem in pems.items() if pem),
    ]
    return ", ".join(parts)
