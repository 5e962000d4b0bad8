"""Reading many rows of history quickly and consistently."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.db import connection
from django.db.models import QuerySet


@contextmanager
def one_moment() -> Iterator[None]:
    """Compaction moves scans between tables, so a reader must see all tables as they were at one moment.

    Django's own transaction would take SQLite's write lock, and PostgreSQL's default gives each query a new moment.
    """
    if connection.in_atomic_block:
        yield
        return
    with connection.cursor() as cursor:
        cursor.execute("BEGIN ISOLATION LEVEL REPEATABLE READ" if connection.vendor == "postgresql" else "BEGIN")
        try:
            yield
        finally:
            cursor.execute("ROLLBACK")


def fetch(rows: QuerySet[Any, Any]) -> list[tuple[Any, ...]]:
    """A `values_list`, without Django's work for each row. PostgreSQL is asked for bytes as they are, not in hex."""
    sql, parameters = rows.query.sql_with_params()
    with connection.cursor() as cursor, connection.wrap_database_errors:
        if connection.vendor != "postgresql":
            return list(cursor.execute(sql, parameters).fetchall())
        from psycopg import Cursor

        with Cursor(connection.connection) as binary:
            return binary.execute(sql, parameters, binary=True).fetchall()
