from django.conf import settings
from django.db import DatabaseError, InterfaceError, connection
from django.http import HttpRequest, HttpResponse, JsonResponse

from core import queue
from core.commands import unapplied_migrations
from core.web.access import public


@public
def healthz(request: HttpRequest) -> HttpResponse:
    """The process is serving. It does not depend on anything that restarting it would not mend."""
    return HttpResponse("ok", content_type="text/plain")


@public
def readyz(request: HttpRequest) -> JsonResponse:
    """Pages need the database. The broker is only reported, since without it jobs and mail wait as rows."""
    try:
        database = "needs migrating" if unapplied_migrations() else "ok"
    except (DatabaseError, InterfaceError):
        connection.close()
        database = "unreachable"
    return JsonResponse({"database": database, "broker": _broker()}, status=200 if database == "ok" else 503)


def _broker() -> str:
    if settings.EMBEDDED_QUEUE:
        return "embedded"
    return "ok" if queue.is_reachable() else "unreachable"
