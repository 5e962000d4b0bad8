"""Where a furnace is in its program, and the profile that is planned around that."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from devices.catalog.banks import bank_of
from devices.catalog.points import Unread
from devices.errors import Refused
from devices.messages import Message
from devices.writes.values import PointRef
from hmi.machines.facts import MachineFacts
from hmi.machines.readings import ZoneReading
from hmi.recipes import areas

_ENDLESS = 1000
_MOST_SEGMENTS_DRAWN = 200
# Zones that were started together are seconds apart, and a time left may be in whole minutes.
_IN_STEP_SECONDS = 60
_IN_STEP_DEGREES = 2


class Corner(NamedTuple):
    """The end of a ramp or soak, in seconds from now. A program that starts from PV has no level at first."""

    seconds: float
    level: float | None
    label: str = ""


@dataclass
class Program:
    """What the first zone runs, or would run if it were started. What is not known is None."""

    name: str
    running: bool = False
    ended: bool = False
    waiting: bool = False
    segment: int | None = None
    segments: int | None = None
    segment_seconds_left: float | None = None
    seconds_left: float | None = None
    profile: list[Corner] = field(default_factory=list)

    @property
    def progress(self) -> float | None:
        if not (self.running and self.profile) or self.seconds_left is None:
            return None
        done = -self.profile[0].seconds
        return done / (done + self.seconds_left) if self.seconds_left else 1


class Segment(NamedTuple):
    number: int
    level: float
    seconds: float


def program_of(facts: MachineFacts, readings: Sequence[ZoneReading]) -> Program | None:
    first = next((reading for reading in readings if reading.zone is facts.zones[0]), None)
    if first and facts.runs_patterns and first.zone.pattern:
        return _pattern(facts, first, first.zone.pattern)
    if first and facts.runs_linked_areas and first.zone.area:
        return _linked_areas(facts, first, first.zone.area)
    return None


def out_of_step(facts: MachineFacts, readings: Sequence[ZoneReading]) -> list[ZoneReading]:
    """The zones that are not where most of the others are."""
    if not (facts.runs_linked_areas or (facts.runs_patterns and any(each.is_in_program for each in readings))):
        return []
    groups = ([other for other in readings if _are_in_step(reading, other)] for reading in readings)
    most = {reading.zone.key for reading in max(groups, key=len, default=[])}
    return [reading for reading in readings if reading.zone.key not in most]


def _are_in_step(one: ZoneReading, other: ZoneReading) -> bool:
    states = [(each.zone.program_mode, each.zone.pattern, each.zone.held, each.zone.area) for each in (one, other)]
    if states[0] != states[1]:
        return False
    places = [(each.signal("segment"), _segment_seconds_left(each)) for each in (one, other)]
    if not one.is_in_program or None in places[0] or None in places[1]:
        return True
    (segment, left), (other_segment, other_left) = ((number or 0, seconds or 0) for number, seconds in places)
    if segment == other_segment and abs(left - other_left) <= _IN_STEP_SECONDS:
        return True
    # One goes into the next segment a moment before the other, and a segment and its time are read apart.
    is_at_a_change = min(left, other_left) <= _IN_STEP_SECONDS or abs(left - other_left) <= _IN_STEP_SECONDS
    return is_at_a_change and abs((one.sv or 0) - (other.sv or 0)) <= _IN_STEP_DEGREES


def _segment_seconds_left(reading: ZoneReading) -> float | None:
    return _seconds(reading, "segment_time_left")


def _seconds(reading: ZoneReading, key: str) -> float | None:
    """A signal that is a time."""
    unit = reading.zone.channel.unit
    with suppress(Unread, Refused):
        if (count := reading.signal(key)) is not None:
            point = unit.point(unit.catalog[key], reading.zone.number)
            return float(count / 10**point.decimals * (60 if point.measure == "min" else 1))
    return None


def _pattern(facts: MachineFacts, reading: ZoneReading, pattern: int) -> Program:
    program = Program(facts.machine.pattern_name(pattern), running=reading.is_in_program)
    if program.running:
        program.segment, program.segment_seconds_left = reading.signal("segment"), _segment_seconds_left(reading)
        program.ended, program.waiting = bool(reading.signal("end_state")), bool(reading.signal("wait_state"))
    segments = segments_of(facts, pattern)
    program.segments = len(segments) or None
    number, left = program.segment, program.segment_seconds_left
    if not segments or (program.running and (not number or left is None or number > len(segments))):
        return program
    elapsed = sum(segment.seconds for segment in segments[:number]) - (left or 0) if number else 0
    runs_done = reading.signal("pattern_runs") if program.running else 0
    runs = list(_runs(facts, pattern, runs_done or 0))
    ahead = (segment for own, times in runs for _ in range(times or _ENDLESS) for segment in own)
    program.profile = [Corner(-elapsed, segments[-1].level if runs_done and not program.ended else None)]
    for segment in islice(ahead, _MOST_SEGMENTS_DRAWN):
        program.profile.append(
            Corner(program.profile[-1].seconds + segment.seconds, segment.level, str(segment.number))
        )
    runs_are_known = runs_done is not None or _stored(facts, "pattern_repeats", pattern) == 1
    if program.ended:
        program.seconds_left = 0
    elif runs_are_known and all(times for _, times in runs):
        program.seconds_left = sum(times * segment.seconds for own, times in runs for segment in own) - elapsed
    return program


def _runs(facts: MachineFacts, first: int, runs_done: int) -> Iterator[tuple[list[Segment], int]]:
    """Each pattern along the links, and how often it is still to be run. That is 0 where there is no end."""
    pattern, visited = first, set()
    while pattern:
        repeats = int(_stored(facts, "pattern_repeats", pattern))
        is_endless = repeats == _ENDLESS or pattern in visited
        yield segments_of(facts, pattern), 0 if is_endless else max(1, repeats - runs_done)
        if is_endless:
            return
        visited.add(pattern)
        pattern, runs_done = int(_stored(facts, "link_pattern", pattern)), 0


def seconds_of(facts: MachineFacts, pattern: int) -> float | None:
    """How long a pattern takes with its repeats and links, if it ever ends."""
    runs = list(_runs(facts, pattern, 0))
    ends = all(times for _, times in runs)
    return sum(times * segment.seconds for own, times in runs for segment in own) if ends else None


def segments_of(facts: MachineFacts, pattern: int) -> list[Segment]:
    return [
        Segment(n, _stored(facts, "segment_level", pattern, n), _stored(facts, "segment_time", pattern, n))
        for n in range(1, int(_stored(facts, "end_segment", pattern)) + 1)
    ]


def _stored(facts: MachineFacts, key: str, pattern: int, segment: int | None = None) -> float:
    """A value of a stored pattern, with times in seconds. It is 0 if it has not been read."""
    zone = facts.channels[0]
    catalog = zone.unit.catalog
    result = facts.stored.get(
        PointRef(key, zone.number, bank_of(catalog, catalog[key], pattern=pattern, segment=segment))
    )
    return float(result.value or 0) * (60 if result.measure == "min" else 1) if result else 0


def area_chains(facts: MachineFacts) -> list[list[areas.Stage]]:
    """The profile from each memory area, with the longest first."""
    zone = facts.channels[0]
    catalog = zone.unit.catalog
    chains = (areas.profile(catalog, facts.stored, zone.number, first) for first in range(1, catalog.areas + 1))
    return sorted(filter(None, chains), key=len, reverse=True)


def chain_with(facts: MachineFacts, area: int | None) -> list[areas.Stage]:
    return next((chain for chain in area_chains(facts) if any(stage.area == area for stage in chain)), [])


def _linked_areas(facts: MachineFacts, reading: ZoneReading, area: int) -> Program:
    chain = chain_with(facts, area)
    program = Program(Message("Area {area}", area=area))
    if len(chain) < 2:
        return program
    index = [stage.area for stage in chain].index(area)
    stage, last = chain[index], chain[-1]
    program.name = Message("Areas {areas}", areas=" → ".join(str(each.area) for each in chain))
    program.running, program.segment, program.segments = not reading.is_stopped, index + 1, len(chain)
    now = (
        _time_in_chain(reading, stage, chain[index - 1].sv if index else stage.sv) if program.running else stage.begins
    )
    program.profile = [Corner(-now, chain[0].sv)]
    for each in chain:
        program.profile += [Corner(each.reached - now, each.sv, str(each.area))]
        program.profile += [] if each.ends is None else [Corner(each.ends - now, each.sv)]
    if last.ends is None:
        program.seconds_left = max(0, last.reached - now)
        program.ended = program.running and stage is last and not program.seconds_left
    program.segment_seconds_left = max(0, (stage.reached if stage.ends is None else stage.ends) - now)
    return program


def _time_in_chain(reading: ZoneReading, stage: areas.Stage, level_before: float) -> float:
    """The SV in use shows how far a ramp has come, and the unit counts the time of a soak."""
    if reading.sv is not None and reading.sv != stage.sv and level_before != stage.sv:
        share_left = min(1, abs((stage.sv - reading.sv) / (stage.sv - level_before)))
        return stage.reached - share_left * (stage.reached - stage.begins)
    return stage.reached + (0 if stage.ends is None else _seconds(reading, "soak_time_monitor") or 0)
