"""One of an aggregator's customers: its sites, and how they did over the latest season."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from enrollment import timeline
from enrollment.models import Membership
from reports.models import CustomerShare, PublishedPart
from reports.results import Results, months_of
from tariff.months import Month
from tariff.performance import Result, SiteDay, total


def days_of(results: Results, months: Sequence[Month], memberships: Iterable[Any]) -> list[SiteDay]:
    return [
        day
        for held in memberships
        for day in results.of_site(held.sa_id, months)
        if held.approved_on <= day.day <= (held.last_day or day.day)
    ]


def added_by(key: str, days: Iterable[SiteDay]) -> dict[Any, Result]:
    results = defaultdict(list)
    for day in sorted(days, key=lambda day: day.day):
        results[getattr(day, key)].append(day.result)
    return {name: total(some) for name, some in results.items()}


@dataclass
class Report:
    """`sites` are its memberships, each with its `site` name."""

    customer_id: int
    name: str
    sites: list[Any]
    days: list[SiteDay]
    share: CustomerShare | None
    parts: list[PublishedPart]

    @property
    def result(self) -> Result:
        return total(day.result for day in self.days)

    @property
    def by_day(self) -> dict[date, Result]:
        return added_by("day", self.days)

    @property
    def by_site(self) -> dict[str, Result]:
        return added_by("sa_id", self.days)


def report(results: Results, customer_id: int) -> Report | None:
    user, months = results.user, months_of(results.season())
    held = timeline.with_holder(Membership.visible_to(user)).filter(holder_id=customer_id)
    if not (sites := list(held.annotate(site=timeline.known(user, "site_name")).order_by("sa", "approved_on"))):
        return None
    return Report(
        customer_id,
        max(sites, key=lambda site: site.last_day or date.max).holder,
        sites,
        days_of(results, months, sites),
        CustomerShare.visible_to(user).filter(customer=customer_id).first(),
        list(PublishedPart.visible_to(user).filter(customer=customer_id).order_by("-month")[:12]),
    )
