"""Settings of the interpreter, for a process that must keep time while it has much in memory."""

import gc
import sys


def tune_for_scanning() -> None:
    # A thread that packs history would otherwise hold up each step of a scan for 5 ms.
    # Windows counts whole milliseconds, and would take less as none.
    sys.setswitchinterval(0.001 if sys.platform == "win32" else 0.0005)
    # A full collection stops everything, for longer the more it must look at. Scans leave no cycles behind.
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000, 10, 100)
