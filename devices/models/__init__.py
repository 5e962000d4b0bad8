from devices.models.bulk import Batch, Errand, Survey
from devices.models.commands import Command
from devices.models.links import Link, Worker
from devices.models.plant import Channel, Machine, Module, Unit, validate_label, zone_name

__all__ = [
    "Batch",
    "Channel",
    "Command",
    "Errand",
    "Link",
    "Machine",
    "Module",
    "Survey",
    "Unit",
    "Worker",
    "validate_label",
    "zone_name",
]
