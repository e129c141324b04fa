"""After an event: the result, its money and its bands, then zones, groups and sites, worst first."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any, NamedTuple

import django_tables2 as tables
from django.urls import reverse

from core.models import User
from core.templatetags import figures
from core.web.access import Request
from core.web.lists import PAGE_ROWS, Shown, SiteColumn, kw_column
from enrollment import timeline
from nominations.event_days import EventDay
from nominations.models import Member
from reports import wording
from reports.charts.day import pooled_chart
from reports.results import Results, Worked
from reports.templatetags.results import delivery
from reports.views.columns import usd_column
from tariff.months import Month
from tariff.performance import Result, SiteDay, total


@dataclass(slots=True)
class SiteRow:
    figures: SiteDay
    result: Result
    site: str = ""

    @property
    def sa_id(self) -> str:
        return self.figures.sa_id

    @property
    def url(self) -> str:
        return reverse("sa-event", args=[self.sa_id, self.figures.day])

    @property
    def verdict(self) -> str:
        return wording.verdict(self.result)

    @property
    def measured(self) -> SiteDay | None:
        return None if self.figures.waiting else self.figures


class SiteTable(tables.Table):
    named = SiteColumn(lambda row: row.url)
    sa_id = tables.Column("SA number", visible=False)
    site = tables.Column(visible=False)
    result = Shown(delivery, "Delivered", order_by="result__ratio", exclude_from_export=True)
    expected = kw_column("Expected kW", accessor="figures__expected_wh", visible=False)
    delivered = kw_column("Delivered kW", accessor="measured__delivered_wh", visible=False)
    baseline = kw_column("Baseline, kW", accessor="measured__baseline_wh")
    verdict = Shown(figures.status, "Verdict", orderable=False)
    cost = usd_column("Its shortfall cost", accessor="measured__cost")


class Part(NamedTuple):
    """A row of a breakdown."""

    name: str
    url: str
    result: Result
    note: str = ""

    @property
    def earned(self) -> str:
        return wording.usd(self.result.earned) if self.result.measured_wh else figures.NOTHING

    @property
    def short(self) -> str:
        return figures.kw(self.result.short_wh) if self.result.short_wh > 0 else figures.NOTHING


def _worst_first(result: Result) -> tuple[bool, int]:
    """By the kW short. Pooling spreads a shortfall's cost over groups that met their own kW."""
    return not result.measured_wh, -result.short_wh


def _add_names(user: User, day: date, rows: Sequence[SiteRow]) -> None:
    called = Member.visible_to(user).filter(Member.called(day=day, cancelled_at=None))
    called = called.filter(sa__in=[row.sa_id for row in rows]) if len(rows) <= PAGE_ROWS else called
    names = dict(called.values_list("sa", timeline.known(user, "site_name")))
    for row in rows:
        row.site = names.get(row.sa_id, "")


def site_rows(results: Results, user: User, day: date, *, named: bool = True) -> list[SiteRow]:
    rows = [SiteRow(site, site.result) for some in results.sites_on(day).values() for site in some]
    if named:
        _add_names(user, day, rows)
    return sorted(rows, key=lambda row: _worst_first(row.result))


def _breakdowns(months: list[Worked], day: date, staff: bool) -> list[tuple[str, str, list[Part]]]:
    aggregators, groups, zones = [], [], defaultdict(list)
    for statement, performance in months:
        each = performance.days[day]
        pool = wording.weakest(each.pools)
        note = f"Weakest hour {wording.ratio_of(pool)}, which {wording.pays(pool)}" if each.result.measured_wh else ""
        aggregators.append(Part(statement.aggregator.name, statement.get_absolute_url(), each.result, note))
        for group in each.groups:
            url = statement.url("statement-event", group.number, day)
            groups.append(Part(group.name, url, group.result, statement.aggregator.code if staff else ""))
            zones[group.zone].append(group.result)
    tables_ = [
        ("Aggregators", "Aggregator", aggregators if staff else []),
        ("Zones", "Zone", [Part(zone, "", total(results)) for zone, results in zones.items() if zone]),
        ("Groups", "Group", groups),
    ]
    return [(*words, sorted(parts, key=lambda part: _worst_first(part.result))) for *words, parts in tables_ if parts]  # type: ignore[misc]


def page(request: Request, day: EventDay) -> dict[str, Any]:
    user, results = request.user, Results(request.user, request.actor)
    if (result := results.of_days([day]).get(day.day)) is None:
        return {"table": SiteTable, "rows": [], "above": ["reports/day/settling.html"], "breakdowns": []}
    by_name = bool(request.GET.get("q") or request.GET.get("sort"))
    rows, awaited = site_rows(results, user, day.day, named=by_name), "awaited" in request.GET
    context: dict[str, Any] = {
        "table": SiteTable,
        "rows": [row for row in rows if row.figures.waiting] if awaited else rows,
        "work_out": None if by_name else partial(_add_names, user, day.day),
        "result": result,
        "chart": result.measured_wh
        and pooled_chart(results.profile(day.day), day.spans, result.sites - result.waiting),
        "sites_heading": "Sites awaited" if awaited else "Sites, worst first",
    }
    if user.is_customer:
        return context | {
            "exclude": ("cost", "baseline"),
            "above": ["reports/day/own_result.html"],
            "breakdowns": [],
            "sites_note": "A cut is measured from the baseline: what the site uses on similar days.",
        }
    months = [worked for worked in results.months([Month.of(day.day)]) if day.day in worked.performance.days]
    pools = [] if user.is_staff else [pool for worked in months for pool in worked.performance.days[day.day].pools]
    return context | {
        "exclude": ("verdict",),
        "above": ["reports/day/result.html"],
        "breakdowns": ["reports/day/breakdowns.html"],
        "parts": _breakdowns(months, day.day, user.is_staff),
        "pools": [pool for pool in pools if not pool.name],
        "nearness": wording.nearness(wording.weakest(pools)) if pools else [],
        "sites_note": "A site's cost is what the day would have paid more, had that site alone met its expected kW.",
    }
