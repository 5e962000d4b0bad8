"""Reading and writing many rows of history quickly and consistently."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import chain
from typing import Any

from django.db import connection

# Of one statement, in the oldest SQLite that Django takes.
_MOST_PARAMETERS = 999
_DELETED_AT_ONCE = 5000


@contextmanager
def one_moment() -> Iterator[None]:
    """A read-only transaction that sees all tables as they were at one moment.

    Readers need it, because compaction moves scans between tables.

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


def fetch(sql: str, *values: int | str) -> list[tuple[Any, ...]]:
    """Runs a query and returns its rows.

    It is plain SQL, because the ORM takes longer to build a trend's queries than the database takes to answer them.

    PostgreSQL is asked for bytes as they are, not in hex.
    """
    with connection.cursor() as cursor, connection.wrap_database_errors:
        if connection.vendor != "postgresql":
            return list(cursor.execute(sql, values).fetchall())
        from psycopg import Cursor

        with Cursor(connection.connection) as binary:
            return binary.execute(sql, values, binary=True).fetchall()


def insert(table: str, columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Inserts rows, several times more cheaply than `bulk_create`. PostgreSQL is sent bytes, not hex."""
    into = f"INSERT INTO {table} ({quoted(columns)}) VALUES "
    marks = f"({', '.join(['%s'] * len(columns))})"
    with connection.cursor() as cursor, connection.wrap_database_errors:
        if connection.vendor != "postgresql":
            # Row by row, it would wait for Python's lock after each, and all that time hold SQLite's.
            most = _MOST_PARAMETERS // len(columns)
            for some in (rows[start : start + most] for start in range(0, len(rows), most)):
                cursor.execute(into + ", ".join([marks] * len(some)), list(chain(*some)))  # type: ignore[arg-type]
            return
        from psycopg import Cursor

        types = _types_of(table, tuple(columns))
        with (
            Cursor(connection.connection) as binary,
            binary.copy(f"COPY {table} ({quoted(columns)}) FROM STDIN (FORMAT BINARY)") as copy,
        ):
            copy.set_types(types)
            for row in rows:
                copy.write_row(row)


@cache
def _types_of(table: str, columns: tuple[str, ...]) -> list[int]:
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {quoted(columns)} FROM {table} LIMIT 0")
        return [column.type_code for column in cursor.description]


def delete(table: str, ids: Sequence[int]) -> bool:
    """Says whether every one of those rows was there."""
    deleted = 0
    with connection.cursor() as cursor:
        for start in range(0, len(ids), _DELETED_AT_ONCE):
            cursor.execute(f"DELETE FROM {table} WHERE id IN {listed(ids[start : start + _DELETED_AT_ONCE])}")
            deleted += cursor.rowcount
    return deleted == len(ids)


def listed(numbers: Iterable[int]) -> str:
    return f"({', '.join(str(int(number)) for number in numbers)})"


def quoted(columns: Iterable[str]) -> str:
    return ", ".join(f'"{column}"' for column in columns)
