"""What a change does to each month's money: customers' credits, beside aggregators' statements.

This is the `core.effects.Scales` that pages are lent.
"""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from django.urls import reverse

from core import corrections, inputs, mail
from core.actor import Actor
from core.effects import Stake
from core.templatetags.figures import money
from enrollment import timeline
from enrollment.models import Customer, ServiceAgreement
from nominations.models import OtherEvent
from programs import results
from programs.models import Bid, Credit, Election
from programs.services import credits
from reports.services import stakes as statements
from tariff.months import Month
from tariff.programs.rules import RUN, Program


def _might_have_had_results(month: Month, by: Actor) -> set[int]:
    """Their results may be what the change took away."""
    events = OtherEvent.on_record.filter(program__in=RUN, day__range=(month.first_day, min(month.last_day, by.today)))
    sas = ServiceAgreement.unscoped.filter(pk__in=Bid.unscoped.filter(event__in=events).values("sa"))
    if events.exclude(percent=None).exists():
        sas |= ServiceAgreement.unscoped.filter(pk__in=Election.unscoped.filter(program=Program.OBMC).values("sa"))
    return {pk for day in (month.first_day, month.last_day) for pk, _ in timeline.holders_on(day, sas).values()}


def stakes(since: int, by: Actor) -> list[Stake]:
    found = statements.stakes(since, by)
    if inputs.version() == since:
        return found
    days = OtherEvent.on_record.filter(program__in=RUN, day__lte=by.today).values_list("day", flat=True)
    for month in sorted(month for month in set(map(Month.of, days)) if inputs.reached(month, since)):
        standings = credits.standings(by, [month])
        found += [Stake(s.customer, month, None, s.total, s.issued.total if s.issued else None) for s in standings]
        gone = _might_have_had_results(month, by) - {each.customer.pk for each in standings}
        found += [
            Stake(each, month, None, Decimal(0), None) for each in Customer.unscoped.filter(pk__in=gone).order_by("pk")
        ]
    return found


def worth(stake: Stake, by: Actor) -> Decimal:
    if not stake.aggregator.is_customer:
        return statements.worth(stake, by)
    return credits.total(
        r.outcome for r in results.of_month(stake.month, by.now) if r.customer_id == stake.aggregator.pk
    )


def tell(stakes: Sequence[Stake], reason: str, by: Actor) -> None:
    statements.tell([stake for stake in stakes if not stake.aggregator.is_customer], reason, by)
    for stake in (stake for stake in stakes if stake.aggregator.is_customer and stake.needs_revision):
        said = (
            f"After a change by the utility, {stake.month.label} works out to {money(stake.after)}. It was issued at"
            f" {money(stake.issued)}, and that stands until a revision is issued."
        )
        said = corrections.with_reason(said, reason) if reason else said
        mail.notify(stake.aggregator, f"{stake.month.label} has moved", said, reverse("programs"), by)


def issued_months(first_day: date, last_day: date) -> list[Month]:
    closed = Credit.unscoped.values_list("month", flat=True).distinct()
    months = {month for month in closed if month.first_day <= last_day and first_day <= month.last_day}
    return sorted(months.union(statements.issued_months(first_day, last_day)))
