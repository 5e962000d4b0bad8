import asyncio
import sys

import pytest

from hmi.service import supervisor
from hmi.service.supervisor import Supervisor
from tests.support.waiting import eventually


@pytest.fixture
async def supervise(tmp_path, monkeypatch):
    monkeypatch.setattr(supervisor, "RESTART_SECONDS", 0.01)
    started = []

    def start(script):
        """Returns the way to stop it."""
        running = Supervisor([sys.executable, "-Xutf8", "-uc", script], tmp_path, tmp_path / "logs" / "ondo.log")
        ended = asyncio.create_task(asyncio.to_thread(running.run))
        started.append(running)

        async def stop():
            running.stop()
            await ended

        return stop

    yield start
    for running in started:
        running.stop()


def log_of(folder):
    return (folder / "logs" / "ondo.log").read_text(encoding="utf-8")


async def test_a_server_that_fails_is_started_again_and_its_last_words_are_kept(supervise, tmp_path):
    stop = supervise("import os, sys; sys.exit('押出機 100 % ' + os.environ['ONDO_DATA'])")
    await eventually(lambda: log_of(tmp_path).count(f"押出機 100 % {tmp_path}\n") >= 2)
    await stop()
    assert "ended with status 1" in log_of(tmp_path)


@pytest.mark.parametrize(
    ("script", "seconds", "words"),
    [("sys.stdin.read(); print('tidied up')", 60, "tidied up"), ("time.sleep(600)", 0.1, "is killed")],
)
async def test_a_stop_is_asked_for_and_then_enforced(supervise, tmp_path, monkeypatch, script, seconds, words):
    monkeypatch.setattr(supervisor, "STOP_SECONDS", seconds)
    stop = supervise(f"import sys, time; print('ready'); {script}")
    await eventually(lambda: "ready" in log_of(tmp_path))
    await stop()
    *_, before_last, last = log_of(tmp_path).splitlines()
    assert (words in before_last, last.endswith("has stopped.")) == (True, True)


async def test_the_log_rotates_and_keeps_a_few_files(supervise, tmp_path, monkeypatch):
    monkeypatch.setattr(supervisor, "LOG_BYTES", 1000)
    stop = supervise("import sys; print('a line of the log\\n' * 2000 + 'the end'); sys.stdin.read()")
    await eventually((tmp_path / "logs" / "ondo.log.5").exists)
    await stop()
    logs = sorted((tmp_path / "logs").iterdir())
    assert len(logs) == 1 + supervisor.OLD_LOGS
    assert max(log.stat().st_size for log in logs) <= 1000
