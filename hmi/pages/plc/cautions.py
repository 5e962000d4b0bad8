"""What is wrong or risky about a block, before an SRX overwrites its registers."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from django.utils.translation import gettext as _

from devices.catalog.families.srx import CATALOG
from devices.catalog.families.srx.plc import PLACEMENT, VITAL_MONITORS, PlcBlock, is_updated
from devices.catalog.points import Unread
from devices.drivers.families.srx_plc.options import block_of
from devices.models import Unit
from hmi.pages.common.words import name_of

_LAST_START_WITH_WR = 9944
# What a Q series CPU has, unless its parameters say otherwise.
_USUAL_REGISTERS = {"D": 12288, "R": 32768, "W": 8192}


def cautions(unit: Unit, block: PlcBlock, monitors: int, reserved: Iterable[tuple[str, range]]) -> Iterator[str]:
    for device, registers in reserved:
        if shared := block.shared(device, registers):
            yield _("The SRX would overwrite %s, which the ladder program uses.") % block.span(shared)
    for other, theirs in _other_blocks(unit):
        if shared := block.shared(theirs.device, theirs.registers):
            words = _("%(registers)s is in the block of %(unit)s too. Two units on one PLC must not overlap.")
            yield words % {"registers": block.span(shared), "unit": other}
    if (fitted := len(unit.layout.locations(CATALOG["pv"]))) > block.channels:
        words = _("The unit has %(fitted)d channels, and the block has room for only %(room)d.")
        yield words % {"fitted": fitted, "room": block.channels}
    if block.start > _LAST_START_WITH_WR:
        yield _("A first register above %d needs the QR/QW commands, which a DIP switch selects.") % _LAST_START_WITH_WR
    if block.registers.stop > _USUAL_REGISTERS[block.device]:
        yield _("The block ends at %s. Check that the PLC has that many.") % block.label(block.registers[-1])
    if lacking := [name_of(CATALOG[key]) for key in VITAL_MONITORS if not is_updated(key, monitors)]:
        yield _("Ondo cannot watch the unit through the PLC without these monitors: %s.") % ", ".join(lacking)


def _other_blocks(unit: Unit) -> Iterator[tuple[Unit, PlcBlock]]:
    """Yields the blocks of the other units that may be on the same PLC.

    A unit on a host link does not say which PLC it is wired to, so all are compared.
    """
    for other in Unit.objects.in_service().filter(model=unit.model).exclude(pk=unit.pk).select_related("link"):
        if not other.target.through_a_plc:
            with suppress(Unread, IndexError):
                yield other, PlcBlock.as_set(*(int(other.readings.held(CATALOG[key], None)) for key in PLACEMENT))
        elif not unit.target.through_a_plc or other.link == unit.link:
            yield other, block_of(other.options)
