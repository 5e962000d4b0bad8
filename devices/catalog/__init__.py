"""Every data item of every model, declared once, as data."""

from importlib import import_module
from types import ModuleType

from devices.catalog.items import Catalog
from devices.errors import BadTarget
from devices.messages import Message

MODELS = ("com-me", "srv", "z-tio-g", "srx")


def family_module(package: str, model: str) -> ModuleType:
    """A family is one module, named after its model, in each of catalog, drivers and simulator."""
    if model not in MODELS:
        raise BadTarget(
            Message("Unknown model {model}. The models are {models}.", model=repr(model), models=", ".join(MODELS))
        )
    return import_module(f"{package}.{model.replace('-', '_')}")


def catalog_for(model: str) -> Catalog:
    catalog: Catalog = family_module(f"{__name__}.families", model).CATALOG
    return catalog
