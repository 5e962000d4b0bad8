"""Keeps the log short while something is broken. It is loaded with the settings, and so imports no model."""

import logging
import sqlite3
import time
from collections import Counter
from collections.abc import Callable

from django.db.utils import InterfaceError, OperationalError

OUTAGES = (OperationalError, InterfaceError)

_MOST_ALIKE = 3
_WINDOW_MINUTES = 10


def is_damage(error: BaseException | None) -> bool:
    """Says whether one of Django's database errors comes from a damaged SQLite file."""
    code = getattr(error and error.__cause__, "sqlite_errorcode", None) or 0
    return code & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class RepeatFilter(logging.Filter):
    """Logs an outage of the database or Redis as one line instead of a traceback, and drops repeated lines."""

    def __init__(self, monotonic: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._monotonic = monotonic
        self._since = monotonic()
        self._seen: Counter[str] = Counter()

    def filter(self, record: logging.LogRecord) -> bool:
        error = record.exc_info[1] if record.exc_info else None
        if isinstance(error, OUTAGES) or is_damage(error):
            record.msg, record.args = "A request failed for want of the database: %s", (str(error).partition("\n")[0],)
            record.exc_info = record.exc_text = None
        elif type(error).__module__ == "redis.exceptions":  # by name, since importing redis slows every start
            record.exc_info = record.exc_text = None
        if (now := self._monotonic()) - self._since > 60 * _WINDOW_MINUTES:
            self._since = now
            self._seen = Counter()
        line = record.getMessage()
        self._seen[line] += 1
        if self._seen[line] == _MOST_ALIKE:
            record.msg, record.args = "%s (More of these are left out for up to %d minutes.)", (line, _WINDOW_MINUTES)
        return self._seen[line] <= _MOST_ALIKE
