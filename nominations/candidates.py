"""An aggregator's SAs as they stand for a month: their facts, zone, dates and baseline."""

import hashlib
from collections.abc import Iterator, Sequence
from datetime import date
from functools import cache
from typing import Any, NamedTuple

from django.db.models import F

from core import bulk, inputs
from enrollment import timeline
from enrollment.models import Aggregator, Departure, FactChange, Membership, ServiceAgreement, ZoneChange
from nominations.history import history_for
from tariff import deadlines
from tariff.eligibility import Facts
from tariff.months import DAY, Month
from tariff.nominating import Candidate
from tariff.rules import RuleSet
from tariff.similar_days import baseline_problems, usual_load_wh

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


_CLOSINGS, _TERMINATION = {Departure.Cause.CLOSING, Departure.Cause.SALE}, Departure.Cause.TERMINATION


class Readiness(NamedTuple):
    problems: dict[str, str]
    usual_wh: dict[str, int]


def readiness(rules: RuleSet, sa_ids: Sequence[str], day: date, as_of: int | None = None) -> Readiness:
    """Whether the days before `day` give each SA a valid baseline, and its usual load in program hours."""
    history = history_for(rules, sa_ids, day, day, as_of)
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
    reach = inputs.Reach(last_day=month.last_day, aggregator=aggregator.pk, loads_through=day)
    return inputs.remembered(f"readiness:{aggregator.pk}:{month}", detail, lambda: readiness(rules, sa_ids, day), reach)


@cache
def _facts(*values: Any) -> Facts:
    return ServiceAgreement(**dict(zip(_FACTS, values, strict=True))).facts


def candidates(aggregator: Aggregator, rules: RuleSet, month: Month, since: date | None = None) -> dict[str, Candidate]:
    """Every SA with a day in the portfolio during the month, or from `since` on. Baselines are not yet checked.

    Its facts are those of the month's due date or, if it has left by then, of its last day.
    """
    kind = rules.nominations.zone_kind
    period = Membership.touching(min(since or date.max, month.first_day), month.last_day)
    held = aggregator.memberships.filter(period).order_by("approved_on")
    changes = ZoneChange.unscoped.filter(kind=kind, month__lte=month).order_by("month")
    moved = dict(changes.values_list("sa", "zone")) if kind else {}
    due = deadlines.nominations_due(rules, month)
    changed = {day: timeline.changed_on(day, _FACTS) for day in [due]}
    ending = Departure.unscoped.filter(membership__in=held, last_day=F("membership__last_day"))
    causes = set(ending.values_list("membership__sa", "last_day", "cause"))
    found: dict[str, Candidate] = {}
    fields = "approved_on", "last_day", f"sa__{kind or 'load_zone'}", *(f"sa__{name}" for name in _FACTS)

    def candidate(approved_on: date, last_day: date | None, zone: str, *facts: Any) -> Candidate:
        return Candidate(_facts(*facts), zone if kind else "", approved_on, last_day)

    def memberships() -> Iterator[tuple[str, Candidate]]:
        for sa_ids, row in bulk.fetch_alike(held, "sa", *fields):  # most SAs stand alike
            today = candidate(*row)
            if (day := min(due, today.last_day or due)) not in changed:
                changed[day] = timeline.changed_on(day, _FACTS)
            for sa_id in sa_ids:
                if then := changed[day].get(sa_id):
                    yield sa_id, candidate(*row[:3], *map(then.get, _FACTS, row[3:]))
                else:
                    yield sa_id, today

    for sa_id, stands in memberships():
        if stands.last_day:
            ended_by = {cause for cause in Departure.Cause if (sa_id, stands.last_day, cause) in causes}
            stands = stands._replace(closed=bool(ended_by & _CLOSINGS), terminated=_TERMINATION in ended_by)
        if earlier := found.get(sa_id):
            if (earlier.closed or earlier.terminated) and (earlier.last_day or date.max) >= month.first_day:
                continue  # the month stays with the membership that it began in
            # An SA that rejoins on the day after it left has been in the portfolio throughout.
            if earlier.last_day == stands.approved_on - DAY:
                stands = stands._replace(approved_on=earlier.approved_on)
        still_held = sa_id in moved and (stands.last_day or date.max) >= month.first_day
        found[sa_id] = stands._replace(zone=moved[sa_id]) if still_held else stands
    return found


def terminated_within(aggregator: Aggregator, month: Month) -> date | None:
    """The first day without the agreement, if a termination cuts the month short. It may be an earlier agreement's."""
    ended = Departure.unscoped.filter(membership__aggregator=aggregator, cause=_TERMINATION).values_list("last_day")
    own = Aggregator.unscoped.filter(pk=aggregator.pk).exclude(terminated_on=None).values_list("last_day")
    last_days = [day for (day,) in own.union(ended) if day and month.first_day <= day < month.last_day]
    return min(last_days) + DAY if last_days else None


def corrected_facts(day: date) -> set[str]:
    """The SAs of which the record says more about that day than the facts that were first on it."""
    holding = FactChange.unscoped.filter(FactChange.holding_on(day), fact__in=_FACTS)
    return set(holding.exclude(kind__in=[FactChange.Kind.FIRST, FactChange.Kind.HISTORY]).values_list("sa", flat=True))


def with_baselines(found: dict[str, Candidate], ready: Readiness) -> dict[str, Candidate]:
    lacking = {sa_id: found[sa_id]._replace(baseline_problem=problem) for sa_id, problem in ready.problems.items()}
    return found | lacking
