"""An aggregator's agreement, from its contacts to its end."""

from datetime import date

from core import accounts, audit, corrections, mail
from core.actor import Actor
from core.errors import Problem, Refusal
from core.locks import in_turn
from core.rulebook import rulebook
from enrollment.models import Aggregator, Departure, Letter, NoticeLine
from enrollment.services import letters
from enrollment.services.letters import Sending
from enrollment.services.portfolio import follow_agreement
from tariff import deadlines
from tariff.months import DAY, Month, pacific, spoken

CONTACT_FIELDS = ("contact_name", "email", "text_address", "fax", "phone")


_ENDED = "The agreement ended."


def announce(aggregator: Aggregator, action: str, said: str, by: Actor, *, staff_too: bool = False) -> None:
    audit.record(by, action, said, aggregator=aggregator)
    mail.notify(aggregator, action, said, aggregator.get_absolute_url(), by)
    if staff_too:
        mail.notify(mail.STAFF, f"{aggregator}: {action.lower()}", said, aggregator.get_absolute_url(), by)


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


def _question_name(name: str, code: str) -> None:
    if twin := Aggregator.unscoped.filter(name__iexact=name).exclude(code=code).order_by("code").first():
        corrections.doubt(f"The aggregator {twin.code} is also named {twin}. Many lists show only the name.")


@in_turn()
def add_aggregator(by: Actor, *, code: str, name: str, direct: bool = False, **contacts: str) -> Aggregator:
    _check_direct(direct, by.today)
    if Aggregator.unscoped.filter(code__iexact=code).exists():
        raise Refusal(Problem(f"Another aggregator has the code {code}.", column="code"))
    _question_name(name, code)
    aggregator = Aggregator(code=code, name=name, direct=direct, **contacts)
    aggregator.save()
    audit.record(by, "Aggregator added", f"{name} ({code}).", aggregator=aggregator)
    return aggregator


@in_turn()
def set_contacts(aggregator: Aggregator, by: Actor, *, name: str = "", **contacts: str) -> None:
    """With `name` it also corrects that. A signed agreement keeps the name that it was signed in."""
    aggregator.refresh_from_db()
    if name and name != aggregator.name:
        _question_name(name, aggregator.code)
        said, aggregator.name = f"The name of {aggregator.code} was {aggregator}, and is now {name}.", name
        announce(aggregator, "Name corrected", said, by)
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
def execute(aggregator: Aggregator, by: Actor, effective_on: date | None = None) -> None:
    """An aggregator whose agreement has ended may start a new one. `effective_on` is for paper signed before today."""
    aggregator.refresh_from_db()
    _check_direct(aggregator.direct, by.today)
    if aggregator.has_agreement_on(by.today):
        raise Refusal(f"The agreement of {aggregator} is already in effect.")
    if not aggregator.has_contacts:
        raise Refusal(f"{aggregator} first needs an e-mail address and a text, pager or fax contact for event notices.")
    if effective_on and not (aggregator.last_day or date.min) < effective_on <= by.today:
        raise Refusal(
            Problem("The date must be today or earlier, and after any earlier agreement.", column="effective_on")
        )
    aggregator.agreement_effective_on = effective_on = effective_on or by.today
    aggregator.letters.update(superseded=True)
    # What the last agreement's end did to its memberships stands, whatever becomes of this one.
    ended = Departure.Cause.CANCELLATION, Departure.Cause.TERMINATION
    Departure.unscoped.filter(membership__aggregator=aggregator, cause__in=ended).update(derived=False)
    aggregator.last_day = aggregator.terminated_on = aggregator.terminated_from = aggregator.cancelled_from = None
    aggregator.cancellation_received_on = aggregator.breach_noticed_on = None
    said = f"The utility signed {aggregator.agreement_form} with {aggregator}, effective {spoken(effective_on)}."
    aggregator.save()
    announce(aggregator, "Agreement executed", said, by)


def last_day_after_cancellation(aggregator: Aggregator, received_on: date, by: Actor) -> date:
    effective_on = _check_received(aggregator, received_on, by)
    return deadlines.cancellation_effective_on(rulebook().for_day(received_on), effective_on, received_on) - DAY


@in_turn()
def cancel(aggregator: Aggregator, received_on: date, by: Actor, signed_by: str = "") -> date:
    """`signed_by` is the aggregator's officer, where it submits the form itself."""
    last_day = last_day_after_cancellation(aggregator, received_on, by)
    if aggregator.last_day:
        raise Refusal(f"The agreement already ends on {spoken(aggregator.last_day)}.")
    aggregator.cancellation_received_on, aggregator.cancelled_from = received_on, last_day + DAY
    said = (
        f"Form 62-4778 was received on {spoken(received_on)}. The cancellation is effective on "
        f"{spoken(last_day + DAY)}, so every SA's last day in the portfolio is {spoken(last_day)}."
    )
    if signed_by:
        said = f"Signed in the portal by {signed_by}. {said}"
        mail.notify(mail.STAFF, f"{aggregator} has cancelled", said, aggregator.get_absolute_url(), by)
    aggregator.save()
    announce(aggregator, "Cancellation recorded", said, by)
    _settle_end(aggregator, by)
    return last_day


@in_turn()
def record_breach(aggregator: Aggregator, received_on: date, reason: str, by: Actor) -> None:
    """For a notice that the aggregator is known to have received."""
    _check_received(aggregator, received_on, by)
    give_notice_of_breach(aggregator, reason, Sending(received_on=received_on), by)


@in_turn()
def give_notice_of_breach(aggregator: Aggregator, reason: str, sending: Sending, by: Actor) -> Letter:
    _check_received(aggregator, by.today, by)
    if _is_in_breach(aggregator):
        raise Refusal("A notice of breach is already open. Record it as cured first.")
    days = rulebook().for_day(by.today).portfolio.breach_cure_days
    body = (
        f"The utility finds you in breach of your agreement ({aggregator.agreement_form}):\n{reason}\n"
        f"You have {days} days after receiving this to cure it, and must tell the utility once you have."
        " Otherwise the utility may terminate the agreement."
    )
    letter = letters.write(aggregator, Letter.Kind.BREACH, body, sending, by)
    aggregator.breach_noticed_on = letter.received_on
    aggregator.save()
    announce(aggregator, "Notice of breach", letters.told(letter), by)
    return letter


def _is_in_breach(aggregator: Aggregator) -> bool:
    return bool(aggregator.breach_noticed_on or letters.open_breach(aggregator))


@in_turn()
def report_cure(letter: Letter, report: str, by: Actor) -> None:
    """It stops no clock until staff record the cure. An empty report takes the last one back."""
    letter.refresh_from_db()
    aggregator = letter.aggregator
    if letter != letters.open_breach(aggregator) or aggregator.terminated_on:
        raise Refusal("This notice of breach is no longer open.")
    if report == letter.cure_report:
        raise Refusal("The utility already has this report." if report else "No cure has been reported.")
    letter.cure_report, letter.cure_reported_on = report, by.today if report else None
    letter.save()
    action = "Cure reported" if report else "Report of a cure taken back"
    audit.record(by, action, report or f"{letter}.", aggregator=aggregator)
    mail.notify(mail.STAFF, f"{aggregator}: {action.lower()}", report or f"{letter}.", letter.get_absolute_url(), by)


@in_turn()
def void_breach(letter: Letter, reason: str, by: Actor) -> str:
    """Voids the record of its cure if there is one, and else the notice."""
    letter.refresh_from_db()
    aggregator = letter.aggregator
    if letter.kind != Letter.Kind.BREACH or letter.voided_at or letter.superseded:
        raise Refusal("This is not a notice of breach that stands.")
    if letter.cured_on and _is_in_breach(aggregator):
        raise Refusal("Another notice of breach is open.")
    if aggregator.terminated_on:
        raise Refusal("The agreement has since been terminated. Void the termination first.")
    if letter.cured_on:
        letter.cured_on, aggregator.breach_noticed_on = None, letter.received_on
        said = f"The breach is not cured after all. {letters.clock(letter)}".rstrip()
    else:
        letter.voided_at, aggregator.breach_noticed_on = by.now, None
        said = "The notice of breach is void, as if it had never been sent."
    letter.save()
    aggregator.save()
    return corrections.announce(by, "Breach corrected", said, reason, letter.get_absolute_url(), aggregator=aggregator)


def may_terminate_on(breach_noticed_on: date) -> date:
    return deadlines.may_terminate_on(rulebook().for_day(breach_noticed_on), breach_noticed_on)


@in_turn()
def cure_breach(aggregator: Aggregator, by: Actor) -> None:
    aggregator.refresh_from_db()
    if not _is_in_breach(aggregator):
        raise Refusal("No notice of breach is open.")
    if letter := letters.open_breach(aggregator):
        Letter.unscoped.filter(pk=letter.pk).update(cured_on=by.today)
    aggregator.breach_noticed_on = None
    aggregator.save()
    announce(aggregator, "Breach cured", "The utility recorded that the breach is cured.", by)


@in_turn()
def terminate_for_breach(
    aggregator: Aggregator, by: Actor, effective_on: date | None = None, sending: Sending | None = None
) -> date:
    aggregator.refresh_from_db()
    letter = letters.open_breach(aggregator)
    if aggregator.breach_noticed_on is None:
        first = "Record when the notice of breach was received" if letter else "Record a notice of breach first"
        raise Refusal(f"{first}. The aggregator then has time to cure it.")
    if letter and letter.cure_reported_on:
        corrections.doubt(f"The aggregator reported a cure on {spoken(letter.cure_reported_on)}: {letter.cure_report}")
    if min(by.today, effective_on or date.max) < (allowed_on := may_terminate_on(aggregator.breach_noticed_on)):
        raise Refusal(f"The aggregator still has time to cure. The utility may terminate from {spoken(allowed_on)}.")
    return terminate(aggregator, "a breach that was not cured", by, effective_on, sending)


def usual_termination_date(today: date) -> date:
    return deadlines.last_day_after_termination(today) + DAY


@in_turn()
def terminate(
    aggregator: Aggregator, ground: str, by: Actor, effective_on: date | None = None, sending: Sending | None = None
) -> date:
    """The caller has checked the ground. `effective_on` is the first day without the agreement. Returns the last."""
    aggregator.refresh_from_db()
    if aggregator.terminated_on:
        raise Refusal(f"The agreement was already terminated on {spoken(aggregator.terminated_on)}.")
    aggregator.terminated_on = by.today
    said = _terminate_from(aggregator, effective_on or usual_termination_date(by.today), by)
    said = f"The utility terminated the agreement for {ground}. {said}"
    letter = letters.write(aggregator, Letter.Kind.TERMINATION, said, sending, by)
    if sending and aggregator.terminated_from and aggregator.terminated_from < (letter.received_on or date.min):
        corrections.doubt("The termination would take effect before its notice counts as received.")
    aggregator.save()
    announce(aggregator, "Agreement terminated", letters.told(letter), by)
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
    letters.void(aggregator.letters.filter(kind=Letter.Kind.TERMINATION, superseded=False), by)
    if effective_on:
        said = f"The termination is from {spoken(effective_on)}. {_terminate_from(aggregator, effective_on, by)}"
        letters.write(aggregator, Letter.Kind.TERMINATION, f"This corrects an earlier notice. {said}", Sending(), by)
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
