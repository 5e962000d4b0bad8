"""`ondo diagnose`."""

import json
import subprocess
import sys
from datetime import datetime, timedelta

import numpy as np
import pytest
from click.testing import CliRunner

from historian.diagnosis import loop_file
from hmi.cli import main
from tests.support.loops import heat_up

TIMES = np.random.default_rng(0).uniform(1, 3, 1500).cumsum()
PV = 200 + 2 * np.sin(2 * np.pi * TIMES / 300)
START = datetime.fromisoformat("2026-03-29 01:30")


def diagnose(text, *options, encoding="utf-8"):
    result = CliRunner().invoke(main, ["diagnose", "-", "--json", *options], input=text.encode(encoding))
    return json.loads(result.stdout) if result.exit_code == 0 else result.output


def rows(line):
    return "".join(
        line(round(time, 3), pv, START + timedelta(seconds=time)) for time, pv in zip(TIMES, PV, strict=True)
    )


PLAIN = "time,pv,sv,mv\n" + rows(lambda time, pv, _: f"{time},{pv:.1f},200,40\n")
EXPORT = "Time;A / 3 Die (left) / PV (°C);A / 3 Die (left) / SV (°C);A / 3 Die (left) / MV (%)\r\n" + rows(
    lambda _, pv, at: f"{at:%Y-%m-%dT%H:%M:%S}+09:00;{pv:.1f};200,0;40,0\r\n".replace(".", ",")
)
UNTIDY = "\n MV \tNote\tPV [degC]\tTimestamp\tSV\n\n" + rows(lambda _, pv, at: f"40\tx\t{pv:.3f}\t{at}\t2e2\n")
GROUPED = "Oven 2\nLogged by;QA\n\ntime;pv;sv\n" + rows(lambda time, pv, _: f"{time:_.0f};{pv:.1f};200\n").translate(
    {46: 44, 95: 46}
)
SV_ON_CHANGE = PLAIN.replace(",200,40", ",,").replace(",,", ",200,40", 1)
REMOTE_SV = "time,pv,sv\n" + rows(lambda time, pv, _: f"{time},{pv:.1f},{200 + 0.02 * np.sin(time * 1e3):.3f}\n")
NEWEST_FIRST = "time,pv,sv,mv\n" + "".join(PLAIN.splitlines(keepends=True)[:0:-1] * 2)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8"),
        (EXPORT, "utf-8-sig"),
        (EXPORT, "cp1252"),
        (UNTIDY, "utf-16"),
        (NEWEST_FIRST, "ascii"),
        (GROUPED, "ascii"),
    ],
    ids=["plain", "export", "export saved again", "untidy", "newest first and twice", "titles and thousands"],
)
def test_each_way_of_writing_a_loop_gives_the_same(text, encoding):
    (finding,) = diagnose(text, encoding=encoding)["findings"]
    assert finding["kind"] == "oscillation"
    assert (finding["period"], finding["amplitude"]) == pytest.approx((300, 2), rel=0.05)


@pytest.mark.parametrize("text", [SV_ON_CHANGE, REMOTE_SV], ids=["logged as it changes", "remote"])
def test_an_sv_is_steady_when_it_is(text):
    result = diagnose(text)
    assert ([each["kind"] for each in result["findings"]], result["model"]) == (["oscillation"], None)


def test_the_tolerance_decides_what_is_an_oscillation():
    assert diagnose(PLAIN, "--tolerance", "2,5").items() >= {"findings": [], "model": None, "advice": None}.items()
    assert "cannot be negative" in diagnose(PLAIN, "--tolerance=-1")


def test_a_heat_up_gives_a_model_and_advice_without_django(tmp_path):
    record = heat_up(10, 80, sv=60, seconds=600, rest=10)
    lines = (f"{n},{pv},,{mv}\n" for n, (pv, mv) in enumerate(zip(record.pv, record.mv, strict=True)))
    (tmp_path / "loop.csv").write_text("time,pv,sv,mv\n" + "".join(lines))
    command = [sys.executable, "-X", "importtime", "-m", "hmi", "diagnose", tmp_path / "loop.csv", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    result = json.loads(done.stdout)
    assert result["model"] == pytest.approx({"gain": 0.63, "time_constant": 140, "dead_time": 17}, rel=0.15)
    assert (set(result["advice"]), "django.db" in done.stderr) == ({"p", "i", "d"}, False)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "It has no time"),
        ("time,sv,mv\n1,2,3\n", "It has no pv"),
        ("time,pv,sv,mv\n1,2,3,4\n", "at least two rows"),
        ("time,pv,sv,mv\n1,2,3,4\n2,hot,3,4\n", "Line 3, pv"),
        ("time,pv,sv,mv\n1,2,3,4\n2,inf,3,4\n", "too large"),
        ("time,pv\n1,2\n2026-01-01 00:00,2\n", "both"),
        ("Time,A / 1 X / PV,A / 2 Y / PV\n", "more than one pv"),
        ("time,pv (°C),sv (°F)\n1,2,3\n2,2,3\n", "different units"),
        ("PK\x03\x04", "workbook"),
        ("time,pv\n1,2\n2,2\n3,2\n1e12,2\n", "jump by 1e+12 s"),
        (PLAIN, "more than 1,000 rows"),
    ],
    ids=range(11),
)
def test_a_bad_file_is_refused_with_its_cause(text, cause, monkeypatch):
    monkeypatch.setattr(loop_file, "MOST_ROWS", 1000)
    assert cause in diagnose(text)
