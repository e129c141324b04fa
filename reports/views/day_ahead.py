"""Before an event: what to cut, when and where, and each site's target."""

from collections import defaultdict
from decimal import Decimal
from typing import Any, NamedTuple

import django_tables2 as tables

from core.models import User
from core.templatetags import figures
from core.web.access import Request
from core.web.lists import Shown, SiteColumn, kw_column, whole_column
from enrollment import timeline
from nominations.event_days import EventDay
from nominations.models import Member, Nomination
from reports import expected


class Target(NamedTuple):
    sa_id: str
    site: str
    zone: str
    hours: range
    expected_kw: Decimal
    baseline_wh: int | None
    adjusts: bool

    @property
    def start_hour(self) -> int:
        return self.hours.start

    @property
    def when(self) -> str:
        return figures.span(self.hours)

    @property
    def target_wh(self) -> Decimal | None:
        return None if self.baseline_wh is None else self.baseline_wh - self.expected_kw * 1000


class TargetTable(tables.Table):
    named = SiteColumn()
    sa_id = tables.Column("SA number", visible=False)
    site = tables.Column(visible=False)
    zone = tables.Column()
    when = tables.Column("When, PT", order_by="start_hour", attrs={"td": {"class": "text-nowrap"}})
    baseline_wh = kw_column("Expected baseline, kW", default="No baseline")
    expected_kw = whole_column("Cut, kW")
    target_wh = kw_column("Target load, kW")
    adjusts = Shown(lambda elected: "Yes" if elected else "No", "Day-of adjustment", visible=False)


def targets(user: User, day: EventDay) -> list[Target]:
    """The largest cut first."""
    found = []
    for event in day.live:
        called = Member.visible_to(user).filter(Member.called(pk=event.pk))
        means, hours = expected.baselines_of_called_wh(event, called), event.as_terms().hours
        rows = called.annotate(site=timeline.known(user, "site_name")).values_list(
            "sa", "site", "nomination__zone", "expected_kw", "day_of_adjustment"
        )
        found += [Target(sa, site, zone, hours, kw, means[sa], adjusts) for sa, site, zone, kw, adjusts in rows]
    return sorted(found, key=lambda target: (-target.expected_kw, target.sa_id))


def _cuts(user: User, day: EventDay) -> list[tuple[str, range, Decimal]]:
    """The nominated kW, by zone and hours."""
    kws: dict[tuple[str, int, int], Decimal] = defaultdict(Decimal)
    called = Nomination.visible_to(user).filter(events__in=day.live)
    for zone, start, end, kw in called.values_list("zone", "events__start_hour", "events__end_hour", "kw"):
        kws[zone, start, end] += kw
    return [(zone or "All zones", range(start, end), kw) for (zone, start, end), kw in sorted(kws.items())]


def page(request: Request, day: EventDay) -> dict[str, Any]:
    user, rows = request.user, targets(request.user, day)
    cuts = _cuts(user, day)
    return {
        "table": TargetTable,
        "rows": rows,
        "exclude": ("zone",) if user.is_customer else (),
        "above": ["reports/day/ahead.html"] if day.live else [],
        "breakdowns": [],
        "kw": sum(row.expected_kw for row in rows) if user.is_customer else sum(kw for _, _, kw in cuts),
        "sites": len(rows),
        "cuts": cuts,
        "sites_heading": "Each site's target" if day.live else "",
        "sites_note": (
            "The baseline is a site's usual load in those hours, from the readings so far. Keep its load at or under"
            f" the target.{' A day-of adjustment can still move both.' * any(row.adjusts for row in rows)}"
        ),
    }
