from typing import Any

from django.utils.deprecation import MiddlewareMixin

from core.web.access import Request
from nominations.services.deadline import check_fixed_months
from programs.services import stakes

_WITHOUT_THE_PROGRAM = ("allauth.", "portal.views.health", "openadr.vtn")  # the VTN checks only when it must


class ProgramMiddleware(MiddlewareMixin):
    """Works out what has come due, so that no page depends on a worker, and lends the request its scales."""

    def process_view(self, request: Request, view: Any, args: Any, kwargs: Any) -> None:
        request.scales = stakes
        if not view.__module__.startswith(_WITHOUT_THE_PROGRAM):
            check_fixed_months(request.actor)
