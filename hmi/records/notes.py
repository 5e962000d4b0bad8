"""Writing notes."""

from datetime import datetime, timedelta

from django.contrib.auth.models import User
from django.utils import timezone

from devices.errors import Refused
from devices.messages import Message
from devices.models import Channel, Machine
from devices.zones import memberships
from historian.models import Note

# A page's clock may be a little ahead.
_AHEAD = timedelta(minutes=5)


def write(text: str, user: User, place: Machine | Channel | None, time: datetime | None = None) -> Note:
    now = timezone.now()
    if time and time > now + _AHEAD:
        raise Refused(Message("A note cannot be on a moment that has not yet come."))
    note = Note(time=min(time or now, now), created_at=now)
    if isinstance(place, Channel):
        membership = memberships([place.unit.pk])[place.unit.pk, place.number]
        note.unit, note.channel, note.place = place.unit, place.number, f"{membership.machine} / {place}"
    elif place:
        note.machine, note.place = place, place.name
    return _saved(note, text, user)


def add_to(note: Note, text: str, user: User) -> Note:
    same = {name: getattr(note, name) for name in ("time", "machine", "unit", "channel", "place")}
    return _saved(Note(adds_to=note.adds_to or note, **same), text, user)


def _saved(note: Note, text: str, user: User) -> Note:
    note.text, note.username = text.strip(), user.get_username()
    if not note.text:
        raise Refused(Message("The note is empty."))
    note.clean_fields()
    note.save()
    return note
