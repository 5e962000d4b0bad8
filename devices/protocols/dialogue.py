from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class Dialogue(ABC, Generic[T]):
    """The host's side of one exchange. A link sends `opening`, then feeds it whatever arrives."""

    opening: bytes
    # Sent once it is over, however it went.
    closing: bytes = b""
    # The most bytes that one reply can hold, which sets how long to wait for it.
    longest_reply: int
    # The address on the wire that it goes to.
    station: int = 0
    # Where a reply does not say whom it is from: what it does say, which another request's reply may say too.
    signature: str | None = None
    # Whether the start of a second reply has come beside the one that it took.
    heard_another: bool = False
    writes: bool = False
    done: bool = False
    # Set while what has come looks like a damaged reply or a refusal, and may yet turn out to be stray bytes: the
    # silence, beyond any gap within a reply, after which to `conclude`.
    doubt_seconds: float | None = None

    @abstractmethod
    def feed(self, data: bytes) -> bytes:
        """Returns what to send next, if anything. Raises BadReply, or Rejected if the device says no."""

    def conclude(self) -> bytes:
        """Is told that nothing more is coming. It raises or returns as `feed` does, if what has come means anything."""
        return b""

    def note_on(self, received: bytes) -> str | Callable[[bytes], str]:
        """For the trace, where the bytes do not speak for themselves. A function is given them when it is shown."""
        return ""

    @property
    @abstractmethod
    def result(self) -> T: ...

    @abstractmethod
    def __str__(self) -> str: ...
