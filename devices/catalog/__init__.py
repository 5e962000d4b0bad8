"""Every data item of every model, declared once, as data."""

from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Literal

from devices.catalog.items import Catalog
from devices.errors import BadTarget
from devices.messages import Message

# A family is three modules, with `catalog`, `drivers` and `simulator` for the braces. They define CATALOG, DRIVERS
# and DEVICE.
FAMILIES = {
    "com-me": "devices.{}.families.com_me",
    "srv": "devices.{}.families.srv",
    "z-tio-g": "devices.{}.families.z_tio_g",
    "srx": "devices.{}.families.srx",
}
MODELS = FAMILIES.keys()


def family_module(layer: Literal["catalog", "drivers", "simulator"], model: str) -> ModuleType:
    """Imports one of the three modules of a model's family."""
    if model not in FAMILIES:
        raise BadTarget(
            Message("Unknown model {model}. The models are {models}.", model=repr(model), models=", ".join(MODELS))
        )
    return import_module(FAMILIES[model].format(layer))


@cache
def catalog_for(model: str) -> Catalog:
    catalog: Catalog = family_module("catalog", model).CATALOG
    return catalog
