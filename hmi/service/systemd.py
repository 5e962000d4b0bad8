"""The service on Linux."""

import os
import pwd
import subprocess
import sys
from contextlib import suppress
from grp import getgrnam
from pathlib import Path

from platformdirs import user_data_path

from hmi.runtime.errors import BadEnvironment
from hmi.runtime.service_record import ServiceRecord
from hmi.service import steps
from hmi.service.manager import ServiceManager
from hmi.service.steps import ServiceStep
from hmi.web.options import ServeOptions

ACCOUNT = "ondo"
UNIT_FILE = Path("/etc/systemd/system/ondo.service")
# It exists only while systemd is the init system.
_BOOTED = Path("/run/systemd/system")
# Distributions differ on who owns the serial ports.
_SERIAL_GROUPS = ("dialout", "uucp")

_UNIT = """\
[Unit]
Description=Ondo, an HMI for RKC temperature controllers
After=network.target
RequiresMountsFor={data_folder}
StartLimitIntervalSec=0

[Service]
User={account}
SupplementaryGroups={groups}
ExecStart={command}
Restart=always
RestartSec=3
KillMode=mixed
TimeoutStopSec=45
LimitNOFILE=8192
UMask=0077
AmbientCapabilities={capabilities}
NoNewPrivileges=yes
ProtectSystem=full

[Install]
WantedBy=multi-user.target
"""
_FIRST_OPEN_PORT = 1024


def unit_text(record: ServiceRecord, options: ServeOptions) -> str:
    return _UNIT.format(
        data_folder=_quoted(str(record.data_folder)),
        account=ACCOUNT,
        groups=" ".join(filter(_group_exists, _SERIAL_GROUPS)),
        command=f"{_quoted(sys.executable)} -P -m hmi.service.supervisor",
        capabilities="CAP_NET_BIND_SERVICE" if options.port < _FIRST_OPEN_PORT else "",
    )


class Systemd(ServiceManager):
    def check_may_change(self) -> None:
        if os.geteuid() != 0:
            raise BadEnvironment("Only root can change a service. Run this with sudo.")
        if not _BOOTED.is_dir():
            raise BadEnvironment("This computer is not running systemd. Have its own init system run `ondo serve`.")

    def is_running(self) -> bool:
        return steps.output_of("systemctl", "is-active", "--quiet", UNIT_FILE.name).returncode == 0

    def users_data_folder(self) -> Path:
        with suppress(KeyError):
            return Path(pwd.getpwnam(os.environ["SUDO_USER"]).pw_dir, ".local", "share", "ondo")
        return user_data_path("ondo", appauthor=False)

    def prepare_account(self, options: ServeOptions) -> list[ServiceStep]:
        check = ServiceStep(
            f"Check that the account {ACCOUNT} can run {sys.executable}", lambda: _check_access(options)
        )
        with suppress(KeyError):
            pwd.getpwnam(ACCOUNT)
            return [check]
        without_a_login = ("--no-create-home", "--home-dir", "/nonexistent", "--shell", "/usr/sbin/nologin")
        return [steps.run("useradd", "--system", "--user-group", *without_a_login, ACCOUNT), check]

    def hand_over(self, folder: Path) -> list[ServiceStep]:
        return [
            ServiceStep(f"Check that the account {ACCOUNT} can reach {folder}", lambda: _check_reaches(folder)),
            steps.run("chown", "-R", "-h", f"{ACCOUNT}:", str(folder)),
            steps.run("chmod", "700", str(folder)),
        ]

    def register(self, record: ServiceRecord, options: ServeOptions) -> list[ServiceStep]:
        return [
            steps.write_public_file(UNIT_FILE, unit_text(record, options)),
            steps.run("systemctl", "daemon-reload"),
            steps.run("systemctl", "enable", UNIT_FILE.name),
        ]

    def unregister(self) -> list[ServiceStep]:
        return [
            steps.run("systemctl", "disable", UNIT_FILE.name, may_fail=True),
            steps.delete(UNIT_FILE),
            steps.run("systemctl", "daemon-reload"),
        ]

    def start(self) -> ServiceStep:
        return steps.run("systemctl", "start", UNIT_FILE.name)

    def stop(self) -> ServiceStep:
        return steps.run("systemctl", "stop", UNIT_FILE.name, may_fail=not UNIT_FILE.exists())


def _check_access(options: ServeOptions) -> None:
    if not _succeeds_as_the_account(sys.executable, "-P", "-m", "hmi", "--version"):
        raise BadEnvironment(
            f"The account {ACCOUNT} cannot run the Ondo in {sys.prefix}, or its Python in {sys.base_prefix}. "
            "Install it outside any home folder, such as in /opt/ondo."
        )
    for file in filter(None, (options.certificate, options.key)):
        if not _succeeds_as_the_account("test", "-r", str(file)):
            raise BadEnvironment(f"The account {ACCOUNT} cannot read {file}. Let it, or move the file.")


def _check_reaches(folder: Path) -> None:
    if not _succeeds_as_the_account("test", "-d", str(folder)):
        raise BadEnvironment(f"The account {ACCOUNT} cannot reach {folder}. Choose a folder outside any home folder.")


def _succeeds_as_the_account(*command: str) -> bool:
    account = pwd.getpwnam(ACCOUNT)
    groups = os.getgrouplist(ACCOUNT, account.pw_gid)
    try:
        done = subprocess.run(
            command,
            user=account.pw_uid,
            group=account.pw_gid,
            extra_groups=groups,
            cwd="/",
            env={"PATH": os.defpath},
            capture_output=True,
            check=False,
        )
    except OSError:
        return False
    return done.returncode == 0


def _group_exists(name: str) -> bool:
    with suppress(KeyError):
        return bool(getgrnam(name))
    return False


def _quoted(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%")
    return f'"{escaped}"'
