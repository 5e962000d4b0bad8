"""A run's specification and outcome in the reader's language, for pages and certificates alike."""

from decimal import Decimal
from typing import Any, NamedTuple

from django.utils.translation import gettext as _

from devices.translation import translate
from historian.runs.excursions import Excursion, ExcursionKind
from historian.runs.outcome import Outcome, ZoneStatistics
from historian.runs.specification import Specification
from historian.samples.times import from_ms
from hmi.records.lots import BY_A_PROGRAM


class ExcursionWords(NamedTuple):
    zone: str
    what: str
    start: str
    length: str
    peak: str


def moment(time: int) -> str:
    return f"{from_ms(time):%Y-%m-%d %H:%M:%S}"


def length(milliseconds: int) -> str:
    """As `h:mm:ss`, rounded down so that a soak is never said to be longer than it was."""
    if 0 < milliseconds < 1000:
        return f"0:00:00.{max(1, milliseconds // 100)}"
    minutes, seconds = divmod(milliseconds // 1000, 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def person(username: str) -> str:
    return translate(BY_A_PROGRAM) if username == BY_A_PROGRAM else username


def percent(part: int, whole: int) -> float:
    """Rounded down, so that 100 means all."""
    return 1000 * part // max(1, whole) / 10


def figure(value: float | None, zone: ZoneStatistics) -> str:
    return "—" if value is None else f"{value:.{zone.decimals}f}"


def zone_name(zone: ZoneStatistics, among: list[ZoneStatistics]) -> str:
    is_unique = sum(other.name == zone.name for other in among) == 1
    return zone.name if is_unique else f"{zone.unit} {zone.channel} {zone.name}"


def recipe_in_words(recipes: list[dict[str, Any]]) -> str:
    states = {True: _("matches"), None: _("not all checked"), False: _("with differences")}
    named = (f"{each['recipe']} v{each['version']} ({states[each['matches']]})" for each in recipes)
    return ", ".join(dict.fromkeys(named)) or _("No recipe")


def specification_in_words(
    specification: Specification, zones: list[ZoneStatistics] | None = None
) -> list[tuple[str, str]]:
    measures = {zone.measure for zone in zones or ()}
    measure = specification.measure or (measures.pop() if len(measures) == 1 else "")

    def amount(value: Decimal) -> str:
        return f"{value.normalize():f} {measure}".rstrip()

    soak = specification.soak
    during = _("during the soak") if soak else _("during the whole run")
    lines = [(_("Tolerance around SV"), f"± {amount(specification.tolerance)}, {during}")]
    if soak:
        facts = {"low": f"{soak.low.normalize():f}", "high": amount(soak.high), "length": length(soak.milliseconds)}
        chosen = (zones[n - 1].name if zones else str(n) for n in soak.zones)
        words = _("%(low)s to %(high)s for at least %(length)s") % facts
        lines.append((_("Soak"), f"{words} ({', '.join(chosen) or _('all zones')})"))
    if specification.max_temperature is not None:
        lines.append((_("Greatest temperature"), amount(specification.max_temperature)))
    if specification.max_ramp is not None:
        lines.append((_("Greatest ramp rate"), f"{amount(specification.max_ramp)}/min"))
    return lines


def soak_in_words(outcome: Outcome) -> str:
    soak = outcome.soak
    if soak is None:
        return ""
    if soak.start is None or soak.end is None:
        return _("The zones were never all in the band.")
    facts = {"start": moment(soak.start), "end": moment(soak.end), "length": length(soak.length)}
    if soak.is_done:
        return _("The soak was met from %(start)s to %(end)s.") % facts
    if soak.is_unproven:
        return _("The soak cannot be shown, because values are missing between %(start)s and %(end)s.") % facts
    return _("The soak was not met. The longest was %(length)s, from %(start)s.") % facts


class ExcursionDescriber:
    def __init__(self, outcome: Outcome) -> None:
        self._zones = outcome.zones
        self.names = [zone_name(zone, outcome.zones) for zone in outcome.zones]
        self._kinds = {
            ExcursionKind.TOLERANCE: _("Out of tolerance"),
            ExcursionKind.TEMPERATURE: _("Too hot"),
            ExcursionKind.RAMP: _("Ramp too fast"),
            ExcursionKind.LEFT_THE_BAND: _("Left the soak's band"),
            ExcursionKind.NEVER_IN_THE_BAND: _("Never reached the soak's band"),
            ExcursionKind.NO_VALUE: _("No true value"),
        }
        self._limit = _("limit")

    def __call__(self, excursion: Excursion) -> ExcursionWords:
        zone, peak = self._zones[excursion.zone], ""
        if excursion.peak is not None and excursion.kind is ExcursionKind.RAMP:
            peak = f"{excursion.peak:+.{zone.decimals + 1}f} {zone.measure}/min"
        elif excursion.peak is not None:
            against = "SV" if excursion.kind is ExcursionKind.TOLERANCE else self._limit
            peak = f"{figure(excursion.peak, zone)} {zone.measure} ({against} {figure(excursion.against, zone)})"
        names = self.names[excursion.zone], self._kinds[excursion.kind]
        return ExcursionWords(*names, moment(excursion.start), length(excursion.length), peak)


def the_worst(outcome: Outcome, count: int) -> list[Excursion]:
    """What a reader must see first: the worst of each zone's failures, then the longest gaps, then restarts."""
    found: dict[tuple[int, ExcursionKind], Excursion] = {}
    for group in (outcome.excursions, outcome.gaps, outcome.restarts):
        for each in sorted(group, key=lambda each: (-each.excess, -each.length)):
            found.setdefault((each.zone, each.kind), each)
    return list(found.values())[:count]
