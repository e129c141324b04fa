"""Gaps, flat lines and spikes across portfolios, with those that put money at risk first."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date

import numpy as np

from core import bulk, inputs
from core.models import User
from core.rulebook import rulebook
from enrollment.models import Membership
from metering import quality, store
from metering.models import MeterDay
from nominations.candidates import fingerprint
from nominations.models import Event, Member
from tariff.calendars import business_day_before
from tariff.months import DAY
from tariff.rules import RuleSet

THREATS = ("An event", "A baseline", "")


@dataclass(frozen=True)
class Trouble(quality.Finding):
    threatens: str


def _baseline_days(rules: RuleSet, day: date) -> set[date]:
    days: set[date] = set()
    while len(days) < rules.baseline.similar_days:
        days.add(day := business_day_before(rules, day))
    return days


def troubles(user: User, last_day: date) -> list[Trouble]:
    """Over a baseline's whole look-back. An aggregator sees only days on which the SA was in its portfolio."""
    rules = rulebook().for_day(last_day)
    first_day = last_day - (rules.baseline.lookback_days - 1) * DAY
    held = Membership.visible_to(user).filter(Membership.touching(first_day, last_day))
    alike = bulk.fetch_alike(held, "sa", "approved_on", "last_day")
    spans = [(sa_id, first, last) for sa_ids, (first, last) in alike for sa_id in sa_ids]
    detail = last_day, fingerprint([f"{days}{fingerprint(sa_ids)}" for sa_ids, days in alike])
    reach = inputs.Reach(aggregator=user.party_id if user.is_aggregator else None, loads_through=last_day)
    return inputs.remembered(
        f"troubles:{user.party_id}", detail, lambda: _troubles(user, rules, spans, first_day, last_day), reach
    )


def _troubles(
    user: User, rules: RuleSet, spans: list[tuple[str, date, date | None]], first_day: date, last_day: date
) -> list[Trouble]:
    rows = {sa_id: row for row, sa_id in enumerate(dict.fromkeys(sa_id for sa_id, _, _ in spans))}
    loads = store.hourly_loads(MeterDay.visible_to(user), list(rows), first_day, last_day)
    watched = np.zeros(loads.wh.shape[:2], bool)
    for sa_id, approved_on, left_on in spans:
        watched[rows[sa_id], max((approved_on - first_day).days, 0) : ((left_on or last_day) - first_day).days + 1] = (
            True
        )
    events = Event.visible_to(user).filter(day__range=(first_day, last_day), cancelled_at=None)
    called = defaultdict(set)
    for sa_id, day in (
        Member.visible_to(user).filter(Member.called(pk__in=events)).values_list("sa", "nomination__events__day")
    ):
        called[sa_id].add(day)
    feeding = {day: _baseline_days(rules, day) for day in {last_day + DAY, *events.values_list("day", flat=True)}}

    def threat(finding: quality.Finding) -> str:
        days = {finding.first_day + i * DAY for i in range((finding.last_day - finding.first_day).days + 1)}
        if days & called[finding.sa_id]:
            return THREATS[0]
        return THREATS[1] if any(days & feeding[day] for day in (last_day + DAY, *called[finding.sa_id])) else ""

    found = [Trouble(**vars(finding), threatens=threat(finding)) for finding in quality.findings(loads, watched)]
    return sorted(
        found, key=lambda trouble: (THREATS.index(trouble.threatens), -trouble.last_day.toordinal(), trouble.sa_id)
    )
