from devices.models.changes import SetupChange
from devices.models.commands import Command
from devices.models.jobs import BulkRead, UnitJob, WriteJob
from devices.models.links import Link, ReplyTally, Worker
from devices.models.machines import Machine
from devices.models.plant import Channel, Module, Unit, validate_label, zone_name

__all__ = [
    "BulkRead",
    "Channel",
    "Command",
    "Link",
    "Machine",
    "Module",
    "ReplyTally",
    "SetupChange",
    "Unit",
    "UnitJob",
    "Worker",
    "WriteJob",
    "validate_label",
    "zone_name",
]
