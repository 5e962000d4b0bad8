"""The steps that install, start and remove the service, on any service manager."""

import os
import shutil
import ssl
import time
from contextlib import AbstractContextManager, suppress
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import urlsplit

from dotenv import set_key
from filelock import FileLock, Timeout

from hmi.runtime import service_record as records
from hmi.runtime.environment import SERVE_LOCK, SETTINGS_FILE, SIMULATED_MARKER, VARIABLES, return_files_to_owner
from hmi.runtime.errors import BadEnvironment
from hmi.runtime.service_record import ServiceRecord
from hmi.service import steps
from hmi.service.manager import ServiceManager
from hmi.service.steps import ServiceStep
from hmi.service.supervisor import ENDED
from hmi.web.options import ServeOptions

# An upgrade first copies the whole site, so a start can take longer than this and still succeed.
START_SECONDS = 120

_DATABASE = "ondo.sqlite3"
# A folder with one of these is a data folder.
_SIGNS_OF_A_SITE = (_DATABASE, "secret-key", SETTINGS_FILE)
_LOG_LINES_SHOWN = 5


def choose_data_folder(stated: Path | None) -> Path:
    if stated:
        return stated.expanduser().resolve()
    installed = ServiceRecord.load()
    return installed.data_folder if installed else records.DEFAULT_DATA_FOLDER


def install(manager: ServiceManager, record: ServiceRecord, options: ServeOptions) -> list[ServiceStep]:
    """Over an installed service, it changes the options and keeps the data."""
    folder = record.data_folder
    _check_may_take_over(folder)
    installed = ServiceRecord.load()
    earlier = installed.data_folder if installed else manager.users_data_folder()
    plan = manager.prepare_account(options)
    if manager.is_running():
        # As much as can be is checked before a running plant is stopped. Its own port is free only afterwards.
        same_port = installed is not None and urlsplit(installed.url).port == options.port
        trial = options._replace(port=0) if same_port else options
        plan += [
            ServiceStep(f"Check that Ondo can listen on {options.host}", lambda: _check_port(trial)),
            manager.stop(),
        ]
    plan.append(
        ServiceStep(f"Check that nothing else listens on {options.host}:{options.port}", lambda: _check_port(options))
    )
    plan.append(ServiceStep(f"Make the data folder {folder}", lambda: _make(folder)))
    if not _holds_a_site(folder) and _holds_a_site(earlier) and not (earlier / SIMULATED_MARKER).exists():
        plan.append(
            ServiceStep(f"Copy the site in {earlier} there, and leave the original", lambda: _copy(earlier, folder))
        )
    if variables := [name for name in VARIABLES if os.environ.get(name)]:
        description = f"Save {', '.join(variables)} in {folder / SETTINGS_FILE}"
        plan.append(ServiceStep(description, lambda: _save_variables(variables, folder / SETTINGS_FILE)))
    return [
        *plan,
        *manager.hand_over(folder),
        steps.write_public_file(records.RECORD_FILE, record.to_json()),
        *manager.register(record, options),
        start(manager, record),
    ]


def site_left_behind(folder: Path) -> Path | None:
    """The installed service's data folder, if `folder` holds another site that is about to take its place."""
    installed = ServiceRecord.load()
    return installed.data_folder if installed and installed.data_folder != folder and _holds_a_site(folder) else None


def start(manager: ServiceManager, record: ServiceRecord) -> ServiceStep:
    starting = manager.start()

    def perform() -> None:
        logged_before = last_log_lines(record)
        starting.perform()
        _wait_until_it_answers(record, logged_before)

    return ServiceStep(f"{starting.description}, and wait until it answers at {record.url}", perform)


def remove(manager: ServiceManager) -> list[ServiceStep]:
    return [manager.stop(), *manager.unregister(), steps.delete(records.RECORD_FILE)]


def answers(record: ServiceRecord) -> bool:
    url = urlsplit(record.url)
    if url.scheme == "https":
        # This only asks whether the server is up, and its certificate need not name this address.
        unchecked = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        unchecked.check_hostname, unchecked.verify_mode = False, ssl.CERT_NONE
        connection: HTTPConnection = HTTPSConnection(url.netloc, timeout=5, context=unchecked)
    else:
        connection = HTTPConnection(url.netloc, timeout=5)
    try:
        connection.request("GET", "/healthz")
        # 400 is for a Host that is not among the allowed ones, and is an answer too.
        return connection.getresponse().status in (200, 400)
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


def last_log_lines(record: ServiceRecord) -> list[str]:
    with suppress(OSError), record.log_file.open("rb") as log:
        log.seek(max(0, log.seek(0, os.SEEK_END) - 8192))
        return log.read().decode(errors="replace").splitlines()[-_LOG_LINES_SHOWN:]
    return []


def _wait_until_it_answers(record: ServiceRecord, logged_before: list[str]) -> None:
    deadline = time.monotonic() + START_SECONDS
    while not answers(record):
        lines = last_log_lines(record)
        failed = lines != logged_before and any(ENDED in line for line in lines[-1:])
        if failed or time.monotonic() > deadline:
            cause = "Ondo failed to start" if failed else f"Ondo has not answered in {START_SECONDS} s"
            raise BadEnvironment("\n  ".join([f"{cause}. The service keeps trying. {record.log_file} ends:", *lines]))
        time.sleep(0.3)


def _holds_a_site(folder: Path) -> bool:
    return any(os.path.lexists(folder / name) for name in _SIGNS_OF_A_SITE)


def _check_may_take_over(folder: Path) -> None:
    """All that it holds is given to the service's account, and closed to everyone else."""
    if not str(folder).isprintable():
        raise BadEnvironment("The data folder's name has a character that cannot be printed.")
    with suppress(FileNotFoundError, PermissionError):
        if not folder.is_dir() and folder.exists():
            raise BadEnvironment(f"{folder} is not a folder.")
        if {path.name for path in folder.iterdir()} - {"lost+found", "logs", "demo"} and not _holds_a_site(folder):
            raise BadEnvironment(f"{folder} holds other files. Choose an empty folder, or one that Ondo has used.")


def _check_port(options: ServeOptions) -> None:
    options.listen().close()


def _make(folder: Path) -> None:
    folder.parent.mkdir(parents=True, exist_ok=True)
    folder.mkdir(mode=0o700, exist_ok=True)
    if (folder / SERVE_LOCK).exists():
        with _not_served(folder):
            pass


def _not_served(folder: Path) -> AbstractContextManager[object]:
    try:
        return FileLock(folder / SERVE_LOCK).acquire(blocking=False)
    except Timeout:
        raise BadEnvironment(f"Another Ondo is serving {folder}. Stop it first.") from None


def _copy(source: Path, folder: Path) -> None:
    """The files come into the folder only once all have been copied, so a failure leaves no half of a site."""
    with _not_served(source), TemporaryDirectory(dir=folder) as staging:
        copy = Path(staging, "site")
        shutil.copytree(source, copy, symlinks=True, ignore=shutil.ignore_patterns("*.lock", "demo", "logs"))
        for path in copy.iterdir():
            path.rename(folder / path.name)
    return_files_to_owner(source)


def _save_variables(names: list[str], path: Path) -> None:
    if not path.exists():
        path.touch(mode=0o600)
        path.write_text("# ondo-settings 1\n", encoding="utf-8")
    for name in names:
        set_key(path, name, os.environ[name])
