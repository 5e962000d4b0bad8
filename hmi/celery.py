"""Celery as the host of the scanner and of jobs, in plant mode. Django must be set up first."""

from contextlib import suppress
from typing import Any

from celery import Celery, bootsteps
from django.conf import settings
from django.db import connections
from kombu.exceptions import OperationalError

from hmi.background.jobs import JOBS, perform
from hmi.background.scanning import ScannerThread
from hmi.runtime.gc_settings import tune_for_scanning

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
    """Queues each job at its interval.

    Every jobs worker queues each job on its own timer, so none is special and no beat process is needed.
    """

    requires = ("celery.worker.components:Timer",)

    def start(self, worker: Any) -> None:
        for name, job in JOBS.items():
            worker.timer.call_after(1, self._queue, (name,))
            worker.timer.call_repeatedly(job.every_seconds, self._queue, (name,))

    def _queue(self, name: str) -> None:
        with suppress(OperationalError):  # Redis is away, and the job's next turn will come
            run_job.apply_async([name], expires=JOBS[name].every_seconds, retry=False)


class ScannerStep(bootsteps.StartStopStep):  # type: ignore[misc]
    """Runs the scanner for as long as the worker lives.

    As a boot step instead of a task, it starts and goes on while Redis is away.
    """

    _scanner: ScannerThread | None = None

    def start(self, worker: Any) -> None:
        tune_for_scanning()
        self._scanner = ScannerThread(worker.hostname.partition("@")[2])

    def stop(self, worker: Any) -> None:
        if self._scanner:
            self._scanner.stop()

    close = terminate = stop
