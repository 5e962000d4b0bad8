"""A unit's model and link as fields, so that nobody need know how a link's URL is written."""

from collections.abc import Mapping
from decimal import Decimal
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, urlencode

from django import forms
from django.utils.translation import gettext_lazy as _

from devices.catalog import MODELS, catalog_for
from devices.catalog.families.srx.plc import DEVICES, PlcBlock
from devices.commissioning import beside_its_neighbours
from devices.drivers.search import SPEEDS
from devices.drivers.target import Target
from devices.drivers.typed_url import parse_url, serial_port_named
from devices.errors import BadTarget
from devices.links.endpoint import DIRECT_SCHEMES, Scheme
from devices.models import Unit
from devices.models.plant import LONGEST_PERIOD, SHORTEST_PERIOD
from devices.translation import translate
from hmi.fields import SecondsField

if TYPE_CHECKING:
    from django_stubs_ext import StrOrPromise

FRAMINGS = [(framing, framing) for framing in ("8N1", "8E1", "8O1", "8N2", "7E1", "7O1", "7E2", "7O2")]

_LINKS = {
    Scheme.MODBUS_TCP: _("Modbus/TCP"),
    Scheme.RKC: _("Serial port, RKC protocol"),
    Scheme.MODBUS_RTU: _("Serial port, Modbus RTU"),
    Scheme.RKC_OVER_TCP: _("Serial device server, RKC protocol"),
    Scheme.MODBUS_RTU_OVER_TCP: _("Serial device server, Modbus RTU"),
    Scheme.MELSEC: _("MELSEC PLC with an SRX behind it"),
}
_WRITES = {
    "no": _("Nothing: it only watches"),
    "requests": _("Requests to read settings and decimals"),
    "yes": _("Requests and new settings"),
}
# Options that have fields of their own behind a PLC.
_OF_A_PLC = ("device", "start", "channels", "decimals", "input", "writes")
_ON_A_LINE = " ".join(scheme for scheme in Scheme if scheme.on_serial_line)


def _only_for(schemes: str, **attributes: str) -> dict[str, str]:
    return {"data-only-for": f"scheme={schemes}", **attributes}


def _as_chosen(name: str, text: str) -> str:
    """Spells an option as its list of choices does.

    An option's case does not matter, and a list's does. A list that matched nothing would show its first choice.
    """
    return text.upper() if name in ("device", "input") and len(text) == 1 else text.lower()


def _plc_choice(label: "StrOrPromise", choices: Mapping[str, "StrOrPromise"]) -> forms.Field:
    widget = forms.Select(_only_for(Scheme.MELSEC))
    return forms.ChoiceField(label=label, required=False, choices=list(choices.items()), widget=widget)


def _plc_text(label: "StrOrPromise", initial: object) -> forms.Field:
    widget = forms.TextInput(_only_for(Scheme.MELSEC))
    return forms.CharField(label=label, required=False, max_length=200, initial=initial, widget=widget)


class UnitForm(forms.Form):
    name = forms.CharField(label=_("Name"), max_length=100)
    model = forms.ChoiceField(
        label=_("Model"), choices=lambda: [(model, translate(catalog_for(model).title)) for model in MODELS]
    )
    scheme = forms.ChoiceField(label=_("Link"), choices=list(_LINKS.items()))
    place = forms.CharField(
        label=_("Host or serial port"),
        max_length=200,
        help_text=_("HOST or HOST:PORT on a network. For a serial port, choose one from the list or type its name."),
        widget=forms.TextInput({"list": "ports", "autocomplete": "off"}),
    )
    baud = forms.ChoiceField(
        label=_("Speed"),
        required=False,
        choices=[("", _("As from the factory")), *((speed, speed) for speed in sorted((*SPEEDS, 115200)))],
        widget=forms.Select(_only_for(_ON_A_LINE)),
    )
    framing = forms.ChoiceField(
        label=_("Framing"), required=False, choices=FRAMINGS, widget=forms.Select(_only_for(_ON_A_LINE))
    )
    address = forms.IntegerField(
        label=_("Address switch"),
        min_value=0,
        max_value=255,
        initial=0,
        widget=forms.NumberInput(_only_for(" ".join(DIRECT_SCHEMES))),
    )
    device = _plc_choice(_("Register type"), {name: name for name in DEVICES})
    start = _plc_text(_("First register (decimal, or hexadecimal as 0x3E8)"), PlcBlock.start)
    channels = _plc_text(_("Channels in the PLC's block"), PlcBlock.channels)
    writes = _plc_choice(_("What Ondo may write to the PLC, if its ladder program leaves the handshake alone"), _WRITES)
    decimals = _plc_text(_("Input decimals (needed if Ondo may write nothing)"), "")
    input = _plc_choice(
        _("With those decimals, the inputs measure"),
        {"": _("Not stated"), "C": "°C", "F": "°F", "linear": _("Voltage or current")},
    )
    period = SecondsField(
        label=_("Seconds between scans"),
        min_value=SHORTEST_PERIOD,
        max_value=LONGEST_PERIOD,
        decimal_places=3,
        initial=Decimal(1),
    )
    options = forms.CharField(
        label=_("Options"),
        required=False,
        max_length=200,
        help_text=_("Seldom needed. NAME=VALUE with spaces between, such as timeout=2, rs485=rts or decimals=1."),
    )
    worker = forms.CharField(label=_("The only scan worker that may take it"), required=False, max_length=100)

    target: Target
    unit: Unit | None = None

    @staticmethod
    def describe(target: Target) -> dict[str, Any]:
        """Returns the values of the fields that stand for a target."""
        endpoint = target.endpoint
        own = ("baud", "framing", *(_OF_A_PLC if target.through_a_plc else ()))
        options = [
            f"{name}={value}" for name, value in (target.link_options | dict(target.options)).items() if name not in own
        ]
        link_options = {"baud": endpoint.baud, "framing": endpoint.framing} if endpoint.scheme.on_serial_line else {}
        fields = {"model": target.model, "scheme": endpoint.scheme, "place": str(endpoint), "address": target.address}
        plc = {name: _as_chosen(name, text) for name, text in target.options.items() if name in own}
        return {**fields, **link_options, **plc, "options": " ".join(options)}

    @classmethod
    def for_unit(cls, data: Any, unit: Unit) -> "UnitForm":
        own = {"name": unit.name, "period": f"{unit.period.normalize():f}", "worker": unit.link.worker}
        form = cls(data, initial=cls.describe(unit.target) | own)
        form.fields["model"].disabled = True
        form.unit = unit
        return form

    def clean(self) -> None:
        if self.errors:
            return
        given = self.cleaned_data
        scheme = Scheme(self.cleaned_data["scheme"])
        options = {name: value for name, _equals, value in (pair.partition("=") for pair in given["options"].split())}
        try:
            of_the_family = {
                name: options.pop(name) for name in list(options) if name in Target.family_of(given["model"]).options
            }
            own: tuple[str, ...] = ()
            if scheme is Scheme.MELSEC:
                own = _OF_A_PLC
            elif scheme.on_serial_line:
                own = ("baud", "framing")
            link_options = {name: given[name] for name in own if given[name]}
            place = given["place"] if scheme.on_socket else quote(serial_port_named(given["place"]))
            url = parse_url(f"{scheme}://{place}?{urlencode(link_options | options)}".removesuffix("?"), given["model"])
            self.target = beside_its_neighbours(Target(url, given["model"], given["address"], of_the_family), self.unit)
        except BadTarget as mistake:
            raise forms.ValidationError(str(mistake)) from None

    @property
    def wanted(self) -> dict[str, Any]:
        return {"target": self.target, **{name: self.cleaned_data[name] for name in ("name", "period", "worker")}}
