"""The list of events, an event, and one participant's part in it."""

from collections import defaultdict
from decimal import Decimal
from typing import Any, NamedTuple

import django_tables2 as tables
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse

from core.templatetags import figures
from core.web.access import CUSTOMERS, STAFF, Request, allow
from core.web.lists import day_column, list_page, money_column, status_column
from enrollment import timeline
from nominations.models import OtherEvent
from programs import results, wording
from programs.models import Bid, Credit
from programs.services import bids, credits
from programs.views.answers import ahead, answer
from programs.views.lookups import TITLE, crumbs, roll_of, visible_part, visible_parts
from reports import explain
from reports.charts.day import day_chart
from reports.views.working import days_behind
from tariff.months import Month
from tariff.programs.rules import RUN, Program, editions, rules_on


class EventRow(NamedTuple):
    event: OtherEvent
    status: str
    amount: Decimal | None


class EventTable(tables.Table):
    day = day_column("Date", accessor="event__day", linkify=lambda record: record.event.get_absolute_url())
    kind = tables.Column("Event", accessor="event__kind")
    hours = tables.Column(accessor="event__hours")
    status = status_column()
    amount = money_column("Credits less penalties")


@allow(STAFF, CUSTOMERS)
def event_list(request: Request) -> HttpResponseBase:
    user, roll, amounts = request.user, roll_of(request), defaultdict[int, Decimal](Decimal)
    for some in results.by_month(request.now).values():
        for result in (each for each in some if user.is_staff or each.customer_id == user.party_id):
            amounts[result.event_id] += result.outcome.amount
    events = roll.events_of(user, editions()[0].in_force_from)
    context: dict[str, Any]
    if user.is_staff:
        months = sorted({Month.of(event.day) for event in events}, reverse=True)[:12]
        due = {each.month for each in credits.standings(request.actor, months) if each.is_news}
        labels = "Call a DBP event", "Start an OBMC operation", "Call a PeakChoice event"
        context = {
            "actions": [
                (label, reverse("program-call", args=[p.lower()])) for label, p in zip(labels, RUN, strict=True)
            ],
            "months": [
                (m, "Running" if request.today <= m.last_day else "Due" if m in due else "Done") for m in months
            ],
            "rolls": [(program, roll.on(program, request.today)) for program in RUN],
        }
    else:
        context = {"ahead": ahead(request, roll), "credits": credits.last_issued(Credit.visible_to(user))[:12]}
    rows = [EventRow(event, event.status_at(request.now), amounts.get(event.pk)) for event in events]
    empty = "No event has been called." if user.is_staff else "No event has called your sites."
    return list_page(request, TITLE, EventTable, rows, empty=empty, template="programs/events.html", **context)


def _staff_actions(request: Request, event: OtherEvent) -> list[tuple[str, str]]:
    names = {"Extend": "program-extend"} if event.percent and request.now < event.span.end else {}
    names |= {"Correct": "program-correct", "Cancel or void": "other-event-remove"}
    offered = {"Reinstate": "program-reinstate"} if event.voided_at else names
    return [(label, reverse(name, args=[event.pk])) for label, name in offered.items()]


@allow(STAFF, CUSTOMERS)
def event_page(request: Request, pk: int) -> HttpResponse:
    event, parts = visible_parts(request, pk)
    answers = [answer(part, request.now) for part in parts]
    if len(answers) == 1 and not request.user.is_staff:
        return redirect(answers[0].url)
    outcomes = [part.outcome for part in parts if part.outcome and not event.voided_at]
    offered = [part.bid for part in parts if part.bid and part.bid.accepted is not False and not part.bid.notice]
    context = {
        "title": event.kind,
        "event": event,
        "status": event.status_at(request.now),
        "answers": answers,
        "total": outcomes and credits.in_words(credits.total(outcomes)),
        "offered": [(h, sum(b.kw_by_hour.get(h, 0) for b in offered)) for h in event.span.hours if offered],
        "crumbs": crumbs(),
    }
    if request.user.is_staff:
        context["links"] = _staff_actions(request, event)
        context["bids"] = Bid.visible_to(request.user).filter(event=event).select_related("event").order_by("pk")
    return render(request, "programs/event.html", context)


def _drops_wh(part: results.Part) -> dict[int, int]:
    if part.event.percent:
        return {hour: wh - int(level * 1000) for hour, wh, level in part.levels if wh and level is not None}
    if not (bid := part.bid):
        return {}
    return {hour: int(kw * 1000) for hour, kw in bid.kw_by_clock_hour.items()}


@allow(STAFF, CUSTOMERS)
def part_page(request: Request, pk: int, sa_id: str) -> HttpResponse:
    """A group's page gives the baseline of the member that its address names."""
    part, user = visible_part(request, pk, sa_id), request.user
    event, who, group, rules = part.event, part.participant, part.baselines, rules_on(part.event.day).cbp
    row, hours, drops = who.sa_ids.index(sa_id), event.span.hours, _drops_wh(part)
    behind, chosen = days_behind(rules, group, row, part.loads, sa_id, event.day, hours, user), part.bid or who.election
    rows = list(range(len(who.members))) if group.counted.any() else [row]
    together = len(rows) > 1
    title = "The group's day" if together else f"The day of SA {sa_id}"
    drops = drops if len(rows) == len(who.members) else {}
    context = {
        "title": f"{event.kind}: {who.group or who.sa.site_name or who.name}",
        "crumbs": crumbs((figures.day(event.day), event.get_absolute_url())) if user.is_staff else crumbs(),
        "event": event,
        "answer": answer(part, request.now),
        "may_bid": user.is_customer and not bids.why_closed(event, request.now),
        "table": part.outcome and not event.voided_at and wording.table(part.outcome),
        "levels": event.program == Program.OBMC and not (part.outcome or event.voided_at) and part.levels,
        "sa": who.members[row],
        "members": [sa for sa in who.members if who.group and timeline.holds(user, sa.pk)(event.day)],
        "chart": day_chart(
            title, rules, group, rows, hours, similar_days=() if together else behind["used"], drops_wh=drops
        ),
        "steps": explain.baseline_steps(rules, behind["working"], bool(chosen and chosen.day_of_adjustment)),
    }
    return render(request, "programs/part.html", behind | context)
