"""Joining and leaving a portfolio. Notices, withdrawals and loaded history all come through here."""

from collections.abc import Iterable, Sequence
from datetime import date

from django.urls import reverse

from core import audit, mail
from core.actor import Actor
from core.errors import Problem, Refusal, refuse_if
from core.locks import in_turn
from core.rulebook import rulebook
from enrollment import timeline
from enrollment.models import Aggregator, Customer, Departure, Membership, ServiceAgreement
from enrollment.services.memberships import work_out
from tariff import deadlines
from tariff.months import DAY, spoken


def overlap(others: Iterable[Membership], first_day: date, last_day: date | None) -> Membership | None:
    """The SA's membership that stands in the way of a new one, since an SA is in one portfolio at a time."""
    return next((other for other in others if other.touches(first_day, last_day)), None)


def barred_until(memberships: Iterable[Membership], day: date) -> date | None:
    """The first day on which an SA may join again, if a withdrawal bars it on `day`."""
    bars = [
        departure.may_rejoin_on
        for membership in memberships
        for departure in membership.departures.all()
        if departure.may_rejoin_on and membership.approved_on <= day < departure.may_rejoin_on
    ]
    return max(bars, default=None)


def earliest_start(memberships: Sequence[Membership], today: date) -> date | None:
    """The first day on which an SA is free to join a portfolio. None while it has a membership with no end."""
    if any(membership.last_day is None for membership in memberships):
        return None
    free = max([today, *(membership.last_day + DAY for membership in memberships if membership.last_day)])
    return barred_until(memberships, free) or free


def depart(
    membership: Membership, cause: str, last_day: date, received_on: date | None, **signature: object
) -> Departure:
    departure = Departure.unscoped.create(
        membership=membership, cause=cause, last_day=last_day, received_on=received_on, **signature
    )
    settle_last_day(membership)
    return departure


def settle_last_day(membership: Membership) -> None:
    work_out([membership.sa_id])
    membership.refresh_from_db()


def withdrawal_dates(membership: Membership, today: date) -> tuple[date, date]:
    """The SA's last day in the portfolio if its customer withdraws today, and the day it may first join another."""
    rules = rulebook().for_day(today)
    if not rules.portfolio.customer_may_withdraw:
        raise Refusal(f"Rule set {rules.name} has no withdrawal. Ask the aggregator to file a deletion.")
    if membership.lapsed or not membership.touches(today, today):
        raise Refusal(f"SA {membership.sa_id} is not in this portfolio today.")
    if membership.departures.filter(cause=Departure.Cause.WITHDRAWAL).exists():
        raise Refusal(f"SA {membership.sa_id} has already been withdrawn.")
    last_day = min(deadlines.last_day_in_portfolio(rules, today), membership.last_day or date.max)
    return last_day, deadlines.may_rejoin_on(rules, last_day)


@in_turn()
def withdraw(
    membership: Membership, signer_name: str, signer_title: str, by: Actor, paper_came_on: date | None = None
) -> Departure:
    membership.refresh_from_db()
    last_day, may_rejoin_on = withdrawal_dates(membership, paper_came_on or by.today)
    departure = Departure.unscoped.create(
        membership=membership,
        cause=Departure.Cause.WITHDRAWAL,
        received_on=paper_came_on or by.today,
        on_paper=paper_came_on is not None,
        last_day=last_day,
        may_rejoin_on=may_rejoin_on,
        signer_name=signer_name,
        signer_title=signer_title,
    )
    work_out([membership.sa_id], by, already_told=membership.aggregator)
    membership.refresh_from_db()
    sa = timeline.on(membership.sa, paper_came_on) if paper_came_on else membership.sa
    customer = Customer.unscoped.get(pk=sa.customer_id)
    said = (
        f"{sa.customer} withdrew SA {sa.sa_id} (Form 79-1149). Its last day with {membership.aggregator} is "
        f"{spoken(last_day)}. It may join a portfolio again from {spoken(may_rejoin_on)}."
    )
    audit.record(by, "SA withdrawn", said, aggregator=membership.aggregator, customer=customer)
    for party in (membership.aggregator, customer, mail.STAFF):
        mail.notify(party, f"SA {sa.sa_id} is withdrawn", said, sa.get_absolute_url(), by)
    return departure


@in_turn()
def withdraw_all(memberships: Sequence[Membership], signer_name: str, signer_title: str, by: Actor) -> list[Departure]:
    """All of them, or none."""
    return [withdraw(membership, signer_name, signer_title, by) for membership in memberships]


@in_turn()
def record_paper_withdrawal(
    sa_ids: Sequence[str], received_on: date, signer_name: str, signer_title: str, by: Actor
) -> list[Departure]:
    """One form, and so one customer's SAs."""
    if received_on > by.today:
        raise Refusal(Problem("The date cannot be in the future.", column="received_on"))
    held = timeline.with_holder(
        Membership.unscoped.filter(Membership.touching(received_on, received_on), sa__in=sa_ids)
    )
    found = {membership.sa_id: membership for membership in held}
    refuse_if(
        Problem(f"SA {sa_id} was in no portfolio on {spoken(received_on)}.", column="sas")
        for sa_id in sa_ids
        if sa_id not in found
    )
    if len({membership.holder_id for membership in held}) > 1:
        whose = "; ".join(f"{membership.sa_id} is of {membership.holder}" for membership in held)
        raise Refusal(Problem(f"One form is for one customer, and {whose}.", column="sas"))
    return [withdraw(membership, signer_name, signer_title, by, received_on) for membership in found.values()]


def empty_portfolio(aggregator: Aggregator, cause: str, last_day: date, by: Actor) -> None:
    """Ends every membership after a day, for as long as the aggregator's own last day does not already."""
    for membership in aggregator.memberships.filter(Membership.touching(last_day + DAY, None)):
        depart(membership, cause, last_day, by.today)


def follow_agreement(aggregator: Aggregator, since: date, subject: str, said: str, by: Actor) -> None:
    """Works the portfolio out again after its agreement's end has changed, and tells the customers of days `since`."""
    recorded = Membership.on_record.filter(aggregator=aggregator)
    staying = aggregator.memberships.filter(Membership.touching(since, None))
    sa_ids = set(staying.values_list("sa", flat=True))
    work_out(set(recorded.values_list("sa", flat=True)), by, already_told=aggregator)
    sa_ids |= set(staying.values_list("sa", flat=True))
    holders = timeline.holders_on(since, ServiceAgreement.unscoped.filter(pk__in=recorded.values("sa")))
    for customer in Customer.unscoped.in_bulk({holders[sa_id][0] for sa_id in sa_ids}).values():
        mail.notify(customer, subject, said, reverse("home"), by)
