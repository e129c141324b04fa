"""Each role's home page: its questions, answered in the order that it asks them."""

from collections import defaultdict
from decimal import Decimal
from typing import Any, NamedTuple

from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from core.rulebook import rulebook
from core.templatetags import figures
from core.web.access import AGGREGATORS, EVERYONE, Request, allow
from enrollment import timeline
from enrollment.models import Membership, ServiceAgreement
from enrollment.views.lookups import own_aggregator
from nominations import event_days
from nominations.models import Member
from nominations.services import proposing
from portal import todo
from portal.todo import checklist
from programs.models import Credit
from programs.services import credits
from programs.views import answers
from reports.charts.season import events_chart
from reports.models import PublishedPart, Statement
from reports.results import Results, months_of
from reports.services import moved, splitting
from reports.views.day_ahead import Target, targets
from reports.views.day_results import site_rows
from reports.views.events import day_rows
from reports.views.statements import listed
from tariff.eligibility import OTHER_PROGRAMS
from tariff.months import Month
from tariff.performance import total

FEW = 5


@allow(EVERYONE)
def home(request: Request) -> HttpResponse:
    user, results = request.user, Results(request.user, request.actor)
    role, page = (
        ("customer", _customer)
        if user.is_customer
        else ("staff", _staff)
        if user.is_staff
        else ("aggregator", _aggregator)
    )
    context = {"title": str(user.party or "Capacity Bidding Program"), **page(request, results)}
    return render(request, f"portal/home/{role}.html", context)


def _program(request: Request, results: Results, moves: list[moved.Moved]) -> dict[str, Any]:
    """What an aggregator and staff both see, each of what is theirs."""
    month, season = Month.of(request.today), day_rows(results, results.season())
    running, statements = results.months([month]), listed(request, moves)[:FEW]
    estimates = results.months(row.month for row in statements if row.status == "Estimate")
    amounts = {
        (s.aggregator, s.month): "Waiting for readings" if p.if_met != s.total else figures.money(s.total, 0)
        for s, p in estimates
    }
    known = {row.event_day.day: row.result for row in season if row.result}
    return {
        "last": season[-1] if season else None,
        "month": month,
        "in_season": month.number in rulebook().for_month(month).calendar.months,
        "settling": results.is_settling([month]),
        "running": running
        and {
            "estimate": sum(performance.if_met for _, performance in running),
            "at_stake": sum(performance.at_stake for _, performance in running),
            "as_it_stands": sum(statement.total for statement, _ in running),
            "result": total(day.result for _, performance in running for day in performance.days.values()),
            "days": len({day for _, performance in running for day in performance.days}),
            "url": reverse("statements") if request.user.is_staff else running[0].statement.get_absolute_url(),
        },
        "chart": known and events_chart(known),
        "statements": [(row, amounts.get((row.aggregator, row.month), "")) for row in statements],
    }


def _aggregator(request: Request, results: Results) -> dict[str, Any]:
    user = request.user
    moves = moved.among(Statement.visible_to(user), request.actor)
    records = results.records(months_of(results.season()))
    worst = sorted((sa_id for sa_id in records if records[sa_id].cost > 0), key=lambda sa: -records[sa].cost)[:FEW]
    names = {
        sa.pk: sa.site_name for sa in timeline.as_known_to(user, ServiceAgreement.visible_to(user).filter(pk__in=worst))
    }
    return _program(request, results, moves) | {
        "links": [("Add or delete SAs", reverse("notice-new"))] if user.is_manager else [],
        "todos": list(todo.for_aggregator(user, own_aggregator(request), request.actor, moves)),
        "costliest": [(sa_id, names.get(sa_id, ""), records[sa_id]) for sa_id in worst],
    }


def _staff(request: Request, results: Results) -> dict[str, Any]:
    moves = moved.among(Statement.visible_to(request.user), request.actor)
    todos = list(todo.for_staff(request.user, request.actor, results, moves))
    return _program(request, results, moves) | {
        "links": [
            *[("Proposed events", reverse("proposal"))] * bool(proposing.next_day(request.now)),
            ("Call an event", reverse("event-call")),
            ("Upload readings", reverse("readings-upload")),
        ],
        "todos": [each for each in todos if not each.step],
        "steps": checklist.steps(todos, request.user, request.actor),
        "ahead": event_days.ahead(request.user, request.now),
        "names_aggregators": True,
    }


class Cut(NamedTuple):
    """What a customer is asked for over some hours."""

    day: event_days.EventDay
    hours: range
    kw: Decimal
    sites: list[Target]
    more: int


def _cuts(request: Request) -> list[Cut]:
    found = []
    for day in event_days.ahead(request.user, request.now):
        still = event_days.EventDay(day.day, tuple(event for event in day.live if request.now < event.end))
        by_hours = defaultdict(list)
        for target in targets(request.user, still):
            by_hours[target.hours].append(target)
        for hours, sites in sorted(by_hours.items(), key=lambda pair: (pair[0].start, pair[0].stop)):
            kw = sum((site.expected_kw for site in sites), Decimal(0))
            found.append(Cut(day, hours, kw, sites[:FEW], len(sites[FEW:])))
    return found


def _earnings(request: Request) -> dict[str, Any]:
    published = PublishedPart.visible_to(request.user)
    parts = list(published.select_related("aggregator").order_by("-month", "aggregator__code"))
    issued = credits.last_issued(Credit.visible_to(request.user).defer("working"))
    amounts = [*((part.month, part.amount) for part in parts), *((each.month, each.total) for each in issued)]
    year = max((month.year for month, _ in amounts), default=None)
    return {
        "parts": parts[:12],
        "year": year,
        "credits": issued[:12],
        "earned": sum(amount for month, amount in amounts if month.year == year),
        "revised": set(splitting.out_of_date(published).values_list("pk", flat=True)),
    }


def _customer(request: Request, results: Results) -> dict[str, Any]:
    user, month = request.user, Month.of(request.today)
    held = Membership.visible_to(user).filter(
        Membership.touching(request.today, request.today), sa__customer=user.party_id
    )
    holders = {membership.sa_id: membership for membership in held.select_related("aggregator")}
    standing = Member.visible_to(user).filter(submission__month=month, submission__standing=True)
    members = {member.sa_id: member for member in standing.select_related("nomination")}
    page = Paginator(ServiceAgreement.visible_to(user).order_by("pk"), 25).get_page(request.GET.get("page"))
    former = {sa.pk for sa in page if sa.customer_id != user.party_id}
    rules = rulebook().for_month(month)
    idle = "Not nominated this month" if month.number in rules.calendar.months else "Outside the season"

    def standing_of(sa_id: str) -> str:
        if not (membership := holders.get(sa_id)):
            return "No longer your SA" if sa_id in former else "With no aggregator"
        until = f" through {figures.day(membership.last_day)}" if membership.last_day else ""
        if not (member := members.get(sa_id)):
            return f"With {membership.aggregator}{until}. {idle}."
        notice = f"{member.nomination.get_option_display().lower()} notice, {member.nomination.product} hours"
        return (
            f"With {membership.aggregator}{until}. Cuts {figures.whole(member.expected_kw)} kW when called: {notice}."
        )

    last = next(iter(day_rows(results, results.season()[-1:])), None)
    sites = site_rows(results, user, last.event_day.day) if last and last.result else []
    return _earnings(request) | {
        "cuts": _cuts(request),
        "ahead": answers.ahead(request),
        "todos": list(todo.for_customer(user)),
        "last": last,
        "sites": sites[:FEW],
        "site_count": len(sites),
        "aggregators": sorted({each.aggregator for each in holders.values()}, key=str),
        "page": page,
        "sas": [(sa, standing_of(sa.pk)) for sa in timeline.as_known_to(user, page)],
        "may_withdraw": bool(holders) and rules.portfolio.customer_may_withdraw,
    }


@allow(AGGREGATORS)
def own_aggregator_page(request: Request) -> HttpResponse:
    return redirect(own_aggregator(request))


@allow(EVERYONE)
def help_page(request: Request) -> HttpResponse:
    context = {"title": "Help and glossary", "rules": rulebook().for_day(request.today), "programs": OTHER_PROGRAMS}
    return render(request, "portal/help.html", context)
