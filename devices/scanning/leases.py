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
from devices.db.prepared import PreparedQuery
from devices.links.serial_port import port_exists
from devices.models import BulkJob, BulkRead, BulkWrite, Command, Link, Worker
from devices.scanning.link_config import ConfigCache, LinkConfig

# An owner stops writing this long after it began its last heartbeat, well before another can take over.
WRITING_SECONDS = 3.5
# Whatever kept a scanner from looking for longer than this may have kept the others from beating.
_LONGEST_LOOK_AWAY = 2

_BEATS = PreparedQuery(Worker.objects.values_list("owner", "beats"))
_UNDER_WAY = PreparedQuery(
    Command.objects.filter(state__in=Command.UNDER_WAY)
    .order_by()
    .values_list("unit", "state")
    .union(
        *(
            model.objects.filter(state__in=BulkJob.UNDER_WAY).values_list("unit", "state")
            for model in (BulkWrite, BulkRead)
        )
    )
)


class Renewal(NamedTuple):
    held: dict[int, LinkConfig]
    # Held beyond its share, and not being written to. They are to be closed, and then given up.
    spare: list[int]
    anything_queued: bool


class _Beat(NamedTuple):
    number: int
    silent_seconds: float
    # A worker that dies as it starts must not be handed links over and over.
    repeated: bool


class LeaseManager:
    """`worker` is the name of a scan worker, or None for the only scanner of a site."""

    def __init__(self, owner: str, worker: str | None, clock: Clock) -> None:
        self._owner = owner
        self._worker = worker
        self._clock = clock
        self._cache = ConfigCache()
        self._beats: dict[str, _Beat] = {}
        self._looked_at = clock.monotonic()
        self._owners: set[str] = set()

    def renew(self, given_up: Collection[int] = ()) -> Renewal:
        try:
            if not Worker.objects.filter(owner=self._owner).update(beat_at=Now(), beats=F("beats") + 1):
                Worker.objects.create(owner=self._owner, beat_at=Now())
            if given_up:
                Link.objects.filter(pk__in=given_up, owner=self._owner).update(owner="")
            self._evict_the_silent()
            return self._take_a_share()
        except Error:
            self._beats = {}  # nobody could beat meanwhile
            raise

    def _evict_the_silent(self) -> None:
        watched = min(_LONGEST_LOOK_AWAY, self._clock.monotonic() - self._looked_at)
        # One that was evicted may have taken a link before it noticed, and so have links and no heartbeat.
        numbers = dict.fromkeys(self._owners, -1) | dict(_BEATS.rows())
        before, self._beats, self._looked_at = self._beats, {}, self._clock.monotonic()
        for owner, number in numbers.items():
            last = before.get(owner)
            if last is None or last.number != number:
                self._beats[owner] = _Beat(number, silent_seconds=0, repeated=last is not None and number >= 0)
            elif (silent := last.silent_seconds + watched) < Worker.SILENCE.total_seconds():
                self._beats[owner] = last._replace(silent_seconds=silent)
            else:
                with transaction.atomic():
                    Worker.objects.filter(owner=owner, beats=number).delete()
                    Link.objects.filter(owner=owner).exclude(owner__in=Worker.objects.values("owner")).update(owner="")

    def _take_a_share(self) -> Renewal:
        links, under_way = self._cache.links(), _UNDER_WAY.rows()
        movable = [link for link in links if link.movable]
        mine = [link for link in movable if link.owner == self._owner]
        room = self._share_of(movable) - len(mine)
        tied = [link.id for link in links if not link.owner and not link.movable and self._reaches(link)]
        if self._take([link.id for link in movable if not link.owner], room) + self._take(tied, len(tied)):
            links = self._cache.links()
        self._owners = {link.owner for link in links if link.owner}
        busy = {unit for unit, state in under_way if state != Command.State.QUEUED}
        return Renewal(
            {link.id: link for link in links if link.owner == self._owner},
            [link.id for link in mine if busy.isdisjoint(link.units)][room:] if room < 0 else [],
            any(state == Command.State.QUEUED for _, state in under_way),
        )

    def _share_of(self, links: list[LinkConfig]) -> int:
        """What does not divide evenly stays with those that have the most."""
        held = Counter(link.owner for link in links)
        workers = {self._owner, *(owner for owner, beat in self._beats.items() if beat.repeated or held[owner])}
        share, left_over = divmod(len(links), len(workers))
        return share + (sorted(workers, key=lambda owner: (-held[owner], owner)).index(self._owner) < left_over)

    def _reaches(self, link: LinkConfig) -> bool:
        if self._worker is None or link.worker:
            return self._worker in (None, link.worker)
        return port_exists(link.place)

    def _take(self, free: list[int], most: int) -> int:
        if not free or most <= 0:
            return 0
        with transaction.atomic():
            locked = Link.objects.filter(pk__in=free, owner="").select_for_update(skip_locked=True, no_key=True)
            taken = list(locked.values_list("pk", flat=True)[:most])
            return Link.objects.filter(pk__in=taken).update(owner=self._owner)


@transaction.atomic
def release(owner: str | None = None) -> None:
    """Without an owner, frees every link: for a process that knows itself to be the only one."""
    whose = {} if owner is None else {"owner": owner}
    Worker.objects.filter(**whose).delete()
    Link.objects.filter(**whose).update(owner="")
