"""Saving what a file holds as a recipe, for a unit or a machine."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from django.contrib.auth.models import User

from devices.errors import Refused
from devices.messages import Message
from devices.models import Channel, Machine, Unit
from devices.zones import by_unit, memberships, zones_of
from hmi.models import Recipe, Version
from hmi.models.recipe_values import Value
from hmi.recipes import library
from hmi.recipes.corrections import recall
from hmi.recipes.files import BadFile, Sheet
from hmi.recipes.files.reading import open_file, read_content
from hmi.recipes.files.tables.zones import Zones
from hmi.recipes.values import degrees_of, from_sheet, with_degrees

REMEMBERED = Message("It is read with the corrections that were last made to a sheet with these headings.")


class Destination:
    """What a file is for. A file's numbers are a unit's channels, or the positions of a machine's zones."""

    def __init__(self, place: Unit | Machine) -> None:
        self._place = place
        if isinstance(place, Machine):
            self._channels = dict(enumerate(zones_of(place), 1))
            if not self._channels:
                raise Refused(Message("{machine} has no zones.", machine=place))
        else:
            self._channels = {loop.number: loop for loop in place.loops().select_related("module")}
        catalog = place.catalog if isinstance(place, Unit) else self._channels[1].unit.catalog
        labels = {number: str(channel) for number, channel in self._channels.items()}
        by_position = isinstance(place, Machine)
        is_on_one_unit = by_position and len(by_unit(self._channels.values())) == 1
        positions = {channel.number: n for n, channel in self._channels.items()} if is_on_one_unit else {}
        self.zones = Zones(catalog, place.name, labels, self._names(), by_position, positions)

    def values_of(self, sheet: Sheet) -> dict[Unit, Sequence[Value]]:
        parts: dict[Unit, list[Value]] = defaultdict(list)
        for value in from_sheet(sheet):
            if isinstance(self._place, Unit):
                parts[self._place].append(value)
            else:
                zone = self._zone_at(value.slot.channel)
                parts[zone.unit].append(value._replace(slot=value.slot._replace(channel=zone.number)))
        library.check_items(parts)
        return {
            unit: list(with_degrees(unit, values, sheet.degrees or _sole(sheet, parts)))
            for unit, values in parts.items()
        }

    def save(self, name: str, sheet: Sheet, author: User, note: str) -> Version:
        """Into a recipe of that name, it replaces the values of this unit or machine and keeps the others."""
        recipe, parts = Recipe.objects.filter(name=name.strip()).first(), self.values_of(sheet)
        if recipe and isinstance(self._place, Unit):
            parts = library.parts_of(recipe.latest) | parts
        elif recipe:
            parts = library.replaced(recipe.latest, by_unit(self._channels.values()), parts)
        return library.save_version(recipe or Recipe(name=name), parts, author, note)

    def read(self, data: bytes, product: str = "") -> Sheet:
        """Reads a file with no questions. Remembered corrections are used only where it cannot be read without."""
        content = open_file(data, self.zones)
        try:
            return read_content(content, self.zones, {}).only(product)
        except BadFile:
            if isinstance(content, Sheet) or not (corrections := recall(content, self.zones)):
                raise
        sheet = read_content(content, self.zones, corrections).only(product)
        return replace(sheet, notes=(REMEMBERED, *sheet.notes))

    def _zone_at(self, position: int) -> Channel:
        if position not in self._channels:
            raise Refused(
                Message(
                    "The file has values for zone {zone}, and {machine} has {count} zones.",
                    zone=position,
                    machine=self._place,
                    count=len(self._channels),
                )
            )
        return self._channels[position]

    def _names(self) -> dict[int, set[str]]:
        """On a sheet for Line A, "Feed", "A Feed" and "Line A Feed" are the same zone."""
        members = memberships({channel.module.unit_id for channel in self._channels.values()})
        names = {}
        for number, channel in self._channels.items():
            if channel.name:
                machine = members[channel.module.unit_id, channel.number].machine or ""
                last_word = "".join(machine.split()[-1:])
                bare = channel.name.removeprefix(f"{machine} ").removeprefix(f"{last_word} ")
                names[number] = {channel.name, bare, f"{machine} {bare}", f"{last_word} {bare}"}
        return names


def _sole(sheet: Sheet, parts: library.Parts) -> str:
    """The degrees that a sheet states for one unit's zones are also those of another's."""
    stated = degrees_of(from_sheet(sheet))
    return stated.pop() if len(parts) > 1 and len(stated) == 1 else ""
