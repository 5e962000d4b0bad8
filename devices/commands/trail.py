"""The audit trail of writes: a Command for each value that was sent, and for each refusal."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from django.db import transaction
from django.db.models import F
from django.db.models.functions import Now

from devices.catalog.banks import indexes_of
from devices.commands.rights import Actor, Forbidden
from devices.db.prepared import PreparedQuery
from devices.errors import Refused
from devices.messages import sentences
from devices.models import Command, Unit, UnitJob, WriteJob
from devices.writes.checks import ValueRefused
from devices.writes.lanes import WriteLane
from devices.writes.record import Claim, PointOutcome, WriteStatus
from devices.writes.values import PointRef, WantedValue

State = Command.State

_COMMANDS_OF_A_JOB = PreparedQuery(lambda job: Command.objects.filter(write_job=job).order_by("pk").values_list("pk"))


def command_for(job: WriteJob, value: WantedValue | Claim | None, **fields: Any) -> Command:
    """An unsaved command for one value of a job, or with no value, for the job as a whole."""
    actor = Actor(job.user, job.via, job.client_address)
    return _command(actor, job.unit, value, reason=job.reason, write_job=job, expires_at=job.expires_at, **fields)


def record_refusal(
    actor: Actor, unit: Unit | None, wanted_values: Sequence[WantedValue], reason: str, refusal: Refused
) -> None:
    """Records a write that was never queued: each of its values, or with none, the write as a whole."""
    ended = {**refused_at_submission(refusal), "expires_at": Now(), "reason": reason[:500]}
    values: Sequence[WantedValue | None] = wanted_values or [None]
    Command.objects.bulk_create(_command(actor, unit, value, **ended) for value in values)


def refused_at_submission(refusal: Refused) -> dict[str, Any]:
    refused_by = Command.RefusedBy.ROLE if isinstance(refusal, Forbidden) else Command.RefusedBy.CHECK
    return {"state": State.REFUSED, "refused_by": refused_by, "message": str(refusal), "ended_at": Now()}


def queued_commands(job: WriteJob) -> dict[PointRef, int]:
    """The ids of the commands that a direct job was queued with."""
    ids = (pk for (pk,) in _COMMANDS_OF_A_JOB.rows(job.pk))  # they were stored in the order of its values
    return dict(zip((wanted.ref for wanted in job.wanted_values), ids, strict=False))


def record_claims(job: WriteJob, claims: Sequence[Claim], known: Mapping[PointRef, int]) -> dict[PointRef, int]:
    """Puts each point's new and old value on record before it is sent. Returns the ids of the commands that are new."""
    new = {}
    for claim in claims:
        facts = {"measure": claim.measure, "before": _text(claim.before), "place": claim.place, "message": ""}
        facts |= {"state": State.SENDING, "claimed_by": job.claimed_by}
        if claim.ref in known:
            Command.objects.filter(pk=known[claim.ref], state__in=Command.UNDER_WAY).update(**facts)
        else:
            new[claim.ref] = command_for(job, claim, **facts)
    Command.objects.bulk_create(new.values())
    return {ref: command.pk for ref, command in new.items()}


@transaction.atomic
def record_outcomes(job: WriteJob, outcomes: Mapping[int, PointOutcome]) -> None:
    """Records how each command ended, given by its id."""
    # Commands that end alike share one update. Nearly all of a load's are confirmed, and read back as their own value.
    alike: dict[tuple[tuple[str, object], ...], list[int]] = defaultdict(list)
    for pk, outcome in outcomes.items():
        fields: dict[str, object] = {"state": outcome.status, "after": F("value"), "message": outcome.caveat}
        if job.direct or outcome.status is not WriteStatus.CONFIRMED or outcome.before == outcome.after:
            message = sentences(outcome.message, outcome.caveat)
            fields |= {"before": _text(outcome.before), "after": _text(outcome.after), "message": message}
        alike[tuple(fields.items())].append(pk)
    for same, commands in alike.items():
        Command.objects.filter(pk__in=commands, state__in=Command.UNDER_WAY).update(**dict(same), ended_at=Now())


def record_sending_as_unknown(job: WriteJob, message: str) -> None:
    job.commands.filter(state=State.SENDING).update(state=State.UNKNOWN, message=message, ended_at=Now())


def record_unsent(job: WriteJob, job_state: str, message: str, fault: ValueRefused | None) -> None:
    """Records what an ended job never sent: each value of an operator's action, and for a load, why it stopped."""
    state = State.EXPIRED if job_state == UnitJob.State.EXPIRED else State.REFUSED
    ended = {"state": state, "refused_by": Command.RefusedBy.LINK, "message": message, "ended_at": Now()}
    catalog = job.unit.catalog
    under_way = job.commands.filter(state__in=Command.UNDER_WAY)
    if fault and fault.held is not None:
        at_fault = [command.pk for command in under_way if command.ref_in(catalog) == fault.ref]
        under_way.filter(pk__in=at_fault).update(before=_text(fault.held), **ended)
    under_way.update(before="", **ended)
    if job.direct or job_state == UnitJob.State.DONE:
        return
    unsent: Sequence[WantedValue | None]
    if job.lane != WriteLane.LOAD:
        recorded = {command.ref_in(catalog) for command in job.commands.all()}
        recorded.update(result.ref for result in job.read_results if not (result.differs or result.problem))
        unsent = [wanted for wanted in job.wanted_values if wanted.ref not in recorded]
    elif job.commands.exclude(state=State.CONFIRMED).exists():
        return
    else:
        unsent = [next((wanted for wanted in job.wanted_values if wanted.ref == fault.ref), None) if fault else None]
    held = {fault.ref: fault.held} if fault else {}
    Command.objects.bulk_create(
        command_for(job, wanted, before=_text(wanted and held.get(wanted.ref)), **ended) for wanted in unsent
    )


def _command(actor: Actor, unit: Unit | None, value: WantedValue | Claim | None, **fields: Any) -> Command:
    if unit and value:
        key, number, bank = value.ref
        indexes = indexes_of(unit.catalog[key], bank) if key in unit.catalog else {}
        fields = {
            "item": key,
            "channel": number,
            **indexes,
            "value": _text(value.value),
            "measure": value.measure,
        } | fields
    who = {"user": actor.user, "username": actor.user.get_username(), "via": actor.via}
    return Command(**who, client_address=actor.client_address, unit=unit, unit_name=unit.name if unit else "", **fields)


def _text(value: Decimal | None) -> str:
    return "" if value is None else f"{value:f}"
