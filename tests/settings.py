"""Ondo's settings, kept well away from any real site. ONDO_TEST_DATABASE=postgresql runs on PostgreSQL."""

import atexit
import os
import shutil
import tempfile

from tests.support.ports import free_port
from tests.support.services import postgres_url

ON_POSTGRESQL = os.environ.get("ONDO_TEST_DATABASE") == "postgresql"
POSTGRES_PORT = free_port()

for name in [name for name in os.environ if name.startswith("ONDO_") or name in ("DATABASE_URL", "REDIS_URL")]:
    del os.environ[name]
os.environ["ONDO_DATA"] = tempfile.mkdtemp(prefix="ondo-test-")
os.environ["ONDO_TIME_ZONE"] = "Asia/Tokyo"
# Async tests look at the database directly. The servers that tests start do not get this.
os.environ["DJANGO_ALLOW_ASYNC_UNSAFE"] = "true"
if ON_POSTGRESQL:
    os.environ["DATABASE_URL"] = postgres_url(POSTGRES_PORT, "postgres")
atexit.register(shutil.rmtree, os.environ["ONDO_DATA"], ignore_errors=True)

from hmi.settings import *  # noqa: E402, F403
from hmi.settings import DATA_FOLDER, DATABASES  # noqa: E402

if not ON_POSTGRESQL:
    # A file, so that the scanner's threads share it as they do in a real site.
    DATABASES["default"]["TEST"] = {"NAME": DATA_FOLDER / "test.sqlite3"}
    DATABASES["default"]["OPTIONS"]["init_command"] += "; PRAGMA synchronous=OFF"
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
