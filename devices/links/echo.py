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

    @property
    def holding(self) -> bool:
        return bool(self._held)

    def sent(self, data: bytes) -> None:
        self._expected = b"" if self.present is False else data
        self._held = b""

    def filter(self, data: bytes) -> bytes:
        """The bytes without the echo, wherever it comes among them. What may be its start is held back."""
        if not self._expected:
            return data
        before, echo, after = (self._held + data).partition(self._expected)
        if echo:
            self.present = True
            self._expected = self._held = b""
            return before + after
        cut = next(cut for cut in range(len(before) + 1) if self._expected.startswith(before[cut:]))
        self._held = before[cut:]
        return before[:cut]

    def release(self) -> bytes:
        """Gives up what was held back. What looked like the start of the echo may be a whole reply, such as EOT."""
        held, self._held = self._held, b""
        return held

    def missed(self) -> None:
        """An echo has come through after all: the first one must have been damaged."""
        self.present = True

    def answered(self) -> None:
        """A device's reply came through. Had there been an echo, it would have come first."""
        self.present = bool(self.present)
