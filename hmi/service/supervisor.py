"""What the service runs: `ondo serve`, started again whenever it ends, with its output in a log that rotates."""

import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path
from subprocess import PIPE, STDOUT
from typing import IO

import psutil

from hmi.runtime.environment import make_private_folder
from hmi.runtime.errors import BadEnvironment
from hmi.runtime.service_record import RECORD_FILE, ServiceRecord

LOG_BYTES = 10 * 1024 * 1024
OLD_LOGS = 5
RESTART_SECONDS = 3.0
STOP_SECONDS = 30.0
ENDED = "Ondo has ended with status"


class _Log(RotatingFileHandler):
    def doRollover(self) -> None:  # noqa: N802
        # Windows cannot rename a file that someone is reading. The log then grows until they have closed it.
        if self.stream:
            self.stream.close()
            self.stream = None
        with suppress(PermissionError):
            # Tried first, or each failure would already have pushed the old logs one place on.
            Path(self.baseFilename).rename(self.baseFilename)
            super().doRollover()


class Supervisor:
    def __init__(self, command: Sequence[str], data_folder: Path, log_file: Path) -> None:
        self._command = command
        self._environment = {**os.environ, "ONDO_DATA": str(data_folder)}
        make_private_folder(log_file.parent)
        self._log = _Log(log_file, maxBytes=LOG_BYTES, backupCount=OLD_LOGS, encoding="utf-8")
        self._stopping = threading.Event()

    @classmethod
    def of_the_service(cls, python: str) -> "Supervisor":
        if (record := ServiceRecord.load()) is None:
            raise BadEnvironment(f"{RECORD_FILE} is missing. Install the service again.")
        command = [python, "-P", "-m", "hmi", "serve", "--stop-with-stdin", *record.arguments]
        return cls(command, record.data_folder, record.log_file)

    def stop(self) -> None:
        self._stopping.set()

    def run(self) -> None:
        while not self._stopping.is_set():
            self._note("The service starts Ondo.")
            status = self._serve_once()
            if self._stopping.is_set():
                self._note("The service has stopped.")
            else:
                self._note(f"{ENDED} {status}, and is started again in {RESTART_SECONDS:g} s.")
                self._stopping.wait(RESTART_SECONDS)
        self._log.close()

    def _serve_once(self) -> int:
        """The server stops when its standard input closes, so it cannot outlive this process either."""
        server = subprocess.Popen(self._command, stdin=PIPE, stdout=PIPE, stderr=STDOUT, env=self._environment)
        assert server.stdin
        copying = threading.Thread(target=self._copy_to_the_log, args=[server.stdout], name="log", daemon=True)
        copying.start()
        while server.poll() is None and not self._stopping.wait(0.2):
            pass
        server.stdin.close()
        try:
            server.wait(STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._note(f"Ondo has not stopped in {STOP_SECONDS:g} s, and is killed.")
            _kill_with_its_children(server.pid)
        copying.join(timeout=2)
        return server.wait()

    def _copy_to_the_log(self, output: IO[bytes]) -> None:
        with output:
            for line in output:
                self._write(line.decode(errors="replace").rstrip())

    def _note(self, news: str) -> None:
        self._write(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {news}")

    def _write(self, line: str) -> None:
        self._log.handle(logging.makeLogRecord({"msg": line}))


def _kill_with_its_children(pid: int) -> None:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        for process in [*parent.children(recursive=True), parent]:
            with suppress(psutil.NoSuchProcess):
                process.kill()


def main() -> None:
    """What systemd starts."""
    supervisor = Supervisor.of_the_service(sys.executable)
    running = threading.Thread(target=supervisor.run, name="supervisor")
    # On a thread apart, since a handler that interrupts the holder of an event's lock could never set that event.
    signal.signal(signal.SIGTERM, lambda *_: supervisor.stop())
    running.start()
    running.join()


if __name__ == "__main__":
    main()
