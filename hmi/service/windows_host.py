"""The process that Windows' service manager starts."""

import os
import sys

assert sys.platform == "win32"

import servicemanager
import win32service
import win32serviceutil

from hmi.service.supervisor import Supervisor
from hmi.service.windows_plan import NAME

_STOP_MILLISECONDS = 45_000


def main(python: str) -> None:
    supervisor = Supervisor.of_the_service(python)

    class Service(win32serviceutil.ServiceFramework):
        _svc_name_ = _svc_display_name_ = NAME

        def SvcDoRun(self) -> None:  # noqa: N802
            try:
                supervisor.run()
            except Exception as error:
                servicemanager.LogErrorMsg(f"Ondo's supervisor failed: {error!r}")
                os._exit(1)  # Windows starts a service again only if it ends without having reported a stop

        def SvcStop(self) -> None:  # noqa: N802
            self.ReportServiceStatus(win32service.SERVICE_STOP_PENDING, waitHint=_STOP_MILLISECONDS)
            supervisor.stop()

        SvcShutdown = SvcStop

    servicemanager.Initialize(NAME, None)
    servicemanager.PrepareToHostSingle(Service)
    servicemanager.StartServiceCtrlDispatcher()  # type: ignore[no-untyped-call]
