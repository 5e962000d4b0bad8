"""The commands that need no database, run as a user runs them."""

import json
import subprocess
import sys

import pytest

from devices.simulator.families.com_me import ComMe
from tests.support.ports import free_port


@pytest.fixture
async def wire(simulate):
    return await simulate(ComMe.example("Z-TIO:0/2,Z-DIO:1"))


@pytest.fixture
def ondo(new_site, wire):
    return lambda command, *rest: new_site.run(command, wire.url, "--model", "com-me", *rest, check=False)


async def test_scan_read_and_write_speak_json(ondo, wire):
    wire.devices[0].set("scale_low", -100, 1)
    assert json.loads((await ondo("scan", "--json")).stdout)["modules"][0] == {
        "kind": "Z-TIO",
        "address": 0,
        "channels": [1, 2],
    }
    written = await ondo("write", "S1", "--channel", "1", "--value=-20.5", "--json")
    assert json.loads(written.stdout) == {"item": "sv", "values": [{"channel": 1, "value": -20.5}]}
    assert (
        await ondo("read", "run", "--json")
    ).stdout == '{"item": "run", "values": [{"channel": null, "value": 1}]}\n'


async def test_without_json_values_are_in_words_and_the_trace_goes_to_stderr(ondo):
    result = await ondo("read", "sv", "--area", "2", "--trace")
    assert result.stdout.splitlines()[2:] == ["1          120.0 °C", "2          120.0 °C"]
    assert "from 00CAH" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["write", "sv", "--channel", "1", "--value=999"], 1, "out of range"),
        (["write", "sv", "--channel", "1", "--value=warm"], 1, "not a number"),
        (["write", "sv", "--value=200"], 1, "give a channel"),
        (["write", "input_type", "--channel", "1", "--value=1"], 1, "STOP"),
        (["read", "temp"], 1, "no item 'temp'"),
        (["read", "pv", "--area", "2"], 1, "takes no area"),
        (["check", "--report", "."], 1, "Is a directory"),
        (["read", "pv", "--address", "256"], 2, "0 to 255"),
        (["read", "pv", "--model", "z-tio-x"], 2, "com-me"),
        (["write", "sv", "--channel", "1"], 2, "--value"),
    ],
)
async def test_a_mistake_names_its_cause_and_writes_nothing(ondo, wire, arguments, status, cause):
    result = await ondo(*arguments)
    assert (result.returncode, result.stdout, wire.devices[0].writes) == (status, "", [])
    assert cause in result.stderr


async def test_an_unreachable_address_is_named(new_site):
    place = f"127.0.0.1:{free_port()}"
    result = await new_site.run("scan", f"modbus-tcp://{place}", "--model", "com-me", check=False)
    assert (result.returncode, f"Connection refused by {place}" in result.stderr) == (1, True)


async def test_the_simulator_takes_faults_while_it_runs(new_site):
    simulator = await new_site.start(
        "simulate", "com-me", "--port", "0", "--modules", "Z-TIO:0", "--fault", "burnout:1"
    )
    url = (await simulator.prints(r"modbus-tcp://\S+"))[0]
    simulator.type("burnout 2")
    simulator.type("burnout 9")
    await simulator.prints("has no channel 9")
    read = await new_site.run("read", url, "--model", "com-me", "pv", "--json")
    assert [value.get("quality") for value in json.loads(read.stdout)["values"]] == ["burnout", "burnout", None, None]
    assert await simulator.stop() == 0


async def test_a_check_prints_its_findings_and_saves_them_with_the_trace(ondo, wire, tmp_path):
    result = await ondo("check", "--seconds", "0", "--report", str(tmp_path / "report.txt"))
    report = (tmp_path / "report.txt").read_text(encoding="utf-8")
    assert (result.returncode, wire.devices[0].writes) == (0, [])
    assert "Absent channels read 0." in result.stdout
    assert "Absent channels read 0." in report
    assert "# Ondo wire trace" in report


async def test_a_check_of_nothing_fails_and_still_saves_its_report(new_site, tmp_path):
    url, report = f"modbus-tcp://127.0.0.1:{free_port()}", tmp_path / "report.txt"
    result = await new_site.run("check", url, "--model", "com-me", "--report", str(report), check=False)
    assert result.returncode == 1
    assert "Connection refused" in report.read_text(encoding="utf-8")


async def test_the_simulator_is_a_noisy_gateway_with_a_silent_unit(new_site):
    simulator = await new_site.start(
        *("simulate", "z-tio-g", "--port", "0", "--gateway", "--address", "0", "--address", "1"),
        *("--fault", "silent-unit:1", "--fault", "stray-bytes:20", "--quirk", "late-window"),
    )
    read = ("read", (await simulator.prints(r"modbus-tcp://\S+"))[0], "--model", "z-tio-g", "sv", "--area", "2")
    healthy, silent = [await new_site.run(*read, "--address", address, check=False) for address in "01"]
    assert (healthy.returncode, silent.returncode) == (0, 1)
    assert "gateway" in silent.stderr
    assert await simulator.stop() == 0


def test_the_first_five_commands_do_not_load_django():
    probe = (
        "import sys; from hmi.cli import main\n"
        "for name in ('catalog', 'scan', 'read', 'write', 'simulate'): main.get_command(None, name)\n"
        "main(['catalog', 'com-me', '--json'], standalone_mode=False); assert 'django' not in sys.modules"
    )
    listed = subprocess.run([sys.executable, "-c", probe], check=True, capture_output=True)
    assert len(json.loads(listed.stdout)) == 292
