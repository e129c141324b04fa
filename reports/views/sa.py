"""One SA's events, load and baseline. These are the customer's charts, so they hold nothing of a group."""

from datetime import date
from typing import Any

from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from core.errors import Refusal
from core.rulebook import rulebook
from core.tables.times import parse_date
from core.templatetags import figures
from core.web.access import AGGREGATORS, EVERYONE, STAFF, Request, allow
from core.web.forms import chosen, whole_number
from enrollment.views.lookups import visible_sa
from metering import store
from metering.views.readings import day_is_visible, latest_day, visible_days
from nominations.event_days import days_of
from nominations.models import Event, Member, Nomination
from reports import expected, explain, similar_loads
from reports.charts.day import day_chart
from reports.charts.heat_map import heat_map
from reports.results import Results, months_of
from reports.views.events import DayRow
from reports.views.lookups import current_line, line_calling
from reports.views.working import sa_working
from tariff.baseline import working
from tariff.months import DAY
from tariff.performance import total

HEAT_MAP_DAYS = 62


@allow(EVERYONE)
def sa_events(request: Request, sa_id: str) -> HttpResponse:
    sa = visible_sa(request, sa_id)
    own = Member.visible_to(request.user).filter(Member.called(isnull=False), sa=sa).values("nomination__events")
    events, results = Event.visible_to(request.user).filter(pk__in=own), Results(request.user, request.actor)
    years = sorted({day.year for day in events.values_list("day", flat=True)})
    asked = whole_number(request.GET.get("year"))
    year = asked if asked in years else max(years, default=request.today.year)
    days = days_of(events.filter(day__year=year))[::-1]
    known = {each.day: each.result for each in results.of_site(sa_id, months_of(days))}
    rows = [DayRow(day, day.status_at(request.now), known.get(day.day)) for day in days]
    record = total(known.values())
    context = {"title": f"Events of {sa}", "sa": sa, "tab": "events", "rows": rows, "record": record}
    return render(request, "reports/sa_events.html", context | {"year": year, "years": years})


@allow(EVERYONE)
def sa_event(request: Request, sa_id: str, day: date) -> HttpResponse:
    sa = visible_sa(request, sa_id)
    if (stored := line_calling(request, sa_id, day)) is None:
        raise Http404
    context = {"title": f"{sa} on {figures.day(day)}", "sa": sa, "tab": "events"}
    return render(request, "reports/sa_event.html", context | sa_working(stored, day, sa_id, request.user))


@allow(AGGREGATORS, STAFF)
def event_result(request: Request, pk: int, nomination: int) -> HttpResponse:
    event = get_object_or_404(Event.visible_to(request.user), pk=pk, cancelled_at=None)
    called = get_object_or_404(Nomination.visible_to(request.user), pk=nomination, events=event)
    if (stored := current_line(request, called, event)) is None:
        raise Refusal("This event has not ended, so it has no result yet.")
    return redirect(stored.url("statement-event", event.day))


@allow(EVERYONE)
def sa_load(request: Request, sa_id: str) -> HttpResponse:
    sa, latest = visible_sa(request, sa_id), latest_day(request, sa_id)
    day = chosen(request, "day", parse_date, latest or request.today)
    context: dict[str, Any] = {"title": f"Load of {sa}", "sa": sa, "tab": "load", "day": day, "latest": latest}
    if latest:
        rules = rulebook().for_day(day)
        loads = store.hourly_loads(
            visible_days(request, sa_id), [sa_id], day - max(HEAT_MAP_DAYS, rules.baseline.lookback_days) * DAY, day
        )
        context["heat_map"] = loads.present.any() and heat_map(loads)
        if day_is_visible(request, sa_id)(day):
            group = expected.baseline_on(rules, sa_id, day, request.user)
            steps = working(rules, group, 0, day)
            days = [(each, similar_loads.series(loads, 0, each)) for each in steps.days_used]
            context["chart"] = day_chart(
                f"Baseline and load on {figures.weekday(day)}", rules, group, [0], similar_days=days
            )
            context |= {
                "steps": explain.baseline_steps(rules, steps, True),
                "days": expected.days_shown(request.user, sa_id, steps.days),
            }
    return render(request, "reports/sa_load.html", context)
