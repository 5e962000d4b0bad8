"""Installs or upgrades Ondo from the wheels beside this file, with no network: python install.py FOLDER"""

import argparse
import hashlib
import json
import os
import platform
import subprocess
import sys
import venv
from pathlib import Path

MANIFEST = "wheels.json"

_HERE = Path(__file__).resolve().parent


def digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def checked_wheels() -> "list[Path]":
    try:
        manifest = json.loads((_HERE / MANIFEST).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        sys.exit(f"{_HERE / MANIFEST} is missing or damaged. Run this in the folder that `run.py wheels` made.")
    bits = 64 if sys.maxsize > 2**32 else 32
    python = ".".join(platform.python_version_tuple()[:2])
    wanted = (manifest["sys_platform"], manifest["machine"], manifest["python"], 64)
    if (sys.platform, platform.machine(), python, bits) != wanted:
        sys.exit(
            f"These wheels are for 64-bit Python {manifest['python']} on {manifest['platform']}, "
            f"and this is {bits}-bit Python {python} on {platform.system()} {platform.machine()}."
        )
    for name, expected in manifest["wheels"].items():
        if not (_HERE / name).is_file() or digest(_HERE / name) != expected:
            sys.exit(f"{name} is missing or damaged. Copy the folder again.")
    return [_HERE / name for name in manifest["wheels"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where to install, such as C:\\Ondo or /opt/ondo")
    folder = parser.parse_args().folder.absolute()
    wheels = checked_wheels()
    scripts = folder / ("Scripts" if os.name == "nt" else "bin")
    # --isolated, so that no setting of this computer's can point pip at an index.
    pip = [str(scripts / "python"), "-m", "pip", "--isolated", "--disable-pip-version-check"]
    try:
        if not any(scripts.glob("pip*")):
            venv.create(folder, with_pip=True, symlinks=os.name != "nt")
        install = ["install", "--quiet", "--no-index", "--no-deps", "--force-reinstall"]
        # By name within the folder, since Windows limits the length of a command.
        subprocess.run([*pip, *install, *(wheel.name for wheel in wheels)], cwd=_HERE, check=True)
        subprocess.run([*pip, "check"], check=True)
    except OSError as error:
        sys.exit(f"Installing in {folder} failed: {error}")
    except subprocess.CalledProcessError:
        sys.exit(f"Installing in {folder} failed. It needs Python's venv module, and a running Ondo must be stopped.")
    print(f"Ondo is installed. Its command is {scripts / 'ondo'}")


if __name__ == "__main__":
    main()
