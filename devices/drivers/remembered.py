"""What a driver knows of a unit that the unit itself cannot tell again. A site stores it with the unit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeAlias

# By key and number.
CountsByKey: TypeAlias = Mapping[str, Mapping[int | None, int]]


@dataclass(frozen=True)
class Remembered:
    """It is replaced and never changed, so that its identity says whether it must be stored again."""

    # Facts of the inputs that only a power cycle changes, as they were first read since the last one.
    in_force: CountsByKey = field(default_factory=dict)
    # Those of them that have been set to something else since, with the last such value.
    pending: CountsByKey = field(default_factory=dict)
    # The settings that the unit reveals only in initial setting mode, as they were when it was last in it.
    initial_settings: CountsByKey = field(default_factory=dict)
    # How many times an engineer had said that the unit was switched off and on, when this was made.
    power_cycles_stated: int = 0

    @property
    def pending_channels(self) -> list[int]:
        return sorted({channel for channels in self.pending.values() for channel in channels if channel})

    def after_a_power_cycle(self) -> Self:
        return replace(self, in_force={}, pending={}) if self.in_force else self

    def as_stated(self, power_cycles: int) -> Self:
        """Takes an engineer's word, if one has been given since."""
        if power_cycles == self.power_cycles_stated:
            return self
        return replace(self.after_a_power_cycle(), power_cycles_stated=power_cycles)

    def with_read(self, key: str, counts: Mapping[int | None, int]) -> Self:
        """Compares a fact of the inputs, as it is set now, with the one in force.

        Putting it back ends no doubt, since a power cycle may have gone unseen in between.
        """
        in_force = {**counts, **self.in_force.get(key, {})}
        changed = {channel: count for channel, count in counts.items() if count != in_force[channel]}
        pending = {**self.pending.get(key, {}), **changed}
        if in_force == self.in_force.get(key, {}) and pending == self.pending.get(key, {}):
            return self
        return replace(self, in_force={**self.in_force, key: in_force}, pending={**self.pending, key: pending})

    def to_json(self) -> dict[str, Any]:
        tables = {name: _table_to_json(getattr(self, name)) for name in _TABLES}
        everything = {**tables, "power_cycles_stated": self.power_cycles_stated}
        return {name: value for name, value in everything.items() if value}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        in_force, pending, initial_settings = (_table_from_json(data.get(name, {})) for name in _TABLES)
        return cls(in_force, pending, initial_settings, data.get("power_cycles_stated", 0))


_TABLES = ("in_force", "pending", "initial_settings")


def _table_to_json(table: CountsByKey) -> dict[str, dict[str, int]]:
    return {key: {str(n or ""): count for n, count in counts.items()} for key, counts in table.items() if counts}


def _table_from_json(data: Mapping[str, Mapping[str, int]]) -> CountsByKey:
    return {key: {int(n) if n else None: count for n, count in counts.items()} for key, counts in data.items()}
