"""What an engineer does to a unit from a page or the command line, with its entry in the audit trail."""

from django.db import transaction
from django.http import HttpRequest

from devices import inventory
from devices.catalog.layout import format_ranges
from devices.commands.submit import request_task
from devices.errors import Refused
from devices.messages import Message
from devices.models import BulkRead, Unit
from hmi.accounts.audit import record_change


@transaction.atomic
def state_power_cycle(unit: Unit, request: HttpRequest | None) -> None:
    inventory.state_power_cycle(unit)
    subject = Message(
        "Unit {unit}: new input of channel {channels}", unit=unit, channels=format_ranges(unit.pending_channels)
    )
    record_change(request, subject, Message("waiting for a power cycle"), Message("in force"))


@transaction.atomic
def request_initial_settings(unit: Unit, request: HttpRequest | None) -> BulkRead:
    if "initial_mode" not in unit.catalog:
        raise Refused(Message("{model} has no initial setting mode.", model=unit.model))
    record_change(request, Message("Unit {unit}: initial settings", unit=unit), "", Message("asked to be read"))
    return request_task(unit, BulkRead.Purpose.INITIAL_SETTINGS)
