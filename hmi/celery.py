"""Celery as the host of the scanner and of jobs, in plant mode. Django must be set up first."""

import asyncio
import threading
from contextlib import suppress
from typing import Any

from celery import Celery, bootsteps
from django.conf import settings
from django.db import connections
from kombu.exceptions import OperationalError

from hmi.background.jobs import JOBS, perform
from hmi.background.scanning import scan_until_cancelled
from hmi.runtime.gc_settings import tune_for_scanning
from hmi.runtime.supervision import keep_running

_STOP_SECONDS = 30

app = Celery("ondo", broker=settings.REDIS_URL, fixups=[])
app.conf.update(
    task_default_queue="jobs",
    task_ignore_result=True,
    broker_connection_max_retries=None,
    broker_connection_retry_on_startup=True,
    # Without these, a connection that falls silent is waited for without end, and so is a stop.
    broker_transport_options={
        "socket_timeout": 5,
        "socket_connect_timeout": 3,
        "socket_keepalive": True,
        "health_check_interval": 5,
    },
    worker_hijack_root_logger=False,
    worker_redirect_stdouts=False,
)


@app.task(name="run_job")  # type: ignore[untyped-decorator]
def run_job(name: str) -> None:
    try:
        perform(name)
    finally:
        connections.close_all()


def answering_workers() -> list[str]:
    try:
        return [node for reply in app.control.ping(timeout=2) for node in reply]
    except OperationalError:
        return []


class ScheduleStep(bootsteps.StartStopStep):  # type: ignore[misc]
    """Every jobs worker queues each job on its own timer, so none is special and no beat process is needed."""

    requires = ("celery.worker.components:Timer",)

    def start(self, worker: Any) -> None:
        for name, job in JOBS.items():
            worker.timer.call_after(1, self._queue, (name,))
            worker.timer.call_repeatedly(job.every_seconds, self._queue, (name,))

    def _queue(self, name: str) -> None:
        with suppress(OperationalError):  # Redis is away, and the job's next turn will come
            run_job.apply_async([name], expires=JOBS[name].every_seconds, retry=False)


class ScannerStep(bootsteps.StartStopStep):  # type: ignore[misc]
    """Runs the scanner on a thread and loop of its own for as long as the worker lives.

    As a boot step instead of a task, it starts and goes on while Redis is away.
    """

    def start(self, worker: Any) -> None:
        tune_for_scanning()
        self._stopping = threading.Event()
        name = worker.hostname.partition("@")[2]
        self._thread = threading.Thread(target=lambda: asyncio.run(self._scan(name)), name="scanner", daemon=True)
        self._thread.start()

    def stop(self, worker: Any) -> None:
        if hasattr(self, "_thread"):
            self._stopping.set()
            self._thread.join(_STOP_SECONDS)

    close = terminate = stop

    async def _scan(self, name: str) -> None:
        scanning = asyncio.create_task(keep_running(lambda: scan_until_cancelled(name)))
        while not self._stopping.is_set():  # noqa: ASYNC110 (it is set from another thread)
            await asyncio.sleep(0.1)
        scanning.cancel()
        await asyncio.wait([scanning])
