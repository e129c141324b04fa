"""Payments, invoices and what follows when an invoice goes unpaid."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from django.db.models import Q, QuerySet
from django.urls import reverse

from core import audit, corrections, mail
from core.actor import Actor
from core.errors import Problem, Refusal
from core.locks import in_turn
from core.rulebook import rulebook
from core.templatetags.figures import money
from enrollment.models import Aggregator, Customer, Letter, Membership
from enrollment.services import agreements, letters, signing_agreements
from enrollment.services.letters import Sending
from reports import papers
from reports.models import CollectionStep, Dispute, EntryPaper, LedgerEntry, Statement
from reports.services import moved
from tariff import deadlines, ledger
from tariff.months import spoken

Kind, Step = LedgerEntry.Kind, CollectionStep.Kind


def _counting(aggregator: Aggregator) -> QuerySet[LedgerEntry]:
    """An entry and its opposite are both left out, so that neither leaves an invoice or a late payment behind."""
    return aggregator.ledger.filter(reverses=None, opposites=None)


def _with_deposits(aggregator: Aggregator, entries: QuerySet[LedgerEntry]) -> Iterator[ledger.Posting]:
    """A deposit over a statement's line covers that month's invoices, the disputed revision's first."""
    fields = "pk", "posted_on", "amount", "due_on", "statement", "statement__month"
    rows = list(entries.order_by("pk").values_list(*fields, named=True))
    deposited, due_on = defaultdict[int, Decimal](Decimal), {row.pk: row.due_on for row in rows}
    disputes = Dispute.unscoped.filter(Dispute.of(aggregator), Q(deposited=True) | Q(deposit_released_on__isnull=False))
    bill = "entry", "line__statement", "line__statement__month"
    for left, held, released_on, entry, statement, month in disputes.order_by("pk").values_list(
        "amount", "deposited", "deposit_released_on", *bill
    ):
        bills = [
            row for row in rows if row.amount < 0 and (row.pk == entry or (month and row.statement__month == month))
        ]
        for row in sorted(bills, key=lambda row: row.statement != statement):
            if part := min(left, -row.amount - deposited[row.pk]):
                left -= part
                if held:
                    deposited[row.pk] += part
                else:
                    due_on[row.pk] = max(
                        due_on[row.pk], deadlines.invoice_due(rulebook().for_day(released_on), released_on)
                    )
    return (ledger.Posting(row.pk, row.posted_on, row.amount, due_on[row.pk], deposited[row.pk]) for row in rows)


def _account(aggregator: Aggregator, entries: QuerySet[LedgerEntry]) -> ledger.Account:
    return ledger.account(_with_deposits(aggregator, entries), direct=aggregator.direct)


def account_of(aggregator: Aggregator) -> ledger.Account:
    return _account(aggregator, _counting(aggregator))


def settle_freeze(aggregator: Aggregator) -> ledger.Account:
    """After anything that changes the account."""
    account = account_of(aggregator)
    Aggregator.unscoped.filter(pk=aggregator.pk).update(additions_frozen_from=account.past_due_from)
    return account


def _balance(aggregator: Aggregator) -> str:
    account = account_of(aggregator)
    if account.invoiced:
        return f"{aggregator} then owes the utility {money(account.invoiced)}."
    return f"The utility then owes {aggregator} {money(account.payable)}."


def _tell(aggregator: Aggregator, subject: str, said: str, by: Actor) -> None:
    audit.record(by, subject, said, aggregator=aggregator)
    mail.notify(aggregator, subject, said, reverse("ledger", args=[aggregator.code]), by)


def _post(aggregator: Aggregator, by: Actor, **fields: object) -> LedgerEntry:
    entry = LedgerEntry.unscoped.create(aggregator=aggregator, **{"posted_on": by.today} | fields)
    account = settle_freeze(aggregator)
    if not entry.reverses_id:
        EntryPaper.unscoped.create(entry=entry, words=papers.write(entry, account))
    for invoice in account.invoices:
        if invoice.posting.number == entry.pk and aggregator.direct:
            _tell(
                aggregator,
                "A charge for your bill",
                f"{entry.reference}: {money(invoice.amount)} goes on your bill.",
                by,
            )
        elif invoice.posting.number == entry.pk:
            said = f"for {entry.reference}: {money(invoice.amount)}, due by {spoken(entry.due_on)}."
            audit.record(by, "Invoice issued", f"An invoice {said}", aggregator=aggregator)
            said = f"Invoice {entry.pk}, {said} After that day no SA can be added until it is paid."
            mail.notify(aggregator, "Invoice issued", said, reverse("ledger", args=[aggregator.code]), by)
    return entry


def post_statement(statement: Statement, by: Actor) -> None:
    """Posts only the difference from the revision before, so that nothing is paid twice."""
    if amount := statement.difference:
        paid_by = max(deadlines.payment_due(statement.rules, statement.month), by.today)
        due_on = paid_by if amount > 0 else deadlines.invoice_due(statement.rules, by.today)
        _post(
            statement.aggregator,
            by,
            kind=Kind.STATEMENT,
            amount=amount,
            due_on=due_on,
            reference=str(statement),
            statement=statement,
        )


@in_turn()
def record(aggregator: Aggregator, kind: str, amount: Decimal, reference: str, paid_on: date, by: Actor) -> LedgerEntry:
    """A payment either way, or a charge such as the utility's imbalance costs. A reference is used once.

    Money that really moved can always be recorded. What passes the amount owed becomes a debt the other way.
    """
    if _counting(aggregator).filter(kind=kind, reference=reference).exists():
        raise Refusal(Problem(f"“{reference}” is already recorded.", column="reference"))
    if amount <= 0:
        raise Refusal(Problem("The amount must be above zero.", column="amount"))
    if paid_on > by.today:
        raise Refusal(Problem("The date cannot be in the future.", column="paid_on"))
    if twin := _counting(aggregator).filter(kind=kind, reference__iexact=reference).first():
        corrections.doubt(f"“{twin.reference}” is already recorded, for {money(abs(twin.amount))}.")
    if kind != Kind.CHARGE:
        _question(aggregator, kind, amount, paid_on, by)
    entry = _post(
        aggregator,
        by,
        kind=kind,
        amount=amount if kind == Kind.RECEIPT else -amount,
        posted_on=by.today if kind == Kind.CHARGE else paid_on,
        due_on=deadlines.invoice_due(rulebook().for_day(by.today), by.today),
        reference=reference,
    )
    _tell(
        aggregator,
        "Charge recorded" if kind == Kind.CHARGE else "Payment recorded",
        f"{Kind(kind).label}: {money(amount)}, {reference}. {_balance(aggregator)}",
        by,
    )
    return entry


def _question(aggregator: Aggregator, kind: str, amount: Decimal, paid_on: date, by: Actor) -> None:
    """A check may have been cut before a later entry lowered what is owed."""
    accounts = account_of(aggregator), _account(aggregator, _counting(aggregator).filter(posted_on__lte=paid_on))
    owed = [account.payable if kind == Kind.PAYMENT else account.invoiced for account in accounts]
    if amount > max(owed):
        corrections.doubt(f"{money(amount)} is more than the {money(owed[0])} owed. The rest will be owed back.")
    if (by.today - paid_on).days > 365:
        corrections.doubt("It is dated more than a year ago.")
    if kind == Kind.PAYMENT and signing_agreements.change_waiting(aggregator):
        corrections.doubt("A change of payee or address waits to be confirmed.")
    for each in moved.among(aggregator.statements.all(), by):
        corrections.doubt(f"{each.issued.month.label} has moved by {money(each.difference)}, and is not yet revised.")


@in_turn()
def void(entry: LedgerEntry, reason: str, by: Actor) -> str:
    said = _reverse(entry, by)
    return _announce(entry.aggregator, "Ledger entry voided", f"{said} {_balance(entry.aggregator)}", reason, by)


@in_turn()
def correct(entry: LedgerEntry, amount: Decimal, reference: str, paid_on: date, reason: str, by: Actor) -> str:
    """Voids it, and records the right one."""
    if (amount, reference, paid_on) == (abs(entry.amount), entry.reference, entry.posted_on):
        raise Refusal("The entry already says all of this.")
    _announce(entry.aggregator, "Ledger entry corrected", _reverse(entry, by), reason, by)
    record(entry.aggregator, entry.kind, amount, reference, paid_on, by)
    return f"“{entry.reference}” is corrected to {money(amount)}. {_balance(entry.aggregator)}"


def _reverse(entry: LedgerEntry, by: Actor) -> str:
    if entry.kind == Kind.STATEMENT:
        raise Refusal("A statement is put right by a revision. Correct what it rests on, and close the month again.")
    if not _counting(entry.aggregator).filter(pk=entry.pk).exists():
        raise Refusal("This entry is already void, or is itself the opposite of one.")
    reference = f"Void: {entry.reference}"[:200]
    _post(
        entry.aggregator,
        by,
        kind=entry.kind,
        amount=-entry.amount,
        due_on=by.today,
        reference=reference,
        reverses=entry,
    )
    return f"“{entry.reference}” is void: {entry.get_kind_display().lower()}, {money(abs(entry.amount))}."


def _announce(aggregator: Aggregator, action: str, said: str, reason: str, by: Actor) -> str:
    link = reverse("ledger", args=[aggregator.code])
    return corrections.announce(by, action, said, reason, link, aggregator=aggregator)


@in_turn()
def correct_step(step: CollectionStep, amount: Decimal | None, reason: str, by: Actor) -> str:
    """Voids a termination notice or a step of collateral. With an amount, asks for that collateral in its place."""
    aggregator = step.aggregator
    if not CollectionStep.unscoped.filter(pk=step.pk, voided_at=None).update(voided_at=by.now):
        raise Refusal("This is already void.")
    letters.void(aggregator.letters.filter(pk__in=[step.letter_id]), by)
    said = _announce(
        aggregator, "Collection step voided", f"Void: {str(step).lower()}, {money(step.amount)}.", reason, by
    )
    if step.kind == Step.NOTICE:
        _tell_customers(aggregator, f"The notice about {aggregator} is void", "It should not have been sent.", by)
    if amount:
        ask_for_collateral(aggregator, amount, by, Sending())
    return f"The collateral asked for is now {money(amount)}." if amount else said


def _tell_customers(aggregator: Aggregator, subject: str, said: str, by: Actor) -> None:
    held = aggregator.memberships.filter(Membership.touching(by.today, None)).values("sa__customer")
    for customer in Customer.unscoped.filter(pk__in=held):
        mail.notify(customer, subject, said, reverse("home"), by)


def _awaited_revision(aggregator: Aggregator, by: Actor) -> str:
    """Nobody is pressed for a figure that is known to be too high."""
    due = [each.issued.month.label for each in moved.among(aggregator.statements.all(), by) if each.difference > 0]
    return f"{' and '.join(due)} now works out in the aggregator's favour. Issue the revision first." if due else ""


def _last_step(aggregator: Aggregator, *kinds: str) -> CollectionStep | None:
    return aggregator.collection_steps.filter(kind__in=kinds, voided_at=None).order_by("pk").last()


def collateral_owed(aggregator: Aggregator) -> CollectionStep | None:
    step = _last_step(aggregator, Step.COLLATERAL_ASKED, Step.COLLATERAL_GIVEN)
    return step if step and step.kind == Step.COLLATERAL_ASKED else None


@in_turn()
def send_termination_notice(aggregator: Aggregator, by: Actor, sending: Sending | None = None) -> Letter:
    account = account_of(aggregator)
    if obstacle := ledger.obstacle_to_collecting(account, by.today):
        raise Refusal(obstacle)
    if awaited := _awaited_revision(aggregator, by):
        raise Refusal(awaited)
    if (last := _last_step(aggregator, Step.NOTICE)) and last.taken_on == by.today:
        raise Refusal("The notice has already gone out today.")
    amount, days = account.past_due(by.today), rulebook().for_day(by.today).paying.termination_notice_days
    late = [debt for debt in account.invoices if debt.owed and debt.is_late(by.today)]
    invoices = "".join(
        f"\n- Invoice {debt.posting.number}, due by {spoken(debt.posting.due_on)}: {money(debt.owed)}" for debt in late
    )
    body = (
        f"{money(amount)} is past due:{invoices}\nUnless you pay it within {days} days after receiving this,"
        f" the utility"
        " may terminate your agreement. What you owe would remain. Your customers are told of this notice,"
        " without the amount."
    )
    theirs = (
        f"Your aggregator, {aggregator}, has an invoice past due. Unless it pays within {days} days after receiving our"
        " notice, the utility may terminate its agreement. Your SAs would then leave its portfolio."
    )
    letter = letters.write(aggregator, Letter.Kind.NON_PAYMENT, body, sending, by, theirs)
    _take_step(letter, Step.NOTICE, amount, f"{days}-day notice of termination", by)
    _tell_customers(aggregator, f"{days}-day notice about {aggregator}", theirs, by)
    return letter


def _take_step(letter: Letter, kind: str, amount: Decimal, subject: str, by: Actor) -> None:
    CollectionStep.unscoped.create(
        aggregator=letter.aggregator, kind=kind, taken_on=by.today, amount=amount, letter=letter
    )
    _tell(letter.aggregator, subject, letters.told(letter), by)


@in_turn()
def ask_for_collateral(aggregator: Aggregator, amount: Decimal, by: Actor, sending: Sending | None = None) -> Letter:
    account = account_of(aggregator)
    if aggregator.direct:
        raise Refusal(ledger.obstacle_to_collecting(account, by.today))
    if not account.may_ask_for_collateral(by.today):
        raise Refusal("The utility may ask for collateral only after a second late payment.")
    if asked := collateral_owed(aggregator):
        raise Refusal(f"{money(asked.amount)} has already been asked for. Correct or void that.")
    days = rulebook().for_day(by.today).paying.termination_notice_days
    body = (
        f"After more than one late payment, the utility asks for {money(amount)} of collateral: cash, an irrevocable"
        f" standby letter of credit, a bond, or other security that it accepts. Unless you give it within {days} days"
        " after receiving this, the utility may terminate your agreement."
    )
    letter = letters.write(aggregator, Letter.Kind.COLLATERAL, body, sending, by)
    _take_step(letter, Step.COLLATERAL_ASKED, amount, "Collateral asked for", by)
    return letter


@in_turn()
def receive_collateral(aggregator: Aggregator, by: Actor) -> None:
    if (asked := collateral_owed(aggregator)) is None:
        raise Refusal("No collateral is awaited.")
    CollectionStep.unscoped.create(
        aggregator=aggregator, kind=Step.COLLATERAL_GIVEN, taken_on=by.today, amount=asked.amount
    )
    _tell(aggregator, "Collateral received", f"{money(asked.amount)}.", by)


def _grounds(aggregator: Aggregator, by: Actor) -> dict[str, str]:
    """Each ground that is in question, with what stands in its way."""
    rules, account, grounds = rulebook().for_day(by.today), account_of(aggregator), {}
    if (asked := collateral_owed(aggregator)) and not aggregator.direct:
        grounds["want of collateral"] = ledger.obstacle_for_want_of_collateral(
            rules, account, asked.received_on, by.today
        )
    notice = _last_step(aggregator, Step.NOTICE)
    sent_on, received_on = (notice.taken_on, notice.received_on) if notice else (None, None)
    grounds["non-payment"] = ledger.obstacle_to_termination(rules, account, sent_on, Decimal(0), by.today, received_on)
    return {ground: obstacle or _awaited_revision(aggregator, by) for ground, obstacle in grounds.items()}


def obstacle_to_termination(aggregator: Aggregator, by: Actor) -> str:
    obstacles = list(_grounds(aggregator, by).values())
    return obstacles[0] if all(obstacles) else ""


@in_turn()
def terminate_for_debt(
    aggregator: Aggregator, by: Actor, effective_on: date | None = None, sending: Sending | None = None
) -> date:
    if obstacle := obstacle_to_termination(aggregator, by):
        raise Refusal(obstacle)
    ground = next(ground for ground, obstacle in _grounds(aggregator, by).items() if not obstacle)
    return agreements.terminate(aggregator, ground, by, effective_on, sending)
