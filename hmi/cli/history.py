"""`ondo export` and `ondo retention`."""

import sys
from collections.abc import Sequence
from pathlib import Path

import click

from devices.errors import Refused
from devices.parsing.moments import parse_moment
from hmi.cli.common import new_file, print_table
from hmi.cli.site import opens_site, tell
from hmi.cli.types import WholeDuration

_STEPS = 1000
_OTHER_FORMATS = (".xls", ".xlsm", ".xlsb", ".ods", ".numbers", ".tsv", ".json", ".xml", ".pdf", ".zip", ".gz")


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, allow_dash=True, path_type=Path))
@click.option("--unit", help="With --channel and --item, or for all its loops.")
@click.option("--channel", "channels", type=int, multiple=True, help="May be repeated.")
@click.option("--item", "items", multiple=True, default=["pv"], show_default=True, help="May be repeated.")
@click.option("--series", multiple=True, metavar="UNIT/CHANNEL/ITEM", help="For several units. May be repeated.")
@click.option("--shift", type=click.Choice(["this", "last"]), help="In place of --start and --end.")
@click.option("--start", metavar="TIME", help="Such as 2026-03-01 06:00, in the plant's zone.")
@click.option("--end", metavar="TIME", help="Default: now.")
@click.option("--interval", type=WholeDuration("s"), metavar="SECONDS", help="Default: a row for each scan.")
@click.option("--statistic", type=click.Choice(["mean", "min", "max"]), default="mean", show_default=True)
@click.option("--semicolons", is_flag=True, help="CSV with semicolons and decimal commas.")
@opens_site
def export(
    file: Path,
    unit: str | None,
    channels: Sequence[int],
    items: Sequence[str],
    series: Sequence[str],
    shift: str | None,
    start: str | None,
    end: str | None,
    interval: int | None,
    statistic: str,
    semicolons: bool,
) -> None:
    """Write history to a .csv or .xlsx FILE, or with - as CSV to standard output."""
    from historian.exports.samples import Export, Statistic
    from historian.exports.sheets import Format, write
    from historian.samples.times import SECOND
    from hmi.web.series_refs import check_channels, parse_series_refs, recorded_unit, typed_series

    if unit is None and (channels or not series):
        raise click.UsageError("Give --unit or --series.")
    if file.suffix.lower() in _OTHER_FORMATS:
        raise click.UsageError(f"Ondo does not write {file.suffix} files. End the name with .csv or .xlsx.")
    refs = parse_series_refs(series)
    if unit is not None:
        found = recorded_unit(unit)
        numbers = channels or [loop.number for loop in found.loops()]
        refs += [typed_series(found, number, item) for number in numbers for item in items]
    check_channels(refs)
    csv_form = Format.CSV_SEMICOLON if semicolons else Format.CSV
    form = Format.XLSX if file.suffix.lower() == ".xlsx" else csv_form
    span = _span(shift, start, end)
    plan = Export(refs, *span, form, None if interval is None else interval * SECOND, Statistic(statistic))
    with (
        new_file(file) as output,
        click.progressbar(length=_STEPS, file=sys.stderr, hidden=not sys.stderr.isatty()) as bar,
    ):
        output.writelines(write(plan.table(lambda fraction: bar.update(round(fraction * _STEPS) - bar.pos)), form))


@click.command()
@click.option("--raw-days", type=WholeDuration("d"), help="How long every sample is kept.")
@click.option("--rollup-days", type=WholeDuration("d"), help="How long minute summaries are kept.")
@click.option("--trust-clock", is_flag=True, help="Prune by this computer's clock, although it has jumped.")
@opens_site
def retention(raw_days: int | None, rollup_days: int | None, trust_clock: bool) -> None:
    """Show disk use and how long history is kept, or change that. What is older is deleted within the hour."""
    from django.template.defaultfilters import filesizeformat

    from historian.models import Retention
    from historian.samples.retention import disk_use, trust_the_clock, untrusted_jump
    from hmi.accounts.audit import record_change

    kept = Retention.load()
    before = str(kept)
    kept.raw_days = kept.raw_days if raw_days is None else raw_days
    kept.rollup_days = kept.rollup_days if rollup_days is None else rollup_days
    kept.full_clean(exclude=["id", "believed_hour", "clock_hour"])
    kept.save()
    record_change(None, "History retention", before, str(kept))
    if (days := untrusted_jump()) and trust_clock:
        trust_the_clock()
        record_change(None, "History retention: jump of the clock", "", f"{days:+} days, accepted")
    elif days:
        tell(f"The clock has jumped by {days:+} days, which pruning ignores. If it is right now, add --trust-clock.")
    disk = disk_use()
    sizes = {"Database": disk.used, "Free": disk.free, "Added each day": disk.daily, "Levels off at": disk.forecast}
    print_table(
        (), [("Kept", kept), *((name, filesizeformat(size)) for name, size in sizes.items() if size is not None)]
    )


def _span(shift: str | None, start: str | None, end: str | None) -> tuple[int, int]:
    from django.utils import timezone

    from historian.samples.times import now_ms, to_ms
    from hmi.records.shifts import this_and_last

    if start and not shift:
        return _moment(start), _moment(end) if end else now_ms()
    if start or end or not shift:
        raise click.UsageError("Give --start, or else --shift.")
    if (found := this_and_last(timezone.now())[shift == "last"]) is None:
        raise click.ClickException("There is no such shift just now.")
    return to_ms(found.start), min(now_ms(), to_ms(found.end))


def _moment(text: str) -> int:
    from django.utils import timezone

    from historian.samples.times import to_ms

    try:
        return to_ms(parse_moment(text, timezone.get_current_timezone()))
    except Refused as mistake:
        raise click.UsageError(str(mistake)) from None
