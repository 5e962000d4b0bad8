"""Saving, comparing, approving and exporting recipes."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from django.contrib.auth.models import User
from django.db import IntegrityError, transaction
from django.db.models.functions import Now
from django.http import HttpRequest
from django.utils.translation import gettext as _

from devices.catalog.banks import bank_of, banks_of
from devices.catalog.measures import DEGREES, measures_of, parse_measure
from devices.catalog.points import Unread
from devices.commands.submit import MOST_POINTS, request_bulk_read
from devices.errors import Refused
from devices.messages import Message
from devices.models import BulkRead, Channel, Machine, Unit
from devices.writes.values import PointRef, WantedValue
from devices.zones import by_unit, memberships, zones_of
from historian.exports.sheets import Format, Table, write
from hmi.accounts.audit import record_change
from hmi.models import Part, Recipe, Version
from hmi.models.recipe_values import Slot, Value, rows_of
from hmi.recipes.files import parse_cell, read_recipe, recipe_items, recipe_json, recipe_rows
from hmi.recipes.files.items import exclusion
from hmi.recipes.values import degrees_of, from_sheet, to_sheet

Parts = Mapping[Unit, Sequence[Value]]


class TypedValue(NamedTuple):
    """A recipe's value as it was typed, before it is parsed."""

    slot: Slot
    text: str
    measure: str = ""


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
    for slot, text, measure in typed_values:
        try:
            if text.strip():
                value = _parsed(unit, slot, text, measure)
                if values.setdefault(value.slot, value) is not value:
                    raise Refused(_("It is given twice."))
                problems += [ValueProblem(slot, warning, blocks=False) for warning in _against_the_device(unit, value)]
        except Refused as refusal:
            problems.append(ValueProblem(slot, str(refusal), blocks=True))
    return list(values.values()), problems


def _parsed(unit: Unit, slot: Slot, text: str, measure: str) -> Value:
    item = unit.catalog.find(slot.item)
    if reason := exclusion(item, unit.catalog):
        raise Refused(Message("A recipe cannot hold {key}: {reason}.", key=item.key, reason=reason))
    bank_of(unit.catalog, item, pattern=slot.pattern, segment=slot.segment)
    measure = parse_measure(measure, item)
    # Degrees may be stated for a whole recipe, and are dropped from what is not a temperature.
    if measure and measure not in {*measures_of(item), *DEGREES}:
        raise Refused(Message("{key} cannot be in {measure}.", key=item.key, measure=measure))
    return Value(slot._replace(item=item.key), parse_cell(text, item), measure)


def _against_the_device(unit: Unit, value: Value) -> Iterator[str]:
    try:
        point = unit.point(unit.catalog[value.slot.item], value.slot.channel)
        for rule in (point.check_range, point.exact):
            with suppress(Unread):
                rule(value.value)
    except Refused as refusal:
        yield str(refusal)


@transaction.atomic
def save_version(recipe: Recipe, parts: Parts, author: User, note: str = "", based_on: int | None = None) -> Version:
    """Saves a new version of a recipe.

    With `based_on`, it is refused if someone else has saved since that version.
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
        version = recipe.versions.create(number=last.number + 1 if last else 1, author=author, note=note)
    except IntegrityError:
        raise Refused(_("Someone else saved it at the same moment. Try again.")) from None
    Part.objects.bulk_create(
        Part(version=version, unit=unit, rows=rows_of(_with_degrees(unit, values)))
        for unit, values in parts.items()
        if values
    )
    version.refresh_from_db()
    return version


def _with_degrees(unit: Unit, values: Sequence[Value]) -> Iterator[Value]:
    """Gives each temperature a measure: that of the rest of the recipe, or else the channel's present one."""
    stated = degrees_of(values)
    for value in values:
        measure = value.measure
        possible = measures_of(unit.catalog[value.slot.item])
        if not measure and "°C" in possible:
            with suppress(Unread, Refused):
                present = unit.point(unit.catalog["pv"], value.slot.channel).measure
                measure = next(iter(stated)) if len(stated) == 1 and present else present
        if measure.startswith("°") and measure not in possible:
            measure = ""
        yield value._replace(measure=measure)


def parts_of(version: Version) -> dict[Unit, Sequence[Value]]:
    return {part.unit: part.values for part in version.parts.select_related("unit")}


def import_file(name: str, unit: Unit, data: bytes, author: User, note: str) -> Version:
    """Saves a file's values for one unit as a new version.

    Into a recipe of that name, it replaces that unit's values and keeps those of other units.
    """
    values = from_sheet(read_recipe(data, unit.catalog))
    recipe = Recipe.objects.filter(name=name.strip()).first()
    kept = parts_of(recipe.latest) if recipe else {}
    return save_version(recipe or Recipe(name=name), kept | {unit: values}, author, note)


def import_file_by_position(name: str, machine: Machine, data: bytes, author: User, note: str) -> Version:
    """Saves a file as a new version, where its channel 1 is a machine's first zone. Other zones keep their values."""
    zones = zones_of(machine)
    imported: dict[Unit, list[Value]] = defaultdict(list)
    for value in from_sheet(read_recipe(data, zones[0].unit.catalog)):
        if value.slot.channel > len(zones):
            raise Refused(
                Message(
                    "The file has values for zone {zone}, and {machine} has {count} zones.",
                    zone=value.slot.channel,
                    machine=machine,
                    count=len(zones),
                )
            )
        zone = zones[value.slot.channel - 1]
        imported[zone.unit].append(value._replace(slot=value.slot._replace(channel=zone.number)))
    check_items(imported)
    recipe = Recipe.objects.filter(name=name.strip()).first()
    parts = _replaced(recipe.latest if recipe else None, zones, imported)
    return save_version(recipe or Recipe(name=name), parts, author, note)


def _replaced(version: Version | None, zones: Iterable[Channel], new: Parts) -> dict[Unit, Sequence[Value]]:
    """A version's values, with others in place of all that it has for some zones."""
    loops, old = by_unit(zones), parts_of(version) if version else {}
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
    return save_version(Recipe(name=name), parts, author, _("Copied from %s") % version)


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
            if _amount(before.get(slot)) != _amount(after.get(slot))
        ]
    return found


def _amount(value: Value | None) -> tuple[Decimal, set[str]] | None:
    return value and (value.value, degrees_of([value]))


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
