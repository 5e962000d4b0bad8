"""Django's settings. A site sets environment variables instead of editing this: see docs/running.md."""

import os
from datetime import timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dj_database_url
from django.conf.locale import LANG_INFO

from hmi.runtime import environment
from hmi.runtime.errors import BadEnvironment

DATA_FOLDER = environment.data_folder()
environment.load_stored_variables(DATA_FOLDER)
SIMULATED = (DATA_FOLDER / environment.SIMULATED_MARKER).exists()
COMMAND_SECONDS = environment.whole_number("ONDO_COMMAND_SECONDS", 10, range(1, 301))
SPOOL_BYTES = 10**9 * environment.whole_number("ONDO_SPOOL_GB", 14, range(1, 100_001))
REQUESTS_PER_MINUTE = environment.whole_number("ONDO_REQUESTS_PER_MINUTE", 12_000, range(100, 10**7 + 1))
DATABASE_URL = os.environ.get("DATABASE_URL", "")
# With Redis, Celery workers scan and run jobs. Without it, the web process does.
REDIS_URL = os.environ.get("REDIS_URL", "")

SECRET_KEY = environment.secret_key(DATA_FOLDER)
DEBUG = False

# What people type to reach a proxy that stands in front.
PUBLIC_URL = environment.public_url()
PROXIES = environment.words("ONDO_PROXIES", "127.0.0.1 ::1") if PUBLIC_URL else []
CSRF_TRUSTED_ORIGINS = [PUBLIC_URL.geturl()] if PUBLIC_URL else []
# Without a proxy, a plant is reached by whatever address its PC has. Ondo builds no link from the Host header.
ALLOWED_HOSTS = environment.words("ONDO_ALLOWED_HOSTS", f"{PUBLIC_URL.hostname} 127.0.0.1" if PUBLIC_URL else "*")
_public_tls = bool(PUBLIC_URL and PUBLIC_URL.scheme == "https")
_tls = _public_tls or environment.serves_tls
SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = LANGUAGE_COOKIE_SECURE = _tls
# Not for `--tls` alone: HSTS would bind every other port of this PC, and leave no way past a certificate warning.
SECURE_SSL_REDIRECT = SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = _public_tls
SECURE_HSTS_SECONDS = 30 * 86_400 if _public_tls else 0
SECURE_SSL_HOST = PUBLIC_URL and PUBLIC_URL.netloc
SECURE_REDIRECT_EXEMPT = ["^healthz$"]
# Over plain HTTP a browser ignores this header, and logs an error for it on every page.
SECURE_CROSS_ORIGIN_OPENER_POLICY = "same-origin" if _tls else None

ROOT_URLCONF = "hmi.urls"
LANGUAGE_CODE = "en"
# English, and every language that has a folder of translations.
_translated = {
    folder.name.replace("_", "-").lower() for folder in (Path(__file__).parent / "locale").iterdir() if folder.is_dir()
}
LANGUAGES = [(code, LANG_INFO.get(code, {}).get("name_local", code)) for code in ["en", *sorted(_translated - {"en"})]]
FORMAT_MODULE_PATH = "hmi.locale"
LANGUAGE_COOKIE_AGE = 365 * 86_400
TIME_ZONE = environment.time_zone()
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
# The largest body is a recipe with the stored programs of a full SRX.
DATA_UPLOAD_MAX_MEMORY_SIZE = 20 * 1024 * 1024

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "axes",
    "django_htmx",
    "ninja",  # or the API's documentation page loads its scripts from the internet
    "servestatic",
    "devices",
    "historian",
    "hmi",
]

MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "servestatic.middleware.ServeStaticMiddleware",
    "hmi.middleware.PageHeaders",
    "hmi.middleware.SiteSettings",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "hmi.middleware.LoginRequired",
    "hmi.accounts.idleness.IdleTimeout",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "axes.middleware.AxesMiddleware",
    "hmi.middleware.in_one_thread",
]

# Debian's SQLite would otherwise write zeros over every page of the journal that it frees.
_pragmas = "PRAGMA journal_mode=WAL; PRAGMA secure_delete=FAST"
DATABASES: dict[str, Any] = {
    "default": {
        "ENGINE": "django.db.backends.sqlite3",
        "NAME": DATA_FOLDER / "ondo.sqlite3",
        "OPTIONS": {"transaction_mode": "IMMEDIATE", "timeout": 20, "init_command": _pragmas},
    }
}
if DATABASE_URL:
    if not DATABASE_URL.startswith(("postgres://", "postgresql://")):
        raise BadEnvironment("DATABASE_URL must start with postgresql://. Leave it unset to use SQLite.")
    if find_spec("psycopg") is None:
        raise BadEnvironment(
            "PostgreSQL has no driver for 32-bit or ARM Windows. Leave DATABASE_URL unset to use SQLite."
        )
    try:
        DATABASES["default"] = dj_database_url.parse(DATABASE_URL)
    except ValueError:
        raise BadEnvironment("DATABASE_URL cannot be read. Percent-encode any symbols in its password.") from None
    # A server that has lost power closes nothing, and would otherwise be waited for a quarter of an hour.
    _timeouts = {"connect_timeout": 3, "keepalives_idle": 5, "keepalives_interval": 2, "tcp_user_timeout": 15_000}
    _stated = DATABASES["default"].get("OPTIONS", {})
    DATABASES["default"]["OPTIONS"] = {"application_name": "ondo", **_timeouts, **_stated}
# For the threads that are kept. Every other request's connection is closed with it (hmi/web/admission.py).
DATABASES["default"] |= {"CONN_MAX_AGE": 600, "CONN_HEALTH_CHECKS": True}

CHANNEL_LAYERS: dict[str, Any] = {}
if REDIS_URL:
    if not DATABASE_URL:
        raise BadEnvironment("REDIS_URL needs DATABASE_URL too: workers cannot share an SQLite file.")
    _redis = {"address": REDIS_URL, "socket_connect_timeout": 2, "socket_keepalive": True, "health_check_interval": 5}
    CHANNEL_LAYERS["default"] = {
        "BACKEND": "channels_redis.pubsub.RedisPubSubChannelLayer",
        # Pub/sub ignores Redis's database numbers, so the prefix is what keeps two sites apart.
        "CONFIG": {"hosts": [_redis], "prefix": f"ondo.{DATABASES['default']['NAME']}."},
    }

# A wheel carries templates and static files inside this package. A checkout has them beside it.
_package = Path(__file__).resolve().parent
_assets = _package if (_package / "static").is_dir() else _package.parent
_plotly = Path(getattr(find_spec("plotly"), "origin", "")).parent / "package_data"

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_assets / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ],
            "builtins": ["django.templatetags.i18n", "django.templatetags.static", "hmi.pages.common.tags"],
        },
    }
]

STATIC_URL = "/static/"
STATICFILES_DIRS = [_assets / "static", ("plotly", _plotly)]
SERVESTATIC_USE_FINDERS = True
SERVESTATIC_MAX_AGE = 0  # browsers ask again each time, so an upgrade never meets an old script

LOGIN_URL = LOGOUT_REDIRECT_URL = "login"
LOGIN_REDIRECT_URL = "overview"
# Cookies ignore the port, so a demo beside a real plant would otherwise log people out of it.
SESSION_COOKIE_NAME = "ondo_demo_session" if SIMULATED else "sessionid"
AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "django.contrib.auth.backends.ModelBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"} for name in ("MinimumLength", "CommonPassword")
]
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
# By both, so that neither one careless person at a shared panel nor a stranger elsewhere locks an operator out.
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_RESET_ON_SUCCESS = True
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_LOCKOUT_TEMPLATE = "accounts/locked.html"
AXES_VERBOSE = False

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "{asctime} {levelname} {message}", "style": "{"}},
    "filters": {"quiet": {"()": "hmi.runtime.logs.RepeatFilter"}},
    "handlers": {
        "stderr": {"class": "logging.StreamHandler", "formatter": "plain", "filters": ["quiet"]},
        "nowhere": {"class": "logging.NullHandler"},
    },
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        **{package: {"level": "INFO"} for package in ("devices", "historian", "hmi")},
        "django": {"handlers": [], "level": "ERROR"},
        # It logs a traceback every second while Redis is away. Ondo says so once instead.
        "channels_redis": {"level": "CRITICAL"},
        # These would log the secrets in a notification's URL.
        **{name: {"handlers": ["nowhere"], "propagate": False} for name in ("apprise", "urllib3")},
    },
}
