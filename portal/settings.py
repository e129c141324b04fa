"""One settings module. docs/production.md lists the environment variables that it reads."""

import json
import os
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import environ

from portal import addresses, data_dir

env = environ.Env()

# A wheel carries the templates and static files inside this package; a checkout has them beside it.
_PACKAGE = Path(__file__).resolve().parent
ASSETS_DIR = _PACKAGE if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent

DEMO: str = env.str("CBP_DEMO", "")
DATA_DIR = data_dir.prepare(env.str("CBP_DATA_DIR", ""), DEMO)


def _installation(name: str) -> str:
    """A variable that points at a real installation, which the demo must not reach."""
    return "" if DEMO else env.str(name, "")


# Not through `env`, which takes a value that starts with $ for the name of another variable.
SECRET_KEY = ("" if DEMO else os.environ.get("CBP_SECRET_KEY")) or data_dir.secret_key(DATA_DIR)
DEBUG = env.bool("CBP_DEBUG", False)
PUBLIC_URL = _installation("CBP_BASE_URL").rstrip("/")
BASE_URL = PUBLIC_URL or f"http://127.0.0.1:{env.int('CBP_PORT', 8000)}"
ALLOWED_HOSTS = ["127.0.0.1", "localhost", "[::1]", urlsplit(BASE_URL).hostname]
CSRF_TRUSTED_ORIGINS = [BASE_URL]
TRUSTED_PROXY = env.str("CBP_TRUSTED_PROXY", "127.0.0.1")
# A certificate is public, so the header that carries one counts only where the proxy is known to set or clear it.
PROXY_PASSES_CERTIFICATES = not DEMO and env.bool("CBP_PROXY_PASSES_CERTIFICATES", False)

INSTALLED_APPS = [
    "portal",
    "programs",
    "reports",
    "openadr",
    "nominations",
    "metering",
    "enrollment",
    "core",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "allauth",
    "allauth.account",
    "allauth.mfa",
    "bootstrap",
    "crispy_forms",
    "crispy_bootstrap5",
    "django_filters",
    "django_htmx",
]

MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "portal.logs.request_log",
    "csp.middleware.CSPMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "allauth.account.middleware.AccountMiddleware",
    "django_htmx.middleware.HtmxMiddleware",
    "core.web.access.AccessMiddleware",
    "portal.middleware.ProgramMiddleware",
    "core.web.refusals.RefusalMiddleware",
]

ROOT_URLCONF = "portal.urls"
WSGI_APPLICATION = "portal.wsgi.application"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [ASSETS_DIR / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "portal.frame.frame",
            ],
            "builtins": ["core.templatetags.figures"],
            # Not an installed app, since its import loads PostgreSQL's driver and so would slow every command.
            "libraries": {"django_tables2": "django_tables2.templatetags.django_tables2"},
        },
    }
]

DATABASES: dict[str, dict[str, Any]] = {
    "default": addresses.database_settings(url)
    if (url := _installation("DATABASE_URL"))
    else {"ENGINE": "django.db.backends.sqlite3", "NAME": DATA_DIR / "portal.sqlite3"}
}
if DATABASES["default"]["ENGINE"].endswith("sqlite3"):
    DATABASES["default"]["OPTIONS"] = {
        "transaction_mode": "IMMEDIATE",
        "timeout": 60,
        "init_command": "PRAGMA journal_mode=WAL; PRAGMA cache_size=-32000",
    }
# A new connection's first page reads the schema again, so each is kept for long, and checked before it is reused.
DATABASES["default"] |= {"CONN_MAX_AGE": 900, "CONN_HEALTH_CHECKS": True}
# In the database, so that every process shares the sign-in throttle and what is slow to work out.
CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.db.DatabaseCache",
        "LOCATION": "core_cache",
        "OPTIONS": {"MAX_ENTRIES": 20_000},
    }
}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

AUTH_USER_MODEL = "core.User"
AUTHENTICATION_BACKENDS = ["allauth.account.auth_backends.AuthenticationBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 10}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
    {"NAME": "django.contrib.auth.password_validation.NumericPasswordValidator"},
]
LOGIN_URL = "account_login"
LOGIN_REDIRECT_URL = "home"
ACCOUNT_ADAPTER = "core.web.accounts.InvitationOnlyAdapter"
ACCOUNT_LOGIN_METHODS = {"email"}
ACCOUNT_SIGNUP_FIELDS = ["email*", "password1*"]
ACCOUNT_USER_MODEL_USERNAME_FIELD = None
ACCOUNT_EMAIL_VERIFICATION = "none"
ACCOUNT_EMAIL_UNKNOWN_ACCOUNTS = False
ACCOUNT_EMAIL_SUBJECT_PREFIX = ""
ACCOUNT_SESSION_REMEMBER = False
MFA_ALLOW_UNVERIFIED_EMAIL = True  # every address was invited, and users cannot change theirs
MFA_TOTP_ISSUER = "CBP Portal"
MFA_TOTP_TOLERANCE = 1
STAFF_NEED_TWO_FACTORS = not DEMO
# Cookies ignore the port, so a demo would otherwise sign people out of a real portal on the same host.
SESSION_COOKIE_NAME = "demo_session" if DEMO else "sessionid"

if BASE_URL.startswith("https://"):
    SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = SECURE_SSL_REDIRECT = True
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_REDIRECT_EXEMPT = [r"^healthz$", r"^readyz$"]
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True
CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": ["'self'"],
        "style-src": ["'self'", "'unsafe-inline'"],  # Plotly styles what it draws inline
        "img-src": ["'self'", "data:", "blob:"],
        "object-src": ["'none'"],
        "base-uri": ["'none'"],
        "form-action": ["'self'"],
        "frame-ancestors": ["'none'"],
    }
}

LANGUAGE_CODE = "en-us"
TIME_ZONE = "America/Los_Angeles"
USE_I18N = False

STATIC_URL = "/static/"
STATICFILES_DIRS = [ASSETS_DIR / "static"]
STATICFILES_FINDERS = [
    "django.contrib.staticfiles.finders.FileSystemFinder",
    "django.contrib.staticfiles.finders.AppDirectoriesFinder",
    "reports.charts.finder.PlotlyFinder",
]
WHITENOISE_USE_FINDERS = True
WHITENOISE_MAX_AGE = 3600
MEDIA_ROOT = DATA_DIR / "uploads"
STORAGES = {
    "default": json.loads(_installation("CBP_STORAGE") or '{"BACKEND": "django.core.files.storage.FileSystemStorage"}'),
    "staticfiles": {"BACKEND": "portal.static_files.Versioned"},
}
FILE_UPLOAD_PERMISSIONS = 0o640
DATA_UPLOAD_MAX_MEMORY_SIZE = 20 * 2**20
DATA_UPLOAD_MAX_NUMBER_FIELDS = 20_000
DATA_UPLOAD_MAX_NUMBER_FILES = 500

CRISPY_ALLOWED_TEMPLATE_PACKS = CRISPY_TEMPLATE_PACK = "bootstrap5"
DJANGO_TABLES2_TEMPLATE = "parts/table.html"

SENDS_MAIL = bool(_installation("EMAIL_URL"))
if SENDS_MAIL:
    vars().update(addresses.mail_settings(_installation("EMAIL_URL")))
EMAIL_TIMEOUT = 20
DEFAULT_FROM_EMAIL = env.str("CBP_MAIL_FROM", "CBP Portal <cbp-portal@localhost>")

EMBEDDED_QUEUE = None if _installation("CELERY_BROKER_URL") else DATA_DIR / "queue"
BROKER_URL = _installation("CELERY_BROKER_URL") or "filesystem://localhost"
JOB_LEASE_SECONDS = env.int("CBP_JOB_LEASE_SECONDS", 60)
SWEEP_SECONDS = env.int("CBP_SWEEP_SECONDS", 15)

INBOX = Path(_installation("CBP_INBOX")).expanduser().resolve() if _installation("CBP_INBOX") else None
INBOX_QUIET_SECONDS = env.int("CBP_INBOX_QUIET_SECONDS", 30)
INBOX_DUE_HOUR = env.int("CBP_INBOX_DUE_HOUR", 9)

_JSON_LOGS = env.str("CBP_LOG_FORMAT", "json" if PUBLIC_URL else "text") == "json"
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"json": {"()": "portal.logs.JsonFormatter"}, "text": {"()": "portal.logs.TextFormatter"}},
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "json" if _JSON_LOGS else "text"}},
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {
        "django": {"handlers": [], "level": "WARNING"},
        "django.request": {"level": "ERROR"},
        "waitress.queue": {"level": "ERROR"},
        **{name: {"level": "INFO" if _JSON_LOGS else "WARNING"} for name in ("portal", "core")},
    },
}
