from devices.frames import Column, Frame, Report, Row, Shape, Status
from tests.support.clock import START_MS


def report(unit_id=1, *, channels=(1, 2), second=0, decimals=1, unit="°C", interval=1, after_gap=False, **rows):
    """Rows are given by name, as one count for all channels or one for each."""
    shape = Shape(tuple(Column(channel, decimals, unit) for channel in channels))
    counts = shape.blank()
    for name, values in {"pv": 2000, "sv": 2000, "mv": 400, "status": Status.RUN, **rows}.items():
        counts[Row[name.upper()]] = values
    return Report(unit_id, Frame(START_MS + round(second * 1000), shape, counts), interval, after_gap=after_gap)
