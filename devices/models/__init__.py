from devices.models.bulk import Batch, Errand, Survey
from devices.models.commands import Command
from devices.models.plant import Channel, Link, Module, Unit, validate_label, zone_name

__all__ = ["Batch", "Channel", "Command", "Errand", "Link", "Module", "Survey", "Unit", "validate_label", "zone_name"]
