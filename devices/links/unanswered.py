"""The Modbus reads whose replies may still come.

An RTU reply does not say which registers it holds, so a late one would pass for any read of its length. A gateway
cannot tell them apart either.
"""

from itertools import count


class UnansweredReads:
    def __init__(self) -> None:
        # Oldest first.
        self._spans: list[range] = []

    def add(self, span: range) -> None:
        if span not in self._spans:
            self._spans.append(span)

    def answered(self, span: range) -> None:
        """A unit answers in order, so nothing older is still to come. The reply may be to an earlier try, though."""
        if self._spans:
            self._spans = self._spans[self._spans.index(span) :] if span in self._spans else []

    def could_pass_for(self, span: range) -> bool:
        """A late reply to the very same read does no harm."""
        return bool(self._spans) and any(len(other) == len(span) and other != span for other in self._spans)

    def read_to_pass_them(self) -> range:
        """A read of another length. Once it is answered, none of the others can be any more."""
        lengths = {len(span) for span in self._spans}
        last = self._spans[-1]
        if last == range(len(last)) and len(self._spans) > 1 and not self.could_pass_for(last):
            return last  # it has been tried for this before
        return range(next(length for length in count(2) if length not in lengths))
