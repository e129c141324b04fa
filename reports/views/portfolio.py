"""The portfolio: each site's usual load, expected kW and record."""

from collections.abc import Sequence
from datetime import date
from functools import partial
from typing import Any

import django_filters
import django_tables2 as tables
from django.db.models import OuterRef, QuerySet, Subquery, Value
from django.http.response import HttpResponseBase
from django.urls import reverse
from django.utils.html import format_html

from core import inputs
from core.models import User
from core.rulebook import rulebook
from core.tables.times import parse_date
from core.templatetags import figures
from core.web.access import AGGREGATORS, STAFF, Request, allow
from core.web.forms import DateField, chosen
from core.web.lists import PAGE_ROWS, Search, SiteColumn, choice_filter, kw_column, list_page, whole_column
from enrollment import forms, timeline
from enrollment.models import Membership, NoticeLine, ZoneChange
from enrollment.views.lookups import AggregatorFilter
from enrollment.views.register import zone_kind_today
from nominations.candidates import Readiness, fingerprint, readiness
from nominations.models import Member
from reports.results import Results, months_of
from reports.views.columns import RecordColumn, usd_column
from tariff.months import Month

MONTHS_BACK = 12


class PortfolioTable(tables.Table):
    worked_out = ("usual_wh", "expected_kw", "ratio", "cost")

    named = SiteColumn()
    sa_id = tables.Column("SA number", order_by="sa", visible=False)
    site = tables.Column("Site", visible=False)
    customer = tables.Column("Customer", accessor="holder")
    aggregator = tables.Column("Aggregator", accessor="aggregator__code")
    zone = tables.Column("Zone")
    approved_on = tables.Column("Effective from", visible=False)
    last_day = tables.Column("Last day", visible=False)
    status = tables.Column("Status", empty_values=(), order_by=("last_day", "approved_on"))
    usual_wh = kw_column("Usual load, kW")
    expected_kw = whole_column("Expected kW")
    ratio = RecordColumn()
    cost = usd_column("Shortfalls cost")

    def value_status(self, record: Any) -> str:
        return (
            f"Waiting to {record.pending}" if record.pending and not record.last_day else record.status_on(record.as_of)
        )

    def render_customer(self, record: Any) -> str:
        if self.request.user.is_staff:
            return record.holder
        return format_html('<a href="{}">{}</a>', reverse("own-customer", args=[record.holder_id]), record.holder)

    def value_customer(self, record: Any) -> str:
        return record.holder

    def render_status(self, record: Any) -> str:
        dates = f"from {figures.day(record.approved_on)}"
        if record.last_day:
            dates += f" through {figures.day(record.last_day)}"
        lacks = (
            format_html('<div class="note fail">{}</div>', record.baseline_problem) if record.baseline_problem else ""
        )
        return format_html('{} <div class="note">{}</div>{}', figures.status(self.value_status(record)), dates, lacks)


def usual_loads(user: User, held: Sequence[str], today: date) -> Readiness:
    """Of SAs in the portfolios that the user sees."""
    work = partial(readiness, rulebook().for_day(today), held, today)
    reach = inputs.Reach(aggregator=user.party_id if user.is_aggregator else None, loads_through=today)
    return inputs.remembered(f"usual:{user.party_id}", (today, fingerprint(held)), work, reach)


def add_figures(request: Request, results: Results, rows: Sequence[Any]) -> None:
    """To memberships. One that has ended tells nothing of the SA's load since."""
    user, today, sa_ids = request.user, request.today, sorted({row.sa_id for row in rows})
    held = sorted({row.sa_id for row in rows if row.touches(today, None)})
    many = len(sa_ids) > PAGE_ROWS
    ready = usual_loads(user, held, today) if many else readiness(rulebook().for_day(today), held, today)
    members = Member.visible_to(user).filter(
        submission__standing=True, submission__month__gte=Month.of(today) - MONTHS_BACK
    )
    members = (members if many else members.filter(sa__in=sa_ids)).order_by("submission__month")
    expected = dict(members.values_list("sa", "expected_kw"))
    months = months_of(results.season())
    records = results.records(months, sa_ids)
    for row in rows:
        is_held, record = row.touches(today, None), records.get(row.sa_id)
        row.baseline_problem = is_held and ready.problems.get(row.sa_id)
        row.usual_wh = ready.usual_wh[row.sa_id] if is_held and not row.baseline_problem else None
        row.expected_kw = expected.get(row.sa_id)
        row.ratio, row.cost = (record.ratio, record.cost) if record else (None, None)
        row.events = partial(_events, results, row.sa_id, months)


def _events(results: Results, sa_id: str, months: Sequence[Month]) -> list[Any]:
    return [day.result for day in results.of_site(sa_id, months)]


class PortfolioFilters(django_filters.FilterSet):
    q = Search("sa__sa_id", "site", "holder", placeholder="SA, site or customer")
    aggregator = AggregatorFilter()
    zone = choice_filter("zone", "Zone", forms.zone_choices)
    on = django_filters.DateFilter(label="As of", method="already_applied", widget=DateField.widget)
    show = django_filters.ChoiceFilter(
        label="Show",
        method="already_applied",
        empty_label="In it, or joining",
        choices=[("leaving", "Leaving"), ("all", "Past ones too")],
    )

    def already_applied(self, rows: QuerySet[Membership], name: str, value: Any) -> QuerySet[Membership]:
        return rows


@allow(AGGREGATORS, STAFF)
def portfolio_list(request: Request) -> HttpResponseBase:
    user, day, show = request.user, chosen(request, "on", parse_date, request.today), request.GET.get("show")
    rows = (
        timeline.with_holder(Membership.visible_to(user))
        .annotate(site=timeline.known(user, "site_name"))
        .select_related("aggregator")
        .order_by("sa", "approved_on")
    )
    if show != "all":
        rows = rows.filter(Membership.touching(day, None if day == request.today else day))
    waiting = NoticeLine.visible_to(user).filter(status__in=NoticeLine.OPEN)
    rows = (rows.exclude(last_day=None) if show == "leaving" else rows).annotate(
        zone=ZoneChange.zone_while_held(zone_kind_today(request), Month.of(day)),
        pending=Subquery(waiting.filter(sa=OuterRef("sa"), aggregator=OuterRef("aggregator")).values("action")[:1]),
        as_of=Value(day),
    )
    return list_page(
        request,
        "Portfolios" if user.is_staff else "Portfolio",
        PortfolioTable,
        rows,
        PortfolioFilters,
        empty="No SA yet. An aggregator adds SAs by filing a notice (Form 79-1075).",
        template="reports/portfolio.html",
        work_out=partial(add_figures, request, Results(user, request.actor)),
        exclude=() if user.is_staff else ("aggregator",),
        actions=[("Add or delete SAs", reverse("notice-new"))]
        if user.is_manager
        else [("Record a withdrawal", reverse("withdrawal-paper"))]
        if user.is_staff
        else [],
        pending=waiting.count(),
    )
