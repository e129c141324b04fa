"""From a statement's line down to an SA's similar days."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import django_tables2 as tables
import numpy as np
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render

from core.models import User
from core.templatetags import figures
from core.web.access import AGGREGATORS, STAFF, Request, allow
from core.web.lists import SiteColumn, kwh_column, list_page, number_column
from enrollment import timeline
from enrollment.models import ServiceAgreement
from enrollment.views.lookups import visible_sa
from reports import expected, explain, similar_loads
from reports.charts.day import day_chart
from reports.charts.performance import payment_curve
from reports.models import StatementLine
from reports.views.lookups import crumbs, visible_line
from reports.views.statements import statement_context
from reports.working import baselines_of, line_of, summary_of
from tariff.baseline import Baselines, working
from tariff.exact import rounded, scaled
from tariff.history import Loads
from tariff.months import Month
from tariff.performance import Result
from tariff.results import Call, Line
from tariff.rules import RuleSet
from tariff.settlement import delivered_wh


def call_on(line: Line, day: date) -> Call:
    if (call := next((call for call in line.calls if call.event.day == day), None)) is None:
        raise Http404
    return call


def site_names(request: Request, only: Sequence[str] | None = None) -> dict[str, str]:
    """An issued statement may name an SA whose approval has been voided since, and which then has no name here."""
    sas = ServiceAgreement.visible_to(request.user)
    sas = sas if only is None else sas.filter(pk__in=only)
    return defaultdict(str, sas.values_list("pk", timeline.known(request.user, "site_name", "pk")))


@allow(AGGREGATORS, STAFF)
def line_page(request: Request, code: str, month: Month, revision: str, number: int) -> HttpResponse:
    stored = visible_line(request, code, month, revision, number)
    statement, line = stored.statement, summary_of(stored)
    context = {
        "title": stored.name,
        "crumbs": crumbs(statement),
        "stored": stored,
        "line": line,
        "steps": explain.line_steps(statement.rules, line),
        "chart": line.hours and payment_curve(statement.rules, [line]),
        "disputes": stored.disputes.all(),
    }
    return render(request, "reports/line.html", context | statement_context(request, statement))


class MemberResult(NamedTuple):
    """Wh are means over the hours shown."""

    sa_id: str
    site: str
    expected_kw: Decimal
    baseline_wh: int | None
    load_wh: int | None
    delivered_wh: int
    short_wh: int
    remark: str
    event_url: str


class MemberTable(tables.Table):
    named = SiteColumn(lambda record: f"{record.event_url}sas/{record.sa_id}/")
    sa_id = tables.Column("SA number", visible=False)
    site = tables.Column(visible=False)
    baseline_wh = kwh_column("Baseline kW")
    load_wh = kwh_column("Load kW")
    delivered_wh = kwh_column("Delivered kW")
    expected_kw = number_column("Expected kW")
    remark = tables.Column(default="")


@allow(AGGREGATORS, STAFF)
def event_page(
    request: Request, code: str, month: Month, revision: str, number: int, day: date, hour: int | None = None
) -> HttpResponseBase:
    """One event of a line or, with `hour`, one hour of it."""
    stored = visible_line(request, code, month, revision, number)
    statement, line = stored.statement, line_of(stored)
    rules, nomination, call = statement.rules, line.nomination, call_on(line, day)
    hours = [each for each in line.hours if each.day == day and hour in (None, each.hour)]
    if not hours:
        raise Http404
    group, columns, sites = baselines_of(stored, day), [each.hour for each in hours], site_names(request)
    counted, event_url = group.counted[:, columns], stored.url("statement-event", day)
    arrays = group.final_wh * group.counted, group.load_wh * group.counted, delivered_wh(rules, nomination, call, group)
    means = [scaled(wh[:, columns].sum(axis=1), 1, len(columns)).tolist() for wh in arrays]
    remarks = np.select(
        [group.closed, ~group.valid, ~counted.all(axis=1)], ["Service closed", "No baseline", "Readings missing"], ""
    ).tolist()
    rows = [
        MemberResult(
            m.sa_id,
            sites[m.sa_id],
            m.expected_kw,
            baseline if any_ else None,
            load if any_ else None,
            delivered,
            int(m.expected_kw * 1000) - delivered,
            remark,
            event_url,
        )
        for m, baseline, load, delivered, any_, remark in zip(
            nomination.members, *means, np.asarray(counted.any(axis=1)).tolist(), remarks, strict=True
        )
    ]
    trail, title = (
        crumbs(statement, stored),
        f"{figures.weekday(day)}, {figures.hour(columns[0])}–{figures.hour(columns[-1] + 1)} PT",
    )
    if hour is None:
        chart = day_chart("The group's day", rules, group, list(range(len(rows))), call.event.hours, nomination.kw)
        context: dict[str, Any] = {"chart": chart, "hours": hours}
    else:
        trail.append((figures.day(day), event_url))
        context = {"steps": explain.hour_steps(rules, hours[0])}
    rows.sort(key=lambda row: -row.short_wh)
    context |= statement_context(request, statement) | {"stored": stored, "call": call, "crumbs": trail}
    return list_page(request, title, MemberTable, rows, empty="", template="reports/event.html", **context)


def days_behind(
    rules: RuleSet, group: Baselines, row: int, loads: Loads, sa_id: str, day: date, hours: range, user: User
) -> dict[str, Any]:
    """What reports/days_behind.html shows of one member, with its `working` and the loads of the days `used`."""
    steps, own, at = working(rules, group, row, day), timeline.holds(user, sa_id), list(loads.sa_ids).index(sa_id)
    if not own(day):
        raise Http404
    used = {d: similar_loads.series(loads, at, d) for d in steps.days_used if own(d) or not user.is_customer}
    shown, valid = sorted({*steps.adjustment_hours, *hours}), [group.valid[row]] * 24
    return {
        "working": steps,
        "used": list(used.items()),
        "day": day,
        "event_hours": hours,
        "shown_hours": shown,
        "days": [
            (each, verdict, [used[each][h] for h in shown] if each in used else None)
            for each, verdict in expected.days_shown(user, sa_id, steps.days)
        ],
        "summary": [
            ("Baseline: the mean", _at(shown, group.unadjusted_wh[row], valid)),
            (f"Adjusted: × {figures.places(steps.factor, 4)}", _at(shown, group.final_wh[row], valid)),
        ],
        "loads": _at(shown, group.load_wh[row], group.present[row]),
    }


def _at(hours: list[int], wh: Any, known: Any) -> list[int | None]:
    return [int(wh[h]) if known[h] else None for h in hours]


def sa_working(stored: StatementLine, day: date, sa_id: str, user: User) -> dict[str, Any]:
    """One member's event, with nothing of the rest of its group, so that its customer may see all of it."""
    statement, line = stored.statement, line_of(stored)
    rules, call = statement.rules, call_on(line, day)
    if (row := next((i for i, member in enumerate(line.nomination.members) if member.sa_id == sa_id), None)) is None:
        raise Http404
    member, group = line.nomination.members[row], baselines_of(stored, day)
    loads = similar_loads.behind(statement, [sa_id], day, day)
    behind = days_behind(rules, group, row, loads, sa_id, day, call.event.hours, user)
    counted, delivered = group.counted[row], delivered_wh(rules, line.nomination, call, group)[row]
    in_event = [counted[h] and h in call.event.hours for h in range(24)]
    expected_wh, mean_wh = (
        int(member.expected_kw * 1000),
        Fraction(int(delivered[call.event.hours].sum()), len(call.event.hours)),
    )
    waiting = bool(group.awaited[row, call.event.hours].any())
    return behind | {
        "result": Result(expected_wh, 0 if waiting else expected_wh, int(rounded(mean_wh, 0)), 1, waiting),
        "member": member,
        "event": call.event,
        "as_of": statement.inputs_version,
        "chart": day_chart("The SA's day", rules, group, [row], call.event.hours, member.expected_kw, behind["used"]),
        "steps": explain.baseline_steps(rules, behind["working"], member.day_of_adjustment),
        "delivered": _at(behind["shown_hours"], delivered, in_event),
        "mean_delivered_wh": mean_wh,
        "incomplete": waiting,
    }


@allow(AGGREGATORS, STAFF)
def sa_page(
    request: Request, code: str, month: Month, revision: str, number: int, day: date, sa_id: str
) -> HttpResponse:
    stored = visible_line(request, code, month, revision, number)
    context = sa_working(stored, day, sa_id, request.user) | statement_context(request, stored.statement)
    trail = [*crumbs(stored.statement, stored), (figures.day(day), stored.url("statement-event", day))]
    sa = visible_sa(request, sa_id)
    return render(request, "reports/sa_working.html", context | {"title": str(sa), "sa": sa, "crumbs": trail})
