"""`ondo worker`."""

import os
import socket

import click
from django.conf import settings

from hmi.cli.site import open_site, open_site_as_it_is
from hmi.runtime.output import queue_output


@click.command()
@click.argument("role", type=click.Choice(["scan", "jobs"]))
@click.option("--name", default=socket.gethostname, help="What `ondo unit add --worker` calls it. Default: the host.")
@click.option("--check", is_flag=True, help="Start nothing; exit with 0 if such a worker answers.")
def worker(role: str, name: str, check: bool) -> None:
    """Run a Celery worker that polls devices, or one that runs jobs."""
    queue_output()
    # A health check comes every few seconds, so it stays away from the database.
    with open_site_as_it_is() if check else open_site():
        if not settings.REDIS_URL:
            raise click.ClickException(
                "Workers need DATABASE_URL and REDIS_URL. Without them, `ondo serve` does their work by itself."
            )
        if check:
            _check(role, name)
        else:
            _run(role, name)


def _check(role: str, name: str) -> None:
    from hmi.celery import answering_workers

    if not any(node.startswith(f"{role}.") and node.endswith(f"@{name}") for node in answering_workers()):
        raise click.ClickException(f"No {role} worker named {name} answers.")


def _run(role: str, name: str) -> None:
    from hmi.celery import ScannerStep, ScheduleStep, app

    app.steps["worker"].add(ScannerStep if role == "scan" else ScheduleStep)
    # Threads, because a forked child would inherit the device sockets and lock out a one-client unit.
    arguments = ["--pool=threads", "--without-gossip", "--without-mingle", "--without-heartbeat", "--loglevel=WARNING"]
    arguments += ["--concurrency=1"] if role == "scan" else ["--concurrency=4"]
    click.echo(f"The {role} worker {name} is starting.")
    app.start(["--quiet", "worker", f"--queues={role}", f"--hostname={role}.{os.getpid()}@{name}", *arguments])
