"""Payments, invoices and what follows when an invoice goes unpaid."""

from datetime import date
from decimal import Decimal

from django.urls import reverse

from core import audit, mail
from core.actor import Actor
from core.errors import Problem, Refusal
from core.locks import in_turn
from core.rulebook import rulebook
from core.templatetags.figures import money
from enrollment.models import Aggregator, Customer, Membership
from enrollment.services import agreements
from reports.models import CollectionStep, Dispute, LedgerEntry, Statement
from tariff import deadlines, ledger
from tariff.months import DAY, spoken

Kind, Step = LedgerEntry.Kind, CollectionStep.Kind


def account_of(aggregator: Aggregator) -> ledger.Account:
    entries = aggregator.ledger.values_list("pk", "posted_on", "amount", "due_on")
    return ledger.account(ledger.Posting(*entry) for entry in entries)


def _tell(aggregator: Aggregator, subject: str, said: str, by: Actor) -> None:
    audit.record(by, subject, said, aggregator=aggregator)
    mail.notify(aggregator, subject, said, reverse("ledger", args=[aggregator.code]), by)


def _post(aggregator: Aggregator, by: Actor, **fields: object) -> LedgerEntry:
    entry = LedgerEntry.unscoped.create(aggregator=aggregator, **{"posted_on": by.today} | fields)
    account = account_of(aggregator)
    Aggregator.unscoped.filter(pk=aggregator.pk).update(additions_frozen_from=account.past_due_from)
    for invoice in account.invoices:
        if invoice.posting.number == entry.pk:
            said = f"Invoice {entry.pk}, for {entry.reference}: {money(invoice.amount)}, due by {spoken(entry.due_on)}."
            _tell(aggregator, "Invoice issued", f"{said} After that day no SA can be added until it is paid.", by)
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
    """A payment either way, or a charge such as the utility's imbalance costs. A reference is used once."""
    account = account_of(aggregator)
    most = {Kind.PAYMENT: account.payable, Kind.RECEIPT: account.invoiced}.get(Kind(kind))
    if aggregator.ledger.filter(kind=kind, reference=reference).exists():
        raise Refusal(Problem(f"“{reference}” is already recorded.", column="reference"))
    if amount <= 0 or (most is not None and amount > most):
        raise Refusal(
            Problem(
                f"The amount must be above zero{'' if most is None else f' and at most what is owed, {money(most)}'}.",
                column="amount",
            )
        )
    if paid_on > by.today:
        raise Refusal(Problem("The date cannot be in the future.", column="paid_on"))
    due_on = deadlines.invoice_due(rulebook().for_day(by.today), by.today)
    entry = _post(
        aggregator,
        by,
        kind=kind,
        amount=amount if kind == Kind.RECEIPT else -amount,
        posted_on=by.today if kind == Kind.CHARGE else paid_on,
        due_on=due_on if kind == Kind.CHARGE else paid_on,
        reference=reference,
    )
    _tell(
        aggregator,
        "Charge recorded" if kind == Kind.CHARGE else "Payment recorded",
        f"{Kind(kind).label}: {money(amount)}, {reference}.",
        by,
    )
    return entry


def _last_step(aggregator: Aggregator, *kinds: str) -> CollectionStep | None:
    return aggregator.collection_steps.filter(kind__in=kinds).order_by("pk").last()


def collateral_owed(aggregator: Aggregator) -> CollectionStep | None:
    step = _last_step(aggregator, Step.COLLATERAL_ASKED, Step.COLLATERAL_GIVEN)
    return step if step and step.kind == Step.COLLATERAL_ASKED else None


@in_turn()
def send_termination_notice(aggregator: Aggregator, by: Actor) -> None:
    if not (amount := account_of(aggregator).past_due(by.today)):
        raise Refusal("No invoice is past due.")
    if (last := _last_step(aggregator, Step.NOTICE)) and last.taken_on == by.today:
        raise Refusal("The notice has already gone out today.")
    CollectionStep.unscoped.create(aggregator=aggregator, kind=Step.NOTICE, taken_on=by.today, amount=amount)
    days = rulebook().for_day(by.today).paying.termination_notice_days
    warning = f"Unless it is paid by {spoken(by.today + days * DAY)}, the utility may terminate the agreement."
    _tell(aggregator, f"{days}-day notice of termination", f"{money(amount)} is past due. {warning}", by)
    held = aggregator.memberships.filter(Membership.touching(by.today, None)).values("sa__customer")
    for customer in Customer.unscoped.filter(pk__in=held):
        said = (
            f"Your aggregator, {aggregator}, has an invoice past due. {warning} Your SAs would then leave its"
            " portfolio."
        )
        mail.notify(customer, f"{days}-day notice about {aggregator}", said, reverse("home"), by)


@in_turn()
def ask_for_collateral(aggregator: Aggregator, amount: Decimal, by: Actor) -> None:
    if not account_of(aggregator).may_ask_for_collateral(by.today):
        raise Refusal("The utility may ask for collateral only after a second late payment.")
    CollectionStep.unscoped.create(aggregator=aggregator, kind=Step.COLLATERAL_ASKED, taken_on=by.today, amount=amount)
    said = f"After more than one late payment, the utility asks for {money(amount)}. Without it, it may terminate."
    _tell(aggregator, "Collateral asked for", said, by)


@in_turn()
def receive_collateral(aggregator: Aggregator, by: Actor) -> None:
    if (asked := collateral_owed(aggregator)) is None:
        raise Refusal("No collateral is awaited.")
    CollectionStep.unscoped.create(
        aggregator=aggregator, kind=Step.COLLATERAL_GIVEN, taken_on=by.today, amount=asked.amount
    )
    _tell(aggregator, "Collateral received", f"{money(asked.amount)}.", by)


def obstacle_to_termination(aggregator: Aggregator, by: Actor) -> str:
    if (asked := collateral_owed(aggregator)) and asked.taken_on < by.today:
        return ""
    disputes = Dispute.unscoped.filter(line__statement__aggregator=aggregator, deposited=True)
    deposited = sum(disputes.values_list("amount", flat=True), Decimal(0))
    notice = _last_step(aggregator, Step.NOTICE)
    rules = rulebook().for_day(by.today)
    return ledger.obstacle_to_termination(
        rules, account_of(aggregator), notice.taken_on if notice else None, deposited, by.today
    )


@in_turn()
def terminate_for_debt(aggregator: Aggregator, by: Actor) -> date:
    if obstacle := obstacle_to_termination(aggregator, by):
        raise Refusal(obstacle)
    return agreements.terminate(aggregator, "want of collateral" if collateral_owed(aggregator) else "non-payment", by)
