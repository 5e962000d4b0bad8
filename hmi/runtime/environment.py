"""What the machine and its environment variables say about this site. It needs no Django settings."""

import os
import re
import secrets
import sys
from contextlib import suppress
from io import StringIO
from pathlib import Path
from urllib.parse import SplitResult, urlsplit
from zoneinfo import ZoneInfo

import tzlocal
from dotenv import dotenv_values
from filelock import FileLock
from platformdirs import user_data_path

from hmi.runtime.errors import BadEnvironment
from hmi.runtime.service_record import AS_ADMINISTRATOR, ServiceRecord

# A data folder that holds this file belongs to a simulated plant.
SIMULATED_MARKER = "SIMULATED"
SERVE_LOCK = "serve.lock"
TLS_FOLDER = "tls"
SPOOL_FOLDER = "spool"
# This file in the data folder gives the variables that the environment leaves out.
SETTINGS_FILE = "ondo.env"
VARIABLES = (
    *("DATABASE_URL", "PGPASSWORD", "REDIS_URL", "ONDO_SECRET_KEY", "ONDO_TIME_ZONE", "ONDO_COMMAND_SECONDS"),
    *("ONDO_PUBLIC_URL", "ONDO_PROXIES", "ONDO_ALLOWED_HOSTS", "ONDO_REQUESTS_PER_MINUTE", "ONDO_SPOOL_GB"),
)

# `ondo serve --tls` sets this before the settings are loaded.
serves_tls = False


def data_folder() -> Path:
    """Returns the data folder: that of ONDO_DATA, or else the installed service's, or else this user's."""
    if os.environ.get("ONDO_DATA") or (service := ServiceRecord.load()) is None:
        return own_data_folder()
    try:
        os.scandir(service.data_folder).close()
    except OSError as error:
        advice = f"Run this {AS_ADMINISTRATOR}" if isinstance(error, PermissionError) else "Install the service again"
        raise BadEnvironment(
            f"Cannot open {service.data_folder}, the data folder of the Ondo service: {error.strerror}. "
            f"{advice}, or set ONDO_DATA for another site."
        ) from None
    return service.data_folder


def own_data_folder() -> Path:
    folder = Path(os.environ.get("ONDO_DATA") or user_data_path("ondo", appauthor=False)).expanduser().absolute()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise BadEnvironment(f"Cannot use {folder} as the data folder: {error.strerror}. Set ONDO_DATA.") from None
    return folder


def make_private_folder(folder: Path) -> None:
    """Makes a folder inside the data folder that only its owner can open.

    On Windows it inherits its rights, since mode 0o700 would shut the service's account out.
    """
    folder.mkdir(mode=0o777 if sys.platform == "win32" else 0o700, exist_ok=True)


def return_files_to_owner(folder: Path) -> None:
    """Gives what root has made in a service's data folder to the service's account, which could not open it."""
    if sys.platform == "win32" or os.geteuid() != 0:
        return
    with suppress(OSError):
        owner = folder.stat()
        if owner.st_uid == 0:
            return
        for _path, folders, files, descriptor in os.fwalk(folder):
            for name in folders + files:
                with suppress(FileNotFoundError):
                    found = os.stat(name, dir_fd=descriptor, follow_symlinks=False)
                    # A hard link may be another name for any of root's files.
                    if found.st_uid == 0 and (name in folders or found.st_nlink == 1):
                        os.chown(name, owner.st_uid, owner.st_gid, dir_fd=descriptor, follow_symlinks=False)


def stored_variables(folder: Path) -> dict[str, str]:
    """Reads the variables in a data folder's settings file."""
    path = folder / SETTINGS_FILE
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
    except FileNotFoundError:
        return {}
    except UnicodeError:
        raise BadEnvironment(f"{path} must be saved as UTF-8.") from None
    except OSError as error:
        raise BadEnvironment(f"Cannot read {path}: {error.strerror}.") from None
    stored: dict[str, str | None] = {}
    # Line by line, since dotenv passes over one that it cannot read, and the site would open the wrong database.
    for number, line in enumerate(lines, 1):
        found = dotenv_values(stream=StringIO(line), interpolate=False)
        if None in found.values() or (not found and line.strip() and not line.lstrip().startswith("#")):
            raise BadEnvironment(f"Line {number} of {path} must be like NAME=value.")
        stored |= found
    if unknown := sorted(stored.keys() - VARIABLES):
        raise BadEnvironment(f"{path} has {unknown[0]}, which is not one of {', '.join(VARIABLES)}.")
    return {name: value for name, value in stored.items() if value}


def load_stored_variables(folder: Path) -> None:
    for name, value in stored_variables(folder).items():
        os.environ[name] = os.environ.get(name) or value


def secret_key(folder: Path) -> str:
    if stated := os.environ.get("ONDO_SECRET_KEY"):
        return stated
    path = folder / "secret-key"
    try:
        with FileLock(folder / "secret-key.lock"):
            if not path.exists() or not path.read_text():
                path.touch(mode=0o600)
                path.write_text(secrets.token_urlsafe(50))
            return path.read_text()
    except OSError as error:
        raise BadEnvironment(f"Cannot keep the secret key in {path}: {error.strerror}.") from None


def time_zone() -> str:
    if stated := os.environ.get("ONDO_TIME_ZONE"):
        try:
            return ZoneInfo(stated).key
        except (KeyError, ValueError, OSError):
            raise BadEnvironment(f"ONDO_TIME_ZONE={stated} is not a time zone such as Asia/Tokyo.") from None
    try:
        return ZoneInfo(tzlocal.get_localzone_name() or "UTC").key
    except (LookupError, ValueError):
        return "UTC"


def public_url() -> SplitResult | None:
    if not (stated := os.environ.get("ONDO_PUBLIC_URL")):
        return None
    if not re.fullmatch(r"https?://[\w.-]+(:\d{1,5})?/?", stated, re.ASCII):
        raise BadEnvironment(f"ONDO_PUBLIC_URL={stated} must be like https://ondo.example, with no path.")
    return urlsplit(stated.lower().removesuffix("/").removesuffix(":443" if stated.startswith("https") else ":80"))


def words(name: str, default: str = "") -> list[str]:
    return (os.environ.get(name) or default).replace(",", " ").split()


def whole_number(name: str, default: int, allowed: range) -> int:
    text = os.environ.get(name) or str(default)
    if not text.isdecimal() or int(text) not in allowed:
        raise BadEnvironment(f"{name}={text} must be a whole number from {allowed[0]} to {allowed[-1]}.")
    return int(text)
