"""An aggregator's agreement, from its contacts to its end."""

from datetime import date

from core import audit, mail
from core.actor import Actor
from core.errors import Problem, Refusal
from core.locks import in_turn
from core.rulebook import rulebook
from enrollment.models import Aggregator, Departure, NoticeLine
from enrollment.services.portfolio import empty_portfolio
from tariff import deadlines
from tariff.months import DAY, spoken

CONTACT_FIELDS = ("contact_name", "email", "text_address", "fax")


def _announce(aggregator: Aggregator, action: str, said: str, by: Actor) -> None:
    aggregator.save()
    audit.record(by, action, said, aggregator=aggregator)
    mail.notify(aggregator, action, said, aggregator.get_absolute_url(), by)


def _check_direct(direct: bool, today: date) -> None:
    rules = rulebook().for_day(today)
    if direct and not rules.eligibility.direct_customers:
        raise Refusal(f"Under rule set {rules.name} a customer takes part only through an aggregator.")


def _check_received(aggregator: Aggregator, received_on: date, by: Actor) -> date:
    """Returns the day on which the agreement took effect."""
    aggregator.refresh_from_db()
    if aggregator.agreement_effective_on is None or not aggregator.has_agreement_on(by.today):
        raise Refusal(f"{aggregator} has no agreement in effect.")
    if not aggregator.agreement_effective_on <= received_on <= by.today:
        said = f"The date must be from {spoken(aggregator.agreement_effective_on)}, when the agreement began, to today."
        raise Refusal(Problem(said, column="received_on"))
    return aggregator.agreement_effective_on


@in_turn()
def add_aggregator(by: Actor, *, code: str, name: str, direct: bool = False, **contacts: str) -> Aggregator:
    _check_direct(direct, by.today)
    if Aggregator.unscoped.filter(code__iexact=code).exists():
        raise Refusal(Problem(f"Another aggregator has the code {code}.", column="code"))
    aggregator = Aggregator(code=code, name=name, direct=direct, **contacts)
    aggregator.save()
    audit.record(by, "Aggregator added", f"{name} ({code}).", aggregator=aggregator)
    return aggregator


@in_turn()
def set_contacts(aggregator: Aggregator, by: Actor, **contacts: str) -> None:
    aggregator.refresh_from_db()
    for field in CONTACT_FIELDS:
        setattr(aggregator, field, contacts[field])
    if aggregator.has_agreement_on(by.today) and not aggregator.has_contacts:
        raise Refusal(
            "While its agreement runs, an aggregator needs an e-mail address and a text, pager or fax contact."
        )
    aggregator.save()
    audit.record(by, "Contacts changed", ", ".join(filter(None, contacts.values())) or "None.", aggregator=aggregator)


@in_turn()
def execute(aggregator: Aggregator, by: Actor) -> None:
    """An aggregator whose agreement has ended may start a new one."""
    aggregator.refresh_from_db()
    _check_direct(aggregator.direct, by.today)
    if aggregator.has_agreement_on(by.today):
        raise Refusal(f"The agreement of {aggregator} is already in effect.")
    if not aggregator.has_contacts:
        raise Refusal(f"{aggregator} first needs an e-mail address and a text, pager or fax contact for event notices.")
    aggregator.agreement_effective_on = by.today
    aggregator.last_day = aggregator.terminated_on = None
    aggregator.cancellation_received_on = aggregator.breach_noticed_on = None
    said = f"The utility signed {aggregator.agreement_form} with {aggregator}, effective {spoken(by.today)}."
    _announce(aggregator, "Agreement executed", said, by)


def last_day_after_cancellation(aggregator: Aggregator, received_on: date, by: Actor) -> date:
    effective_on = _check_received(aggregator, received_on, by)
    return deadlines.cancellation_effective_on(rulebook().for_day(received_on), effective_on, received_on) - DAY


@in_turn()
def cancel(aggregator: Aggregator, received_on: date, by: Actor) -> date:
    last_day = last_day_after_cancellation(aggregator, received_on, by)
    if aggregator.last_day:
        raise Refusal(f"The agreement already ends on {spoken(aggregator.last_day)}.")
    aggregator.cancellation_received_on = received_on
    _end(aggregator, Departure.Cause.CANCELLATION, last_day, by)
    said = (
        f"Form 62-4778 was received on {spoken(received_on)}. The cancellation is effective on "
        f"{spoken(last_day + DAY)}, so every SA's last day in the portfolio is {spoken(last_day)}."
    )
    _announce(aggregator, "Cancellation recorded", said, by)
    return last_day


@in_turn()
def record_breach(aggregator: Aggregator, received_on: date, reason: str, by: Actor) -> None:
    _check_received(aggregator, received_on, by)
    if aggregator.breach_noticed_on:
        raise Refusal("A notice of breach is already open. Record it as cured first.")
    aggregator.breach_noticed_on = received_on
    said = f"{reason}\nUnless this is cured, the utility may terminate from {spoken(may_terminate_on(received_on))}."
    _announce(aggregator, "Notice of breach", said, by)


def may_terminate_on(breach_noticed_on: date) -> date:
    return deadlines.may_terminate_on(rulebook().for_day(breach_noticed_on), breach_noticed_on)


@in_turn()
def cure_breach(aggregator: Aggregator, by: Actor) -> None:
    aggregator.refresh_from_db()
    if aggregator.breach_noticed_on is None:
        raise Refusal("No notice of breach is open.")
    aggregator.breach_noticed_on = None
    _announce(aggregator, "Breach cured", "The utility recorded that the breach is cured.", by)


@in_turn()
def terminate_for_breach(aggregator: Aggregator, by: Actor) -> date:
    aggregator.refresh_from_db()
    if aggregator.breach_noticed_on is None:
        raise Refusal("Record a notice of breach first. The aggregator then has time to cure it.")
    if by.today < (allowed_on := may_terminate_on(aggregator.breach_noticed_on)):
        raise Refusal(f"The aggregator still has time to cure. The utility may terminate from {spoken(allowed_on)}.")
    return terminate(aggregator, "a breach that was not cured", by)


@in_turn()
def terminate(aggregator: Aggregator, ground: str, by: Actor) -> date:
    """The caller has checked the ground."""
    aggregator.refresh_from_db()
    if aggregator.terminated_on:
        raise Refusal(f"The agreement was already terminated on {spoken(aggregator.terminated_on)}.")
    last_day = min(deadlines.last_day_after_termination(by.today), aggregator.last_day or date.max)
    aggregator.terminated_on, aggregator.breach_noticed_on = by.today, None
    _end(aggregator, Departure.Cause.TERMINATION, last_day, by)
    said = (
        f"The utility terminated the agreement for {ground}. Every SA's last day in the portfolio is "
        f"{spoken(last_day)}. That month settles as nominated, and debts survive."
    )
    _announce(aggregator, "Agreement terminated", said, by)
    return last_day


def _end(aggregator: Aggregator, cause: str, last_day: date, by: Actor) -> None:
    aggregator.last_day = last_day
    empty_portfolio(aggregator, cause, last_day, by)
    if aggregator.terminated_on:
        additions = NoticeLine.unscoped.filter(aggregator=aggregator, action="add", status__in=NoticeLine.OPEN)
        additions.update(status=NoticeLine.Status.CANCELLED, reason="The agreement ended.", decided_at=by.now)
