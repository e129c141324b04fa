"""Staff call an event, or record a past one."""

from collections import defaultdict
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any

from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse

from core import corrections, inputs
from core.rulebook import rulebook
from core.tables.times import parse_date
from core.templatetags import figures
from core.web.access import STAFF, Request, allow
from core.web.forms import done, posted, rehearsed
from core.web.refusals import shown_on
from enrollment.models import Zone
from nominations.forms import ALL_ZONES, EventForm
from nominations.models import Event, Nomination
from nominations.services import events
from tariff import calendars
from tariff.months import DAY, Month
from tariff.rules import RuleSet
from tariff.terms import Option, Trigger


def _nominated(request: Request, form: EventForm, rules: RuleSet, month: Month) -> dict[str, Any]:
    """The month's kW for each option and product, in a row for each zone's box."""
    kws: dict[tuple[str, str, str], Decimal] = defaultdict(Decimal)
    standing = Nomination.visible_to(request.user).filter(submission__month=month, submission__standing=True)
    for zone, option, product, kw in standing.values_list("zone", "option", "product", "kw"):
        for where in {zone, ALL_ZONES}:
            kws[where, option, product] += kw
    options, products = rules.products.options, list(rules.products.durations)
    boxes: dict[str, Any] = (
        {box.data["value"]: box for box in form["zones"]} if "zones" in form.fields else {ALL_ZONES: "All zones"}
    )
    rows = {zone: [kws.get((zone, o, p)) for o in options for p in products] for zone in boxes}
    by_heat = Trigger.TEMPERATURE in rules.events.triggers
    thresholds = dict(Zone.objects.values_list("code", "temperature_threshold")) if by_heat else {}
    shown = [zone for zone, row in rows.items() if any(row) or zone == ALL_ZONES]
    return {
        "month": month,
        "options": [(option.label, sum(kws.get((ALL_ZONES, option, p), 0) for p in products)) for option in options],
        "products": products,
        "zones": [(boxes[zone], thresholds.get(zone), rows[zone]) for zone in shown],
        "idle_zones": [box for zone, box in boxes.items() if zone not in shown],
        "idle_ticked": any(box.data["selected"] for zone, box in boxes.items() if zone not in shown),
    }


def _could_be_called(rules: RuleSet, day: date) -> bool:
    return calendars.is_program_weekday(rules, day) and day not in calendars.holidays(rules, day.year)


@allow(STAFF)
def call_event(request: Request, past: bool = False) -> HttpResponse:
    """Shows what the event would do, and does it only when the same form comes back confirmed."""
    book, day = rulebook(), request.today
    while not past and (day == request.today or not _could_be_called(book.for_day(day), day)):
        day += DAY
    with suppress(ValueError):
        day = parse_date(request.POST.get("date") or request.GET.get("date", ""))
    standing = events.standing_nominations(Month.of(day)) if book.for_day(day).offers else []
    form = EventForm(*posted(request), rules=book.for_day(day), standing=standing, initial={"date": day})
    form.initial.update({name: request.GET.getlist(name) for name in ("zones", "nominations") if name in request.GET})
    context: dict[str, Any] = {"title": "Record a past event" if past else "Call an event", "form": form, "past": past}
    if form.is_valid():
        with shown_on(form):
            planned = events.plan(form.events(), form.cleaned_data["trigger"], request.actor, past=past)
            figure = form.cleaned_data["figure"]
            planned.warnings += events.trigger_warnings(
                planned, book.for_day(day), form.cleaned_data["trigger"], figure
            )
            said_events = [vars(e) | {"zones": sorted(e.zones), "names": sorted(e.names)} for e in form.events()]
            stamp = corrections.digest(said_events, form.cleaned_data["trigger"], figure, inputs.version())
            if request.POST.get("confirmed") == stamp:
                called = events.call(
                    form.events(), form.cleaned_data["trigger"], request.actor, past=past, figure=figure
                )
                said = (
                    f"{figures.counted(len(called), 'event')} {'recorded' if past else 'called'}. The aggregators are"
                    " told."
                )
                return done(request, said, called[0])
            context |= {
                "plan": planned,
                "stamp": stamp,
                "where": ", ".join(form.cleaned_data.get("zones", ())) or "all zones",
                "option": Option(form.cleaned_data["option"]).label,
                "cause": Event(
                    trigger=form.cleaned_data["trigger"], trigger_figure=figure, test=form.cleaned_data["test"]
                ).cause,
            }
            if past and not planned.breaches:
                record = partial(events.call, form.events(), form.cleaned_data["trigger"], request.actor, past=True)
                context["effects"] = rehearsed(request, record)
    context |= _nominated(request, form, book.for_day(day), Month.of(day))
    context |= {"not_done": "confirmed" in request.POST, "done_word": "recorded" if past else "called"}
    return render(request, "nominations/call_event.html", context | {"crumbs": [("Events", reverse("events"))]})
