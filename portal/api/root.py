from collections.abc import Callable
from dataclasses import asdict
from functools import wraps
from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from django.urls import path
from django.views.decorators.csrf import csrf_exempt
from ninja import NinjaAPI
from ninja.errors import HttpError, ValidationError

from core.errors import Refusal
from core.web.access import public
from portal.api import enrollment, nominations, programs, readings, reports
from portal.api.reference import Reference
from tariff.rulebook import NoRuleSet

api = NinjaAPI(
    title="CBP Portal API",
    version="1",
    urls_namespace="api",
    docs=Reference(),
    description="Make a token on your account page, and send it as `Authorization: Bearer TOKEN`.",
)
for module in (enrollment, nominations, readings, reports, programs):
    api.add_router("", module.router)


def _problems(request: HttpRequest, error: Any) -> HttpResponse:
    """Every error has one shape."""
    status, problems = 422, [{"message": str(error)}]
    if isinstance(error, Refusal):
        problems = [asdict(problem) for problem in error.problems]
    elif isinstance(error, ValidationError):
        problems = [{"message": each["msg"], "column": ".".join(map(str, each["loc"]))} for each in error.errors]
    elif isinstance(error, Http404):
        status, problems = 404, [{"message": "There is no such thing, or it is not yours to see."}]
    elif isinstance(error, HttpError):
        status = error.status_code
    response = api.create_response(request, {"problems": problems}, status=status)
    if status == 401:
        error_code = ', error="invalid_token"' if "Authorization" in request.headers else ""
        response["WWW-Authenticate"] = f'Bearer realm="CBP Portal"{error_code}'
    return response


@public
@csrf_exempt
def no_such_route(request: HttpRequest, rest: str = "") -> HttpResponse:
    return _problems(request, HttpError(404, "The API has no such route. /api/v1/docs lists them."))


def _with_errors_as_json(view: Callable[..., HttpResponse]) -> Callable[..., HttpResponse]:
    """Two errors arise before any operation, and so pass its handlers by."""

    @wraps(view)
    def wrapped(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        try:
            response = view(request, *args, **kwargs)
        except Http404:
            return no_such_route(request)
        if response.status_code != 405:
            return response
        refused = _problems(request, HttpError(405, f"This route takes {response['Allow']}."))
        refused["Allow"] = response["Allow"]
        return refused

    return wrapped


for kind in (Refusal, NoRuleSet, ValidationError, Http404, HttpError):
    api.add_exception_handler(kind, _problems)


def urls() -> Any:
    """The routes need no session, since every operation asks for a token."""
    patterns, app, namespace = api.urls
    for pattern in patterns:
        assert pattern.callback
        pattern.callback = public(_with_errors_as_json(pattern.callback))
    return [*patterns, path("<path:rest>", no_such_route, name="no-such-route")], app, namespace
