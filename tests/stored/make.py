"""Stores a small site as this release writes it, in a folder named after the release: python -m tests.stored.make

Run it once for each release. The folder of a release that has been published never changes.
"""

import shutil
import sys
import zipfile
from importlib.metadata import version
from pathlib import Path

from django.conf import settings
from django.db import connection
from django.test import Client

from benchmarks.sites import scratch_site

EXPORTS = {
    **{f"recipe.{form}": f"recipes/1/versions/1/file?format={form}" for form in ("csv", "xlsx", "json")},
    "snapshot.json": "snapshots/1/file",
}


def store(folder):
    from hmi.backups import saving, tables
    from tests.stored.contents import fill

    token = fill()
    if empty := [table for table in connection.introspection.table_names() if not tables.holds_rows(table)]:
        sys.exit(f"Give these tables a row in tests/stored/contents.py: {', '.join(empty)}")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    (folder / "token").write_text(token)
    client = Client(headers={"Authorization": f"Bearer {token}"})
    for name, path in EXPORTS.items():
        response = client.get(f"/api/v1/{path}")
        assert response.status_code == 200, response.content
        (folder / name).write_bytes(response.getvalue())
    saving.back_up(folder / "site.ondo-backup")
    connection.close()
    with zipfile.ZipFile(folder / "data.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(settings.DATA_FOLDER.iterdir()):
            if path.suffix != ".lock":
                archive.write(path, path.name)


if __name__ == "__main__":
    with scratch_site():
        store(Path(__file__).parent / version("ondo"))
