"""A block's registers, for the PLC's programmer."""

from collections.abc import Iterator
from typing import NamedTuple

from django.utils.translation import gettext as _

from devices.catalog.families.srx.plc import PlcBlock, PlcEntry, is_updated, item_of
from devices.catalog.forms import Number
from devices.catalog.items import Scope
from devices.models import Unit
from devices.translation import translate
from historian.exports.sheets import Cell, Table
from hmi.pages.common.words import name_of


class RegisterRow(NamedTuple):
    registers: str
    name: str
    access: str
    note: str


def lines(block: PlcBlock, monitors: int) -> list[RegisterRow]:
    return [RegisterRow(block.span(e.registers), _name(e), e.access, _note(e, monitors)) for e in block.entries()]


def table(unit: Unit, block: PlcBlock, monitors: int) -> Table:
    """Returns the map for export, with one row for each register."""
    channel_names = {loop.number: loop.name for loop in unit.loops()}

    def rows() -> Iterator[list[Cell]]:
        for entry in block.entries():
            for index, register in enumerate(entry.registers, 1):
                channel = index if entry.key else None
                name = _name(entry)
                numbered = f"{name} {index}" if not entry.key and len(entry.registers) > 1 else name
                where: list[Cell] = [block.label(register), register - block.start]
                yield [*where, numbered, channel, channel_names.get(channel or 0), entry.access, _note(entry, monitors)]

    header = [_("Register"), _("Offset"), _("Name"), _("Channel"), _("Zone"), _("Access"), _("Note")]
    return Table(header, list(rows()))


def _name(entry: PlcEntry) -> str:
    return name_of(item_of(entry.key)) if entry.key else translate(entry.name)


def _note(entry: PlcEntry, monitors: int) -> str:
    if not entry.key:
        return ""
    if not is_updated(entry.key, monitors):
        return _("Not updated")
    item = item_of(entry.key)
    if item.scope is Scope.MODULE:
        return _("Odd channels only")
    assert isinstance(item.form, Number)
    if not isinstance(decimals := item.form.decimals, int):
        scale = {"i": "pid_time_decimals", "d": "pid_time_decimals", "segment_time_left": "segment_time_unit"}
        words = _("Decimals by %s") % scale.get(entry.key, "decimal_point")
        return ", ".join([words, _("unsigned")]) if item.form.unsigned else words
    if item.form.unsigned:
        return _("Bits")
    return _("Decimals: %d") % decimals if decimals else ""
