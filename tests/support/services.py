"""PostgreSQL, Redis, Mosquitto and Chromium. Tests start their own, on loopback, so that they may also stop them."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from tests.support.ports import free_port


def missing(what):
    if os.environ.get("CI"):
        pytest.fail(f"{what}, and CI may not skip a test")
    pytest.skip(what)


def program(*names, also_in=()):
    path = os.pathsep.join([os.environ.get("PATH", ""), *map(str, also_in)])
    return next(filter(None, (shutil.which(name, path=path) for name in names)), None) or missing(
        f"{names[0]} is not installed"
    )


def chromium():
    return program("chromium", "chromium-browser", "google-chrome", "chrome")


def postgres_url(port, database):
    return f"postgresql://ondo@127.0.0.1:{port}/{database}"


class Postgres:
    def __init__(self, port):
        self.port = port
        self._pg_ctl = program("pg_ctl", also_in=sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True))
        self._folder = Path(tempfile.mkdtemp(prefix="ondo-postgres-"))
        # PostgreSQL refuses to run as root.
        self._user = "postgres" if hasattr(os, "geteuid") and os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self._folder, self._user)
        self._control("init", "-o", "--username=ondo --auth=trust --encoding=UTF8 --locale=C --no-sync")
        self.start()

    def start(self):
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off"
        self._control("start", "-o", options, "-l", str(self._folder / "log"))

    def stop(self):
        self._control("stop", "--mode=fast")

    def remove(self):
        self.stop()
        shutil.rmtree(self._folder)

    def create(self, name, template="template1"):
        import psycopg

        with psycopg.connect(postgres_url(self.port, "postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        return postgres_url(self.port, name)

    def _control(self, *arguments):
        command = [self._pg_ctl, "-D", str(self._folder / "data"), "--silent", *arguments]
        subprocess.run(command, user=self._user, cwd=self._folder, check=True, stdout=subprocess.DEVNULL)


class Redis:
    def __init__(self):
        self._program = program("redis-server")
        self._port = free_port()
        self.url = f"redis://127.0.0.1:{self._port}/0"
        self.start()

    def start(self):
        command = [self._program, "--bind", "127.0.0.1", "--port", str(self._port), "--save", ""]
        self._process = subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=tempfile.gettempdir())
        while self._process.poll() is None:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self._port)) == 0:
                    return
            time.sleep(0.02)
        raise RuntimeError("redis-server did not start")

    def stop(self):
        self._process.kill()
        self._process.wait()


class Mosquitto:
    """`port` is open to all. `guarded_port` asks for `LOGIN`, and has the further settings that are given."""

    LOGIN = ("ondo", " pass wörd ")

    def __init__(self, folder, **guarded):
        self._program = program("mosquitto", also_in=["/usr/sbin"])
        self.port, self.guarded_port = free_port(), free_port()
        self._settings, self._log, passwords = (folder / f"mosquitto.{kind}" for kind in ("conf", "log", "passwords"))
        subprocess.run([program("mosquitto_passwd"), "-c", "-b", passwords, *self.LOGIN], check=True)
        lines = [
            "per_listener_settings true",
            "set_tcp_nodelay true",
            "user root",  # if it is root at all, it stays so, and can read the test's files
            f"listener {self.port} 127.0.0.1",
            "allow_anonymous true",
            f"listener {self.guarded_port} 127.0.0.1",
            f"password_file {passwords}",
            *(f"{name} {value}" for name, value in guarded.items()),
        ]
        self._settings.write_text("\n".join([*lines, ""]), encoding="utf-8")
        self.start()

    @property
    def log(self):
        return self._log.read_text(encoding="utf-8")

    def start(self):
        with self._log.open("wb") as log:
            self._process = subprocess.Popen([self._program, "-c", self._settings], stdout=log, stderr=log)
        while " running" not in self.log:
            assert self._process.poll() is None, self.log
            time.sleep(0.01)

    def freeze(self):
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    def stop(self):
        self._process.kill()
        self._process.wait()
