"""Formal notices: each is a letter, and its clock runs from its receipt."""

from datetime import date
from typing import NamedTuple

from django.db.models import QuerySet

from core import audit, corrections, mail
from core.actor import Actor
from core.errors import Problem, Refusal
from core.locks import in_turn
from core.rulebook import rulebook
from enrollment.models import Aggregator, Letter, Utility
from tariff import deadlines
from tariff.months import spoken
from tariff.terms import Delivery


class Sending(NamedTuple):
    """With no `delivery` it has not gone yet, unless it is known to have been received."""

    delivery: str = ""
    sent_on: date | None = None
    received_on: date | None = None

    @classmethod
    def by_post(cls, by: Actor) -> "Sending":
        return cls(Delivery.FIRST_CLASS, by.today)


def _set_sending(letter: Letter, sending: Sending, by: Actor) -> None:
    delivery, sent_on, received_on = sending
    if delivery and not sent_on:
        raise Refusal(Problem("Give the date on which it went.", column="sent_on"))
    sent_on = sent_on if delivery else None
    began = letter.aggregator.agreement_effective_on or date.min
    for column, given, earliest in (("sent_on", sent_on, began), ("received_on", received_on, sent_on or began)):
        if given and not earliest <= given <= by.today:
            since = f"from {spoken(earliest)} to today" if earliest > date.min else "today or earlier"
            raise Refusal(Problem(f"The date must be {since}.", column=column))
    if delivery == Delivery.FIRST_CLASS and received_on:
        said = "First-class mail counts as received 48 hours after posting, whenever it came. Leave this empty."
        raise Refusal(Problem(said, column="received_on"))
    if sent_on and sent_on < letter.written_on and letter.kind != Letter.Kind.BREACH:
        raise Refusal(
            Problem(f"The letter was written on {spoken(letter.written_on)}, so it went no earlier.", column="sent_on")
        )
    if sent_on:
        received_on = deadlines.notice_received_on(
            rulebook().for_day(sent_on), Delivery(delivery), sent_on, received_on
        )
    letter.delivery, letter.sent_on, letter.received_on = delivery, sent_on, received_on
    letter.save()


def write(
    aggregator: Aggregator, kind: str, body: str, sending: Sending | None, by: Actor, customers_body: str = ""
) -> Letter:
    """Unless `sending` says otherwise, it goes by first-class mail today."""
    letter = Letter(
        aggregator=aggregator,
        kind=kind,
        written_on=by.today,
        sender=Utility.current().letterhead,
        addressee=aggregator.addressed,
        body=body,
        customers_body=customers_body,
    )
    _set_sending(letter, sending or Sending.by_post(by), by)
    return letter


def clock(letter: Letter) -> str:
    """The date that follows from its receipt."""
    if letter.received_on is None or letter.kind == Letter.Kind.TERMINATION:
        return ""
    rules = rulebook().for_day(letter.received_on)
    if letter.kind == Letter.Kind.BREACH:
        allowed_on = deadlines.may_terminate_on(rules, letter.received_on)
        return f"Unless it is cured, the utility may terminate from {spoken(allowed_on)}."
    what = "it is paid" if letter.kind == Letter.Kind.NON_PAYMENT else "it is given"
    return (
        f"Unless {what} by {spoken(deadlines.last_day_to_answer(rules, letter.received_on))},"
        f" the utility may terminate."
    )


def told(letter: Letter) -> str:
    return f"{letter.body}\nThe letter: {letter.how_it_went} {clock(letter)}".rstrip()


def open_breach(aggregator: Aggregator) -> Letter | None:
    """A breach that was recorded before there were letters has none."""
    return aggregator.letters.filter(kind=Letter.Kind.BREACH, cured_on=None, voided_at=None, superseded=False).last()


@in_turn()
def record_sending(letter: Letter, sending: Sending, reason: str, by: Actor) -> str:
    """Adding to what is on record needs no reason. Changing it does."""
    letter.refresh_from_db()
    if letter.voided_at:
        raise Refusal("This letter is void.")
    aggregator, before, was_received = letter.aggregator, letter.how_it_went, letter.received_on
    _set_sending(letter, sending, by)
    if letter.how_it_went == before:
        raise Refusal("The record already says all of this.")
    if letter == open_breach(aggregator):
        Aggregator.unscoped.filter(pk=aggregator.pk).update(breach_noticed_on=letter.received_on)
    if (
        aggregator.terminated_on
        and letter.written_on <= aggregator.terminated_on
        and letter.kind != Letter.Kind.TERMINATION
    ):
        corrections.doubt("The agreement has since been terminated. If that rested on this letter, correct it too.")
    said = f"{letter}: {letter.how_it_went} {clock(letter)}".rstrip()
    text = corrections.with_reason(f"{said}\nBefore: {before}", reason) if was_received else said
    audit.record(by, "Delivery recorded", text, aggregator=aggregator)
    mail.notify(aggregator, f"{letter}: its delivery is recorded", text, letter.get_absolute_url(), by)
    return said


def void(letters: QuerySet[Letter], by: Actor) -> None:
    letters.filter(voided_at=None).update(voided_at=by.now)
