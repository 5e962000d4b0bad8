"""Prometheus metrics. They come from the database and the hub, so any web server answers for the whole site."""

from collections.abc import Iterator
from datetime import timedelta

from django.contrib.auth.decorators import login_not_required
from django.db.models import Count, OuterRef, Subquery
from django.db.models.functions import Coalesce
from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_safe
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from devices.clock import CLOCK_TOLERANCE
from devices.models import Command, Link, Unit, Worker
from historian.alarms.forwarding import CHANGES
from historian.models import Alarm, Block, Bundle, Forwarding, JournalEntry
from historian.models.alarm_kinds import Priority
from historian.models.alarm_states import WAITING, State
from historian.samples.recorder import SCANS
from historian.samples.times import HOUR
from hmi.api import TokenAuth
from hmi.live.hub import hub
from hmi.models import Broker

_LINK_ERRORS = {
    "timeout": "timeouts",
    "checksum": "checksum_errors",
    "bad_reply": "bad_replies",
    "refusal": "exceptions",
}


@login_not_required
@require_safe
def metrics(request: HttpRequest) -> HttpResponse:
    if not TokenAuth()(request):
        hint = "Send an API token as: Authorization: Bearer TOKEN\n"
        return HttpResponse(hint, "text/plain", status=401, headers={"WWW-Authenticate": "Bearer"})
    return HttpResponse(generate_latest(_SiteCollector()), CONTENT_TYPE_PLAIN_0_0_4)


class _SiteCollector:
    def collect(self) -> Iterator[Metric]:
        links = Link.objects.filter(pk__in=Unit.objects.in_service().values("link")).defer("trace").in_bulk()
        for part in (_units(links), _links(links), _commands(), _alarms(), _backlog(), _services()):
            yield from part


def _units(links: dict[int, Link]) -> Iterator[Metric]:
    up = GaugeMetricFamily("ondo_unit_up", "1 while the unit's values are current.", labels=["unit"])
    scans = CounterMetricFamily("ondo_scans", "Scans made, failed, or missed by lateness.", labels=["unit", "result"])
    seconds = GaugeMetricFamily("ondo_scan_duration_seconds", "How long a scan has lately taken.", labels=["unit"])
    lag = GaugeMetricFamily("ondo_history_lag_seconds", "The age of the newest stored scan.", labels=["unit"])
    # Scans from the future are left by a clock that has been set back, and would hide any lag.
    latest = hub.clock.epoch_ms() + CLOCK_TOLERANCE // timedelta(milliseconds=1)
    journal = JournalEntry.objects.filter(unit=OuterRef("pk"), time__lte=latest)
    blocks = Block.objects.filter(unit=OuterRef("pk"), hour__lte=latest // HOUR, last__lte=latest)
    journalled = journal.order_by("-time").values("time")[:1]
    bundled = Bundle.objects.filter(unit=OuterRef("pk"), last__lte=latest).order_by("-last").values("last")[:1]
    compacted = blocks.order_by("-hour", "-last").values("last")[:1]
    units = Unit.objects.in_service().annotate(
        stored=Coalesce(Subquery(journalled), Subquery(bundled), Subquery(compacted))
    )
    rows = list(units.values_list("pk", "name", "link", "stored"))
    current = hub.current(hub.states_for_a_thread([pk for pk, *_ in rows], kept_seconds=0))
    for pk, name, link, stored in rows:
        statistics = links[link].statistics if link in links else {}
        up.add_metric([name], pk in current)
        counts = statistics.get("scans", {}).get(str(pk), {})
        for result in ("made", "failed", "missed"):
            scans.add_metric([name, result], int(counts.get(result, 0)))
        if (took := statistics.get("scan_seconds", {}).get(str(pk))) is not None:
            seconds.add_metric([name], took)
        if stored is not None:
            lag.add_metric([name], max(0, hub.clock.epoch_ms() - stored) / 1000)
    yield from (up, scans, seconds, lag)


def _links(links: dict[int, Link]) -> Iterator[Metric]:
    # Two workers may each have a serial port of the same name.
    labels = ["link", "worker"]
    requests = CounterMetricFamily("ondo_link_requests", "Requests sent.", labels=labels)
    connects = CounterMetricFamily("ondo_link_connects", "Times that the link was opened.", labels=labels)
    errors = CounterMetricFamily("ondo_link_errors", "Requests that failed.", labels=[*labels, "kind"])
    load = GaugeMetricFamily("ondo_link_load_ratio", "The share of the line's time that scans ask for.", labels=labels)
    for link in links.values():
        for family, key in ((requests, "requests"), (connects, "connects"), (load, "load")):
            family.add_metric([link.place, link.worker], link.statistics.get(key, 0))
        for kind, key in _LINK_ERRORS.items():
            errors.add_metric([link.place, link.worker, kind], link.statistics.get(key, 0))
    yield from (requests, connects, errors, load)


def _commands() -> Iterator[Metric]:
    counts = dict(Command.objects.order_by().values_list("state").annotate(Count("pk")))
    ended = CounterMetricFamily("ondo_commands", "Writes that have ended.", labels=["outcome"])
    for state in Command.State:
        if state not in Command.UNDER_WAY:
            ended.add_metric([state.value], counts.get(state, 0))
    yield ended
    under_way = sum(counts.get(state, 0) for state in Command.UNDER_WAY)
    yield GaugeMetricFamily("ondo_commands_under_way", "Writes that are queued or being sent.", under_way)


def _alarms() -> Iterator[Metric]:
    counts = list(Alarm.objects.abnormal().values_list("priority", "state").annotate(Count("pk")))
    for name, description, states in (
        ("active", "Alarms that stand and are not set aside.", (State.UNACKNOWLEDGED, State.ACKNOWLEDGED)),
        ("unacknowledged", "Alarms that wait for an operator.", WAITING),
    ):
        family = GaugeMetricFamily(f"ondo_alarms_{name}", description, labels=["priority"])
        for priority in Priority:
            family.add_metric([priority.word], sum(n for p, state, n in counts if p == priority and state in states))
        yield family


def _backlog() -> Iterator[Metric]:
    size = GaugeMetricFamily("ondo_spool_bytes", "What the scanners' spools have yet to store.", labels=["contents"])
    age = GaugeMetricFamily("ondo_spool_behind_seconds", "The age of what they are storing now.", labels=["contents"])
    behind = list(Forwarding.objects.behind())
    for name in (SCANS.name, CHANGES.name):
        own = [each for each in behind if each.name == name]
        size.add_metric([name], sum(each.spooled_bytes for each in own))
        age.add_metric([name], max([0, *(hub.clock.epoch_ms() - each.until for each in own)]) / 1000)
    yield from (size, age)


def _services() -> Iterator[Metric]:
    scanners = Worker.alive().count()
    yield GaugeMetricFamily("ondo_scanners", "Scanners that are alive.", scanners)
    if Broker.objects.filter(enabled=True).exists():
        connected = Broker.attended().filter(connected=True).exists()
        yield GaugeMetricFamily("ondo_mqtt_connected", "1 while Ondo is connected to its broker.", connected)
