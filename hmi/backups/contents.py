"""A backup file's rows, as values for the tables that they came from."""

from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO, NamedTuple

from django.db.models import Field

from hmi.backups.container import Manifest, RawRow, Reader, TableHeader
from hmi.backups.errors import BadBackup, damaged
from hmi.backups.schema import Schema
from hmi.backups.values import parser_for


class Rows(NamedTuple):
    table: TableHeader
    fields: list["Field[Any, Any]"]
    values: Iterator[list[object]]


class Contents:
    """The tables of a backup file. Making one reads and checks the whole file, and touches no database."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.manifest = Reader(file).manifest
        self.schema = _schema_of(self.manifest)
        self.counts = {rows.table.name: sum(1 for _ in rows.values) for rows in self}

    def __iter__(self) -> Iterator[Rows]:
        reader = Reader(self._file)
        if reader.manifest != self.manifest:
            raise BadBackup("The backup changed while it was being read.")
        for table, rows in reader.tables():
            fields = [self.schema.tables[table.name][column] for column in table.columns]
            yield Rows(table, fields, _parsed(table, fields, rows))


def _schema_of(manifest: Manifest) -> Schema:
    schema = Schema(manifest.migrations)
    if schema.unknown:
        raise BadBackup(
            f"This backup is from a newer Ondo ({manifest.release}): it has the migration {schema.first_unknown}, "
            "which this release does not know. Restore it with that release or a later one."
        )
    if schema.has_holes or not schema.applied:
        raise damaged("its list of migrations is incomplete")
    found = sorted((table.name, sorted(table.columns)) for table in manifest.tables)
    if found != sorted((name, sorted(columns)) for name, columns in schema.tables.items()):
        raise damaged("its tables are not those that its migrations make")
    return schema


def _parsed(table: TableHeader, fields: list["Field[Any, Any]"], rows: Iterable[RawRow]) -> Iterator[list[object]]:
    parsers = list(map(parser_for, fields))
    # SQLite would give a row with no id a new one.
    required = [position for position, field in enumerate(fields) if not field.null]
    for number, row in enumerate(rows, 1):
        if None in row and any(row[position] is None for position in required):
            raise damaged(f"row {number} of {table.name} lacks a value")
        try:
            values = [None if data is None else parse(data) for parse, data in zip(parsers, row, strict=True)]
        except (ValueError, ArithmeticError):
            raise damaged(f"row {number} of {table.name} holds a value of the wrong kind") from None
        yield values
