"""An item, which is one value that a device holds, and the catalog of a model's items."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from enum import StrEnum

from devices.catalog.forms import Choice, Flags, Form, OtherForm, Text
from devices.catalog.rules import Amount, Caution, Requirement
from devices.catalog.traits import ItemRole, Purpose, WriteStage
from devices.errors import Refused
from devices.messages import Message


class Scope(StrEnum):
    """What there is one value of an item for."""

    UNIT = "unit"
    MODULE = "module"
    CHANNEL = "channel"

    @property
    def word(self) -> Message:
        return {Scope.UNIT: Message("unit"), Scope.MODULE: Message("module"), Scope.CHANNEL: Message("channel")}[self]


@dataclass(frozen=True, eq=False)
class Item:
    """One line of a manual's table of items. `name` and `group` are for people, and no logic reads them."""

    key: str
    name: str
    identifier: str | None
    register: int | None
    form: Form
    factory: Amount | None = None
    _: KW_ONLY
    module: str
    group: str
    scope: Scope = Scope.CHANNEL
    read_only: bool = False
    in_area: bool = False
    # For a part of a stored program: how many of it there are, by "pattern" and then by "segment".
    indexes: Mapping[str, int] = field(default_factory=dict)
    # Where one of these fails, the device reads 0 and drops writes without a word.
    present: tuple[Requirement, ...] = ()
    # Where one of these fails, the item can be read but not changed.
    writable: tuple[Requirement, ...] = ()
    cautions: tuple[Caution, ...] = ()
    other_form: OtherForm | None = None
    # Running the machine, as opposed to setting it up.
    operator: bool = False
    # Values that are orders and clear themselves, so that reading them back proves nothing.
    momentary: tuple[int, ...] = ()
    # The module takes no further write for this long afterwards.
    busy_seconds: float = 0
    needs_power_cycle: bool = False
    needs_initial_mode: bool = False
    danger: str = ""
    # For an item that spans several kinds of module: what each kind adds to a module's number.
    slots: Mapping[str, int] = field(default_factory=dict)
    # For an item with a numbering of its own: how many each module has, or for a unit's item, the unit.
    points: int | None = None
    # The RKC protocol carries bits 4 to 7 under this other item's identifier.
    upper_bits: str | None = None
    # Characters in an RKC reply, where the manual departs from what the form suggests.
    digits: int | None = None
    purpose: Purpose = Purpose.SETUP
    role: ItemRole | None = None
    # For the type and the set value of an event: its number, from 1 to 4.
    event: int | None = None
    # Without one, `devices.writes.ordering` gives it a stage.
    write_stage: WriteStage | None = None
    # It starts something or holds a passing state, so a restore leaves it out. Momentary and operators' items
    # need not say so.
    command: bool = False
    # The scan shows its changes as a mode or an output, so the journal does not list them as changes of a setting.
    seen_in_scan: bool = False
    # Changing it during control can start or stop a loop, so a restore writes it only in STOP.
    restored_in_stop: bool = False
    # For an item that shows the level in use: the key of the item that holds it for every level.
    level_key: str | None = None
    # For a recipe's item in degrees: it is a temperature, as SV always is, and not a difference such as a band.
    absolute: bool = False
    # For a ramp: the seconds that its degrees are given for.
    rate_seconds: Amount | None = None

    @property
    def stop_value(self) -> int | None:
        """The value that stops control or holds a program, if the item has one."""
        if self.role is ItemRole.HOLD:
            return 1
        return 0 if self.key == "run" or self.role is ItemRole.MODULE_RUN else None

    @property
    def has_side_effects(self) -> bool:
        """Whether writing it may change other settings of its module."""
        if self.write_stage and self.write_stage < WriteStage.RESTRICTED:
            return True
        return bool(self.danger or self.needs_initial_mode) and not (self.operator or self.command)

    @property
    def rescales(self) -> bool:
        """Whether writing it may change the decimals or the measure of other settings."""
        return self.write_stage is not None and self.write_stage <= WriteStage.EVENT_TYPES

    @property
    def needs_stop(self) -> bool:
        return any(requirement.is_stop for requirement in self.writable)

    @property
    def access(self) -> str:
        return "RO" if self.read_only else "RW"

    @property
    def kinds(self) -> Mapping[str, int]:
        return self.slots or {self.module: 0}

    @property
    def width(self) -> int:
        if self.digits:
            return self.digits
        if isinstance(self.form, Text):
            return self.form.length
        return 1 if isinstance(self.form, Choice) and max(self.form.labels) <= 9 else 7

    @property
    def labels(self) -> Mapping[int, str]:
        return self.form.labels if isinstance(self.form, Choice | Flags) else {}


@dataclass(frozen=True)
class ModuleKind:
    """A kind of module. `slots` of them fit a unit, and each takes `channels` channel numbers."""

    name: str
    slots: int
    channels: int
    controls: bool = False
    # How long a setting may take to show in a read.
    settle_seconds: float = 0


class Catalog:
    """All the items of one model. Only `pv` and `sv` are sure to be among them."""

    def __init__(
        self,
        model: str,
        title: str,
        manual: str,
        kinds: Iterable[ModuleKind],
        items: Iterable[Item],
        areas: int = 0,
        derived: Iterable[Item] = (),
        aliases: Iterable[str] = (),
    ) -> None:
        self.model = model
        self.title = title
        self.manual = manual
        self.areas = areas
        # What people also call the model, from the labels on its modules.
        self.aliases = tuple(aliases)
        self.kinds = {kind.name: kind for kind in kinds}
        self._items = tuple(items)
        self._by_key = {item.key: item for item in self._items}
        self.by_identifier = {item.identifier: item for item in self._items if item.identifier}
        if len(self._by_key) != len(self._items):
            raise ValueError(f"Two items of {model} share a key.")
        # These are not on the device. Its driver works them out, for rules to refer to.
        self.derived = {item.key: item for item in derived}
        self._by_role = {(item.role, item.event): item for item in (*self._items, *self.derived.values()) if item.role}

    def __iter__(self) -> Iterator[Item]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __contains__(self, key: str) -> bool:
        return key in self._by_key or key in self.derived

    def __getitem__(self, key: str) -> Item:
        return self.derived.get(key) or self._by_key[key]

    def with_roles(self, *roles: ItemRole) -> list[Item]:
        return [item for item in self._items if item.role in roles]

    def item_for(self, role: ItemRole, event: int | None = None) -> Item | None:
        """The item that has a role, for a role that at most one item has."""
        return self._by_role.get((role, event))

    def selector_of(self, item: Item) -> Item | None:
        """The item that says which memory area or level `item` shows, when it is given no bank."""
        if item.in_area:
            return self["area"]
        return self.item_for(ItemRole.LEVEL_IN_USE) if item.level_key else None

    def is_of_a_loop(self, item: Item) -> bool:
        """Whether the item has one value for each control loop. Modules and CTs are numbered too."""
        return (item.module, item.scope, item.points) == (self["pv"].module, Scope.CHANNEL, None)

    def find(self, key: str) -> Item:
        """The item that has a key or an identifier. `devices.parsing.names` reads what a person types."""
        if item := self._by_key.get(key) or self.by_identifier.get(key):
            return item
        raise Refused(Message("{model} has no item {name}.", model=self.model, name=repr(key)))
