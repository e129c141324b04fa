"""Baselines that no statement holds: those expected for a coming event, and one SA's on any day."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import QuerySet

from core import inputs
from core.models import User
from core.rulebook import rulebook
from enrollment import timeline
from nominations.history import history_for, history_of_events
from nominations.models import Event, Submission
from tariff.baseline import Baselines, baselines
from tariff.exact import scaled
from tariff.history import Verdict
from tariff.months import DAY
from tariff.rules import RuleSet
from tariff.terms import Member


def event_baselines_wh(event: Event, submission: Submission) -> dict[str, int | None]:
    """Each called SA's mean baseline over the event's hours, before any adjustment, from the readings in so far."""

    def work() -> dict[str, int | None]:
        rules, call = rulebook().for_month(event.month), event.as_terms()
        called = [n for n in submission.as_terms() if call.reaches(n)]
        history = history_of_events([rules], [member.sa_id for n in called for member in n.members], [event.day])
        found: dict[str, int | None] = {}
        for nomination in called:
            group = baselines(rules, history, nomination.members, event.day)
            means = scaled(group.unadjusted_wh[:, call.hours].sum(axis=1), 1, len(call.hours)).tolist()
            found |= {
                m.sa_id: wh if valid else None
                for m, wh, valid in zip(nomination.members, means, group.valid, strict=True)
            }
        return found

    reach = inputs.Reach(last_day=event.month.last_day, aggregator=submission.aggregator_id, loads_through=event.day)
    return inputs.remembered(f"expected:{event.pk}:{submission.pk}", event.day, work, reach)


def baselines_of_called_wh(event: Event, called: QuerySet[Any]) -> dict[str, int | None]:
    """`event_baselines_wh` of every submission that these members belong to."""
    submissions = Submission.unscoped.filter(pk__in=called.values("submission"))
    return {sa_id: wh for each in submissions for sa_id, wh in event_baselines_wh(event, each).items()}


def baseline_on(rules: RuleSet, sa_id: str, day: date, user: User | None = None) -> Baselines:
    """Of the SA alone, with no adjustment. For a customer it draws on no day of the SA's earlier customer."""
    history = history_for(rules, [sa_id], day, day)
    if user and user.is_customer:
        own = timeline.holds(user, sa_id)
        history.complete[0] &= [own(history.loads.first_day + n * DAY) for n in range(history.complete.shape[1])]
    return baselines(rules, history, [Member(sa_id, Decimal(0), False, True)], day)


def days_shown(user: User, sa_id: str, days: Iterable[tuple[date, Verdict]]) -> list[tuple[date, Verdict]]:
    """Why a day was skipped can tell of another party's events, so outside the user's time it is not said."""
    own = timeline.holds(user, sa_id)
    telling = Verdict.CBP_EVENT, Verdict.OTHER_PROGRAM_EVENT, Verdict.OUTAGE, Verdict.INCOMPLETE
    return [(day, Verdict.NOT_SHOWN if verdict in telling and not own(day) else verdict) for day, verdict in days]
