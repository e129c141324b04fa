"""Statements: the list, one statement, its downloads, and what another rule set would have paid."""

from datetime import date, datetime
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

import django_tables2 as tables
from django.db.models import F, Q
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.urls import reverse

from core import corrections, inputs
from core.rulebook import rulebook
from core.web.access import AGGREGATORS, STAFF, Request, allow
from core.web.downloads import XLSX, attachment, table_download
from core.web.lists import Shown, list_page, money_column, status_column
from enrollment.models import Aggregator
from metering.market_prices import day_ahead_prices
from nominations.models import Submission
from reports import missing
from reports.exports import records
from reports.exports.pdf import statement_pdf
from reports.exports.workbook import statement_workbook
from reports.models import Dispute, Statement
from reports.services import issuing, moved, settling
from reports.views.lookups import crumbs, visible_statement
from reports.working import settlement_of
from tariff import deadlines
from tariff.months import Month
from tariff.results import Amounts
from tariff.terms import Option

MOST_LACKS_SHOWN = 30
ESTIMATES_REFRESHED = 24


class Listed(NamedTuple):
    month: Month
    aggregator: Aggregator
    statement: Statement | None
    moved_to: Decimal | None = None

    def get_absolute_url(self) -> str:
        return reverse("month-statement", args=[self.aggregator.code, self.month])

    @property
    def status(self) -> str:
        if self.moved_to is not None:
            return "Moved: to be revised"
        return self.statement.status if self.statement and self.statement.revision else "Estimate"


class Paid(NamedTuple):
    lines: dict[str, Amounts | None]
    total: Amounts | None


class StatementTable(tables.Table):
    month = Shown(lambda month: month.label, "Month", linkify=lambda record: record.get_absolute_url())
    aggregator = tables.Column("Aggregator", accessor="aggregator__code")
    status = status_column("Status")
    revision = tables.Column("Revision", accessor="statement__revision", orderable=False)
    capacity_payment = money_column("Capacity payment", accessor="statement__capacity_payment", orderable=False)
    capacity_penalty = money_column("Penalty", accessor="statement__capacity_penalty", orderable=False)
    energy_payment = money_column("Energy payment", accessor="statement__energy_payment", orderable=False)
    total = money_column("Total", accessor="statement__total", orderable=False)
    moved_to = money_column("Now works out to", orderable=False)


def listed(request: Request, moves: list[moved.Moved] | None = None) -> list[Listed]:
    """Each settled or running month, latest first, with its last revision or else its last estimate."""
    stored = (
        Statement.visible_to(request.user).defer("rule_set", "causes").order_by(F("revision").asc(nulls_first=True))
    )
    latest = {(statement.aggregator_id, statement.month): statement for statement in stored}
    first_open = deadlines.first_unfixed_month(rulebook(), request.now)
    fixed = Submission.visible_to(request.user).filter(Q(month__lt=first_open) | Q(checked=True), standing=True)
    if moves is None:
        moves = moved.among(Statement.visible_to(request.user), request.actor)
    totals = {(each.issued.aggregator_id, each.issued.month): each.total for each in moves}
    return [
        Listed(s.month, s.aggregator, latest.get((s.aggregator_id, s.month)), totals.get((s.aggregator_id, s.month)))
        for s in fixed.select_related("aggregator").order_by("-month", "aggregator__code")
        if s.kw or (s.aggregator_id, s.month) in latest
    ]


@allow(AGGREGATORS, STAFF)
def statements(request: Request) -> HttpResponseBase:
    staff, rows = request.user.is_staff, listed(request)
    for at, row in enumerate(rows[:ESTIMATES_REFRESHED]):
        if row.status == "Estimate":
            rows[at] = row._replace(statement=settling.for_page(row.aggregator, row.month, request.actor))
    closing = next(
        (row.month for row in reversed(rows) if row.status == "Estimate" or row.moved_to is not None),
        rows[0].month if rows else None,
    )
    return list_page(
        request,
        "Statements",
        StatementTable,
        rows,
        empty="A month appears here, as a running estimate, once its nominations are fixed.",
        exclude=("aggregator",) * (not staff) + ("moved_to",) * all(row.moved_to is None for row in rows),
        actions=[(f"Close {closing.label}", reverse("close-month", args=[closing]))] if staff and closing else [],
    )


def statement_context(request: Request, statement: Statement) -> dict[str, object]:
    return {"statement": statement, "stale": statement.revision is None and settling.is_stale(statement, request.now)}


@allow(AGGREGATORS, STAFF)
def statement_page(request: Request, code: str, month: Month, revision: str = "") -> HttpResponseBase:
    statement = visible_statement(request, code, month, revision)
    if file_type := request.GET.get("download"):
        return _download(statement, file_type)
    issued = list(statement.aggregator.statements.filter(month=month).exclude(revision=None).order_by("-revision"))
    newest = settling.for_page(statement.aggregator, month, request.actor) if issued[:1] == [statement] else None
    lines, direct = list(statement.lines.defer("working", "members")), statement.aggregator.direct
    prices = {statement.rules.capacity_price(month, Option(line.option), line.product, direct=direct) for line in lines}
    context = {
        "title": f"{statement.aggregator}: {month.label}",
        "crumbs": crumbs(statement)[:1],
        "lines": lines,
        "capacity_is_free": prices == {0},
        "issued": issued,
        "replaced_by": statement.revision and issued[0] != statement and issued[0],
        "moved": newest and issuing.is_news(newest, statement) and newest,
        "lacks": list(islice(missing.lacks(statement), MOST_LACKS_SHOWN)),
        "payment_due": deadlines.payment_due(statement.rules, month),
        "caveat": statement.rules.caveat(month),
        "disputes": (
            Dispute.visible_to(request.user)
            .filter(line__statement__in=issued)
            .select_related("line")
            .defer("line__working", "line__members")
        ),
    }
    return render(request, "reports/statement.html", context | statement_context(request, statement))


def _download(statement: Statement, file_type: str) -> HttpResponseBase:
    version = f"r{statement.revision}" if statement.revision else "estimate"
    name = f"statement-{statement.aggregator.code}-{statement.month}-{version}"
    if file_type == "pdf":
        return attachment(f"{name}.pdf", statement_pdf(statement), "application/pdf")
    if file_type == "xlsx":
        return attachment(f"{name}.xlsx", statement_workbook(statement), XLSX)
    settlement = settlement_of(statement, members=False)
    if file_type == "hours":
        return table_download(f"{name}-hours", records.HOUR_HEADER, records.hour_rows(settlement))
    return table_download(name, records.LINE_HEADER, records.line_rows(statement.aggregator.code, settlement))


def under_each_rule_set(aggregator: Aggregator, month: Month, now: datetime) -> dict[str, Paid]:
    book, days = rulebook(), settling.event_days([month], now, [aggregator.pk])[aggregator.pk, month]

    def work() -> dict[str, Paid]:
        priced = day_ahead_prices(month.first_day, month.last_day)  # without them a template's energy would be nothing
        settled = settling.compute_under([*book.rule_sets, *(book.templates if priced else ())], aggregator, month, now)
        return {s.rules.name: Paid({ln.nomination.name: ln.amounts for ln in s.lines}, s.amounts) for s in settled}

    detail = len(days), corrections.digest([rules.model_dump_json() for rules in (*book.rule_sets, *book.templates)])
    reach = inputs.Reach(date.min, month.last_day, aggregator.pk, loads_through=max(days, default=date.min))
    return inputs.remembered(f"what-if:{aggregator.pk}:{month}", detail, work, reach)


@allow(AGGREGATORS, STAFF)
def what_if(request: Request, code: str, month: Month, revision: str) -> HttpResponse:
    statement, book = visible_statement(request, code, month, revision), rulebook()
    results = under_each_rule_set(statement.aggregator, month, request.now)
    own = statement.rules.name
    context = {
        "title": f"{statement.aggregator}: {month.label}",
        "tab": "what-if",
        "crumbs": crumbs(statement)[:1],
        "names": list(results),
        "own": own,
        "caveats": [rules.caveat(month) for rules in book.templates if rules.name in results],
        "rows": [(name, [paid.lines.get(name) for paid in results.values()]) for name in results[own].lines],
        "totals": [paid.total for paid in results.values()],
    }
    return render(request, "reports/what_if.html", context | statement_context(request, statement))
