"""`ondo diagnose`, which needs no device and no database."""

from datetime import UTC, datetime
from typing import Any

import click

from devices.errors import Refused
from devices.parsing.numbers import parse_number
from historian.diagnosis import checks
from historian.diagnosis.diagnosis import Sign
from historian.diagnosis.kinds import SPOIL_A_FIT
from historian.diagnosis.loop_file import MOST_BYTES, LoopFile, read_loop
from historian.diagnosis.model import Fit, best_fit
from historian.diagnosis.tuning import advise
from hmi.cli.common import json_option, print_json
from hmi.recipes.files.formats.decoding import decodings


def _tolerance(context: click.Context, parameter: click.Parameter, text: str) -> float:
    try:
        if (tolerance := parse_number(text)) >= 0:
            return float(tolerance)
    except Refused as refusal:
        raise click.BadParameter(str(refusal)) from None
    raise click.BadParameter("It cannot be negative.")


@click.command()
@click.argument("path", metavar="FILE")
@click.option(
    "--tolerance",
    default="0.5",
    metavar="T",
    callback=_tolerance,
    show_default=True,
    help="The amplitude up to which a swing is no oscillation, in PV's unit.",
)
@json_option
def diagnose(path: str, tolerance: float, as_json: bool) -> None:
    """Find what is wrong with one loop, from a CSV file of time, pv, sv and mv, or an export of one zone."""
    file = read_loop(_text_of(path), tolerance)
    signs = checks.diagnose_in_parts(file.record)
    fit = best_fit(file.record)
    advice = advise(fit) if fit and not any(sign.kind in SPOIL_A_FIT for sign in signs) else None
    result = {
        "findings": [_describe(sign, file) for sign in signs],
        "model": _rounded(fit.model._asdict()) if fit and fit.is_informative else None,
        "advice": _rounded(advice._asdict()) if advice else None,
        "withheld": None if advice else _why_withheld(fit),
    }
    if as_json:
        print_json(result)
    else:
        _print(result)


def _text_of(path: str) -> str:
    try:
        with click.open_file(path, "rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as failure:
        raise click.FileError(path, failure.strerror) from None
    if len(data) > MOST_BYTES:
        raise click.ClickException(f"The file is larger than {MOST_BYTES // 1_000_000} MB.")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise click.ClickException("This is a workbook. Save or export it as CSV.")
    return decodings(data)[0]


def _describe(sign: Sign, file: LoopFile) -> dict[str, Any]:
    def moment(seconds: float) -> str | float:
        return datetime.fromtimestamp(round(seconds), UTC).isoformat() if file.has_dates else round(seconds, 3)

    words = {"title": sign.kind.label, "message": sign.words, "check": sign.kind.what_to_check}
    return {"kind": sign.kind, **words, "start": moment(sign.start), "end": moment(sign.end), **sign.figures}


def _rounded(figures: dict[str, float]) -> dict[str, float]:
    return {name: float(f"{figure:.4g}") for name, figure in figures.items()}


def _why_withheld(fit: Fit | None) -> str:
    if fit is None:
        return "The record holds no step or heat-up that is large enough."
    if fit.doubt or fit.model.gain > 0:
        return fit.doubt or "Tuning would not mend what was found."
    return "PV falls as the output rises: the loop cools, or its sensor is reversed."


def _print(result: dict[str, Any]) -> None:
    for each in result["findings"]:
        click.echo(f"{each['title']}, from {each['start']} to {each['end']}\n  {each['message']}\n  {each['check']}")
    if not result["findings"]:
        click.echo("Nothing was found.")
    if model := result["model"]:
        click.echo("Model: gain {gain:g}, time constant {time_constant:g} s, dead time {dead_time:g} s".format(**model))
    if advice := result["advice"]:
        click.echo("Advice: proportional band {p:g}, integral time {i:g} s, derivative time {d:g} s".format(**advice))
    else:
        click.echo(f"No advice. {result['withheld']}")
