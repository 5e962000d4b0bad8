"""A row for each change to the site's set-up, so that a process need not read it all to see that none was made.

A counter would be smaller, but every transaction that changed anything would wait for its one row.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from datetime import timedelta
from threading import Lock
from typing import Any, ClassVar, Generic, TypeVar

from django.db import models, transaction
from django.db.models import Count, Max
from django.utils import timezone

from devices.db.prepared import PreparedQuery

T = TypeVar("T")
M = TypeVar("M", bound="Tracked")


class Topic(models.IntegerChoices):
    # What scanners need to know of links and units.
    SCANNING = 1
    # Which units, zones and machines there are, and what they are called.
    NAMES = 2


class SetupChange(models.Model):
    KEPT = timedelta(hours=1)

    topic = models.PositiveSmallIntegerField(choices=Topic)
    time = models.DateTimeField(default=timezone.now)

    class Meta:
        default_permissions = ()
        indexes = [models.Index(fields=["topic", "time"], name="setup_change_by_topic")]

    def __str__(self) -> str:
        return f"{Topic(self.topic).label} at {self.time}"

    @classmethod
    def clear_old(cls) -> None:
        """Each topic's last row stays, or it could come to look as it did before."""
        lasts = cls.objects.values("topic").annotate(last=Max("pk")).values("last")
        cls.objects.filter(time__lt=timezone.now() - cls.KEPT).exclude(pk__in=lasts).delete()


# The count shows a change that was committed after one with a higher id.
_BY_TOPIC = SetupChange.objects.values_list("topic").annotate(Count("pk"), Max("pk"), Max("time"))
_STATES = {topic: PreparedQuery(_BY_TOPIC.filter(topic=topic.value)) for topic in Topic}


def state_of(topic: Topic) -> object:
    """Something that is equal to what it was for as long as the topic has not changed. Ask before reading the rest."""
    return _STATES[topic].rows()


class UntilChanged(Generic[T]):
    """Keeps what `load` gives until its topic changes. Threads may share it."""

    def __init__(self, topic: Topic, load: Callable[[], T]) -> None:
        self._topic, self._load = topic, load
        self._lock = Lock()
        self._kept: tuple[object, T] | None = None

    def get(self) -> T:
        state = state_of(self._topic)
        with self._lock:
            if self._kept is None or self._kept[0] != state:
                self._kept = state, self._load()
            return self._kept[1]


class TrackedQuerySet(models.QuerySet[M]):
    def update(self, **values: Any) -> int:
        if not (topics := self.model.topics_of(values)):
            return super().update(**values)
        with transaction.atomic(savepoint=False):
            if count := super().update(**values):
                _record(topics)
            return count

    @transaction.atomic(savepoint=False)
    def bulk_create(self, objs: Iterable[M], *args: Any, **options: Any) -> list[M]:
        if made := super().bulk_create(objs, *args, **options):
            _record(self.model.tracked)
        return made

    @transaction.atomic(savepoint=False)
    def delete(self) -> tuple[int, dict[str, int]]:
        count, by_model = super().delete()
        if count:
            _record(self.model.tracked)
        return count, by_model


class Tracked(models.Model):
    """A model that records a SetupChange whenever a `tracked` field is written. Its manager is a TrackedQuerySet."""

    tracked: ClassVar[Mapping[Topic, Collection[str]]]

    class Meta:
        abstract = True

    def save(self, **options: Any) -> None:
        fields = options.get("update_fields")
        with transaction.atomic(savepoint=False):
            super().save(**options)
            _record(self.tracked if fields is None else self.topics_of(fields))

    @classmethod
    def topics_of(cls, fields: Iterable[str]) -> list[Topic]:
        names = {field.removesuffix("_id") for field in fields}
        return [topic for topic, own in cls.tracked.items() if not names.isdisjoint(own)]


def _record(topics: Iterable[Topic]) -> None:
    SetupChange.objects.bulk_create(SetupChange(topic=topic) for topic in topics)
