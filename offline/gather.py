"""`run.py wheels`: gathers Ondo and all its libraries for another computer."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import click
from packaging.requirements import Requirement

from offline import install

ROOT = Path(__file__).resolve().parents[1]


class Platform(NamedTuple):
    sys_platform: str
    machine: str
    wheel_tags: list[str]


def _linux(machine: str) -> Platform:
    """With glibc 2.28 or later: Debian 10, Ubuntu 20.04, RHEL 8."""
    versions = (f"manylinux_2_{minor}_{machine}" for minor in range(28, 16, -1))
    return Platform("linux", machine, [*versions, f"manylinux2014_{machine}"])


PLATFORMS = {
    "windows": Platform("win32", "AMD64", ["win_amd64"]),
    "linux": _linux("x86_64"),
    "linux-arm64": _linux("aarch64"),
    "macos": Platform("darwin", "arm64", ["macosx_14_0_arm64"]),
}


def pins_for(platform: Platform, python: str) -> list[str]:
    """The lines of requirements.txt that apply there. pip would go by this computer, whatever platform it is told."""
    environment = {
        "sys_platform": platform.sys_platform,
        "os_name": "nt" if platform.sys_platform == "win32" else "posix",
        "platform_system": {"win32": "Windows", "linux": "Linux", "darwin": "Darwin"}[platform.sys_platform],
        "platform_machine": platform.machine,
        "python_version": python,
        # The earliest of that series, which needs the most backports.
        "python_full_version": f"{python}.0",
        "implementation_name": "cpython",
        "platform_python_implementation": "CPython",
    }
    lines = (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines()
    pins = [Requirement(line) for line in lines if line and not line.startswith("#")]
    return [f"{pin.name}{pin.specifier}" for pin in pins if pin.marker is None or pin.marker.evaluate(environment)]


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--platform", "platform_name", type=click.Choice(list(PLATFORMS)), required=True)
@click.option("--python", type=click.Choice(["3.11", "3.12", "3.13", "3.14"]), required=True, help="Its Python.")
def wheels(folder: Path, platform_name: str, python: str) -> None:
    """Gather into FOLDER all that a computer without internet needs to install Ondo."""
    if folder.exists() and any(folder.iterdir()) and not (folder / install.MANIFEST).exists():
        raise click.ClickException(f"{folder} holds other files. Choose an empty folder.")
    platform = PLATFORMS[platform_name]
    tags = [f"--platform={tag}" for tag in platform.wheel_tags]
    with TemporaryDirectory() as gathered:
        _pip("wheel", f"--wheel-dir={gathered}", str(ROOT))
        for_that_computer = ["--only-binary=:all:", f"--python-version={python}", *tags]
        _pip("download", f"--dest={gathered}", *for_that_computer, *pins_for(platform, python))
        folder.mkdir(parents=True, exist_ok=True)
        for earlier in folder.glob("*.whl"):
            earlier.unlink()
        names = sorted(Path(shutil.copy(wheel, folder)).name for wheel in Path(gathered).iterdir())
    shutil.copy(install.__file__, folder)
    manifest = {
        "format": "ondo-wheels",
        "version": 1,
        "platform": platform_name,
        "sys_platform": platform.sys_platform,
        "machine": platform.machine,
        "python": python,
        "wheels": {name: install.digest(folder / name) for name in names},
    }
    (folder / install.MANIFEST).write_text(json.dumps(manifest, indent=2), encoding="utf-8")
    example = (
        rf"py -{python} install.py C:\Ondo" if platform_name == "windows" else f"python{python} install.py /opt/ondo"
    )
    click.echo(f"Gathered {len(names)} wheels in {folder}. Take that folder to the computer, and run in it: {example}")


def _pip(command: str, *arguments: str) -> None:
    pip = [sys.executable, "-m", "pip", command, "--quiet", "--disable-pip-version-check", "--no-deps"]
    if subprocess.run([*pip, *arguments], check=False).returncode:
        raise click.ClickException(f"`pip {command}` failed, as it says above. The folder is as it was.")


if __name__ == "__main__":
    wheels(prog_name="run.py wheels")
