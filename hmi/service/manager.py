"""What Ondo needs of an operating system's service manager."""

import sys
from abc import ABC, abstractmethod
from pathlib import Path

from hmi.runtime.errors import BadEnvironment
from hmi.runtime.service_record import ServiceRecord
from hmi.service.steps import ServiceStep
from hmi.web.options import ServeOptions


class ServiceManager(ABC):
    @abstractmethod
    def check_may_change(self) -> None:
        """Raises BadEnvironment if this user cannot change services, or there is no manager to ask."""

    @abstractmethod
    def is_running(self) -> bool: ...

    @abstractmethod
    def users_data_folder(self) -> Path:
        """Where the person who is installing has kept a site until now."""

    @abstractmethod
    def prepare_account(self, options: ServeOptions) -> list[ServiceStep]:
        """Makes sure that there is an account for the service, and that it can run this Ondo."""

    @abstractmethod
    def hand_over(self, folder: Path) -> list[ServiceStep]:
        """Closes the data folder to all but the service's account and administrators."""

    @abstractmethod
    def register(self, record: ServiceRecord, options: ServeOptions) -> list[ServiceStep]: ...

    @abstractmethod
    def unregister(self) -> list[ServiceStep]: ...

    @abstractmethod
    def start(self) -> ServiceStep: ...

    @abstractmethod
    def stop(self) -> ServiceStep:
        """The step ends once the service has."""


def this_computers_manager() -> ServiceManager:
    if sys.platform == "win32":
        from hmi.service.windows import WindowsServices

        return WindowsServices()
    if sys.platform == "linux":
        from hmi.service.systemd import Systemd

        return Systemd()
    raise BadEnvironment("Ondo installs a service only on Linux and Windows. Have this system run `ondo serve`.")
