"""Database triggers that keep the audit trail from being edited, by Ondo's own code too."""

from collections.abc import Iterator
from typing import Any

from django.apps import apps
from django.db import connections, models, transaction

_MESSAGE = "The audit trail cannot be changed."
_FUNCTION = (
    "CREATE OR REPLACE FUNCTION ondo_sealed() RETURNS trigger LANGUAGE plpgsql AS "
    f"$$ BEGIN RAISE integrity_constraint_violation USING MESSAGE = '{_MESSAGE}'; END $$"
)
_TRIGGER_NAMES = {
    "postgresql": "SELECT tgname FROM pg_trigger WHERE tgenabled != 'D'",
    "sqlite": "SELECT name FROM sqlite_master WHERE type = 'trigger'",
}


class AppendOnly(models.Model):
    """A row can never be deleted. Its `open_fields` can change while `open_while` holds for the OLD row."""

    open_fields: tuple[str, ...] = ()
    open_while = "FALSE"

    class Meta:
        abstract = True


def create_triggers(using: str = "default", **_: Any) -> None:
    connection = connections[using]
    with transaction.atomic(using), connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute(_FUNCTION)
        for model in _append_only_models(using):
            table = model._meta.db_table
            columns = [column.name for column in connection.introspection.get_table_description(cursor, table)]
            for statement in _triggers(connection.vendor, model, columns):
                cursor.execute(statement)


def triggers_exist() -> bool:
    connection = connections["default"]
    with connection.cursor() as cursor:
        cursor.execute(_TRIGGER_NAMES[connection.vendor])
        present = {name for (name,) in cursor.fetchall()}
    tables = [model._meta.db_table for model in _append_only_models("default")]
    return all(_trigger_name(table, event) in present for table in tables for event in ("DELETE", "UPDATE"))


def drop_triggers() -> None:
    """For migrations, which may have to rewrite sealed rows or their columns. Seal again before the commit."""
    connection = connections["default"]
    if not connection.in_atomic_block:
        raise transaction.TransactionManagementError("The audit trail is unsealed only within a transaction.")
    with connection.cursor() as cursor:
        # Found in the database, since a model may have been renamed since it was sealed.
        if connection.vendor == "postgresql":
            cursor.execute("DROP FUNCTION IF EXISTS ondo_sealed() CASCADE")
        else:
            cursor.execute("SELECT name FROM sqlite_master WHERE type = 'trigger' AND instr(sql, %s)", [_MESSAGE])
            for (name,) in cursor.fetchall():
                cursor.execute(f"DROP TRIGGER {name}")


def _append_only_models(using: str) -> list[type[AppendOnly]]:
    tables = connections[using].introspection.table_names()
    return [model for model in apps.get_models() if issubclass(model, AppendOnly) and model._meta.db_table in tables]


def _trigger_name(table: str, event: str) -> str:
    return f"{table}_no_{event.lower()}"


def _triggers(vendor: str, model: type[AppendOnly], columns: list[str]) -> Iterator[str]:
    table, on_postgresql = model._meta.db_table, vendor == "postgresql"
    differs = "IS DISTINCT FROM" if on_postgresql else "IS NOT"
    edits = [f'NEW."{column}" {differs} OLD."{column}"' for column in columns if column not in model.open_fields]
    for event, forbidden in (("DELETE", "TRUE"), ("UPDATE", " OR ".join([f"NOT ({model.open_while})", *edits]))):
        name = _trigger_name(table, event)
        trigger = f"TRIGGER {name} BEFORE {event} ON {table} FOR EACH ROW WHEN ({forbidden})"
        if on_postgresql:
            yield f"CREATE OR REPLACE {trigger} EXECUTE FUNCTION ondo_sealed()"
        else:
            yield f"DROP TRIGGER IF EXISTS {name}"
            yield f"CREATE {trigger} BEGIN SELECT RAISE(ABORT, '{_MESSAGE}'); END"
