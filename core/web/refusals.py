"""Shows a service's refusal to the user."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.contrib import messages
from django.forms import BaseForm
from django.http import HttpResponse, HttpResponseRedirect
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.deprecation import MiddlewareMixin
from django.utils.http import url_has_allowed_host_and_scheme

from core.dead_links import DeadLink
from core.errors import Refusal
from core.web.access import Request
from tariff.rulebook import NoRuleSet

MOST_SHOWN = 20


@contextmanager
def shown_on(form: BaseForm) -> Iterator[None]:
    """Puts a refusal's problems beside their fields, so that the form comes back as it was typed."""
    try:
        yield
    except Refusal as refusal:
        for problem in refusal.problems:
            form.add_error(problem.column if problem.column in form.fields and not problem.file else None, str(problem))
    except NoRuleSet as error:
        form.add_error(None, str(error))


def back(request: Request, fallback: str = "/") -> HttpResponse:
    referer = request.headers.get("Referer", "")
    return redirect(referer if url_has_allowed_host_and_scheme(referer, {request.get_host()}) else fallback)


class Done(HttpResponseRedirect):
    """Carries its message, so that a change that was only previewed leaves none behind."""

    def __init__(self, url: str, message: str) -> None:
        super().__init__(url)
        self.message = message


def _refused(request: Request, said: list[str], status: int = 422, **context: Any) -> HttpResponse:
    """The first sentence is the page's heading."""
    heading, _, rest = said[0].partition(". ")
    context |= {"title": heading.removesuffix("."), "reasons": list(filter(None, [rest, *said[1:]]))}
    return render(request, "refused.html", context, status=status)


def _dead_link(request: Request, dead: DeadLink) -> HttpResponse:
    if dead.renew and "new_link" in request.POST:
        try:
            dead.renew()
        except Refusal as refusal:
            return _refused(request, [str(refusal)])
        return _refused(request, ["A new link is on its way.", "It goes to the same address as the old one."], 200)
    ways_on = [(label, reverse(name)) for label, name in dead.ways_on]
    return _refused(request, list(map(str, dead.problems)), renewable=bool(dead.renew), ways_on=ways_on)


class RefusalMiddleware(MiddlewareMixin):
    """Says what was done, and catches the refusals of buttons and links, which have no form to show them on."""

    def process_response(self, request: Request, response: HttpResponse) -> HttpResponse:
        if isinstance(response, Done):
            messages.success(request, response.message)
        return response

    def process_exception(self, request: Request, error: Exception) -> HttpResponse | None:
        if not isinstance(error, Refusal | NoRuleSet):
            return None
        if isinstance(error, DeadLink):
            return _dead_link(request, error)
        said = [str(problem) for problem in error.problems] if isinstance(error, Refusal) else [str(error)]
        if len(said) > MOST_SHOWN:
            said[MOST_SHOWN:] = [f"… and {len(said) - MOST_SHOWN:,} more."]
        if request.htmx:
            return HttpResponse("\n".join(said), status=422, content_type="text/plain; charset=utf-8")
        if request.method != "POST":
            return _refused(request, said)
        for message in said:
            messages.error(request, message)
        return back(request)
