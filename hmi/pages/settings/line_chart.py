"""A link's error rate over time, as the bars of a small chart."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime

from django.db.models import F, Sum
from django.utils import timezone

from devices.links.trace import POOR_RATE
from devices.models import ReplyTally

HEIGHT = 40
# The rate at the top of the chart. A worse one is cut off.
TOP_RATE = 5 * POOR_RATE
# So that a time with no errors can be told from one with no scans.
_LEAST_HEIGHT = 1.5


@dataclass(frozen=True)
class Span:
    bars: int
    minutes_in_a_bar: int


SPANS = {"day": Span(144, ReplyTally.MINUTES), "week": Span(168, 60)}


@dataclass(frozen=True)
class Bar:
    position: int
    start: datetime
    due: int
    failed: int

    @property
    def is_poor(self) -> bool:
        return self.failed >= POOR_RATE * self.due

    @property
    def top(self) -> str:
        return f"{HEIGHT - _LEAST_HEIGHT - (HEIGHT - _LEAST_HEIGHT) * min(1, self.failed / self.due / TOP_RATE):.1f}"


def bars_by_link(links: Collection[int], span: Span) -> dict[int, list[Bar]]:
    first = int(timezone.now().timestamp()) // 60 // span.minutes_in_a_bar - span.bars + 1
    tallies = ReplyTally.objects.filter(link__in=links, minute__gte=first * span.minutes_in_a_bar, due__gt=0)
    sums = tallies.annotate(bar=F("minute") / span.minutes_in_a_bar).values_list("link", "bar")
    bars = defaultdict(list)
    for link, bar, due, failed in sums.annotate(Sum("due"), Sum("failed")).order_by("link", "bar"):
        start = datetime.fromtimestamp(bar * span.minutes_in_a_bar * 60, UTC)
        bars[link].append(Bar(bar - first, start, due, failed))
    return bars
