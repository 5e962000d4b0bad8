"""What the machine and its environment variables say about this site. It needs no Django settings."""

import os
import re
import secrets
from pathlib import Path
from urllib.parse import SplitResult, urlsplit
from zoneinfo import ZoneInfo

import tzlocal
from filelock import FileLock
from platformdirs import user_data_path

# A data folder that holds this file belongs to a simulated plant.
SIMULATED_MARKER = "SIMULATED"


class BadEnvironment(Exception):
    pass


def data_folder() -> Path:
    folder = Path(os.environ.get("ONDO_DATA") or user_data_path("ondo", appauthor=False)).expanduser().absolute()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise BadEnvironment(f"Cannot use {folder} as the data folder: {error.strerror}. Set ONDO_DATA.") from None
    return folder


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
