from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class Dialogue(ABC, Generic[T]):
    """The host's side of one exchange. A link sends `opening`, then feeds it whatever arrives."""

    opening: bytes
    # Sent once it is over, however it went.
    closing: bytes = b""
    # The most bytes that one reply can hold, which sets how long to wait for it.
    longest_reply: int
    # Two exchanges with the same signature have replies that cannot be told apart.
    signature: Hashable
    writes: bool = False
    done: bool = False

    @abstractmethod
    def feed(self, data: bytes) -> bytes:
        """Returns what to send next, if anything. Raises BadReply, or Rejected if the device says no."""

    def reply_in_words(self) -> str:
        """For the trace, where the bytes do not speak for themselves."""
        return ""

    @property
    @abstractmethod
    def result(self) -> T: ...

    @abstractmethod
    def __str__(self) -> str: ...
