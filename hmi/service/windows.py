"""The service on Windows."""

import subprocess
import sys
import sysconfig
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

assert sys.platform == "win32"

import pywintypes
import win32service
import winerror
from platformdirs import user_data_path

from hmi.runtime.errors import BadEnvironment
from hmi.runtime.service_record import ServiceRecord
from hmi.service.manager import ServiceManager
from hmi.service.steps import ServiceStep
from hmi.service.windows_plan import (
    ACCOUNT,
    DESCRIPTION,
    NAME,
    close_firewall,
    grant_reading,
    host_command,
    make_private,
    open_firewall,
)
from hmi.web.options import ServeOptions

_RESTART_MILLISECONDS = 5000
_STOP_SECONDS = 60


class WindowsServices(ServiceManager):
    def check_may_change(self) -> None:
        with _manager(win32service.SC_MANAGER_ALL_ACCESS):
            pass

    def is_running(self) -> bool:
        return _state() not in (None, win32service.SERVICE_STOPPED)

    def users_data_folder(self) -> Path:
        return user_data_path("ondo", appauthor=False)

    def prepare_account(self, options: ServeOptions) -> list[ServiceStep]:
        if "WindowsApps" in Path(sys.base_prefix).parts:
            raise BadEnvironment("A service cannot use the Microsoft Store's Python. Install the one from python.org.")
        # Python is installed under the user's own folder by default, where no other account may look.
        needed: list[str | Path | None] = [
            sys.base_prefix,
            sys.prefix,
            Path(__file__).parents[2],
            options.certificate,
            options.key,
        ]
        return grant_reading([Path(path) for path in needed if path], Path.home().parent)

    def hand_over(self, folder: Path) -> list[ServiceStep]:
        return make_private(folder)

    def register(self, record: ServiceRecord, options: ServeOptions) -> list[ServiceStep]:
        python = Path(sys.base_prefix, "python.exe")
        command = subprocess.list2cmdline(host_command(python, sysconfig.get_path("purelib"), sys.executable))
        description = f"Register the service {NAME}: as {ACCOUNT}, started with Windows and again after a failure"
        firewall = [] if options.is_local else [open_firewall(options.port)]
        return [ServiceStep(description, lambda: _register(command), f"    {command}"), close_firewall(), *firewall]

    def unregister(self) -> list[ServiceStep]:
        return [ServiceStep(f"Delete the service {NAME}", _delete), close_firewall()]

    def start(self) -> ServiceStep:
        return ServiceStep(f"Start the service {NAME}", self._start)

    def stop(self) -> ServiceStep:
        return ServiceStep(f"Stop the service {NAME}", self._stop)

    def _start(self) -> None:
        if not self.is_running():
            with _service(win32service.SERVICE_START) as service:
                win32service.StartService(service, None)

    def _stop(self) -> None:
        if _state() == win32service.SERVICE_RUNNING:
            with _service(win32service.SERVICE_STOP) as service:
                win32service.ControlService(service, win32service.SERVICE_CONTROL_STOP)
        deadline = time.monotonic() + _STOP_SECONDS
        while self.is_running():
            if time.monotonic() > deadline:
                raise BadEnvironment(f"The service has not stopped in {_STOP_SECONDS} s.")
            time.sleep(0.2)


def _register(command: str) -> None:
    kind = (win32service.SERVICE_WIN32_OWN_PROCESS, win32service.SERVICE_AUTO_START, win32service.SERVICE_ERROR_NORMAL)
    if _state() is None:
        with _manager(win32service.SC_MANAGER_ALL_ACCESS) as manager:
            access = win32service.SERVICE_ALL_ACCESS
            made = win32service.CreateService(
                manager, NAME, NAME, access, *kind, command, None, False, None, ACCOUNT, ""
            )
            win32service.CloseServiceHandle(made)
    with _service(win32service.SERVICE_ALL_ACCESS) as service:
        win32service.ChangeServiceConfig(service, *kind, command, None, False, None, ACCOUNT, "", NAME)
        win32service.ChangeServiceConfig2(service, win32service.SERVICE_CONFIG_DESCRIPTION, DESCRIPTION)
        restart = [(win32service.SC_ACTION_RESTART, _RESTART_MILLISECONDS)] * 3  # the last stands for all later ones
        actions = {"ResetPeriod": 86_400, "RebootMsg": None, "Command": None, "Actions": restart}
        win32service.ChangeServiceConfig2(service, win32service.SERVICE_CONFIG_FAILURE_ACTIONS, actions)


def _delete() -> None:
    if _state() is not None:
        with _service(win32service.SERVICE_ALL_ACCESS) as service:
            win32service.DeleteService(service)


def _state() -> int | None:
    """None if there is no such service."""
    with _manager(win32service.SC_MANAGER_CONNECT) as manager:
        try:
            service = win32service.OpenService(manager, NAME, win32service.SERVICE_QUERY_STATUS)
        except pywintypes.error as error:
            if error.winerror == winerror.ERROR_SERVICE_DOES_NOT_EXIST:
                return None
            raise
        try:
            return int(win32service.QueryServiceStatus(service)[1])
        finally:
            win32service.CloseServiceHandle(service)


@contextmanager
def _service(access: int) -> Iterator[Any]:
    with _manager(win32service.SC_MANAGER_CONNECT) as manager:
        service = win32service.OpenService(manager, NAME, access)
        try:
            yield service
        finally:
            win32service.CloseServiceHandle(service)


@contextmanager
def _manager(access: int) -> Iterator[Any]:
    try:
        manager = win32service.OpenSCManager(None, None, access)
        try:
            yield manager
        finally:
            win32service.CloseServiceHandle(manager)
    except pywintypes.error as error:
        if error.winerror == winerror.ERROR_ACCESS_DENIED:
            raise BadEnvironment("Only an administrator can change a service. Run this as an administrator.") from None
        raise BadEnvironment(f"Windows refused {error.funcname}: {error.strerror}") from None
