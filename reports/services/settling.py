"""Gathers a month's inputs for the tariff, and keeps the result as the running estimate."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from typing import Any

from django.db.models import F, QuerySet

from core import inputs, jobs
from core.actor import Actor
from core.errors import Refusal
from core.locks import in_turn
from core.models import Job
from core.rulebook import rulebook
from enrollment.models import Aggregator
from metering.market_prices import market_prices
from nominations.history import history_of_events
from nominations.models import Event, Member, Submission, ZoneUntraded
from nominations.services.deadline import check_fixed_months
from reports.models import Statement
from reports.working import Packed
from tariff import baseline, deadlines
from tariff.months import Month
from tariff.results import Call, Settlement
from tariff.rules import RuleSet
from tariff.settlement import settle

# A portfolio this small settles faster than a page could show that its estimate is stale.
SETTLED_AT_ONCE_SAS = 500
MONTHS_KEPT_FRESH = 3
MOST_TRIES = 5
MOST_SETTLED_FOR_A_PAGE = 24


def aggregators_in(month: Month) -> QuerySet[Aggregator]:
    """Those with nominations, or with a statement that must now be revised to nothing."""
    nominating = Submission.unscoped.filter(month=month, standing=True, kw__gt=0).values("aggregator")
    issued = Statement.unscoped.filter(month=month).exclude(revision=None).values("aggregator")
    return (Aggregator.unscoped.filter(pk__in=nominating) | Aggregator.unscoped.filter(pk__in=issued)).order_by("code")


def _events(aggregator: Aggregator, month: Month, now: datetime) -> list[Event]:
    events = Event.unscoped.filter(month=month, cancelled_at=None, nominations__submission__aggregator=aggregator)
    return [event for event in events.distinct() if event.counts_at(now)]


def compute(aggregator: Aggregator, month: Month, now: datetime, rules: RuleSet | None = None) -> Settlement:
    """Stores nothing. With `rules`, the same nominations and calls are settled under that rule set."""
    return compute_under([rules or rulebook().for_month(month)], aggregator, month, now)[0]


def compute_under(
    rule_sets: Sequence[RuleSet], aggregator: Aggregator, month: Month, now: datetime
) -> list[Settlement]:
    submission = aggregator.submissions.filter(month=month, standing=True).first()
    nominations = submission.as_terms() if submission else []
    events = _events(aggregator, month, now)
    untraded = set(Event.unscoped.filter(month=month, trades_missing=aggregator).values_list("pk", flat=True))
    in_zones = list(
        ZoneUntraded.unscoped.filter(event__month=month, aggregator=aggregator).values_list("event", "zone")
    )
    calls = [
        Call(event.as_terms(), event.pk in untraded, frozenset(zone for pk, zone in in_zones if pk == event.pk))
        for event in events
    ]
    called = [n for n in nominations if any(call.event.reaches(n) for call in calls)]
    days = [event.day for event in events] or [month.first_day]
    sa_ids = [member.sa_id for n in called for member in n.members]
    history_of = partial(history_of_events, rule_sets, days=days)
    history = history_of(sa_ids) if len(sa_ids) <= baseline.SAS_AT_ONCE else history_of
    prices = market_prices(month, day_ahead_on=days if any(r.energy.at_day_ahead_price for r in rule_sets) else ())
    return [settle(rules, month, nominations, calls, history, prices, direct=aggregator.direct) for rules in rule_sets]


def latest(aggregator: Aggregator, month: Month) -> Statement | None:
    """What was last worked out: the estimate, or the revision that the last estimate became."""
    return aggregator.statements.filter(month=month).order_by("pk").last()


def last_issued(aggregator: Aggregator, month: Month) -> Statement | None:
    return aggregator.statements.filter(month=month).exclude(revision=None).order_by("revision").last()


def event_days(
    months: Collection[Month], now: datetime, aggregators: Collection[int] | None = None
) -> dict[tuple[int, Month], list[date]]:
    """By aggregator and month, the day of each event that counts."""
    events = Event.unscoped.filter(month__in=months, cancelled_at=None)
    calls = events.annotate(called=F("nominations__submission__aggregator")).distinct()
    found = defaultdict(list)
    for event in calls if aggregators is None else calls.filter(called__in=aggregators):
        if event.counts_at(now):
            found[event.called, event.month].append(event.day)
    return found


def stale_among(statements: Collection[Statement], now: datetime) -> set[Statement]:
    """Those that a change has reached, or in whose month another event has ended."""
    since: dict[Month, int] = {}
    for each in statements:
        since[each.month] = min(each.inputs_version, since.get(each.month, each.inputs_version))
    changes = inputs.changes_to(since)
    called = event_days(since.keys(), now, {each.aggregator_id for each in statements})

    def stale(statement: Statement) -> bool:
        month, aggregator = statement.month, statement.aggregator_id
        later = (change for change in changes[month] if change.version > statement.inputs_version)
        days = called[aggregator, month]
        return statement.events_counted != len(days) or any(each.reaches(month, aggregator, days) for each in later)

    return set(filter(stale, statements))


def is_stale(statement: Statement, now: datetime) -> bool:
    return bool(stale_among([statement], now))


def refresh(aggregator: Aggregator, month: Month, by: Actor) -> Statement:
    """The statement as today's inputs give it, worked out anew only if they have changed."""
    if not can_settle(aggregator, month, by.now):
        raise Refusal(f"Nominations for {month.label} are not yet fixed, so there is nothing to settle.")
    for _ in range(MOST_TRIES):
        check_fixed_months(by)
        if (statement := latest(aggregator, month)) and not is_stale(statement, by.now):
            return statement
        version = inputs.version()
        settlement = compute(aggregator, month, by.now)
        if settlement.amounts is None:
            raise Refusal(f"Rule set {settlement.rules.name} has no price for a nomination of {aggregator}.")
        packed = Packed(settlement)
        with in_turn():
            # Inputs that changed meanwhile may have been read half old and half new.
            days = event_days([month], by.now, [aggregator.pk])[aggregator.pk, month]
            if not inputs.last_to_reach([month], version, aggregator.pk, days)[month]:
                return _save_estimate(aggregator, settlement, packed, version, by)
    raise Refusal("Readings or prices kept changing while the month was being settled. Try again once they are loaded.")


def can_settle(aggregator: Aggregator, month: Month, now: datetime) -> bool:
    fixed = deadlines.is_fixed(rulebook().for_month(month), month, now)
    return fixed or aggregator.submissions.filter(month=month, standing=True, checked=True).exists()


def _save_estimate(
    aggregator: Aggregator, settlement: Settlement, packed: Packed, version: int, by: Actor
) -> Statement:
    if (statement := latest(aggregator, settlement.month)) and not is_stale(statement, by.now):
        return statement
    amounts = settlement.amounts
    assert amounts
    aggregator.statements.filter(month=settlement.month, revision=None).delete()
    statement = Statement.unscoped.create(
        aggregator=aggregator,
        month=settlement.month,
        rule_set=settlement.rules.model_dump_json(),
        inputs_version=version,
        events_counted=len(_events(aggregator, settlement.month, by.now)),
        computed_at=by.now,
        total=amounts.total,
        difference=Decimal(0),
        flags=settlement.flags,
        **vars(amounts),
    )
    packed.save(statement)
    return statement


def refresh_job(by: Actor, progress: jobs.Progress, aggregator: int, month: str) -> dict[str, Any]:
    statement = refresh(Aggregator.unscoped.get(pk=aggregator), Month.parse(month), by)
    return {"url": statement.get_absolute_url()}


def refresh_later(aggregator: Aggregator, month: Month, by: Actor) -> None:
    arguments = {"aggregator": aggregator.pk, "month": str(month)}
    if arguments not in Job.unscoped.filter(state__in=Job.UNFINISHED).values_list("arguments", flat=True):
        jobs.enqueue(refresh_job, f"Settle {month.label} for {aggregator}", Actor(by.now), **arguments)


def for_page(aggregator: Aggregator, month: Month, by: Actor) -> Statement:
    """Fresh if that is quick. Else the last one, which the page marks as stale while a job refreshes it."""
    if (statement := latest(aggregator, month)) and is_stale(statement, by.now):
        members = Member.unscoped.filter(
            submission__aggregator=aggregator, submission__month=month, submission__standing=True
        )
        if members.count() > SETTLED_AT_ONCE_SAS:
            refresh_later(aggregator, month, by)
            return statement
    return refresh(aggregator, month, by)


def current(standing: Sequence[Submission], by: Actor) -> dict[Submission, Statement]:
    """Many months' statements as today's inputs give them. One that would hold up a page is left to a job."""
    months = {submission.month for submission in standing}
    stored = Statement.unscoped.filter(month__in=months, aggregator__in={each.aggregator_id for each in standing})
    last = {(each.aggregator_id, each.month): each for each in stored.defer("rule_set", "causes").order_by("pk")}
    stale = stale_among(last.values(), by.now)
    found, spare = {}, MOST_SETTLED_FOR_A_PAGE
    for submission in standing:
        aggregator, month = submission.aggregator, submission.month
        if (known := last.get((aggregator.pk, month))) and known not in stale:
            known.aggregator, found[submission] = aggregator, known
        elif spare and submission.members.count() <= SETTLED_AT_ONCE_SAS:
            spare -= 1
            with suppress(Refusal):  # the month's own statement says why
                found[submission] = refresh(aggregator, month, by)
        else:
            refresh_later(aggregator, month, by)
    return found


def issued_or_estimate(aggregator: Aggregator, month: Month, by: Actor) -> Statement:
    return last_issued(aggregator, month) or for_page(aggregator, month, by)


def refresh_running_months(by: Actor) -> None:
    """One job for each aggregator and month, so that the work spreads over the workers."""
    first_open = deadlines.first_unfixed_month(rulebook(), by.now)
    for month in (first_open - back for back in range(1, MONTHS_KEPT_FRESH + 1)):
        stored = Statement.unscoped.filter(month=month).defer("rule_set", "causes").order_by("pk")
        last = {each.aggregator_id: each for each in stored}
        stale = stale_among(last.values(), by.now)
        for aggregator in aggregators_in(month):
            if aggregator.pk not in last or last[aggregator.pk] in stale:
                refresh_later(aggregator, month, by)
