"""The address of a unit, and the driver that reaches it there."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING
from urllib.parse import parse_qsl, urlencode

from devices.catalog import MODELS, family_module
from devices.catalog.items import Item
from devices.clock import SYSTEM_CLOCK, Clock
from devices.errors import BadTarget
from devices.links.endpoint import Endpoint, Scheme
from devices.links.link import OpenLink
from devices.messages import Message, alternatives, sentences

if TYPE_CHECKING:
    from devices.drivers.base import Driver


def _drivers_of(model: str) -> "tuple[type[Driver], ...]":
    return tuple(family_module("drivers", model).DRIVERS)


def _driver_for(model: str, scheme: str) -> "type[Driver] | None":
    return next((driver for driver in _drivers_of(model) if scheme in driver.schemes), None)


@dataclass(frozen=True)
class Target:
    """One unit, and how to reach it. `address` is what its switch shows. A bad one cannot be made.

    Units behind one PLC share its link, so what their URL says of the unit is moved to `options`.
    """

    url: str
    model: str
    address: int = 0
    options: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.through_a_plc:
            self._take_options_from_url()
        family = self.family
        scheme = self.endpoint.scheme
        if scheme not in family.schemes:
            known = ", ".join(sorted(family.schemes))
            raise BadTarget(
                Message(
                    "{model} cannot be reached by {scheme}, only by {known}.",
                    model=self.model,
                    scheme=scheme,
                    known=known,
                )
            )
        if not 0 <= self.address <= family.highest_address:
            raise BadTarget(
                Message(
                    "The address switch of {model} goes from 0 to {highest_address}.",
                    model=self.model,
                    highest_address=family.highest_address,
                )
            )
        for name, text in self.options.items():
            if name not in family.options:
                known = ", ".join(family.options) or "none"
                raise BadTarget(
                    Message(
                        "{model} has no option {name}. Its options: {known}.",
                        model=self.model,
                        name=repr(name),
                        known=known,
                    )
                )
            try:
                family.options[name].parse(text)
            except ValueError:
                raise BadTarget(
                    sentences(Message("{name}={text} is not valid.", name=name, text=text), family.options[name].help)
                ) from None

    def _take_options_from_url(self) -> None:
        given = self.link_options
        of_the_link = urlencode({"timeout": given.pop("timeout")} if "timeout" in given else {})
        object.__setattr__(self, "url", f"{self.url.strip().partition('?')[0]}?{of_the_link}".removesuffix("?"))
        object.__setattr__(self, "options", {**self.options, **given})

    @property
    def through_a_plc(self) -> bool:
        return self.url.strip().lower().startswith(f"{Scheme.MELSEC}:")

    @property
    def family(self) -> "type[Driver]":
        """The model's driver for the URL's scheme. Failing that it is the first, which then refuses the scheme."""
        scheme = self.url.strip().lower().partition(":")[0]
        if driver := _driver_for(self.model, scheme):
            return driver
        if self.through_a_plc:
            raise BadTarget(
                Message(
                    "{model} cannot be reached by {melsec}. Only {models} fills a PLC's registers.",
                    model=self.model,
                    melsec=scheme,
                    models=alternatives([model for model in MODELS if _driver_for(model, scheme)]),
                )
            )
        return self.family_of(self.model)

    @staticmethod
    def family_of(model: str) -> "type[Driver]":
        """The model's first driver, which is the one that reaches the unit directly."""
        return _drivers_of(model)[0]

    @property
    def link_options(self) -> dict[str, str]:
        return dict(parse_qsl(self.url.strip().partition("?")[2], keep_blank_values=True))

    @property
    def endpoint(self) -> Endpoint:
        return Endpoint.parse(self.url, self.family.factory_baud)

    @property
    def wire_address(self) -> int:
        return self.family.wire_address(self.endpoint, self.address)

    def check_permitted(self, item: Item) -> None:
        self.family.check_permitted(self.options, item)

    def for_one_command(self, *, writing: bool) -> "Target":
        return replace(self, options=self.family.command_line_options(self.options, writing=writing))

    def driver(self, link: OpenLink, clock: Clock = SYSTEM_CLOCK) -> "Driver":
        return self.family(link, self.address, self.options, clock)
