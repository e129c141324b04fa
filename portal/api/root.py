from dataclasses import asdict
from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from ninja import NinjaAPI
from ninja.errors import HttpError, ValidationError

from core.errors import Refusal
from core.web.access import public
from portal.api import enrollment, nominations, readings, reports
from portal.api.reference import Reference
from tariff.rulebook import NoRuleSet

api = NinjaAPI(
    title="CBP Portal API",
    version="1",
    urls_namespace="api",
    docs=Reference(),
    description="Make a token on your account page, and send it as `Authorization: Bearer TOKEN`.",
)
for module in (enrollment, nominations, readings, reports):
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
    return api.create_response(request, {"problems": problems}, status=status)


for kind in (Refusal, NoRuleSet, ValidationError, Http404, HttpError):
    api.add_exception_handler(kind, _problems)


def urls() -> Any:
    """The routes need no session, since every operation asks for a token."""
    patterns, app, namespace = api.urls
    for pattern in patterns:
        assert pattern.callback
        public(pattern.callback)
    return patterns, app, namespace
