"""Structured logs: one JSON object a line."""

import json
import logging
import re
import time
from collections.abc import Callable
from datetime import UTC, datetime

from django.http import HttpRequest, HttpResponse

logger = logging.getLogger(__name__)

_SECRET_IN_A_PATH = re.compile(r"/(openadr|sign|join|feeds)/[\w-]{20,}")


def _without_secrets(text: str) -> str:
    """Django and the web server name the path of a request that fails."""
    return _SECRET_IN_A_PATH.sub(r"/\1/SECRET", text)


class TextFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return _without_secrets(super().format(record))


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "facts", {}),
        }
        entry |= {"exception": self.formatException(record.exc_info)} if record.exc_info else {}
        return _without_secrets(json.dumps(entry))


def request_log(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    """Logs the route and not the path, which may hold a link's secret."""

    def middleware(request: HttpRequest) -> HttpResponse:
        started = time.perf_counter()
        response = get_response(request)
        if logger.isEnabledFor(logging.INFO):
            facts = {
                "method": request.method,
                "route": request.resolver_match and request.resolver_match.route,
                "status": response.status_code,
                "ms": round((time.perf_counter() - started) * 1000),
                "user": getattr(getattr(getattr(request, "actor", None), "user", None), "pk", None),
            }
            logger.info("request", extra={"facts": facts})
        return response

    return middleware
