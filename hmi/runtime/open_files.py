"""How many files and sockets a process may have open."""

import sys
from contextlib import suppress

_WANTED = 65_536


def raise_the_limit() -> None:
    """Each link on Ethernet is a socket, and a shell allows 1,024 on Linux and 256 on macOS. Windows has no limit."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        # macOS refuses more than 10,240, whatever it gives as the hard limit.
        most = min(10_240 if sys.platform == "darwin" else _WANTED, _WANTED if hard == resource.RLIM_INFINITY else hard)
        if 0 <= soft < most:
            with suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (most, hard))
