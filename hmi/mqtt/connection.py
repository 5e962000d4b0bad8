"""The connection to the broker, on a thread and a loop of its own.

On one PC the server's loop also scans, so it must never wait for a broker. On Windows it could not run aiomqtt at all.
"""

import asyncio
import logging
import threading
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import aiomqtt
from django.core.exceptions import ValidationError
from django.utils.translation import gettext_noop

from devices.parsing.hosts import in_decimal
from hmi.models import Broker
from hmi.mqtt.failures import explain
from hmi.mqtt.feed import Feed, MqttMessage, Plant
from hmi.mqtt.lease import ConnectionStatus
from hmi.mqtt.tls import tls_context

log = logging.getLogger(__name__)
# The library would report each failed attempt.
_library_log = logging.getLogger(f"{__name__}.library")
_library_log.disabled = True

ANSWER_SECONDS = 5.0
RETRY_SECONDS = (0.5, 1, 2, 5)
# A broker that takes a connection and soon drops it is still in the same outage.
STEADY_SECONDS = 10.0

_KEEPALIVE_SECONDS = 10
_LOOK_SECONDS = 0.25
_STOP_SECONDS = 2
# No more than this is ever unacknowledged, so a stalled broker has no backlog of old values to hand out later.
_WINDOW = 20


class _Client(aiomqtt.Client):
    def hang_up(self) -> None:
        """aiomqtt leaves its socket open when the broker has not answered."""
        if (socket := self._client.socket()) is not None:
            socket.close()


class Connection:
    """Publishes until it is stopped. All servers share one client ID, so the broker never hears two at once."""

    def __init__(self, broker: Broker, plant: Plant) -> None:
        self.revision = broker.revision
        self.status = ConnectionStatus()
        self._broker = broker
        self._plant = plant
        self._failures = 0
        self._stopping = threading.Event()
        self._client: _Client | None = None
        self._waker: tuple[asyncio.AbstractEventLoop, asyncio.Event] | None = None
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        if waker := self._waker:
            loop, news = waker
            with suppress(RuntimeError):  # that loop has just closed
                loop.call_soon_threadsafe(news.set)

    async def stop(self) -> None:
        """A thread that is waiting for a silent broker is left to end by itself."""
        self._stopping.set()
        self.wake()
        await asyncio.to_thread(self._thread.join, _STOP_SECONDS)

    def _run(self) -> None:
        while not self._stopping.is_set():
            if self._plant.confirmed:  # or dialling could oust the server that has taken over
                self._attempt()
            self._stopping.wait(RETRY_SECONDS[min(max(self._failures, 1), len(RETRY_SECONDS)) - 1])

    def _attempt(self) -> None:
        """Connects, and publishes until that fails or is stopped.

        Each attempt has a new loop, so that nothing of a failed one is left waiting.
        """
        try:
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.get_loop().set_exception_handler(lambda _, context: log.debug("MQTT: %s", context))
                runner.run(self._session())
        except* (aiomqtt.MqttError, ValidationError) as failure:
            self._failed(explain(failure, was_connected=self.status.connected))
        except* Exception as bug:
            self._failed(ConnectionStatus(problem=gettext_noop("Ondo failed to publish; see the log.")), bug)
        finally:
            if self._client:
                self._client.hang_up()
            self._client = self._waker = None

    def _failed(self, status: ConnectionStatus, bug: BaseException | None = None) -> None:
        new = not self._failures or (bug is not None and status != self.status)
        if new and not self._stopping.is_set():
            log.warning("MQTT at %s: %s", self._broker, f"{status.problem} {status.detail}".strip(), exc_info=bug)
        self._failures += 1
        self.status = status

    async def _session(self) -> None:
        broker = self._broker
        feed = Feed(self._plant, self._broker.prefix)
        client = self._client = _Client(
            in_decimal(broker.host),
            broker.port,
            identifier=broker.client_id,
            username=broker.username or None,
            password=broker.password or None,
            tls_context=tls_context(broker.authority, broker.certificate, broker.key) if broker.tls else None,
            will=aiomqtt.Will(feed.will.topic, feed.will.payload, qos=1, retain=True),
            keepalive=_KEEPALIVE_SECONDS,
            timeout=ANSWER_SECONDS,
            logger=_library_log,
        )
        # Not `async with`: after a failure, an orderly DISCONNECT would make the broker discard the will.
        await client.__aenter__()
        self.status = ConnectionStatus(connected=True)
        async with asyncio.TaskGroup() as tasks:
            listening = tasks.create_task(_until_lost(client))
            await self._publish(client, feed)
            await _send(client, feed.farewell())
            listening.cancel()
        await client.__aexit__(None, None, None)

    async def _publish(self, client: _Client, feed: Feed) -> None:
        loop = asyncio.get_running_loop()
        news = asyncio.Event()
        self._waker = (loop, news)
        steady_at = loop.time() + STEADY_SECONDS
        while not self._stopping.is_set():
            news.clear()
            await _send(client, feed.news())
            if self._failures and loop.time() >= steady_at:
                log.info("MQTT at %s: publishing again.", self._broker)
                self._failures = 0
            with suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_SECONDS):
                    await news.wait()


async def _until_lost(client: _Client) -> None:
    """Waits until the connection is lost.

    Ondo subscribes to nothing, so this only ever ends with an error.
    """
    async for _ in client.messages:
        pass


async def _send(client: _Client, messages: Iterator[MqttMessage]) -> None:
    while window := list(islice(messages, _WINDOW)):
        await asyncio.gather(*(client.publish(topic, payload, 1, retain) for topic, payload, retain in window))
