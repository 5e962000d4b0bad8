"""Each link has one owner, which keeps it for as long as its heartbeat goes on.

No two clocks are ever compared. A scanner takes another's links once it has itself watched that heartbeat stand
still, so neither a stepped clock nor an outage of the database can end a lease early or late.
"""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from django.db import Error, transaction
from django.db.models import F
from django.db.models.functions import Now

from devices.clock import Clock
from devices.commands import queue
from devices.db.prepared import PreparedQuery
from devices.links.serial_port import port_exists
from devices.models import Link, UnitJob, Worker
from devices.models.changes import Topic, UntilChanged
from devices.scanning.link_config import LinkConfig, load_links

# An owner stops writing this long after it began its last heartbeat, well before another can take over.
WRITING_SECONDS = 3.5
# Whatever kept a scanner from looking for longer than this may have kept the others from beating.
_LONGEST_LOOK_AWAY = 2

_NO_HEARTBEAT = -1

_BEATS = PreparedQuery(Worker.objects.values_list("owner", "beats"))


class Renewal(NamedTuple):
    """What a scanner learns with each heartbeat."""

    held: dict[int, LinkConfig]
    # Links held beyond its share, and not being written to. They are to be closed, and then given up.
    spare: list[int]
    anything_queued: bool


class _Heartbeat(NamedTuple):
    """A scanner's heartbeat, as this one has watched it."""

    number: int
    silent_seconds: float
    # It has been seen to beat. A worker that dies as it starts must not be handed links over and over.
    has_advanced: bool


class LeaseManager:
    """Keeps one scanner's heartbeat going, and takes its share of the links.

    `worker` is the name of a scan worker, or None for the only scanner of a site.
    """

    def __init__(self, owner: str, worker: str | None, clock: Clock) -> None:
        self._owner = owner
        self._worker = worker
        self._clock = clock
        self._links = UntilChanged(Topic.SCANNING, load_links)
        self._beats: dict[str, _Heartbeat] = {}
        self._looked_at = clock.monotonic()
        self._owners: set[str] = set()

    def renew(self, given_up: Collection[int] = ()) -> Renewal:
        try:
            if not Worker.objects.filter(owner=self._owner).update(beat_at=Now(), beats=F("beats") + 1):
                Worker.objects.create(owner=self._owner, beat_at=Now())
            if given_up:
                Link.objects.filter(pk__in=given_up, owner=self._owner).update(owner="")
            self._evict_silent_owners()
            return self._take_a_share()
        except Error:
            self._beats = {}  # nobody could beat meanwhile
            raise

    def _evict_silent_owners(self) -> None:
        watched = min(_LONGEST_LOOK_AWAY, self._clock.monotonic() - self._looked_at)
        # One that was evicted may have taken a link before it noticed, and so have links and no heartbeat.
        numbers = dict.fromkeys(self._owners, _NO_HEARTBEAT) | dict(_BEATS.rows())
        self._looked_at = self._clock.monotonic()
        before, self._beats = self._beats, {}
        for owner, number in numbers.items():
            last = before.get(owner)
            if last is None or last.number != number:
                has_advanced = last is not None and number != _NO_HEARTBEAT
                self._beats[owner] = _Heartbeat(number, silent_seconds=0, has_advanced=has_advanced)
            elif (silent := last.silent_seconds + watched) < Worker.SILENCE.total_seconds():
                self._beats[owner] = last._replace(silent_seconds=silent)
            else:
                _evict(owner, number)

    def _take_a_share(self) -> Renewal:
        links, under_way = self._links.get(), queue.UNDER_WAY.rows()
        movable = [link for link in links if link.movable]
        mine = [link for link in movable if link.owner == self._owner]
        share = self._share_of(movable)

        free = [link.id for link in movable if not link.owner]
        taken = self._take(free, most=share - len(mine))
        # A link that is tied to this scanner is taken whatever its share.
        tied = [link.id for link in links if not link.owner and not link.movable and self._reaches(link)]
        taken += self._take(tied, most=len(tied))
        if taken:
            links = self._links.get()
        self._owners = {link.owner for link in links if link.owner}

        busy_units = {unit for unit, state in under_way if state != UnitJob.State.QUEUED}
        idle = [link.id for link in mine if busy_units.isdisjoint(link.units)]
        surplus = len(mine) - share
        return Renewal(
            held={link.id: link for link in links if link.owner == self._owner},
            spare=idle[-surplus:] if surplus > 0 else [],
            anything_queued=any(state == UnitJob.State.QUEUED for _, state in under_way),
        )

    def _share_of(self, links: list[LinkConfig]) -> int:
        """How many of the links this scanner should hold.

        What does not divide evenly stays with those that have the most.
        """
        held = Counter(link.owner for link in links)
        scanners = {self._owner, *(owner for owner, beat in self._beats.items() if beat.has_advanced or held[owner])}
        share, left_over = divmod(len(links), len(scanners))
        most_first = sorted(scanners, key=lambda owner: (-held[owner], owner))
        return share + 1 if self._owner in most_first[:left_over] else share

    def _reaches(self, link: LinkConfig) -> bool:
        if self._worker is None:
            return True
        return link.worker == self._worker if link.worker else port_exists(link.place)

    def _take(self, free: list[int], most: int) -> int:
        if not free or most <= 0:
            return 0
        with transaction.atomic():
            locked = Link.objects.filter(pk__in=free, owner="").select_for_update(skip_locked=True, no_key=True)
            taken = list(locked.values_list("pk", flat=True)[:most])
            return Link.objects.filter(pk__in=taken).update(owner=self._owner)


@transaction.atomic
def _evict(owner: str, last_beat: int) -> None:
    """Frees an owner's links, unless its heartbeat has gone on after all."""
    Worker.objects.filter(owner=owner, beats=last_beat).delete()
    Link.objects.filter(owner=owner).exclude(owner__in=Worker.objects.values("owner")).update(owner="")


@transaction.atomic
def release(owner: str | None = None) -> None:
    """Frees an owner's links. With no owner it frees all, for a process that knows itself to be the only one."""
    whose = {} if owner is None else {"owner": owner}
    Worker.objects.filter(**whose).delete()
    Link.objects.filter(**whose).update(owner="")
