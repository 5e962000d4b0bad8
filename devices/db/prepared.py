from functools import cached_property
from typing import Any

from django.db import connection
from django.db.models import QuerySet


class PreparedQuery:
    """A query that is asked every second. The ORM takes far longer to build one than the database to answer it."""

    def __init__(self, query: "QuerySet[Any, Any]") -> None:
        self._query = query

    def rows(self) -> list[tuple[Any, ...]]:
        """As the database gives them, so only numbers and text are what the ORM would make of them."""
        with connection.cursor() as cursor:
            cursor.execute(*self._compiled)
            return list(cursor.fetchall())

    @cached_property
    def _compiled(self) -> tuple[str, Any]:
        return self._query.query.sql_with_params()
