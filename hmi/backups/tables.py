"""Whole tables in and out of SQLite and PostgreSQL, a row at a time."""

from collections.abc import Collection, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from django.db import connection, transaction
from django.db.models import Field

from historian.samples.queries import one_moment
from hmi.backups.schema import Schema

# PostgreSQL shows a table that is rewritten during a backup as empty, so the two take turns by this lock.
RESHAPING_LOCK = int.from_bytes(b"ondo tab")


def of_the_site(schema: Schema) -> dict[str, list[str]]:
    """Returns the columns of each of Ondo's tables. Other programs' tables in the database are left out."""
    if not schema.unknown:
        return {name: list(columns) for name, columns in schema.tables.items()} if schema.applied else {}
    prefixes = ("django_", *(f"{app}_" for app, _ in schema.applied))
    with connection.cursor() as cursor:
        return {
            name: [column.name for column in connection.introspection.get_table_description(cursor, name)]
            for name in connection.introspection.table_names(cursor)
            if name.startswith(prefixes)
        }


@contextmanager
def all_or_nothing() -> Iterator[None]:
    """A transaction within which migrations can run. SQLite's need foreign keys to be switched off before it."""
    with connection.constraint_checks_disabled(), transaction.atomic():
        if connection.vendor == "postgresql":
            _execute("SELECT pg_advisory_xact_lock(%s)", RESHAPING_LOCK)
        yield


@contextmanager
def at_one_moment() -> Iterator[None]:
    """Shows the tables as they were at one moment. Rows go on being stored meanwhile, unseen."""
    with ExitStack() as stack:
        if connection.vendor == "postgresql":
            _execute("SELECT pg_advisory_lock_shared(%s)", RESHAPING_LOCK)
            stack.callback(_execute, "SELECT pg_advisory_unlock_shared(%s)", RESHAPING_LOCK)
        with one_moment():
            yield


def hold_off_writers(tables: Collection[str]) -> None:
    """Blocks other writers until the transaction ends. On SQLite, beginning it has done that."""
    if connection.vendor == "postgresql" and tables:
        _execute(f"LOCK TABLE {_quoted(tables)} IN EXCLUSIVE MODE")


def holds_rows(table: str) -> bool:
    return _one(f"SELECT 1 FROM {_quoted([table])} LIMIT 1") is not None


def drop(tables: Collection[str]) -> None:
    if connection.vendor == "sqlite":
        for table in tables:
            _execute(f"DROP TABLE {_quoted([table])}")
    elif tables:
        # With no CASCADE, so that somebody's view stops the restore instead of vanishing.
        _execute(f"DROP TABLE {_quoted(tables)}")


def rows_of(table: str, columns: Sequence[str]) -> Generator[Sequence[object], None, None]:
    """Streams a table's rows. Close it before the connection is used again."""
    query = f"SELECT {_quoted(columns)} FROM {_quoted([table])}"
    with connection.wrap_database_errors, closing(connection.connection.cursor()) as cursor:
        yield from cursor.stream(query) if connection.vendor == "postgresql" else cursor.execute(query)


def fill(table: str, fields: Sequence["Field[Any, Any]"], rows: Iterable[list[object]]) -> None:
    target = f"{_quoted([table])} ({_quoted(str(field.column) for field in fields)})"
    with connection.wrap_database_errors, closing(connection.connection.cursor()) as cursor:
        if connection.vendor == "postgresql":
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
        else:
            cursor.executemany(f"INSERT INTO {target} VALUES ({','.join('?' * len(fields))})", _adapted(fields, rows))


def _adapted(fields: Sequence["Field[Any, Any]"], rows: Iterable[list[object]]) -> Iterator[list[object]]:
    """Times, decimals and the like, as Django keeps them in SQLite."""
    native = {type(None), bool, int, float, str, bytes}
    for row in rows:
        yield [
            value if type(value) in native else field.get_db_prep_value(value, connection)
            for field, value in zip(fields, row, strict=True)
        ]


def last_id(table: str) -> int:
    if connection.vendor == "sqlite":
        return int(_one("SELECT seq FROM sqlite_sequence WHERE name = %s", table) or 0)
    return max(
        (_one(f"SELECT last_value FROM {name} WHERE is_called") or 0 for name, _ in _sequences(table)), default=0
    )


def continue_ids(table: str, last: int) -> None:
    """Makes a table's new ids start above `last`.

    The id of a deleted row, which another program may remember, must never be given to a new one.
    """
    if connection.vendor == "postgresql":
        for name, column in _sequences(table):
            if highest := max(last, _one(f"SELECT MAX({column}) FROM {_quoted([table])}") or 0):
                _execute("SELECT setval(%s, %s)", name, highest)
    elif last > last_id(table):
        _execute("DELETE FROM sqlite_sequence WHERE name = %s", table)
        _execute("INSERT INTO sqlite_sequence (name, seq) VALUES (%s, %s)", table, last)


def tidy_up(tables: Collection[str]) -> None:
    """Empties SQLite's log, or renews PostgreSQL's statistics.

    After a restore, SQLite's log is as large as the site, and PostgreSQL's planner knows nothing of it.
    """
    _execute("PRAGMA wal_checkpoint(TRUNCATE)" if connection.vendor == "sqlite" else f"ANALYZE {_quoted(tables)}")


def _sequences(table: str) -> list[tuple[str, str]]:
    with connection.cursor() as cursor:
        found = connection.introspection.get_sequences(cursor, table)
    return [(_quoted([sequence["name"]]), _quoted([sequence["column"]])) for sequence in found]


def _quoted(names: Iterable[str]) -> str:
    return ", ".join(map(connection.ops.quote_name, names))


def _execute(statement: str, *parameters: str | int) -> None:
    with connection.cursor() as cursor:
        cursor.execute(statement, parameters)


def _one(query: str, *parameters: str) -> Any:
    with connection.cursor() as cursor:
        cursor.execute(query, parameters)
        return row[0] if (row := cursor.fetchone()) else None
