from collections.abc import Callable
from functools import cached_property
from typing import Any

from django.db import connection
from django.db.models import QuerySet

# Stands for a query's id while it is being built.
_ANY_ID = 2**31 - 7


class PreparedQuery:
    """A query that is asked every second, or on a write's way to the wire.

    The ORM takes far longer to build one than the database to answer it.
    """

    def __init__(self, query: "QuerySet[Any, Any] | Callable[[int], QuerySet[Any, Any]]") -> None:
        """A function is given an id, which `rows` then takes."""
        self._query = query

    def rows(self, pk: int | None = None) -> list[tuple[Any, ...]]:
        """As the database gives them, so only numbers and text are what the ORM would make of them."""
        sql, parameters = self._compiled
        with connection.cursor() as cursor:
            cursor.execute(sql, [pk if each == _ANY_ID else each for each in parameters])
            return list(cursor.fetchall())

    @cached_property
    def _compiled(self) -> tuple[str, Any]:
        query = self._query(_ANY_ID) if callable(self._query) else self._query
        return query.query.sql_with_params()
