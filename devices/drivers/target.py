from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING
from urllib.parse import parse_qsl, urlsplit

from devices.catalog import family_module
from devices.clock import SYSTEM_CLOCK, Clock
from devices.errors import BadTarget
from devices.links.endpoint import Endpoint
from devices.links.link import Link

if TYPE_CHECKING:
    from devices.drivers.driver import Driver


@dataclass(frozen=True)
class Target:
    """One unit, and how to reach it. `address` is what its switch shows. A bad one cannot be made."""

    url: str
    model: str
    address: int = 0
    options: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        family, scheme = self.family, self.endpoint.scheme
        if scheme not in family.schemes:
            known = ", ".join(sorted(family.schemes))
            raise BadTarget(f"{self.model} cannot be reached by {scheme}, only by {known}.")
        if not 0 <= self.address <= family.highest_address:
            raise BadTarget(f"The address switch of {self.model} goes from 0 to {family.highest_address}.")
        for name, text in self.options.items():
            if name not in family.options:
                known = ", ".join(family.options) or "none"
                raise BadTarget(f"{self.model} has no option {name!r}. Its options: {known}.")
            try:
                family.options[name].parse(text)
            except ValueError:
                raise BadTarget(f"{name}={text} is not valid. {family.options[name].help}") from None

    @property
    def family(self) -> "type[Driver]":
        return self.family_of(self.model)

    @staticmethod
    def family_of(model: str) -> "type[Driver]":
        family: type[Driver] = family_module(__package__, model).DRIVER
        return family

    @property
    def link_options(self) -> dict[str, str]:
        return dict(parse_qsl(urlsplit(self.url).query))

    @property
    def endpoint(self) -> Endpoint:
        return Endpoint.parse(self.url, self.family.factory_baud)

    def driver(self, link: Link, clock: Clock = SYSTEM_CLOCK) -> "Driver":
        return self.family(link, self.address, self.options, clock)
