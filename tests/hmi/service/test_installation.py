"""`ondo service`, with a service manager of the tests' own that runs the real supervisor and server."""

import os
import shutil
import subprocess
import sys
import threading
from pathlib import PureWindowsPath

import pytest
from click.testing import CliRunner
from filelock import FileLock

from hmi.cli import main
from hmi.runtime import environment, service_record
from hmi.runtime.service_record import ServiceRecord
from hmi.service import steps, systemd, windows_plan
from hmi.service.manager import ServiceManager
from hmi.service.steps import ServiceStep
from hmi.service.supervisor import Supervisor
from hmi.web.options import ServeOptions
from tests.support.ports import free_port
from tests.support.services import program


class Manager(ServiceManager):
    def __init__(self, home):
        self._home = home
        self._supervisor = self._thread = None

    def check_may_change(self):
        pass

    def is_running(self):
        return self._thread is not None

    def users_data_folder(self):
        return self._home

    def prepare_account(self, options):
        return []

    def hand_over(self, folder):
        return []

    def register(self, record, options):
        return []

    def unregister(self):
        return []

    def start(self):
        def perform():
            self._supervisor = Supervisor.of_the_service(sys.executable)
            self._thread = threading.Thread(target=self._supervisor.run)
            self._thread.start()

        return ServiceStep("Start", perform)

    def stop(self):
        def perform():
            if self._thread:
                self._supervisor.stop()
                self._thread.join()
            self._thread = None

        return ServiceStep("Stop", perform)


@pytest.fixture(autouse=True)
def _a_computer_of_its_own(tmp_path, monkeypatch):
    for name in ("ONDO_DATA", "DJANGO_SETTINGS_MODULE", *environment.VARIABLES):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(service_record, "RECORD_FILE", tmp_path / "etc" / "service.json")
    monkeypatch.setattr(service_record, "DEFAULT_DATA_FOLDER", tmp_path / "var")


@pytest.fixture
def manager(tmp_path, monkeypatch):
    manager = Manager(tmp_path / "home" / "ondo")
    monkeypatch.setattr("hmi.cli.service.this_computers_manager", lambda: manager)
    yield manager
    manager.stop().perform()


def service(*arguments, status=0):
    result = CliRunner().invoke(main, ["service", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def test_a_users_site_becomes_a_service_that_other_commands_find(manager, tmp_path, monkeypatch, site):
    shutil.copytree(site.folder / "data", tmp_path / "home" / "ondo")
    assert "No Ondo service" in service("status", status=1)
    monkeypatch.setenv("ONDO_COMMAND_SECONDS", "7")
    assert "certutil" in service("install", "--tls", "--port", free_port())
    folder = environment.data_folder()
    assert (folder, environment.stored_variables(folder)) == (tmp_path / "var", {"ONDO_COMMAND_SECONDS": "7"})
    assert "running" in service("status")
    service("stop")
    assert "The service is stopped" in service("status", status=1)
    log = (folder / "logs" / "ondo.log").read_text()
    assert ("Ondo is at https" in log, "no user yet" in log, "killed" in log) == (True, False, False)
    service("remove")
    assert environment.data_folder() == tmp_path / "home" / "ondo"
    assert (folder / "ondo.sqlite3").exists()


def test_a_server_that_cannot_start_is_reported_with_its_cause(manager, monkeypatch):
    monkeypatch.setenv("ONDO_TIME_ZONE", "Mars/Olympus")
    assert "not a time zone" in service("install", "--port", free_port(), status=1)


def test_what_stands_in_the_way_is_named_before_anything_is_registered(manager, tmp_path):
    (home := tmp_path / "home" / "ondo").mkdir(parents=True)
    (home / "secret-key").touch()
    with ServeOptions("127.0.0.1", port := free_port()).listen():
        assert "already in use" in service("install", "--port", port, status=1)
    with FileLock(home / environment.SERVE_LOCK):
        assert "Stop it first" in service("install", "--port", port, status=1)
    assert "holds other files" in service("install", "--port", port, "--data", tmp_path, status=1)
    assert "Cannot read" in service("install", "--port", port, "--cert", tmp_path / "none.pem", status=1)
    assert ServiceRecord.load() is None


def test_a_dry_run_shows_the_unit_and_changes_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("DATABASE_URL", "postgresql://ondo:s3cret@127.0.0.1/ondo")
    monkeypatch.setattr(systemd, "UNIT_FILE", tmp_path / "ondo.service")
    said = service("install", "--host", "0.0.0.0", "--dry-run")
    assert all(words in said for words in ("Restart=always", "systemctl enable", '"0.0.0.0"', "Save DATABASE_URL"))
    assert "s3cret" not in said
    assert list(tmp_path.iterdir()) == []


def test_systemd_finds_nothing_wrong_with_the_unit(tmp_path):
    text = systemd.unit_text(ServiceRecord(tmp_path / '100% "odd" 押出機', [], ""), ServeOptions("0.0.0.0", 443))
    (unit := tmp_path / "ondo.service").write_text(text)
    checked = subprocess.run([program("systemd-analyze"), "verify", unit], capture_output=True, text=True)
    assert (checked.returncode, "ondo.service" in checked.stderr) == (0, False), checked.stderr
    assert "CAP_NET_BIND_SERVICE" in text


def test_windows_accounts_are_named_in_no_language_and_only_private_folders_are_opened(monkeypatch):
    monkeypatch.setattr(steps, "run", lambda *command: command)
    python, venv = PureWindowsPath("C:/Users/K/AppData/Python313"), PureWindowsPath("C:/Users/K/ondo")
    needed = [python, venv, venv / "Lib", PureWindowsPath("C:/Program Files/Python")]
    reading = windows_plan.grant_reading(needed, PureWindowsPath("c:/users"))
    assert [command[1] for command in reading] == [str(python), str(venv)]
    commands = [*reading, *windows_plan.make_private(PureWindowsPath("C:/ProgramData/Ondo"))]
    assert all(word.startswith(("/", "*S-1-5-")) for command in commands for word in command[2:])


def test_what_root_makes_in_the_services_folder_is_given_to_its_account(tmp_path, monkeypatch):
    given = []
    (folder := tmp_path / "data").mkdir()
    (folder / "backups").mkdir()
    (folder / "backups" / "copy").touch()
    (outside := tmp_path / "outside").mkdir()
    (outside / "secret").touch()
    (folder / "link").symlink_to(outside)
    (folder / "another-name").hardlink_to(outside / "secret")
    stat = os.stat

    def as_if_made_by_root(path, **options):
        found = list(stat(path, **options))
        found[4] = 999 if path == folder else 0
        return os.stat_result(found)

    with monkeypatch.context() as patch:
        patch.setattr(os, "geteuid", lambda: 0)
        patch.setattr(os, "stat", as_if_made_by_root)
        patch.setattr(os, "chown", lambda name, user, group, **options: given.append((name, user)))
        environment.return_files_to_owner(folder)
    assert sorted(given) == [("backups", 999), ("copy", 999), ("link", 999)]


def test_a_refused_change_leaves_the_service_running_and_a_site_left_behind_is_named(manager, tmp_path, monkeypatch):
    monkeypatch.setattr("hmi.service.installation._wait_until_it_answers", lambda *_: None)
    monkeypatch.setattr(Supervisor, "run", lambda self: None)
    service("install", "--port", port := free_port())
    with ServeOptions("127.0.0.1", taken := free_port()).listen():
        assert "- Stop" not in service("install", "--port", taken, status=1)
    with ServeOptions("127.0.0.1", port).listen():
        assert "Start the service again" in service("install", "--port", port, status=1)
    assert manager.is_running()
    (other := tmp_path / "other").mkdir()
    (other / "secret-key").touch()
    assert f"the one in {tmp_path / 'var'} is not" in service("install", "--port", port, "--data", other)
