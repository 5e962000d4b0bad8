"""A command's changes of state. Each is one conditional update, so only one caller can win it."""

from collections.abc import Collection
from dataclasses import dataclass

from django.db.models import DurationField, ExpressionWrapper, F, Q, TextField, Value
from django.db.models.functions import Concat, Now, Trim

from devices.models import Command

LOOK_FOR_COMMANDS = "commands"

State = Command.State


@dataclass(frozen=True)
class Waiting:
    command: Command
    seconds_left: float


def waiting(owner: str) -> list[Waiting]:
    """The commands queued for an owner's links, oldest first. Time left is by the database's clock."""
    queued = Command.objects.filter(state=State.QUEUED, expires_at__gt=Now(), unit__link__owner=owner)
    timed = queued.annotate(left=ExpressionWrapper(F("expires_at") - Now(), DurationField())).order_by("pk")
    return [Waiting(command, command.left.total_seconds()) for command in timed]


def note_delay(command: Command, cause: str) -> None:
    Command.objects.filter(pk=command.pk, state=State.QUEUED).update(message=cause)


def claim(command: Command, owner: str, before: str) -> bool:
    """Only one caller ever wins, so a command cannot be sent twice."""
    unsent = Command.objects.filter(pk=command.pk, state=State.QUEUED, expires_at__gt=Now())
    return unsent.update(state=State.SENDING, claimed_by=owner, before=before, message="") == 1


def end(command: Command, owner: str, state: str, message: str, *, before: str = "", after: str = "") -> None:
    ours = Command.objects.filter(Q(state=State.QUEUED) | Q(state=State.SENDING, claimed_by=owner), pk=command.pk)
    ours.update(state=state, message=message, before=before, after=after, ended_at=Now())


def settle_abandoned(among: Collection[int] | None = None) -> None:
    """Ends the commands that nobody will. Whoever shows a command calls this, as no scanner may be alive."""
    commands = Command.objects.all() if among is None else Command.objects.filter(pk__in=among)
    late = commands.filter(state=State.QUEUED, expires_at__lte=Now())
    if late.exists():
        cause = Concat(Value("Its time ran out, and it was never sent. "), "message", output_field=TextField())
        late.update(state=State.EXPIRED, message=Trim(cause), ended_at=Now())
    held = Q(unit__link__owner=F("claimed_by"), unit__link__lease_until__gt=Now())
    if orphans := list(commands.filter(state=State.SENDING).exclude(held).values_list("pk", flat=True)):
        Command.objects.filter(pk__in=orphans, state=State.SENDING).update(
            state=State.UNKNOWN,
            message="The scanner stopped while it was being sent. It will not be sent again; look at the value.",
            ended_at=Now(),
        )
