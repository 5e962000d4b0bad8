"""Sites that this process can switch between, each with a data folder and a database of its own."""

import io
import shutil
import sys
from contextlib import contextmanager
from importlib import invalidate_caches
from unittest.mock import patch

import dj_database_url
import pytest
from django.apps import apps
from django.conf import settings
from django.contrib.contenttypes.models import ContentType
from django.db import connection, connections
from django.db.migrations.loader import MigrationLoader
from django.db.utils import ConnectionHandler
from django.test import override_settings

import hmi.migrations
from hmi.backups import container, restoring, saving, tables, upgrading
from hmi.backups.contents import Contents
from hmi.runtime import environment

on_posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes or limits")

_LATER = """
from django.db import migrations, models

def rewrite(apps, editor):
    apps.get_model("hmi", "AuditEntry").objects.update(origin="before the upgrade")
    apps.get_model("hmi", "ApiToken").objects.create(user=apps.get_model("auth", "User").objects.first(), digest="0")

def finish(apps, editor):
    {last_step}

class Migration(migrations.Migration):
    dependencies = [{leaf!r}]
    operations = [
        migrations.AddField("auditentry", "origin", models.TextField(null=True)),
        migrations.AlterField("auditentry", "username", models.TextField()),
        migrations.RunPython(finish),
        migrations.RunPython(rewrite),
    ]
"""
_LATER_STILL = """
from django.db import migrations, models

class Migration(migrations.Migration):
    dependencies = [("hmi", "9001_later")]
    operations = [
        migrations.AddField("apitoken", "last_used", models.DateTimeField(null=True)),
        migrations.CreateModel("Pallet", [("id", models.BigAutoField(primary_key=True))]),
    ]
"""


class Place:
    """Within `with place():`, Django's connection and data folder are this site's."""

    def __init__(self, folder, url=None):
        self.folder, self.url, self.said = folder, url, []
        folder.mkdir(exist_ok=True)

    def new_connection(self):
        if self.url:
            database = {**dj_database_url.parse(self.url), "OPTIONS": {"application_name": "ondo"}}
        else:
            options = {"transaction_mode": "IMMEDIATE", "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=0"}
            database = {
                "ENGINE": "django.db.backends.sqlite3",
                "NAME": self.folder / "ondo.sqlite3",
                "OPTIONS": options,
            }
        return ConnectionHandler({"default": database})["default"]

    @contextmanager
    def __call__(self):
        usual, connections["default"] = connections["default"], self.new_connection()
        ContentType.objects.clear_cache()
        simulated = (self.folder / environment.SIMULATED_MARKER).exists()
        key = environment.secret_key(self.folder)
        try:
            with override_settings(DATA_FOLDER=self.folder, SIMULATED=simulated, SECRET_KEY=key):
                yield self
        finally:
            connections["default"].close()
            connections["default"] = usual
            ContentType.objects.clear_cache()

    def back_up(self, path, **options):
        with self():
            saving.back_up(path, **options)
        return path

    def restore(self, path, **options):
        with self(), path.open("rb") as file:
            restoring.restore(Contents(file), self.said.append, **options)

    def upgrade(self):
        with self():
            upgrading.upgrade(self.said.append)

    def query(self, statement):
        with self(), connection.cursor() as cursor:
            cursor.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def everything(self):
        """As Django reads it, which shares no code with a backup."""
        with self():
            return {
                model._meta.db_table: list(model._base_manager.order_by("pk").values())
                for model in apps.get_models(include_auto_created=True)
            }

    def last_ids(self):
        with self():
            return {table: tables.last_id(table) for table in connection.introspection.table_names()}

    @property
    def copies(self):
        return sorted(self.folder.glob("backups/*"))


@contextmanager
def more_migrations(folder, **files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / f"{name}.py").write_text(text)
    invalidate_caches()
    with (
        patch.object(hmi.migrations, "__path__", [*hmi.migrations.__path__, str(folder)]),
        patch.dict("sys.modules"),
        # Django reloads the package, which would undo this.
        patch("django.db.migrations.loader.reload"),
    ):
        yield
    shutil.rmtree(folder)


def later_release(last_step="pass"):
    """Its migrations rewrite the sealed audit trail, and alter a table whose rows they have just changed."""
    (leaf,) = MigrationLoader(None).graph.leaf_nodes("hmi")
    files = {"9001_later": _LATER.format(leaf=leaf, last_step=last_step), "9002_later_still": _LATER_STILL}
    return more_migrations(settings.DATA_FOLDER / "later", **files)


@contextmanager
def disk_full_after(size):
    import resource

    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


def rewritten(path, manifest=lambda manifest: None, **changes):
    """The bytes of a backup with valid checksums. `changes` turn the rows of a table, as dictionaries, into others."""
    made = io.BytesIO()
    with path.open("rb") as file:
        reader = container.Reader(file)
        manifest(new := reader.manifest.model_copy(deep=True))
        with container.writing(made, new) as writer:
            for table, rows in reader.tables():
                named = [dict(zip(table.columns, row, strict=True)) for row in rows]
                writer.add(table, [list(row.values()) for row in changes.get(table.name, list)(named)])
    return made.getvalue()
