"""The device's end of each protocol, and the sockets and ptys that carry it."""
