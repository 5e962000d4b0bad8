"""Bytes in, bytes out. Nothing here knows a socket, a clock or a device."""
