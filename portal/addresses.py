"""Reads the addresses of outside services. An error never repeats one, since it may hold a password."""

from typing import Any
from urllib.parse import urlsplit

import environ
from django.core.exceptions import ImproperlyConfigured

IMPLICIT_TLS_PORT = 465
_ESCAPE = "In a user or password, write / ? # @ and [ ] as %2F %3F %23 %40 %5B %5D."


def mail_settings(url: str) -> dict[str, Any]:
    try:
        parts, found = urlsplit(url), environ.Env.email_url_config(url)
        if parts.scheme.startswith("smtp") and (not parts.hostname or "@" in parts.path + parts.query + parts.fragment):
            raise ValueError
    except (ValueError, ImproperlyConfigured):
        said = f"EMAIL_URL cannot be read. Write it like smtp+tls://user:password@host:587. {_ESCAPE}"
        raise ImproperlyConfigured(said) from None
    if parts.scheme == "smtps" and found["EMAIL_PORT"] in (IMPLICIT_TLS_PORT, None):
        found |= {"EMAIL_USE_TLS": False, "EMAIL_USE_SSL": True}
    if found["EMAIL_PORT"] is None:
        found["EMAIL_PORT"] = (
            IMPLICIT_TLS_PORT if found.get("EMAIL_USE_SSL") else 587 if found.get("EMAIL_USE_TLS") else 25
        )
    return found


def database_settings(url: str) -> dict[str, Any]:
    try:
        found = environ.Env.db_url_config(url)
        engine = found["ENGINE"]
    except (ValueError, KeyError, ImproperlyConfigured):
        said = f"DATABASE_URL cannot be read. Write it like postgres://user:password@host/name. {_ESCAPE}"
        raise ImproperlyConfigured(said) from None
    if "postgres" in engine:
        limits = {"connect_timeout": 5, "keepalives_idle": 10, "keepalives_interval": 5, "tcp_user_timeout": 30_000}
        found["OPTIONS"] = limits | found.get("OPTIONS", {})
    return found
