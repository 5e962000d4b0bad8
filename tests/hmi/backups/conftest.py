import secrets
import shutil

import pytest

from tests.stored.contents import fill
from tests.support.backups import Place


@pytest.fixture(autouse=True)
def _own_databases(django_db_blocker):
    with django_db_blocker.unblock():
        yield


@pytest.fixture(scope="session")
def original(tmp_path_factory, migrated_database, django_db_blocker):
    """A full site on SQLite, and its `backup`. No test changes it."""
    place = Place(tmp_path_factory.mktemp("original"))
    shutil.copy(migrated_database, place.folder)
    with django_db_blocker.unblock():
        with place():
            fill()
        place.backup = place.back_up(tmp_path_factory.mktemp("backup") / "site.ondo-backup")
    return place


@pytest.fixture(scope="session")
def _original_on_postgresql(original, postgres, tmp_path_factory, django_db_blocker):
    with django_db_blocker.unblock():
        Place(tmp_path_factory.mktemp("original"), postgres.create("full_site")).restore(original.backup)
    return "full_site"


@pytest.fixture
def make_site(request, tmp_path, original):
    def make(vendor="sqlite", *, full=False):
        name = f"site_{secrets.token_hex(4)}"
        if vendor == "postgresql":
            template = request.getfixturevalue("_original_on_postgresql") if full else "template1"
            return Place(tmp_path / name, request.getfixturevalue("postgres").create(name, template))
        if full:
            shutil.copytree(original.folder, tmp_path / name)
        return Place(tmp_path / name)

    return make


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def full_site(request, make_site):
    return make_site(request.param, full=True)
