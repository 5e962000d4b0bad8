import gc
import os
import secrets
import shutil
from contextlib import AsyncExitStack

import pytest
from django.conf import settings
from django.contrib.auth.models import User
from django.db import connection
from filelock import FileLock
from hypothesis import settings as hypothesis_settings

from devices.simulator.families.com_me import ComMe
from devices.simulator.running import running
from hmi.accounts.roles import set_roles
from tests.support.backups import Place
from tests.support.bench import make_wire
from tests.support.clock import FakeClock
from tests.support.plant import PASSWORD, add_unit
from tests.support.services import Postgres, Redis
from tests.support.site import Site, make_users

hypothesis_settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
hypothesis_settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--installed", metavar="ONDO", help="The installed command that test_installed.py is to drive.")


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"db", "transactional_db"} & set(item.fixturenames) and not item.get_closest_marker("sqlite"):
            item.add_marker("database")
    yield
    items[:] = _with_the_slow_spread_out(items)


def pytest_collection_finish():
    # Simulators run in this process, and a full collection over all that is imported would make them miss a reply.
    gc.collect()
    gc.freeze()


def _with_the_slow_spread_out(items):
    """Together they would starve each other, and at the end they would leave the other test processes idle."""
    slow = [item for item in items if item.path.parent.name in ("browser", "faults", "system")]
    ordered = [item for item in items if item not in slow]
    for number, item in enumerate(slow):
        ordered.insert(number * len(items) * 3 // (4 * len(slow)), item)
    return ordered


@pytest.fixture(scope="session")
def postgres():
    server = Postgres(settings.POSTGRES_PORT)
    yield server
    server.remove()


@pytest.fixture
def redis():
    server = Redis()
    yield server
    server.stop()


@pytest.fixture(scope="session")
def migrated_database(tmp_path_factory, django_db_blocker):
    """An empty SQLite database, to be copied. Migrating takes seconds, so the test processes share one."""
    own = tmp_path_factory.getbasetemp()
    place = Place((own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "migrated")
    database = place.folder / "ondo.sqlite3"
    with FileLock(place.folder / "tests.lock"), django_db_blocker.unblock():
        if not database.exists():
            place.upgrade()
    return database


@pytest.fixture(scope="session")
def django_db_modify_db_settings(request):
    if settings.ON_POSTGRESQL:
        request.getfixturevalue("postgres")
    else:
        shutil.copy(request.getfixturevalue("migrated_database"), settings.DATABASES["default"]["TEST"]["NAME"])


@pytest.fixture(scope="session")
def django_db_keepdb():
    return not settings.ON_POSTGRESQL


@pytest.fixture
def committing(transactional_db):
    """For tests whose threads must see each other's rows."""
    yield
    if connection.vendor == "sqlite":
        # Django empties SQLite's tables with DELETE, which the audit trail forbids. It seals them again afterwards.
        with connection.cursor() as cursor:
            for (name,) in cursor.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall():
                cursor.execute(f"DROP TRIGGER {name}")


@pytest.fixture
def person(db):
    def with_role(role):
        user = User.objects.filter(username=role).first() or User.objects.create_user(role, password=PASSWORD)
        set_roles(user, [role])
        return user

    return with_role


@pytest.fixture
def as_role(client, person):
    def log_in(role):
        client.force_login(person(role), "django.contrib.auth.backends.ModelBackend")
        return client

    return log_in


@pytest.fixture
def unit(db):
    """A COM-ME that is in the database and on no wire."""
    return add_unit(ComMe.example("Z-TIO:0,Z-TIO:2/2,Z-CT:0", clock=FakeClock()), period="1")


@pytest.fixture
async def simulate():
    """Serves simulated devices until the test ends. The wire that it returns has a `url`."""
    async with AsyncExitStack() as stack:

        async def serve(*devices, scheme="modbus-tcp", **options):
            wire = make_wire(devices or [ComMe.example("Z-TIO:0")], scheme, **options)
            wire.url = await stack.enter_async_context(running(wire))
            return wire

        yield serve


@pytest.fixture(scope="session")
def _site_with_users(tmp_path_factory, migrated_database, django_db_blocker):
    folder = tmp_path_factory.mktemp("site")
    shutil.copy(migrated_database, folder)
    with django_db_blocker.unblock():
        return folder, make_users(Place(folder))


@pytest.fixture(scope="session")
def _plant_with_users(tmp_path_factory, postgres, django_db_blocker):
    with django_db_blocker.unblock():
        return make_users(Place(tmp_path_factory.mktemp("plant"), postgres.create("with_users")))


@pytest.fixture
async def new_site(tmp_path):
    """One PC on which Ondo has never run."""
    site = Site(tmp_path)
    yield site
    await site.close()


@pytest.fixture
def site(new_site, _site_with_users, django_db_blocker):
    """One PC, with a user for each role."""
    folder, new_site.tokens = _site_with_users
    shutil.copytree(folder, new_site.folder / "data")
    with django_db_blocker.unblock():
        yield new_site


@pytest.fixture
async def plant(tmp_path, postgres, redis, _plant_with_users, django_db_blocker):
    """A site on PostgreSQL and Redis, with a user for each role."""
    database = postgres.create(f"site_{secrets.token_hex(4)}", template="with_users")
    site = Site(tmp_path, _plant_with_users, DATABASE_URL=database, REDIS_URL=redis.url)
    with django_db_blocker.unblock():
        yield site
    await site.close()
