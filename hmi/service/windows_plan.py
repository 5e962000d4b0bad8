"""The Windows service's names and commands. This needs no Windows, so it is tested everywhere."""

from collections.abc import Iterable
from pathlib import PurePath

from hmi.service import steps
from hmi.service.steps import ServiceStep

NAME = "Ondo"
DESCRIPTION = "An HMI for RKC temperature controllers."
# The service manager takes this name in every language. On a domain it reaches shares as the computer.
ACCOUNT = r"NT AUTHORITY\NetworkService"

# icacls takes only the names of the system's own language, so these are security identifiers.
_SERVICE, _SYSTEM, _ADMINISTRATORS = "*S-1-5-20", "*S-1-5-18", "*S-1-5-32-544"
_FIREWALL = ("netsh", "advfirewall", "firewall")
_HOST = "import site, sys; site.addsitedir(sys.argv[1]); from hmi.service.windows_host import main; main(sys.argv[2])"


def host_command(base_python: PurePath, site_packages: str, python: str) -> list[str]:
    """A virtual environment's python.exe only launches the real one, and the service manager must start that itself."""
    return [str(base_python), "-I", "-S", "-c", _HOST, site_packages, python]


def grant_reading(paths: Iterable[PurePath], users_folder: PurePath) -> list[ServiceStep]:
    """For those that lie in some user's own folder. Others are open to every account already."""
    private = sorted({path for path in paths if path.is_relative_to(users_folder)})
    outermost = [path for path in private if not any(other in path.parents for other in private)]
    return [
        steps.run("icacls", str(path), "/grant", f"{_SERVICE}:RX", "/grant", f"{_SERVICE}:(OI)(CI)RX", "/Q")
        for path in outermost
    ]


def make_private(folder: PurePath) -> list[ServiceStep]:
    grants = [f"{_SYSTEM}:(OI)(CI)F", f"{_ADMINISTRATORS}:(OI)(CI)F", f"{_SERVICE}:(OI)(CI)M"]
    return [
        steps.run("icacls", str(folder), "/setowner", _ADMINISTRATORS, "/T", "/Q"),
        steps.run("icacls", str(folder), "/reset", "/T", "/Q"),
        steps.run("icacls", str(folder), "/inheritance:r", "/grant:r", *grants, "/Q"),
    ]


def open_firewall(port: int) -> ServiceStep:
    rule = (f"name={NAME}", "dir=in", "action=allow", "protocol=TCP", f"localport={port}")
    return steps.run(*_FIREWALL, "add", "rule", *rule, may_fail=True)  # another firewall may have taken its place


def close_firewall() -> ServiceStep:
    return steps.run(*_FIREWALL, "delete", "rule", f"name={NAME}", may_fail=True)
