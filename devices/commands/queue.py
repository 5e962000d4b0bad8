"""A command's changes of state. Each is one conditional update, so only one caller can win it."""

from collections.abc import Collection
from dataclasses import dataclass

from django.db.models import DurationField, ExpressionWrapper, F, Q
from django.db.models.functions import Now

from devices.messages import Message, sentences
from devices.models import Command, Unit, Worker

LOOK_FOR_COMMANDS = "commands"
RAN_OUT = Message("Its time ran out, and it was never sent.")
NEVER_SENT = Message("It was never sent.")

State = Command.State

# For commands and bulk jobs alike. One from the future is left by a clock that has been set back, and may be any age.
IN_TIME = Q(created_at__lte=Now(), expires_at__gt=Now())


def still_attended() -> Q:
    """Matches what was claimed by a scanner that is alive and still owns the link."""
    return Q(unit__link__owner=F("claimed_by"), claimed_by__in=Worker.alive())


@dataclass(frozen=True)
class QueuedCommand:
    command: Command
    seconds_left: float


def waiting(owner: str) -> list[QueuedCommand]:
    """The commands queued for an owner's links, oldest first. Time left is by the database's clock."""
    queued = Command.objects.filter(IN_TIME, state=State.QUEUED, unit__link__owner=owner)
    timed = queued.annotate(left=ExpressionWrapper(F("expires_at") - Now(), DurationField())).order_by("pk")
    return [QueuedCommand(command, command.left.total_seconds()) for command in timed]


def note_delay(command: Command, cause: str) -> None:
    Command.objects.filter(pk=command.pk, state=State.QUEUED).update(message=cause)


def claim(command: Command, owner: str, before: str) -> bool:
    """Marks a command as being sent. Only one caller ever wins, so it cannot be sent twice."""
    ours = Unit.objects.filter(link__owner=owner)
    unsent = Command.objects.filter(IN_TIME, pk=command.pk, state=State.QUEUED, unit__in=ours)
    return unsent.update(state=State.SENDING, claimed_by=owner, before=before, message="") == 1


def end(command: Command, owner: str, state: str, message: str, *, before: str = "", after: str = "") -> None:
    ours = Command.objects.filter(Q(state=State.QUEUED) | Q(state=State.SENDING, claimed_by=owner), pk=command.pk)
    ours.update(state=state, message=message, before=before, after=after, ended_at=Now())


def settle_abandoned(among: Collection[int] | None = None) -> None:
    """Ends the commands that nobody will. Whoever shows a command calls this, as no scanner may be alive."""
    commands = Command.objects.all() if among is None else Command.objects.filter(pk__in=among)
    if not commands.filter(state__in=Command.UNDER_WAY).exists():
        return
    late = commands.filter(~IN_TIME, state=State.QUEUED)
    for delay in set(late.values_list("message", flat=True)):
        late.filter(message=delay).update(state=State.EXPIRED, message=sentences(RAN_OUT, delay), ended_at=Now())
    if orphans := list(commands.filter(state=State.SENDING).exclude(still_attended()).values_list("pk", flat=True)):
        Command.objects.filter(pk__in=orphans, state=State.SENDING).update(
            state=State.UNKNOWN,
            message=Message(
                "The scanner stopped while it was being sent. It will not be sent again; look at the value."
            ),
            ended_at=Now(),
        )
