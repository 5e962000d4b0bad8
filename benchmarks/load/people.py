"""Browsers that watch, and an operator who writes, while a trial runs."""

import asyncio
import json
import sys
import time
from collections.abc import Sequence
from itertools import count
from typing import TYPE_CHECKING

import httpx
from websockets.asyncio.client import connect

from benchmarks.sites import cookie_of

if TYPE_CHECKING:
    from devices.models import Unit

# Not a multiple of any period, so that writes meet every part of a scan.
_SECONDS_BETWEEN_WRITES = 1.037


class People:
    def __init__(self, client: httpx.Client, units: Sequence["Unit"]) -> None:
        # From the start of a scan, which is before the device's first reply.
        self.delays_ms: list[float] = []
        self.submitted_at: dict[int, float] = {}
        self._client = client
        self._units = units

    async def work(self, browsers: int, seconds: float) -> None:
        # Or the operator would wait for this process's own browsers, and Ondo would get the blame.
        sys.setswitchinterval(0.0002)
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(self._watch(self._units[n % len(self._units)])) for n in range(browsers)]
            tasks += [group.create_task(self._write())] if browsers else []
            await asyncio.sleep(seconds)
            for task in tasks:
                task.cancel()

    async def _watch(self, unit: "Unit") -> None:
        address = f"ws://{self._client.base_url.netloc.decode()}/ws/live/?unit={unit.pk}&alarms=shown"
        cookie = cookie_of(self._client)
        async with connect(address, additional_headers=cookie, proxy=None, open_timeout=60) as socket:
            joined_at = 1000 * time.time()
            while True:
                text, now = await socket.recv(), 1000 * time.time()
                await socket.send("ack")
                times = (state["time"] for state in json.loads(text)["units"])
                self.delays_ms += [now - scanned_at for scanned_at in times if scanned_at > joined_at]

    async def _write(self) -> None:
        for n in count():
            await asyncio.sleep(_SECONDS_BETWEEN_WRITES)
            tenths = 500 + n % 2500
            order = {"unit": self._units[7 * n % len(self._units)].name, "item": "sv", "channel": 1 + n % 64}
            await asyncio.to_thread(self._submit, order, tenths)

    def _submit(self, order: dict[str, object], tenths: int) -> None:
        request = self._client.build_request("POST", "/api/v1/commands", json=order | {"value": tenths / 10})
        self.submitted_at[tenths] = time.time()
        self._client.send(request).raise_for_status()
