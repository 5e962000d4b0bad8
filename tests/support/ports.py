"""Ports for servers that start later. They lie below those that the system hands out, so no socket takes one."""

import atexit
import socket
from contextlib import suppress
from functools import cache
from itertools import cycle

_BLOCK = 500


def free_port():
    ports = _own_block()
    with _bind_one(next(ports) for _ in range(_BLOCK)) as probe:
        return probe.getsockname()[1]


@cache
def _own_block():
    """Holding a block's first port keeps the other test processes out of it."""
    claim = _bind_one(range(20_000, 32_000, _BLOCK))
    atexit.register(claim.close)
    first = claim.getsockname()[1]
    return cycle(range(first + 1, first + _BLOCK))


def _bind_one(ports):
    for port in ports:
        with suppress(OSError):
            return socket.create_server(("127.0.0.1", port))
    raise RuntimeError("No port is free")
