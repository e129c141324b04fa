"""What the utility and an aggregator owe each other: netting, invoices, and the grounds for termination."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from tariff.deadlines import last_day_to_answer
from tariff.months import DAY, spoken
from tariff.rules import RuleSet

ZERO = Decimal("0.00")


@dataclass(frozen=True)
class Posting:
    """Positive is to the aggregator's credit. `due_on` is when what remains of it must be paid, by either side.

    `deposited` of it is disputed, and held by the Commission.
    """

    number: int
    posted_on: date
    amount: Decimal
    due_on: date
    deposited: Decimal = ZERO


@dataclass
class Debt:
    """What was left of a posting once it was netted, and how much of that is still open."""

    posting: Posting
    amount: Decimal
    open: Decimal
    settled_on: date | None = None  # when all was paid that is not deposited
    cleared_by: list[tuple[int, Decimal]] = field(default_factory=list)  # each posting's number, and its part

    @property
    def owed(self) -> Decimal:
        """What is open and not deposited."""
        return max(self.open - self.posting.deposited, ZERO)

    def is_late(self, today: date) -> bool:
        return self.amount > self.posting.deposited and (self.settled_on or today) > self.posting.due_on


@dataclass
class Account:
    payables: list[Debt] = field(default_factory=list)  # owed by the utility
    invoices: list[Debt] = field(default_factory=list)  # owed by the aggregator
    on_the_bill: bool = False  # a direct customer's debts, which the program does not collect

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
        return min((debt.posting.due_on + DAY for debt in self._collected if debt.owed), default=None)

    @property
    def _collected(self) -> list[Debt]:
        return [] if self.on_the_bill else self.invoices

    def past_due(self, today: date) -> Decimal:
        return sum((debt.owed for debt in self._collected if debt.is_late(today)), ZERO)

    def may_ask_for_collateral(self, today: date) -> bool:
        return sum(debt.is_late(today) for debt in self._collected) >= 2


def account(postings: Iterable[Posting], *, direct: bool = False) -> Account:
    """Each posting clears the other side's debts, the first due first and what is deposited last. The rest is new."""
    result = Account(on_the_bill=direct)
    for posting in sorted(postings, key=lambda posting: posting.number):
        cleared, own = (result.invoices, result.payables) if posting.amount > 0 else (result.payables, result.invoices)
        left = abs(posting.amount)
        for part in ("owed", "open"):
            for debt in sorted(cleared, key=lambda debt: debt.posting.due_on) if posting.amount > 0 else cleared:
                if taken := min(left, getattr(debt, part)):
                    left, debt.open = left - taken, debt.open - taken
                    debt.cleared_by.append((posting.number, taken))
                    debt.settled_on = None if debt.owed else debt.settled_on or posting.posted_on
        if left:
            own.append(Debt(posting, left, left))
    return result


_DEPOSITED = "The amount is disputed and deposited with the Commission, so it is no ground for termination."


def obstacle_to_collecting(owed: Account, today: date) -> str:
    if owed.on_the_bill:
        return "A direct customer's penalties go on its bill, and are not collected here."
    if owed.past_due(today):
        return ""
    return _DEPOSITED if any(debt.open > debt.owed for debt in owed.invoices) else "No invoice is past due."


def _obstacle_of_time(rules: RuleSet, what: str, received_on: date | None, today: date) -> str:
    if received_on is None:
        return f"Record when {what} was received. Its days run from then."
    last_day = last_day_to_answer(rules, received_on)
    return f"{what[0].upper()}{what[1:]} runs through {spoken(last_day)}." if today <= last_day else ""


def obstacle_to_termination(
    rules: RuleSet,
    owed: Account,
    notice_sent_on: date | None,
    deposited: Decimal,
    today: date,
    received_on: date | None = date.min,
) -> str:
    """Why the utility may not yet terminate for non-payment.

    `deposited` is held by the Commission beyond what the postings say. The notice counts as received when it was sent,
    unless `received_on` gives a later day, or None for one that is not yet known.
    """
    if obstacle := obstacle_to_collecting(owed, today):
        return obstacle
    notice = f"the {rules.paying.termination_notice_days}-day notice"
    if notice_sent_on is None or not (noticed := owed.past_due(notice_sent_on)):
        return f"Send {notice} first."
    early = _obstacle_of_time(rules, notice, received_on and max(received_on, notice_sent_on), today)
    return early or (_DEPOSITED if noticed <= deposited else "")


def obstacle_for_want_of_collateral(rules: RuleSet, owed: Account, received_on: date | None, today: date) -> str:
    if not owed.may_ask_for_collateral(today):
        deposit = any(debt.posting.deposited for debt in owed.invoices)
        return _DEPOSITED if deposit else "There are no longer two late payments, so collateral cannot be required."
    return _obstacle_of_time(rules, "the demand for collateral", received_on, today)
