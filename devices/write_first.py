"""Lets a write that is being submitted go ahead of a process's routine work.

On one PC it shares an interpreter and a database with the scans and with history. Nothing depends on this hint.
"""

import time

# About as long as a write takes to reach the wire when nothing else is going on.
_SECONDS = 0.07
_until = 0.0


def announce() -> None:
    global _until
    _until = time.monotonic() + _SECONDS


def seconds_to_wait() -> float:
    """Routine work waits this long once, and then goes on whatever has been announced since."""
    return max(0, _until - time.monotonic())
