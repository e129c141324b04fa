"""Staff call an event, and put it right."""

from functools import partial
from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse

from core.actor import Actor
from core.templatetags import figures
from core.web.access import STAFF, Request, allow
from core.web.forms import correction_page, done, form_page, posted, void_page
from nominations.models import OtherEvent
from programs.forms import EventForm, ExtensionForm
from programs.services import events
from programs.views.lookups import crumbs, program_named, visible_parts
from tariff.programs.outcomes import Span
from tariff.programs.rules import Program, ProgramRules, rules_on


def _lead(program: Program, rules: ProgramRules) -> str:
    if program == Program.DBP:
        first, end, notice = map(figures.hour, (rules.dbp.first_hour, rules.dbp.end_hour, rules.dbp.notice_hour))
        return f"Whole hours within {first} to {end}. Notice is due by {notice} on the business day before."
    if program == Program.OBMC:
        return (
            f"On the quarter-hour. It starts no sooner than {rules.obmc.notice_minutes} minutes after its notice, and"
            " each plan is told its maximum load level."
        )
    return "It starts on the hour or half-hour, and lasts whole hours. Each customer is asked to confirm."


@allow(STAFF)
def call(request: Request, program: str) -> HttpResponse:
    code, rules = program_named(program), rules_on(request.today)

    def act(data: dict[str, Any]) -> HttpResponse:
        span = Span(data.pop("date"), data.pop("start"), data.pop("end"))
        called = events.call(code, span, request.actor, **data)
        return done(request, f"Called: {' and '.join(each.described for each in called)}.", called[0])

    form = EventForm(code, rules, *posted(request), initial={"date": request.today} if code == Program.OBMC else {})
    title = "Start an OBMC operation" if code == Program.OBMC else f"Call a {code.label} event"
    context: dict[str, Any] = {"lead": _lead(code, rules), "crumbs": crumbs(), "cancel": reverse("programs")}
    return form_page(request, form, act, title=title, button="Send the notices", preview=True, **context)


@allow(STAFF)
def extend(request: Request, pk: int) -> HttpResponse:
    event, _ = visible_parts(request, pk)

    def act(end: int, by: Actor) -> str:
        return events.extend(event, end, by)

    form, back = ExtensionForm(*posted(request)), event.get_absolute_url()
    return correction_page(request, form, act, back, title=f"Extend the {event.described}", button="Extend it")


@allow(STAFF)
def correct(request: Request, pk: int) -> HttpResponse:
    event, _ = visible_parts(request, pk)

    def act(start: int, end: int, **rest: Any) -> str:
        return events.correct(event, start_minute=start, end_minute=end, **rest)

    initial = {"start": event.start, "end": event.end, "percent": event.percent, "test": event.test}
    initial["limit_mw"] = figures.plain(event.limit_kw and event.limit_kw / 1000)
    form = EventForm(event.program, rules_on(event.day), *posted(request), correcting=True, initial=initial)
    lead = "For another day, cancel it and call the right one."
    return correction_page(
        request, form, act, event.get_absolute_url(), title=f"Correct the {event.described}", lead=lead
    )


@allow(STAFF)
def void(request: Request, pk: int) -> HttpResponse:
    event = get_object_or_404(OtherEvent.visible_to(request.user), pk=pk)
    back = event.get_absolute_url() if event.called_at else reverse("other-events")
    verb = "Cancel" if event.called_at and request.now < event.span.start else "Void"
    title = f"{verb} the {event.described}" if event.called_at else f"Void: {event}"
    act = partial(events.void, event)
    return void_page(request, act, back, scripts_may_omit_reason=True, title=title, button=f"{verb} it")


@allow(STAFF)
def reinstate(request: Request, pk: int) -> HttpResponse:
    event, _ = visible_parts(request, pk)
    act, title = partial(events.reinstate, event), f"Reinstate the {event.described}"
    return void_page(request, act, event.get_absolute_url(), title=title, button="Reinstate it", danger=False)
