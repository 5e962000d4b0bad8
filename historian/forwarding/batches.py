"""Numbered batches, and storing each of them exactly once."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import msgpack
from django.db import transaction
from django.db.models.functions import Now

from devices.models import Unit
from historian.models import Forwarding

T = TypeVar("T")


@dataclass(frozen=True)
class Batch(Generic[T]):
    # One forwarder, from its start to its stop. It numbers its batches from 1.
    source: str
    number: int
    # When it was made, in milliseconds since 1970.
    time: int
    items: Sequence[T]


@dataclass(frozen=True)
class Contents(Generic[T]):
    """What a forwarder carries. What `to_plain` gives is written to the spool, so it is only ever added to."""

    name: str
    store: Callable[[Sequence[T]], None]
    to_plain: Callable[[Sequence[T]], Any]
    from_plain: Callable[[Any], Sequence[T]]
    unit_of: Callable[[T], int | None]

    def pack(self, batch: Batch[T]) -> bytes:
        return zlib.compress(msgpack.packb([batch.source, batch.number, batch.time, self.to_plain(batch.items)]), 1)

    def unpack(self, record: bytes) -> Batch[T]:
        source, number, time, plain = msgpack.unpackb(zlib.decompress(record))
        return Batch(source, number, time, self.from_plain(plain))


@transaction.atomic
def store_once(contents: Contents[T], batches: Sequence[Batch[T]], spooled_bytes: int) -> None:
    """The batches are of one source, and in order.

    One may come again if the answer to its commit was lost, if it was spooled while that was awaited, or after a kill.
    """
    last = batches[-1]
    progress = {"number": last.number, "until": last.time, "spooled_bytes": spooled_bytes, "stored_at": Now()}
    own = Forwarding.objects.filter(source=last.source)
    if not own.filter(number__lt=batches[0].number).update(**progress):
        stored, _ = Forwarding.objects.select_for_update().get_or_create({"name": contents.name}, source=last.source)
        batches = [batch for batch in batches if batch.number > stored.number]
        own.update(**progress | {"number": max(last.number, stored.number)})
    items = [item for batch in batches for item in batch.items]
    if spooled_bytes:  # an older backup may have been restored meanwhile, and one unknown unit would stop all the rest
        known = {None, *Unit.objects.values_list("pk", flat=True)}
        items = [item for item in items if contents.unit_of(item) in known]
    if items:
        contents.store(items)
