class Echo:
    """Takes out what a two-wire adapter repeats of our own bytes.

    Nobody has to say whether a line echoes: a reply to a read never starts with the whole request, so
    the first read tells. A Modbus write cannot tell, because its reply is the request.
    """

    def __init__(self) -> None:
        self.present: bool | None = None
        self._expected = b""
        self._held = b""

    @property
    def pending(self) -> bool:
        return bool(self._expected)

    def sent(self, data: bytes) -> None:
        self._expected = b"" if self.present is False else data
        self._held = b""

    def filter(self, data: bytes) -> bytes:
        if not self._expected:
            return data
        self._held += data
        if self._held.startswith(self._expected):
            self.present = True
            self._held = self._held.removeprefix(self._expected)
        elif self._expected.startswith(self._held):
            return b""
        return self.release()

    def release(self) -> bytes:
        """Gives up on the echo. What looked like its start may be a whole reply, such as a lone EOT."""
        held, self._held, self._expected = self._held, b"", b""
        return held

    def answered(self) -> None:
        """A device's reply came through. Had there been an echo, it would have come first."""
        self.present = bool(self.present)
