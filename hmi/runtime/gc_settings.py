"""Settings of the interpreter, for a process that must keep time while it has much in memory."""

import asyncio
import gc
import sys

_THRESHOLD = 20_000
_PUT_OFF_SECONDS = 0.15


def tune_for_scanning() -> None:
    # A thread that packs history would otherwise hold up each step of a scan for 5 ms.
    # Windows counts whole milliseconds, and would take less as none.
    sys.setswitchinterval(0.001 if sys.platform == "win32" else 0.0005)
    # A full collection stops everything, for longer the more it must look at. Scans leave no cycles behind.
    gc.collect()
    gc.freeze()
    gc.set_threshold(_THRESHOLD, 10, 100)


def put_off_collection() -> None:
    """Keeps a collection out of a write's way. Requests make most of the garbage, so they are what sets one off."""
    if gc.isenabled() and gc.get_threshold()[0] == _THRESHOLD:
        gc.disable()
        asyncio.get_running_loop().call_later(_PUT_OFF_SECONDS, gc.enable)
