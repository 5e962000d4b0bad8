"""The ASGI application: pages, the live socket, and the background tasks that run beside them."""

import asyncio
import os
from importlib import import_module
from typing import Any

from django.core.asgi import get_asgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "hmi.settings")
_django = get_asgi_application()

from channels.auth import AuthMiddlewareStack
from channels.routing import ProtocolTypeRouter
from django.conf import settings

from hmi.background.jobs import run_jobs_here
from hmi.background.scanning import ScannerThread
from hmi.background.system_alarms import watch_system_alarms
from hmi.live.alarm_summary import alarm_summary
from hmi.live.consumer import LiveConsumer
from hmi.live.hub import hub
from hmi.live.machine_summary import machine_summary
from hmi.live.sessions import watch_logins
from hmi.mqtt.bridge import Bridge
from hmi.runtime.supervision import keep_running
from hmi.web.admission import Admission
from hmi.web.rate_limit import RateLimit


async def _lifespan(scope: Any, receive: Any, send: Any) -> None:
    await receive()
    import_module(settings.ROOT_URLCONF)  # or the first request would hold up scans while it loads
    bridge = Bridge(hub, alarm_summary, machine_summary)
    services = [hub.run, alarm_summary.run, machine_summary.run, watch_logins, watch_system_alarms, bridge.run]
    if not settings.REDIS_URL:
        services.append(run_jobs_here)
    tasks = [asyncio.create_task(keep_running(service)) for service in services]
    scanner = None if settings.REDIS_URL else ScannerThread()
    await send({"type": "lifespan.startup.complete"})
    await receive()
    if scanner:
        await asyncio.to_thread(scanner.stop)
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)
    await send({"type": "lifespan.shutdown.complete"})


_live: Any = AuthMiddlewareStack(LiveConsumer.as_asgi())


async def _sockets(scope: Any, receive: Any, send: Any) -> None:
    if scope["path"] == "/ws/live/":
        await _live(scope, receive, send)
    else:
        await send({"type": "websocket.close"})


application = RateLimit(ProtocolTypeRouter({"http": Admission(_django), "websocket": _sockets, "lifespan": _lifespan}))
