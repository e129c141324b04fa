"""An aggregator's agreement, from its contacts to its end."""

from datetime import date

from core import accounts, audit, corrections, mail
from core.actor import Actor
from core.errors import Problem, Refusal
from core.locks import in_turn
from core.rulebook import rulebook
from enrollment.models import Aggregator, Departure, NoticeLine
from enrollment.services.portfolio import follow_agreement
from tariff import deadlines
from tariff.months import DAY, Month, pacific, spoken

CONTACT_FIELDS = ("contact_name", "email", "text_address", "fax", "phone")


_ENDED = "The agreement ended."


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
    old_email = aggregator.email
    for field in CONTACT_FIELDS:
        setattr(aggregator, field, contacts.get(field, getattr(aggregator, field)))
    if aggregator.has_agreement_on(by.today) and not aggregator.has_contacts:
        raise Refusal(
            "While its agreement runs, an aggregator needs an e-mail address and a text, pager or fax contact."
        )
    aggregator.save()
    said = f"The contacts of {aggregator} are now: {', '.join(filter(None, contacts.values())) or 'none'}."
    audit.record(by, "Contacts changed", said, aggregator=aggregator)
    accounts.contact_changed(aggregator, old_email, by)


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
    # What the last agreement's end did to its memberships stands, whatever becomes of this one.
    ended = Departure.Cause.CANCELLATION, Departure.Cause.TERMINATION
    Departure.unscoped.filter(membership__aggregator=aggregator, cause__in=ended).update(derived=False)
    aggregator.last_day = aggregator.terminated_on = aggregator.terminated_from = aggregator.cancelled_from = None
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
    aggregator.cancellation_received_on, aggregator.cancelled_from = received_on, last_day + DAY
    said = (
        f"Form 62-4778 was received on {spoken(received_on)}. The cancellation is effective on "
        f"{spoken(last_day + DAY)}, so every SA's last day in the portfolio is {spoken(last_day)}."
    )
    _announce(aggregator, "Cancellation recorded", said, by)
    _settle_end(aggregator, by)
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
def terminate_for_breach(aggregator: Aggregator, by: Actor, effective_on: date | None = None) -> date:
    aggregator.refresh_from_db()
    if aggregator.breach_noticed_on is None:
        raise Refusal("Record a notice of breach first. The aggregator then has time to cure it.")
    if min(by.today, effective_on or date.max) < (allowed_on := may_terminate_on(aggregator.breach_noticed_on)):
        raise Refusal(f"The aggregator still has time to cure. The utility may terminate from {spoken(allowed_on)}.")
    return terminate(aggregator, "a breach that was not cured", by, effective_on)


def usual_termination_date(today: date) -> date:
    return deadlines.last_day_after_termination(today) + DAY


@in_turn()
def terminate(aggregator: Aggregator, ground: str, by: Actor, effective_on: date | None = None) -> date:
    """The caller has checked the ground. `effective_on` is the first day without the agreement. Returns the last."""
    aggregator.refresh_from_db()
    if aggregator.terminated_on:
        raise Refusal(f"The agreement was already terminated on {spoken(aggregator.terminated_on)}.")
    aggregator.terminated_on = by.today
    said = _terminate_from(aggregator, effective_on or usual_termination_date(by.today), by)
    _announce(aggregator, "Agreement terminated", f"The utility terminated the agreement for {ground}. {said}", by)
    _settle_end(aggregator, by)
    assert aggregator.last_day
    return aggregator.last_day


def _terminate_from(aggregator: Aggregator, effective_on: date, by: Actor) -> str:
    if (began := aggregator.agreement_effective_on) and effective_on <= began:
        raise Refusal(
            Problem(f"The date must be after {spoken(began)}, when the agreement began.", column="effective_on")
        )
    if effective_on < by.today:
        corrections.doubt(f"{spoken(effective_on)} is in the past, so events since then will not count.")
    if aggregator.last_day and not aggregator.terminated_from:
        aggregator.cancelled_from = aggregator.last_day + DAY
    aggregator.terminated_from = effective_on
    last_day = min(effective_on, aggregator.cancelled_from or date.max) - DAY
    whole = last_day == Month.of(last_day).last_day
    paid = "settles as nominated" if whole else "is paid for its program days up to then"
    return f"Every SA's last day in the portfolio is {spoken(last_day)}. That month {paid}, and debts survive."


@in_turn()
def correct_termination(aggregator: Aggregator, effective_on: date | None, reason: str, by: Actor) -> str:
    """With no date, voids it. The ground stays on record, so the utility can terminate again."""
    aggregator.refresh_from_db()
    if not aggregator.terminated_on:
        raise Refusal(f"The agreement of {aggregator} is not terminated.")
    corrections.retract("termination", aggregator.pk, aggregator.terminated_from)
    if effective_on:
        said = f"The termination is from {spoken(effective_on)}. {_terminate_from(aggregator, effective_on, by)}"
    else:
        said = f"The termination of {aggregator} is void, as if it had never been recorded."
        aggregator.terminated_on = aggregator.terminated_from = None
    return _correct_end(aggregator, f"Termination {'corrected' if effective_on else 'voided'}", said, reason, by)


@in_turn()
def correct_cancellation(aggregator: Aggregator, received_on: date | None, reason: str, by: Actor) -> str:
    """With no date, voids it."""
    aggregator.refresh_from_db()
    if not (aggregator.cancelled_from or (aggregator.last_day and not aggregator.terminated_on)):
        raise Refusal(f"No cancellation of {aggregator} is on record.")
    said, cancelled_from = f"The cancellation of {aggregator} is void, as if it had never been recorded.", None
    if received_on:
        if not (began := aggregator.agreement_effective_on) or not began <= received_on <= by.today:
            raise Refusal(Problem("The date must be from the agreement's first day to today.", column="received_on"))
        cancelled_from = deadlines.cancellation_effective_on(rulebook().for_day(received_on), began, received_on)
        said = f"Form 62-4778 was received on {spoken(received_on)}, so it is effective on {spoken(cancelled_from)}."
    aggregator.cancellation_received_on, aggregator.cancelled_from = received_on, cancelled_from
    return _correct_end(aggregator, f"Cancellation {'corrected' if received_on else 'voided'}", said, reason, by)


def _correct_end(aggregator: Aggregator, action: str, said: str, reason: str, by: Actor) -> str:
    corrections.announce(by, action, said, reason, aggregator.get_absolute_url(), aggregator=aggregator)
    _settle_end(aggregator, by)
    return said


def _settle_end(aggregator: Aggregator, by: Actor) -> None:
    ends = [day - DAY for day in (aggregator.cancelled_from, aggregator.terminated_from) if day]
    before, aggregator.last_day = aggregator.last_day, min(ends, default=None)
    aggregator.save()
    if aggregator.last_day:
        subject = f"{aggregator} is leaving the program"
        said = f"The agreement of {aggregator} ends. Your SAs leave its portfolio after {spoken(aggregator.last_day)}."
    else:
        subject = f"{aggregator} stays in the program"
        said = f"The agreement of {aggregator} does not end after all. Your SAs stay in its portfolio."
    if aggregator.last_day != before:
        follow_agreement(aggregator, min(day for day in (before, aggregator.last_day) if day) + DAY, subject, said, by)
    additions = NoticeLine.unscoped.filter(aggregator=aggregator, action="add")
    if aggregator.terminated_on:
        waiting = additions.filter(status__in=NoticeLine.OPEN)
        waiting.update(status=NoticeLine.Status.CANCELLED, reason=_ENDED, decided_at=by.now)
        return
    since = pacific(aggregator.agreement_effective_on or by.today)
    for line in additions.filter(status=NoticeLine.Status.CANCELLED, reason=_ENDED, decided_at__gte=since):
        line.reopen()
