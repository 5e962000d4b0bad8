from devices.models.bulk import BulkJob, BulkRead, BulkWrite
from devices.models.commands import Command
from devices.models.links import Link, Worker
from devices.models.plant import Channel, Machine, Module, Unit, validate_label, zone_name

__all__ = [
    "BulkJob",
    "BulkRead",
    "BulkWrite",
    "Channel",
    "Command",
    "Link",
    "Machine",
    "Module",
    "Unit",
    "Worker",
    "validate_label",
    "zone_name",
]
