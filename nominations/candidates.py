"""An aggregator's SAs as they stand for a month: their facts, zone, dates and baseline."""

import hashlib
from collections.abc import Sequence
from datetime import date
from functools import cache
from typing import Any, NamedTuple

from core import bulk, inputs
from enrollment.models import Aggregator, Membership, ZoneChange
from nominations.history import history_for
from tariff import deadlines
from tariff.eligibility import Facts
from tariff.months import DAY, Month
from tariff.nominating import Candidate
from tariff.rules import RuleSet
from tariff.similar_days import baseline_problems, usual_load_wh
from tariff.terms import RateClass, ServiceType, Standby

_FACTS = (
    "rate_schedule",
    "service_type",
    "rate_class",
    "net_metering",
    "standby",
    "third_party_power",
    "interval_meter",
    "other_program",
)


class Readiness(NamedTuple):
    problems: dict[str, str]
    usual_wh: dict[str, int]


def readiness(rules: RuleSet, sa_ids: Sequence[str], day: date) -> Readiness:
    """Whether the days before `day` give each SA a valid baseline, and its usual load in program hours."""
    history = history_for(rules, sa_ids, day, day)
    usual = usual_load_wh(rules, history, sa_ids, day).tolist()
    return Readiness(baseline_problems(rules, history, sa_ids, day), dict(zip(sa_ids, usual, strict=True)))


def fingerprint(sa_ids: Sequence[str]) -> str:
    return hashlib.sha256(" ".join(sorted(sa_ids)).encode()).hexdigest()


def portfolio_readiness(
    aggregator: Aggregator, rules: RuleSet, month: Month, sa_ids: Sequence[str], today: date
) -> Readiness:
    """As of today, or once the month is fixed, as of its deadline."""
    day = min(today, deadlines.nominations_due(rules, month) + DAY)
    detail = day, rules.name, fingerprint(sa_ids)
    return inputs.remembered(f"readiness:{aggregator.pk}:{month}", detail, lambda: readiness(rules, sa_ids, day))


@cache
def _facts(
    rate: str, service: str, rate_class: str, net: bool, standby: str, third: bool, meter: bool, program: str
) -> Facts:
    return Facts(
        rate,
        ServiceType(service),
        RateClass(rate_class) if rate_class else None,
        net,
        Standby(standby),
        third,
        meter,
        program,
    )


def candidates(aggregator: Aggregator, rules: RuleSet, month: Month, since: date | None = None) -> dict[str, Candidate]:
    """Every SA with a day in the portfolio during the month, or from `since` on. Baselines are not yet checked."""
    kind = rules.nominations.zone_kind
    period = Membership.touching(min(since or date.max, month.first_day), month.last_day)
    held = aggregator.memberships.filter(period).order_by("approved_on")
    changes = ZoneChange.unscoped.filter(kind=kind, month__lte=month).order_by("month")
    moved = dict(changes.values_list("sa", "zone")) if kind else {}
    found: dict[str, Candidate] = {}
    fields = "sa", "approved_on", "last_day", f"sa__{kind or 'load_zone'}", *(f"sa__{name}" for name in _FACTS)

    @cache  # most SAs stand alike
    def candidate(approved_on: date, last_day: date | None, zone: str, *facts: Any) -> Candidate:
        return Candidate(_facts(*facts), zone if kind else "", approved_on, last_day)

    for row in bulk.fetch(held, *fields):
        sa_id, stands = row[0], candidate(*row[1:])
        # An SA that rejoins on the day after it left has been in the portfolio throughout.
        if (earlier := found.get(sa_id)) and earlier.last_day == stands.approved_on - DAY:
            stands = stands._replace(approved_on=earlier.approved_on)
        found[sa_id] = stands._replace(zone=moved[sa_id]) if sa_id in moved else stands
    return found


def with_baselines(found: dict[str, Candidate], ready: Readiness) -> dict[str, Candidate]:
    lacking = {sa_id: found[sa_id]._replace(baseline_problem=problem) for sa_id, problem in ready.problems.items()}
    return found | lacking
