"""What a change does to each month's money. This is the `core.effects.Scales` that pages are lent."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from django.urls import reverse

from core import corrections, inputs, mail
from core.actor import Actor
from core.effects import Stake
from core.rulebook import rulebook
from core.templatetags.figures import money
from enrollment.models import Aggregator
from nominations import standing
from nominations.history import history_of_events
from nominations.models import Submission
from nominations.services.deadline import check_fixed_months
from reports.models import LineBaselines, Statement
from reports.services import settling
from tariff.months import Month
from tariff.settlement import MarketPrices, settle


def _total(aggregator: Aggregator, month: Month, by: Actor) -> Decimal:
    if not settling.can_settle(aggregator, month, by.now):  # what would stand, if never called
        rules, last = rulebook().for_month(month), aggregator.submissions.get(month=month, standing=True)
        history = history_of_events([rules], [], [month.first_day])
        nominations, prices = standing.at(last, by.now).nominations, MarketPrices({}, {})
        amounts = settle(rules, month, nominations, [], history, prices, direct=aggregator.direct).amounts
    else:
        amounts = settling.compute(aggregator, month, by.now).amounts
    return amounts.total if amounts else Decimal(0)


def _total_at(statement: Statement, version: int) -> Decimal | None:
    """If it was still current then. By its own event days, since a later change may have taken an event away."""
    month = statement.month
    days = set(LineBaselines.unscoped.filter(line__statement=statement).values_list("day", flat=True))
    changes = inputs.changes_to({month: statement.inputs_version})[month]
    reached = any(each.version <= version and each.reaches(month, statement.aggregator_id, days) for each in changes)
    return None if reached else statement.total


def stakes(since: int, by: Actor) -> list[Stake]:
    check_fixed_months(by)
    if inputs.version() == since:
        return []
    last = Submission.unscoped.filter(standing=True).select_related("aggregator")
    changes = inputs.changes_to(dict.fromkeys(last.values_list("month", flat=True), since))
    months = [month for month in changes if changes[month]]
    called = settling.event_days(months, by.now)
    found = []
    for submission in last.filter(month__in=months).order_by("month", "aggregator__code"):
        aggregator, month = submission.aggregator, submission.month
        if not any(change.reaches(month, aggregator.pk, called[aggregator.pk, month]) for change in changes[month]):
            continue
        latest, issued = settling.latest(aggregator, month), settling.last_issued(aggregator, month)
        before = _total_at(latest, since) if latest else None
        found.append(Stake(aggregator, month, before, _total(aggregator, month, by), issued.total if issued else None))
    return found


def worth(stake: Stake, by: Actor) -> Decimal:
    aggregator = Aggregator.unscoped.get(pk=stake.aggregator.pk)
    if settling.can_settle(aggregator, stake.month, by.now):
        return settling.refresh(aggregator, stake.month, by).total
    return _total(aggregator, stake.month, by)


def tell(stakes: Sequence[Stake], reason: str, by: Actor) -> None:
    for stake in stakes:
        said = f"After a change by the utility, {stake.month.label} works out to {money(stake.after)}."
        if stake.needs_revision:
            said += f" It was issued at {money(stake.issued)}, and that statement stands until a revision is issued."
        elif stake.before is not None:
            said += f" Before, it was {money(stake.before)}."
        said = corrections.with_reason(said, reason) if reason else said
        mail.notify(stake.aggregator, f"{stake.month.label} has moved", said, reverse("statements"), by)


def issued_months(first_day: date, last_day: date) -> list[Month]:
    months = set(Statement.unscoped.exclude(revision=None).values_list("month", flat=True))
    return sorted(month for month in months if month.first_day <= last_day and first_day <= month.last_day)
