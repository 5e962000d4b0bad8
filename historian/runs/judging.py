"""When runs are judged, and where the outcome is kept."""

from dataclasses import asdict
from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from devices.models import Unit
from historian.models import Judgement, Run, Seal, Verdict
from historian.runs.judge import Judge
from historian.runs.outcome import Outcome, ZoneStatistics
from historian.runs.recording import run_zones, span_of, specification_of
from historian.samples.reading import count_scans
from historian.samples.times import MINUTE, SECOND, now_ms, to_ms

# The last scans of a run take this long to reach the journal.
LAG = timedelta(seconds=2)
# Long enough for scans that were held back by a short outage of the database.
_SETTLING = timedelta(minutes=5)
# Scans from a scanner's spool may come later still.
_LATE_SCANS = timedelta(days=7)
_BETWEEN_CHECKPOINTS = 5 * MINUTE


def outcome_of(run: Run) -> Outcome | None:
    """An ended run's outcome, or what a run has come to so far. One that an earlier release settled has none."""
    judgement = Judgement.objects.filter(run=run).first()
    if judgement and judgement.verdict:
        return Outcome.model_validate_json(judgement.outcome)
    if run.figures is not None:
        return None
    if is_due(run):
        return _store(run, _from_its_checkpoint(run, judgement))
    judge = _judge_at(run, judgement)
    judge.advance(min(to_ms(span_of(run)[1]), now_ms() - round(LAG.total_seconds() * SECOND) // 2))
    return judge.outcome(is_over=False)


def verdict_of(run: Run) -> Verdict | None:
    """None until a run has ended and its last scans are in."""
    verdicts = Judgement.objects.filter(run=run).exclude(verdict="").values_list("verdict", flat=True)
    if not verdicts.exists() and is_due(run) and run.figures is None:
        outcome_of(run)
    return next(map(Verdict, verdicts.all()), None)


def is_due(run: Run) -> bool:
    return run.ended_at is not None and abs(timezone.now() - run.ended_at) >= LAG


def zones_of(run: Run, outcome: Outcome | None) -> list[ZoneStatistics]:
    return outcome.zones if outcome else [ZoneStatistics(**statistics) for statistics in run.figures or ()]


def from_the_start(run: Run) -> Outcome:
    judge = _judge_at(run, None)
    judge.advance(to_ms(span_of(run)[1]))
    return judge.outcome(is_over=True)


def judge_those_that_have_ended() -> None:
    ended = Run.objects.filter(figures__isnull=True, ended_at__isnull=False)
    for run in ended.exclude(judgement__verdict__in=Verdict.values):
        verdict_of(run)


def settle() -> None:
    """Stores how far open runs have been judged, and judges ended ones again once their late scans are in."""
    for run in Run.objects.filter(ended_at=None):
        _store_checkpoint(run)
    now = timezone.now()
    for run in Run.objects.filter(figures__isnull=True, ended_at__lt=now - _SETTLING):
        keep(run, from_the_start(run))
    with_gaps = Judgement.objects.filter(has_gaps=True, run__seal=None, run__ended_at__gt=now - _LATE_SCANS)
    for judgement in with_gaps.exclude(run__figures__isnull=True).select_related("run").defer("outcome"):
        if _scans_in(judgement.run) > judgement.scans:
            keep(judgement.run, from_the_start(judgement.run))


def keep(run: Run, outcome: Outcome) -> None:
    """Stores an outcome in place of an earlier one. From then on the run's own row cannot change."""
    outcome = _store(run, outcome, again=True)
    Run.objects.filter(pk=run.pk, figures__isnull=True).update(figures=list(map(asdict, outcome.zones)))


def _judge_at(run: Run, judgement: Judgement | None) -> Judge:
    if judgement and judgement.checkpoint:
        judge = Judge.model_validate_json(judgement.checkpoint)
        if judge.until <= to_ms(span_of(run)[1]):  # unless the clock has been set back
            return judge
    zones = run_zones(run)
    units = Unit.objects.filter(pk__in={zone.unit_id for zone in zones}).values_list("pk", "period")
    periods = {pk: round(period * SECOND) for pk, period in units} or {0: SECOND}
    return Judge.of(specification_of(run), zones, periods, to_ms(run.started_at))


def _from_its_checkpoint(run: Run, judgement: Judgement | None) -> Outcome:
    judge = _judge_at(run, judgement)
    judge.advance(to_ms(span_of(run)[1]))
    return judge.outcome(is_over=True)


def _store_checkpoint(run: Run) -> None:
    until = now_ms() - MINUTE
    judgement = Judgement.objects.filter(run=run).first()
    judge = _judge_at(run, judgement)
    if until - judge.until >= _BETWEEN_CHECKPOINTS:
        judge.advance(until)
        Judgement.objects.get_or_create(run=run)
        Judgement.objects.filter(run=run, verdict="").update(checkpoint=judge.model_dump_json())


def _store(run: Run, outcome: Outcome, *, again: bool = False) -> Outcome:
    """A sealed run keeps the outcome that was signed."""
    facts: dict[str, object] = {"verdict": outcome.verdict, "outcome": outcome.model_dump_json(), "checkpoint": ""}
    facts |= {"has_gaps": bool(outcome.gaps), "scans": _scans_in(run)}
    with transaction.atomic():
        judgement, _created = Judgement.objects.select_for_update().get_or_create(run=run)
        if judgement.verdict and (not again or Seal.objects.filter(run=run).exists()):
            return Outcome.model_validate_json(judgement.outcome)
        Judgement.objects.filter(run=run).update(**facts)
    return outcome


def _scans_in(run: Run) -> int:
    start, end = map(to_ms, span_of(run))
    return sum(count_scans(unit_id, start, end) for unit_id in {zone.unit_id for zone in run_zones(run)})
