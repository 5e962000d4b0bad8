"""Each link has one owner, which keeps it for as long as its heartbeat goes on.

No two clocks are ever compared. A scanner takes another's links once it has itself watched that heartbeat stand
still, so neither a stepped clock nor an outage of the database can end a lease early or late.
"""

from collections import Counter
from collections.abc import Collection
from itertools import count
from typing import NamedTuple

from django.db import Error, transaction
from django.db.models.functions import Now

from devices.clock import Clock
from devices.links.endpoint import Scheme
from devices.links.serial_port import port_exists
from devices.models import Batch, Command, Errand, Link, Survey, Unit, Worker
from devices.scanning.orders import LinkOrders, orders_for

# An owner stops writing this long after it began its last heartbeat, well before another can take over.
WRITING_SECONDS = 3.5


class Renewal(NamedTuple):
    held: dict[int, LinkOrders]
    # Held beyond its share, and not being written to. They are to be closed, and then given up.
    spare: list[int]


class _Link(NamedTuple):
    id: int
    url: str
    place: str
    worker: str
    owner: str

    @property
    def movable(self) -> bool:
        return not self.worker and Scheme(self.url.partition(":")[0].strip().lower()).on_socket


class _Beat(NamedTuple):
    stamp: int
    seen_at: float
    # A worker that dies as it starts must not be handed links over and over.
    repeated: bool


class Lessee:
    """`worker` is the name of a scan worker, or None for the only scanner of a site."""

    def __init__(self, owner: str, worker: str | None, clock: Clock) -> None:
        self._owner = owner
        self._worker = worker
        self._clock = clock
        self._own_beats = count()
        self._beats: dict[str, _Beat] = {}

    def renew(self, given_up: Collection[int] = ()) -> Renewal:
        try:
            Worker(self._owner, Now(), next(self._own_beats)).save()
            if given_up:
                Link.objects.filter(pk__in=given_up, owner=self._owner).update(owner="")
            self._evict_the_silent()
            spare = self._take_a_share()
            return Renewal(orders_for(self._owner), spare)
        except Error:
            self._beats = {}  # nobody could beat meanwhile
            raise

    def _evict_the_silent(self) -> None:
        asked_at, stamps = self._clock.monotonic(), dict(Worker.objects.values_list("owner", "beats"))
        before, self._beats = self._beats, {}
        for owner, stamp in stamps.items():
            last = before.get(owner)
            if last is None or last.stamp != stamp:
                self._beats[owner] = _Beat(stamp, self._clock.monotonic(), repeated=last is not None)
            elif asked_at - last.seen_at < Worker.SILENCE.total_seconds():
                self._beats[owner] = last
            else:
                with transaction.atomic():
                    if Worker.objects.filter(owner=owner, beats=stamp).delete()[0]:
                        Link.objects.filter(owner=owner).update(owner="")

    def _take_a_share(self) -> list[int]:
        in_service = Link.objects.filter(pk__in=Unit.objects.in_service().values("link")).order_by("pk")
        links = [_Link(*row) for row in in_service.values_list(*_Link._fields)]
        movable = [link for link in links if link.movable]
        mine = [link.id for link in movable if link.owner == self._owner]
        room = self._share_of(movable) - len(mine)
        self._take([link.id for link in movable if not link.owner], room)
        tied = [link.id for link in links if not link.owner and not link.movable and self._reaches(link)]
        self._take(tied, len(tied))
        return _idle(mine)[room:] if room < 0 else []

    def _share_of(self, links: list[_Link]) -> int:
        """What does not divide evenly stays with those that have the most."""
        held = Counter(link.owner for link in links)
        workers = {self._owner, *(owner for owner, beat in self._beats.items() if beat.repeated or held[owner])}
        share, left_over = divmod(len(links), len(workers))
        return share + (sorted(workers, key=lambda owner: (-held[owner], owner)).index(self._owner) < left_over)

    def _reaches(self, link: _Link) -> bool:
        if self._worker is None or link.worker:
            return self._worker in (None, link.worker)
        return port_exists(link.place)

    def _take(self, free: list[int], most: int) -> None:
        if free and most > 0:
            with transaction.atomic():
                locked = Link.objects.filter(pk__in=free, owner="").select_for_update(skip_locked=True, no_key=True)
                Link.objects.filter(pk__in=list(locked.values_list("pk", flat=True)[:most])).update(owner=self._owner)


@transaction.atomic
def release(owner: str | None = None) -> None:
    """Without an owner, frees every link: for a process that knows itself to be the only one."""
    whose = {} if owner is None else {"owner": owner}
    Worker.objects.filter(**whose).delete()
    Link.objects.filter(**whose).update(owner="")


def _idle(links: list[int]) -> list[int]:
    sending = Command.objects.filter(state=Command.State.SENDING)
    running = (model.objects.filter(state=Errand.State.RUNNING) for model in (Batch, Survey))
    busy = {link for rows in (sending, *running) for link in rows.values_list("unit__link", flat=True)}
    return [link for link in links if link not in busy]
