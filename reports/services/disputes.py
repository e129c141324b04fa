from decimal import Decimal

from core import audit, mail
from core.actor import Actor
from core.errors import Refusal
from core.locks import in_turn
from core.templatetags.figures import money
from reports.models import Dispute, StatementLine


@in_turn()
def raise_dispute(line: StatementLine, amount: Decimal, text: str, by: Actor) -> Dispute:
    statement = line.statement
    if statement.revision is None:
        raise Refusal("An estimate cannot be disputed. Wait for the statement.")
    if line.disputes.filter(answered_at=None).exists():
        raise Refusal("This line already has a dispute that waits for an answer.")
    dispute = Dispute.unscoped.create(line=line, amount=amount, text=text, raised_at=by.now)
    said = f"{statement}, {line.name}, {money(amount)}: {text}"
    audit.record(by, "Dispute raised", said, aggregator=statement.aggregator)
    mail.notify(mail.STAFF, f"{statement.aggregator} disputes a line", said, dispute.get_absolute_url(), by)
    return dispute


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
    dispute.deposited = deposited
    dispute.save()
    if said:
        aggregator = dispute.line.statement.aggregator
        audit.record(by, "Dispute updated", f"{dispute}. {' '.join(said)}", aggregator=aggregator)
        mail.notify(aggregator, f"{dispute} is updated", "\n".join(said), dispute.get_absolute_url(), by)
