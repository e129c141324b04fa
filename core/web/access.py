"""Who may call which view. A view that does not say is closed to everyone."""

from collections.abc import Callable
from datetime import date, datetime
from typing import Any, TypeVar

from allauth.mfa.utils import is_mfa_enabled
from django.conf import settings
from django.contrib import messages
from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.cache import add_never_cache_headers, patch_vary_headers
from django.utils.deprecation import MiddlewareMixin
from django_htmx.middleware import HtmxDetails

from core import clock
from core.actor import Actor
from core.effects import Scales
from core.models import Role, User

View = TypeVar("View", bound=Callable[..., Any])

STAFF = (Role.STAFF,)
MANAGERS = (Role.MANAGER,)
AGGREGATORS = (Role.MANAGER, Role.VIEWER)
CUSTOMERS = (Role.CUSTOMER,)
EVERYONE = tuple(Role)


class Request(HttpRequest):
    """A request that has passed the middleware."""

    user: User
    htmx: HtmxDetails
    actor: Actor
    now: datetime
    today: date
    scales: Scales


def allow(*groups: tuple[Role, ...], read_only_may_post: bool = False) -> Callable[[View], View]:
    def declare(view: View) -> View:
        vars(view).update(roles={role for group in groups for role in group}, read_only_may_post=read_only_may_post)
        return view

    return declare


def public(view: View) -> View:
    vars(view)["public"] = True
    return view


class AccessMiddleware(MiddlewareMixin):
    def process_view(self, request: Request, view: Any, args: Any, kwargs: Any) -> HttpResponse | None:
        signed_in = request.user.is_authenticated
        request.actor = Actor(clock.now(), request.user if signed_in else None, "A visitor")
        request.now, request.today = request.actor.now, request.actor.today
        if any("\0" in value for _, values in request.GET.lists() for value in values) or "\0" in request.path:
            return HttpResponse("The address holds a zero character.", status=400, content_type="text/plain")
        if getattr(view, "public", False) or view.__module__.startswith("allauth."):
            return None
        if not signed_in:
            # htmx would follow a redirect and swap the sign-in page over what the user typed.
            return HttpResponse(status=401) if request.htmx else redirect_to_login(request.get_full_path())
        if settings.STAFF_NEED_TWO_FACTORS and request.user.is_staff and not is_mfa_enabled(request.user):
            messages.info(
                request, "Staff must set up two-factor sign-in before going on. You need an authenticator app."
            )
            return HttpResponse(status=401) if request.htmx else redirect("mfa_activate_totp")
        if request.user.role not in getattr(view, "roles", ()):
            raise PermissionDenied("This page is not for your kind of account.")
        if request.user.role == Role.VIEWER and request.method not in ("GET", "HEAD") and not view.read_only_may_post:
            raise PermissionDenied("Your account is read-only. Ask a manager to make this change.")
        return None

    def process_response(self, request: HttpRequest, response: HttpResponse) -> HttpResponse:
        add_never_cache_headers(response)
        patch_vary_headers(response, ["HX-Request"])
        return response
