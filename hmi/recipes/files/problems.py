"""Telling a person everything that is wrong with a file at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from devices.errors import Refused
from devices.messages import Message, lines

_MOST_LISTED = 20
_MOST_COUNTED = 500
_LONGEST_QUOTE = 40


class BadFile(Refused):
    """A file of which nothing is imported."""

    def __init__(self, problems: list[str] | str) -> None:
        self.problems = [problems] if isinstance(problems, str) else problems
        super().__init__(lines(self.problems))


class Problems:
    def __init__(self) -> None:
        self._listed: list[str] = []
        self._unlisted = 0

    def add(self, where: str, cause: str) -> None:
        if len(self._listed) < _MOST_LISTED:
            self._listed.append(Message("{where}: {cause}", where=where, cause=cause))
        elif self._unlisted < _MOST_COUNTED:
            self._unlisted += 1
        else:
            # Reading on would only keep the person waiting.
            raise BadFile([*self._listed, Message("and over {count} more", count=_MOST_COUNTED)])

    @contextmanager
    def at(self, where: str) -> Iterator[None]:
        """Notes a refusal and carries on after the block."""
        try:
            yield
        except Refused as refusal:
            self.add(where, str(refusal))

    def refuse_if_any(self) -> None:
        if self._listed:
            more = [Message("and {count} more", count=self._unlisted)] if self._unlisted else []
            raise BadFile([*self._listed, *more])


def quoted(content: object) -> str:
    """A file's own text, cut short and with control characters escaped."""
    text = str(content)
    return repr(text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}...")
