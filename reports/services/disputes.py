from decimal import Decimal

from django.db.models import QuerySet

from core import audit, corrections, mail
from core.actor import Actor
from core.errors import Problem, Refusal
from core.locks import in_turn
from core.templatetags.figures import money
from reports.models import Dispute, LedgerEntry, StatementLine
from reports.services import ledger


@in_turn()
def raise_dispute(line: StatementLine, amount: Decimal, text: str, by: Actor) -> Dispute:
    statement = line.statement
    if statement.revision is None:
        raise Refusal("An estimate cannot be disputed. Wait for the statement.")
    return _raise(Dispute(line=line, amount=amount, text=text), line.disputes.all(), by)


@in_turn()
def dispute_charge(entry: LedgerEntry, amount: Decimal, text: str, by: Actor) -> Dispute:
    if entry.kind != LedgerEntry.Kind.CHARGE or entry.reverses_id or entry.opposites.exists():
        raise Refusal("Only a charge that stands is disputed here. A statement is disputed from its nomination's line.")
    if amount > -entry.amount:
        raise Refusal(Problem(f"The charge is only {money(-entry.amount)}.", column="amount"))
    return _raise(Dispute(entry=entry, amount=amount, text=text), entry.disputes.all(), by)


def _raise(dispute: Dispute, earlier: QuerySet[Dispute], by: Actor) -> Dispute:
    what = "line" if dispute.line else "charge"
    if earlier.filter(answered_at=None).exists():
        raise Refusal(f"This {what} already has a dispute that waits for an answer.")
    dispute.raised_at = by.now
    dispute.save()
    said = f"{dispute.subject}, {money(dispute.amount)}: {dispute.text}"
    audit.record(by, "Dispute raised", said, aggregator=dispute.aggregator)
    mail.notify(mail.STAFF, f"{dispute.aggregator} disputes a {what}", said, dispute.get_absolute_url(), by)
    return dispute


@in_turn()
def withdraw_dispute(dispute: Dispute, reason: str, by: Actor) -> str:
    """It can be raised again. A deposit stays until staff record its release."""
    if not Dispute.unscoped.filter(pk=dispute.pk, answered_at=None).update(answered_at=by.now, withdrawn=True):
        raise Refusal("This dispute has already been answered or withdrawn.")
    said = f"The dispute over {dispute.subject} is withdrawn."
    audit.record(by, "Dispute withdrawn", text := corrections.with_reason(said, reason), aggregator=dispute.aggregator)
    mail.notify(mail.STAFF, f"{dispute.aggregator} withdrew a dispute", text, dispute.get_absolute_url(), by)
    return said


@in_turn()
def update_dispute(dispute: Dispute, answer: str, deposited: bool, by: Actor) -> None:
    """An answer is given once. The deposit is recorded while the Commission holds it, answered or not."""
    dispute.refresh_from_db()
    if answer and dispute.answered_at:
        raise Refusal("A colleague has already answered this dispute.")
    said = []
    if deposited != dispute.deposited:
        said.append(f"{money(dispute.amount)} is {'' if deposited else 'no longer '}deposited with the Commission.")
    if answer:
        dispute.answer, dispute.answered_at = answer, by.now
        said.append(f"The utility answered: {answer}")
    if deposited != dispute.deposited:
        # Without an answer, taking the mark off only says that it was a mistake.
        dispute.deposit_released_on = by.today if dispute.answered_at and not deposited else None
    dispute.deposited = deposited
    dispute.save()
    if said:
        ledger.settle_freeze(aggregator := dispute.aggregator)
        audit.record(by, "Dispute updated", f"{dispute}. {' '.join(said)}", aggregator=aggregator)
        mail.notify(aggregator, f"{dispute} is updated", "\n".join(said), dispute.get_absolute_url(), by)
