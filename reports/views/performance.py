"""Who fell short in a month, and the season as a whole."""

from collections.abc import Sequence
from typing import Any

import django_tables2 as tables
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.urls import reverse

from core.rulebook import rulebook
from core.web.access import AGGREGATORS, STAFF, Request, allow
from core.web.forms import whole_number
from core.web.lists import SiteColumn, kw_column, list_page, money_column, whole_column
from reports.charts.performance import payment_curve, shortfall_chart
from reports.charts.season import season_charts
from reports.models import StatementLine
from reports.services import settling
from reports.views.lookups import crumbs, visible_statement
from reports.views.statements import listed, statement_context
from reports.views.working import site_names
from reports.working import delivered_by_line, settlement_of
from tariff.months import Month
from tariff.shortfalls import Delivery, deliveries

WORST_CHARTED = 12
PAGE_ROWS = 20  # each row's cost settles the month's hours again


class DeliveryTable(tables.Table):
    named = SiteColumn(lambda record: reverse("sa-events", args=[record.sa_id]), orderable=False)
    sa_id = tables.Column("SA number", accessor="member__sa_id", visible=False)
    nomination = tables.Column("Nomination", accessor="line__nomination__name")
    expected_kw = whole_column("Expected kW", accessor="member__expected_kw")
    mean_kw = kw_column("Delivered kW, mean", accessor="mean_wh")
    short_wh = kw_column("Shortfall, kWh")
    cost = money_column("Its cost", orderable=False)
    site = tables.Column("Site", visible=False, orderable=False)  # last, for scripts that count the columns


@allow(AGGREGATORS, STAFF)
def performance(request: Request, code: str, month: Month, revision: str) -> HttpResponseBase:
    statement = visible_statement(request, code, month, revision)
    settlement = settlement_of(statement)
    rows: list[Delivery] = sorted(
        deliveries(settlement, delivered_by_line(statement, settlement)), key=lambda each: -each.short_wh
    )

    def names(some: Sequence[Delivery]) -> dict[str, str]:
        return site_names(request, [each.member.sa_id for each in some] if len(some) <= PAGE_ROWS else None)

    def add_names(some: Sequence[Any]) -> None:
        sites = names(some)
        for row in some:
            row.sa_id, row.site = row.member.sa_id, sites[row.member.sa_id]

    worst = rows[:WORST_CHARTED]
    charts = [shortfall_chart(worst, names(worst)), payment_curve(statement.rules, settlement.lines)] if rows else []
    context: dict[str, Any] = {
        "charts": charts,
        "tab": "performance",
        "crumbs": crumbs(statement)[:1],
        **statement_context(request, statement),
    }
    title, empty = f"{statement.aggregator}: {month.label}", "No event has called these nominations."
    return list_page(
        request,
        title,
        DeliveryTable,
        rows,
        empty=empty,
        page_rows=PAGE_ROWS,
        work_out=add_names,
        template="reports/performance.html",
        **context,
    )


@allow(AGGREGATORS, STAFF)
def season(request: Request) -> HttpResponse:
    rows, book = listed(request), rulebook()
    years = sorted({row.month.year for row in rows})
    year = whole_number(request.GET.get("year")) or max(years, default=request.today.year)
    statements = [
        row.statement
        if row.statement and row.statement.revision
        else settling.for_page(row.aggregator, row.month, request.actor)
        for row in reversed(rows)
        if row.month.year == year
    ]
    months = {statement.pk: statement.month for statement in statements}
    by_month: dict[Month, list[StatementLine]] = {month: [] for month in months.values()}
    for line in StatementLine.visible_to(request.user).filter(statement__in=months).defer("working", "members"):
        by_month[months[line.statement_id]].append(line)
    context = {
        "title": f"The {year} season{', across the program' if request.user.is_staff else ''}",
        "years": years,
        "year": year,
        "totals": {
            name: sum(getattr(s, name) for s in statements)
            for name in ("capacity_payment", "capacity_penalty", "energy_payment", "total")
        },
        "estimated": sorted({statement.month for statement in statements if not statement.revision}),
        "charts": any(by_month.values())
        and season_charts(by_month, lambda month: book.for_month(month).products.event_hours_a_month),
    }
    return render(request, "reports/season.html", context)
