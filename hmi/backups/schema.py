"""The tables as they were after some set of migrations, and the way from there to today's."""

from collections.abc import Collection
from functools import cached_property
from typing import Any, TypeAlias

from django.core.management import call_command
from django.core.management.commands import migrate
from django.db import connection
from django.db.migrations import Migration
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder
from django.db.migrations.state import ProjectState
from django.db.models import Field

MigrationName: TypeAlias = tuple[str, str]
Columns: TypeAlias = "dict[str, Field[Any, Any]]"


class Schema:
    """The tables that a set of applied migrations makes, and which migrations are pending or unknown."""

    def __init__(self, applied: Collection[MigrationName]) -> None:
        self.applied = set(applied)
        loader = MigrationLoader(None, replace_migrations=False)
        graph = loader.graph
        done = set(applied)
        known = set(loader.disk_migrations)
        # As Django does for a database: a squashed migration stands in for its parts, unless only some were applied.
        for name, squashed in loader.replacements.items():
            parts = set(squashed.replaces)
            known |= parts
            if parts <= done:
                done.add(name)
            if name in done or not parts & done:
                graph.remove_replaced_nodes(name, squashed.replaces)
            else:
                graph.remove_replacement_node(name, squashed.replaces)
        order = dict.fromkeys(name for leaf in graph.leaf_nodes() for name in graph.forwards_plan(leaf))
        self._migrations: list[Migration] = [loader.disk_migrations[name] for name in order if name in done]
        self.pending = [name for name in order if name not in done]
        # Migrations that only a newer release has.
        self.unknown = sorted(done - known)
        self.has_holes = any(
            parent.key not in done for name in done & order.keys() for parent in graph.node_map[name].parents
        )

    @classmethod
    def of_the_database(cls) -> "Schema":
        return cls(MigrationRecorder(connection).applied_migrations())

    @property
    def first_unknown(self) -> str:
        return ".".join(self.unknown[0])

    @cached_property
    def tables(self) -> dict[str, Columns]:
        state = ProjectState()
        for migration in self._migrations:
            migration.mutate_state(state, preserve=False)
        models: list[Any] = [MigrationRecorder.Migration, *state.apps.get_models(include_auto_created=True)]
        return {
            meta.db_table: {str(field.column): field for field in meta.local_concrete_fields if not field.generated}
            for meta in (model._meta for model in models)
            if meta.managed and not meta.proxy
        }

    def build(self) -> None:
        """Makes its tables, with nothing in them."""
        MigrationRecorder(connection).ensure_schema()
        state = ProjectState()
        state.apps  # noqa: B018 (rendered once, it is then kept up to date, which is quicker)
        for migration in self._migrations:
            with connection.schema_editor() as editor:
                state = migration.apply(state, editor)
            _check_now()
        with connection.cursor() as cursor:
            for table in self.tables:
                cursor.execute(f"DELETE FROM {connection.ops.quote_name(table)}")


def migrate_to_today() -> None:
    """Applies pending migrations, which also updates the roles and the append-only triggers."""
    call_command(_Migrate(), verbosity=0, interactive=False, skip_checks=True)


class _Migrate(migrate.Command):
    def migration_progress_callback(self, action: str, migration: Any = None, fake: bool = False) -> None:
        if action == "apply_success":
            _check_now()


def _check_now() -> None:
    """Runs the constraint checks that were deferred.

    The migrations share one transaction, and PostgreSQL will not alter a table that has checks outstanding.
    """
    if connection.vendor == "postgresql":
        connection.check_constraints()
