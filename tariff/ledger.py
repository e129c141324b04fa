"""What the utility and an aggregator owe each other: netting, invoices, and the grounds for termination."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from tariff.months import DAY, spoken
from tariff.rules import RuleSet

ZERO = Decimal("0.00")


@dataclass(frozen=True)
class Posting:
    """Positive is to the aggregator's credit. `due_on` is when what remains of it must be paid, by either side."""

    number: int
    posted_on: date
    amount: Decimal
    due_on: date


@dataclass
class Debt:
    """What was left of a posting once it was netted, and how much of that is still open."""

    posting: Posting
    amount: Decimal
    open: Decimal
    settled_on: date | None = None

    def is_late(self, today: date) -> bool:
        return (self.settled_on or today) > self.posting.due_on


@dataclass
class Account:
    payables: list[Debt] = field(default_factory=list)  # owed by the utility
    invoices: list[Debt] = field(default_factory=list)  # owed by the aggregator

    @property
    def payable(self) -> Decimal:
        return sum((debt.open for debt in self.payables), ZERO)

    @property
    def invoiced(self) -> Decimal:
        return sum((debt.open for debt in self.invoices), ZERO)

    @property
    def next_payment_due(self) -> date | None:
        return min((debt.posting.due_on for debt in self.payables if debt.open), default=None)

    @property
    def past_due_from(self) -> date | None:
        """The day from which no SA may be added, unless the open invoices are paid first."""
        return min((debt.posting.due_on + DAY for debt in self.invoices if debt.open), default=None)

    def past_due(self, today: date) -> Decimal:
        return sum((debt.open for debt in self.invoices if debt.is_late(today)), ZERO)

    def may_ask_for_collateral(self, today: date) -> bool:
        return sum(debt.is_late(today) for debt in self.invoices) >= 2


def account(postings: Iterable[Posting]) -> Account:
    """Each posting first clears the other side's oldest debts. What is left becomes a debt of its own."""
    result = Account()
    for posting in sorted(postings, key=lambda posting: posting.number):
        cleared, own = (result.invoices, result.payables) if posting.amount > 0 else (result.payables, result.invoices)
        left = abs(posting.amount)
        for debt in cleared:
            if taken := min(left, debt.open):
                left, debt.open = left - taken, debt.open - taken
                debt.settled_on = None if debt.open else posting.posted_on
        if left:
            own.append(Debt(posting, left, left))
    return result


def obstacle_to_termination(
    rules: RuleSet, owed: Account, notice_sent_on: date | None, deposited: Decimal, today: date
) -> str:
    """Why the utility may not yet terminate for non-payment. `deposited` is disputed money held by the Commission."""
    if not owed.past_due(today):
        return "No invoice is past due."
    days = rules.paying.termination_notice_days
    if notice_sent_on is None or not (noticed := owed.past_due(notice_sent_on)):
        return f"Send the {days}-day notice first."
    if today <= (last_day := notice_sent_on + days * DAY):
        return f"The {days}-day notice runs through {spoken(last_day)}."
    if noticed <= deposited:
        return "The amount is disputed and deposited with the Commission, so it is no ground for termination."
    return ""
