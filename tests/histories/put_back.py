"""Faults that Ondo once had, each as a patch that brings it back, to show that the histories would catch it."""

from contextlib import ExitStack, contextmanager
from functools import partial
from unittest.mock import patch

from devices.commands.rights import Writer
from devices.errors import Rejected
from devices.writes.lanes import WriteLane


@contextmanager
def _patched(replacements):
    with ExitStack() as stack:
        for name, replacement in replacements.items():
            stack.enter_context(patch(name, replacement))
        yield


def _nothing(*_arguments):
    pass


async def _as_it_is(_reader, wanted, _values):
    return wanted._replace(place=1)


_REPLACEMENTS = {
    "stop-waits-its-turn": {"devices.commands.submit.lane_for": lambda *_: WriteLane.OPERATOR},
    "load-follows-a-switch": {
        "devices.writes.checks.check_place": _nothing,
        "devices.writes.sending.check_place": _nothing,
        "devices.writes.comparison.check_old_value": _nothing,
        "devices.writes.sending.check_old_value": _nothing,
    },
    "undo-goes-to-the-running-area": {"hmi.loads.drafts._in_its_place": lambda _unit, wanted, *_: wanted},
    "load-overwrites-an-operator": {
        "devices.writes.comparison.check_old_value": _nothing,
        "devices.writes.sending.check_old_value": _nothing,
    },
    "role-is-checked-once": {"devices.commands.job_record.writer": lambda *_: Writer(frozenset(), is_superuser=True)},
    "band-is-not-converted": {"devices.models.plant.in_degrees": lambda temperature, *_: temperature},
    "tuning-goes-to-the-old-level": {"devices.writes.preview.aimed_at_its_level": _as_it_is},
    "gateway-exception-is-a-refusal": {
        "devices.protocols.modbus._error_for": lambda code: Rejected("Refused.", code),
        "devices.drivers.access.modbus._REFUSALS_OF_A_WRITE": range(256),
    },
}
FAULTS = {name: partial(_patched, replacements) for name, replacements in _REPLACEMENTS.items()}
