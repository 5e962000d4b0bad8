"""Changes to the computer, each of which can say what it would do instead of doing it."""

import shlex
import subprocess
import sys
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from hmi.runtime.errors import BadEnvironment


class ServiceStep(NamedTuple):
    description: str
    perform: Callable[[], object]
    # Shown by a dry run only.
    detail: str = ""


def run(*command: str, may_fail: bool = False) -> ServiceStep:
    quoted = subprocess.list2cmdline(command) if sys.platform == "win32" else shlex.join(command)

    def perform() -> None:
        done = output_of(*command)
        if done.returncode and not may_fail:
            raise BadEnvironment(f"`{quoted}` failed: {(done.stderr or done.stdout).strip()}")

    return ServiceStep(f"Run {quoted}", perform)


def output_of(*command: str) -> "subprocess.CompletedProcess[str]":
    encoding = "oem" if sys.platform == "win32" else "utf-8"
    try:
        return subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, encoding=encoding, errors="replace", check=False
        )
    except OSError as error:
        return subprocess.CompletedProcess(command, 127, "", f"{command[0]}: {error.strerror}")


def write_public_file(path: Path, text: str) -> ServiceStep:
    def perform() -> None:
        if not path.parent.exists():
            path.parent.mkdir(parents=True)
            path.parent.chmod(0o755)
        path.write_text(text, encoding="utf-8")
        path.chmod(0o644)

    return ServiceStep(f"Write {path}", perform, textwrap.indent(text, "    "))


def delete(path: Path) -> ServiceStep:
    return ServiceStep(f"Delete {path}", lambda: path.unlink(missing_ok=True))
