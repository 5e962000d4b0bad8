import random
import statistics

import pytest

from devices.errors import Refused
from devices.frames import Quality
from historian.models import Block, Chunk, Rollup
from historian.samples import series as series_module
from historian.samples.replay import frames_at
from historian.samples.retention import prune
from historian.samples.times import DAY
from tests.support.clock import START_MS
from tests.support.history import bundle_all, compact_all, points, record, series, values

HOURS = 3600


@pytest.fixture(params=["journal", "bundles", "blocks"])
def settle(request):
    return {"journal": lambda: None, "bundles": bundle_all, "blocks": compact_all}[request.param]


def test_a_change_of_decimals_or_unit_leaves_the_past_alone(unit, settle):
    record(unit, {0: {"pv": -205}, 1: {"pv": 123456, "decimals": 3}, 2: {"pv": 392, "decimals": 0, "unit": "°F"}})
    settle()
    found = series(unit, end=3)
    assert found.trace.values.tolist() == [-20.5, 123.456, 392]
    assert [tuple(scale) for _, scale in found.scales] == [(1, "°C"), (3, "°C"), (0, "°F")]
    assert [(each.count, each.high, each.scale.measure) for each in found.statistics] == [
        (2, 123.456, "°C"),
        (1, 392, "°F"),
    ]


def test_outages_and_bad_samples_are_gaps_and_a_steady_value_is_not(unit, settle):
    record(unit, {0: {}, 1: {}, 3: {"after_gap": True}, 60: {}, 61: {"quality": Quality.BURNOUT}})
    settle()
    assert points(unit, end=62) == [(0, 200), (1, 200), (2, None), (3, 200), (4, None), (60, 200), (61, None)]
    assert values(unit, 60, 62, item="mv") == [40, 40]


def test_an_outage_that_lasts_to_the_end_of_the_range_is_a_gap(unit, settle):
    record(unit, [0, 1])
    settle()
    assert points(unit, end=60) == [(0, 200), (1, 200), (2, None)]


def test_a_channel_that_was_missing_or_lacks_the_item_has_no_values(unit, settle):
    record(unit, {0: {}, 1: {"channels": (2,)}, 2: {}})
    settle()
    assert (values(unit, end=3), values(unit, end=3, item="current")) == ([200, None, 200], [None] * 3)
    assert not series(unit, end=3).damaged


@pytest.mark.parametrize(("hours", "most"), [(4, 1000), (4, 90), (5, 9), (2000, 300)])
def test_thinning_gives_only_true_samples_and_keeps_peaks_gaps_and_statistics(unit, hours, most):
    noise = random.Random(1)
    scans = {
        second: {"pv": noise.randint(1990, 2010)} for second in range(0, 4 * HOURS, 10) if not 6000 < second < 7500
    }
    scans |= {0: {"pv": 9999}, 4000: {"pv": 2999}, 12000: {"pv": 1001}}
    record(unit, {second: own for second, own in scans.items() if second < 13000}, interval=10)
    compact_all()
    record(unit, {second: own for second, own in scans.items() if second >= 13000}, interval=10)

    every, thinned = points(unit, 5, hours * HOURS), points(unit, 5, hours * HOURS, most)
    assert len(thinned) <= most
    assert {(4000, 299.9), (12000, 100.1)} <= set(thinned) <= set(every)
    assert None in dict(thinned).values()
    true, (figures,) = [value for _, value in every if value], series(unit, 5, hours * HOURS, most).statistics
    assert (figures.count, figures.low, figures.high) == (len(true), 100.1, 299.9)
    assert (figures.mean, figures.deviation) == pytest.approx((statistics.fmean(true), statistics.pstdev(true)))


def test_thinning_draws_no_line_across_an_outage_that_follows_a_short_gap(unit, settle):
    record(unit, {**{n: {"pv": n} for n in (*range(100), *range(9000, 9100))}, 10: {"quality": Quality.BURNOUT}})
    settle()
    assert [value for second, value in points(unit, end=9100, points=12) if second < 9000][-1] is None


def test_a_steady_value_has_no_gap_between_its_hours(unit):
    record(unit, range(0, 3 * HOURS, 30), interval=30)
    compact_all()
    assert set(values(unit, end=3 * HOURS, points=6)) == set(values(unit, end=3 * HOURS, points=60)) == {200}


def test_pruned_samples_leave_their_peaks(unit):
    record(unit, {second: {"pv": 2500 if second == 77 else 2000} for second in range(180)})
    compact_all()
    prune(START_MS + 400 * DAY)
    assert not series(unit, end=180).complete
    assert points(unit, end=180) == [(0, 200), (59, 200), (60, 200), (77, 250), (120, 200), (179, 200)]


@pytest.mark.parametrize(
    ("damage", "most"),
    [
        (lambda block: Chunk.objects.filter(block=block, channel=1).update(pv=b"rubbish"), None),
        (lambda block: Chunk.objects.filter(block=block, channel=1).delete(), None),
        (lambda block: Block.objects.filter(pk=block.pk).update(timeline=b""), None),
        (lambda block: Block.objects.filter(pk=block.pk).update(codec=99), 60),
        (lambda block: Rollup.objects.filter(block=block).update(pv=b"rubbish"), 60),
    ],
)
def test_damage_is_reported_once_and_shown_as_a_gap(unit, caplog, damage, most):
    record(unit, range(0, 3 * HOURS, 600), interval=600)
    compact_all()
    damage(Block.objects.order_by("hour")[1])
    found = points(unit, end=3 * HOURS, points=most)
    assert {value for second, value in found if HOURS <= second < 2 * HOURS} <= {None}
    assert None in dict(found).values()
    assert (found[0], found[-1]) == ((0, 200), (10200, 200))
    assert series(unit, end=3 * HOURS, points=most).damaged == [(START_MS + 3_600_000, START_MS + 6_600_000)]
    assert (Block.objects.filter(damaged=True).count(), caplog.text.count("damaged")) == (1, 1)


def test_a_request_past_the_limit_is_refused(unit, settle, monkeypatch):
    monkeypatch.setattr(series_module, "MOST_POINTS", 2)
    record(unit, range(3))
    settle()
    with pytest.raises(Refused, match="Give `points`"):
        values(unit)


def test_replay_gives_the_scan_that_stood_for_each_moment(unit, settle):
    record(unit, {0: {"pv": 1}, 1: {"pv": 2, "channels": (2,)}, 4: {"pv": 3, "after_gap": True}})
    settle()
    frames = frames_at(unit, START_MS - 500, 1000, 10)
    shown = [frame and (frame.shape.channels, int(frame.counts[0, 0])) for frame in frames]
    assert shown == [None, ((1, 2), 1), ((2,), 2), None, None, *[((1, 2), 3)] * 4, None]
