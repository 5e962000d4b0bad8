"""Telling a person everything that is wrong with a file at once."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from devices.errors import Refused
from devices.messages import Message, lines

_MOST_LISTED = 20
_MOST_COUNTED = 500


class BadFile(Refused):
    """A file of which nothing is imported."""

    def __init__(self, problems: list[str] | str) -> None:
        self.problems = [problems] if isinstance(problems, str) else problems
        super().__init__(lines(self.problems))


class Problems:
    def __init__(self) -> None:
        # Each with the product that it concerns, or None for all of them.
        self._found: list[tuple[str | None, str]] = []

    @property
    def are_too_many(self) -> bool:
        """Reading on would only keep the person waiting."""
        return len(self._found) > _MOST_LISTED + _MOST_COUNTED

    def add(self, where: object, cause: object, product: str | None = None) -> None:
        if not self.are_too_many:
            self._found.append((product, Message("{where}: {cause}", where=where, cause=cause)))

    @contextmanager
    def at(self, where: object) -> Iterator[None]:
        """Notes a refusal and carries on after the block."""
        try:
            yield
        except Refused as refusal:
            self.add(where, refusal)

    def of(self, product: str | None = None) -> list[str]:
        """Those that stand in the way of one product, or with None all of them."""
        if self.are_too_many:
            first = [problem for _, problem in self._found[:_MOST_LISTED]]
            return [*first, Message("and over {count} more", count=_MOST_COUNTED)]
        return shortened([problem for own, problem in self._found if product is None or own in (None, product)])

    def refuse_if_any(self) -> None:
        if self._found:
            raise BadFile(self.of())


def shortened(messages: Sequence[str]) -> list[str]:
    unlisted = len(messages) - _MOST_LISTED
    return [*messages[:_MOST_LISTED], *([Message("and {count} more", count=unlisted)] if unlisted > 0 else [])]
