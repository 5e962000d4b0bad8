"""Saving, comparing, approving and exporting recipes."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

from django.contrib.auth.models import User
from django.db import IntegrityError, transaction
from django.db.models.functions import Now
from django.http import HttpRequest
from django.utils.translation import gettext as _

from devices.catalog.banks import bank_of, banks_of
from devices.catalog.measures import DEGREES, can_be_in, degrees_in, measures_of, parse_measure
from devices.catalog.points import Unread
from devices.commands.submit import MOST_POINTS, request_bulk_read
from devices.errors import Refused
from devices.messages import Message
from devices.models import BulkRead, Machine, Unit
from devices.parsing.names import parse_item
from devices.parsing.values import agreed
from devices.writes.checks import check_measure
from devices.writes.values import PointRef, WantedValue
from devices.zones import Loops, memberships
from historian.exports.sheets import Format, Table, write
from historian.runs.specification import Specification
from hmi.accounts.audit import record_change
from hmi.models import Part, Recipe, Version
from hmi.models.recipe_values import Slot, Value, rows_of
from hmi.recipes.files import parse_cell, recipe_items, recipe_json, recipe_rows
from hmi.recipes.files.items import exclusion
from hmi.recipes.values import degrees_of, to_sheet, with_degrees

Parts = Mapping[Unit, Sequence[Value]]


class TypedValue(NamedTuple):
    """A recipe's value as it was typed, before it is parsed."""

    slot: Slot
    text: str
    measure: str = ""
    # For a text that states none.
    default_measure: str = ""


class ValueProblem(NamedTuple):
    """What is wrong with a typed value.

    One that does not block depends on the device's present settings, which may change before a load.
    """

    slot: Slot
    message: str
    blocks: bool


class RecipeDifference(NamedTuple):
    unit: Unit
    slot: Slot
    first: Value | None
    second: Value | None


def parse(unit: Unit, typed_values: Iterable[TypedValue]) -> tuple[list[Value], list[ValueProblem]]:
    """Parses typed values, and returns the good ones and the problems. An empty text is no value."""
    values: dict[Slot, Value] = {}
    problems = []
    for typed in typed_values:
        slot = typed.slot
        try:
            if typed.text.strip():
                value = _parsed(unit, typed)
                if values.setdefault(value.slot, value) is not value:
                    raise Refused(_("It is given twice."))
                problems += [ValueProblem(slot, warning, blocks=False) for warning in _against_the_device(unit, value)]
        except Refused as refusal:
            problems.append(ValueProblem(slot, str(refusal), blocks=True))
    return list(values.values()), problems


def _parsed(unit: Unit, typed: TypedValue) -> Value:
    slot, item = typed.slot, parse_item(typed.slot.item, unit.catalog)
    if reason := exclusion(item, unit.catalog):
        raise Refused(Message("A recipe cannot hold {key}: {reason}.", key=item.key, reason=reason))
    bank_of(unit.catalog, item, pattern=slot.pattern, segment=slot.segment)
    value, stated = parse_cell(typed.text, item)
    given = parse_measure(typed.measure or ("" if stated else typed.default_measure), item)
    # Degrees may be stated for a whole recipe, and are dropped from what is not a temperature.
    if given in DEGREES and "°C" not in measures_of(item):
        given = ""
    if given and not can_be_in(item, given):
        raise Refused(Message("{key} cannot be in {measure}.", key=item.key, measure=given))
    return Value(slot._replace(item=item.key), value, agreed(stated, given, typed.text))


def _against_the_device(unit: Unit, value: Value) -> Iterator[str]:
    try:
        point = unit.point(unit.catalog[value.slot.item], value.slot.channel)
        with suppress(Unread):
            check_measure(point, value.measure)
        for rule in (point.check_range, point.exact):
            with suppress(Unread):
                rule(value.value)
    except Refused as refusal:
        yield str(refusal)


@transaction.atomic
def save_version(
    recipe: Recipe, parts: Parts, author: User, note: str = "", based_on: int | None = None, **changed: object
) -> Version:
    """Saves a new version of a recipe.

    With `based_on`, it is refused if someone else has saved since that version. It keeps the `specification` of the
    last one, unless that is among what has `changed`.
    """
    if not any(parts.values()) or max(map(len, parts.values())) > MOST_POINTS:
        raise Refused(_("A recipe needs at least one value, and takes %d for each unit.") % MOST_POINTS)
    if recipe.archived:
        raise Refused(_("This recipe is archived."))
    recipe.name = recipe.name.strip()
    recipe.full_clean()
    try:
        recipe.save()
        last = recipe.versions.first()
        if last and based_on not in (None, last.number):
            raise Refused(_("%(who)s has saved version %(n)d meanwhile.") % {"who": last.author, "n": last.number})
        fields = {"specification": last and last.specification, **changed}
        version = recipe.versions.create(number=last.number + 1 if last else 1, author=author, note=note, **fields)
    except IntegrityError:
        raise Refused(_("Someone else saved it at the same moment. Try again.")) from None
    Part.objects.bulk_create(
        Part(version=version, unit=unit, rows=rows_of(with_degrees(unit, values)))
        for unit, values in parts.items()
        if values
    )
    version.refresh_from_db()
    return version


def specification_for(parts: Parts, fields: Mapping[str, Any]) -> dict[str, Any] | None:
    """A specification to store with these values, in their degrees. With no fields there is none."""
    degrees = degrees_of(value for unit, values in parts.items() for value in with_degrees(unit, values))
    return (
        Specification.of({"measure": degrees.pop() if len(degrees) == 1 else "", **fields}).to_json()
        if fields
        else None
    )


def parts_of(version: Version) -> dict[Unit, Sequence[Value]]:
    return {part.unit: part.values for part in version.parts.select_related("unit")}


def replaced(version: Version | None, loops: Loops, new: Parts) -> dict[Unit, Sequence[Value]]:
    """A version's values, with others in place of all that it has for some zones."""
    old = parts_of(version) if version else {}
    return {
        unit: [*(v for v in old.get(unit, ()) if v.slot.channel not in loops.get(unit, ())), *new.get(unit, ())]
        for unit in {**old, **new}
    }


def export_file(part: Part, form: Format | None) -> Iterator[bytes]:
    """Yields a part as a file, which is JSON if `form` is None."""
    sheet = to_sheet(part.values)
    catalog = part.unit.catalog
    if form is None:
        return iter([recipe_json(sheet, catalog).encode()])
    header, *rows = recipe_rows(sheet, catalog)
    return write(Table(list(map(str, header)), rows), form)


def copy(version: Version, name: str, author: User, targets: Mapping[Unit, Unit] | None = None) -> Version:
    parts = moved(parts_of(version), targets or {})
    return save_version(
        Recipe(name=name), parts, author, _("Copied from %s") % version, specification=version.specification
    )


def moved(parts: Parts, targets: Mapping[Unit, Unit]) -> dict[Unit, Sequence[Value]]:
    """Moves a recipe's values onto other units, of any model that has the same items."""
    result = {targets.get(unit, unit): values for unit, values in parts.items()}
    if len(result) < len(parts) or targets.keys() - parts:
        raise Refused(_("Each of the recipe's units needs a unit of its own."))
    check_items(result)
    return result


def check_items(parts: Parts) -> None:
    for unit, values in parts.items():
        allowed = {item.key for item in recipe_items(unit.catalog)}
        if lacking := sorted({value.slot.item for value in values} - allowed):
            raise Refused(_("%(unit)s lacks these items: %(items)s.") % {"unit": unit, "items": ", ".join(lacking)})


def machines_of(version: Version) -> list[Machine]:
    """The machines that a version has values for."""
    return _machines_at({(part.unit_id, row[0]) for part in version.parts.all() for row in part.rows})


def machines_with(parts: Parts) -> list[Machine]:
    return _machines_at({(unit.pk, value.slot.channel) for unit, values in parts.items() for value in values})


def _machines_at(zones: set[tuple[int, int]]) -> list[Machine]:
    members = memberships({unit for unit, _channel in zones})
    ids = {member.machine_id for zone, member in members.items() if zone in zones and not member.is_spare}
    return list(Machine.objects.with_zones().filter(pk__in=ids))


def compare(first: Version, second: Version) -> list[RecipeDifference]:
    """Lists the values in which two versions differ.

    Two recipes for one unit each are compared whatever those units are.
    """
    old, new = parts_of(first), parts_of(second)
    if len(old) == len(new) == 1:
        old = dict(zip(new, old.values(), strict=True))
    found = []
    for unit in old | new:
        before, after = ({value.slot: value for value in side.get(unit, ())} for side in (old, new))
        found += [
            RecipeDifference(unit, slot, before.get(slot), after.get(slot))
            for slot in after | before
            if _amount(unit, before.get(slot)) != _amount(unit, after.get(slot))
        ]
    return found


def _amount(unit: Unit, value: Value | None) -> tuple[Decimal, str] | None:
    """An item that has only one measure is in that, whether it says so or not."""
    if value is None:
        return None
    possible = measures_of(unit.catalog[value.slot.item]) if value.slot.item in unit.catalog else frozenset()
    return value.value, "" if possible == {value.measure} and not degrees_in(value.measure) else value.measure


@transaction.atomic
def approve(version: Version, approver: User, by: HttpRequest | None = None) -> None:
    if version.author_id == approver.pk:
        raise Refused(_("A version must be approved by someone other than its author."))
    if Version.objects.filter(pk=version.pk, approved_at=None).update(approver=approver, approved_at=Now()):
        record_change(by, Message("Recipe {version}: approved by", version=version), "", approver.get_username())
    version.refresh_from_db()


def request_capture(
    unit: Unit, area: int | None = None, *, programs: bool = False, channels: Collection[int] = ()
) -> BulkRead:
    """Reads what a recipe can hold: from a stored area, or as it is running. No channels means all."""
    catalog = unit.catalog
    wanted_values = []
    for item in recipe_items(catalog):
        if (item.in_area or not area) and (programs or not item.indexes):
            banks = banks_of(catalog, item) if item.indexes else [bank_of(catalog, item, area=area)]
            wanted_values += [
                WantedValue(PointRef(item.key, number, bank))
                for bank in banks
                for number in unit.layout.locations(item)
                if not channels or number in channels
            ]
    if not wanted_values:
        raise Refused(_("%s has no memory areas.") % unit)
    return request_bulk_read(unit, wanted_values, "capture")
