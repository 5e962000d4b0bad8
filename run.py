#!/usr/bin/env python3
"""Runs `ondo ARGS` from this checkout, setting up `.venv` first if need be.

`run.py test` runs the quick tests, and `run.py test --all` the slow ones too.
`run.py wheels` gathers what a computer without internet needs.
"""

import hashlib
import os
import re
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
SCRIPTS = VENV / ("Scripts" if os.name == "nt" else "bin")
# The tests spend much of their time waiting for other processes.
_TEST_PROCESSES = 4
_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


def install(requirements: str) -> None:
    """Does nothing while the pins, the checkout's place and Python's version stay as they were."""
    pins = [(ROOT / name).read_bytes() for name in ("pyproject.toml", requirements)]
    sources = [str(ROOT).encode(), _PYTHON.encode(), *pins]
    fingerprint, stamp = hashlib.sha256(b"".join(sources)).hexdigest(), VENV / f"{requirements}.installed"
    if stamp.exists() and stamp.read_text() == fingerprint:
        return
    print(f"Setting up {VENV} ...", file=sys.stderr, flush=True)
    pip = [str(SCRIPTS / "python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    try:
        if not _venv_is_of_this_python():
            venv.create(VENV, clear=True, with_pip=True, symlinks=os.name != "nt")
        # Their output goes to stderr, since a program may be reading what `ondo` prints.
        subprocess.run(
            [*pip, "-r", requirements, "-e", "."], cwd=ROOT, stdin=subprocess.DEVNULL, stdout=sys.stderr, check=True
        )
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"Setting up failed: {error}\nIt needs Python's venv module, and PyPI or a mirror of it.")
    stamp.write_text(fingerprint)


def _venv_is_of_this_python() -> bool:
    if not any(SCRIPTS.glob("pip*")) or not any(path.exists() for path in SCRIPTS.glob("python*")):
        return False
    settings = (VENV / "pyvenv.cfg").read_text(encoding="utf-8", errors="replace")
    return bool(re.search(rf"^version(_info)? = {re.escape(_PYTHON)}\b", settings, re.MULTILINE))


def compile_packages() -> None:
    """Where Python is told to keep no bytecode, each process that a test starts would compile Ondo afresh."""
    packages = ["devices", "historian", "hmi"]
    subprocess.run([str(SCRIPTS / "python"), "-m", "compileall", "-qq", *packages], cwd=ROOT, check=False)


def become(program: str, arguments: list[str]) -> None:
    command = [str(SCRIPTS / program), *arguments]
    if os.name != "nt":
        os.execv(command[0], command)  # so that signals reach it
    try:
        sys.exit(subprocess.call(command))
    except KeyboardInterrupt:
        sys.exit(130)


def main(arguments: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 (this script is what an older Python meets first)
        sys.exit("Ondo needs Python 3.11 or later.")
    if arguments[:1] == ["test"]:
        install("requirements-dev.txt")
        os.chdir(ROOT)
        compile_packages()
        become("pytest", [f"--numprocesses={_TEST_PROCESSES}", "--maxschedchunk=1", *arguments[1:]])
    elif arguments[:1] == ["wheels"]:
        install("requirements.txt")
        become("python", ["-m", "offline.gather", *arguments[1:]])
    else:
        install("requirements.txt")
        become("ondo", arguments)


if __name__ == "__main__":
    main(sys.argv[1:])
