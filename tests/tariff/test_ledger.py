from datetime import date
from decimal import Decimal

import pytest

from tariff.ledger import Posting, account, obstacle_to_termination
from tariff.months import DAY
from tariff.rulebook import filed

DUE = date(2015, 8, 20)


def owed(*postings):
    return account(
        Posting(n, DUE + days * DAY, Decimal(amount), DUE + (days + 15) * DAY)
        for n, (days, amount) in enumerate(postings)
    )


def test_a_negative_month_is_netted_before_it_is_invoiced():
    result = owed((-40, 100), (-15, -130))
    assert (result.payable, [debt.amount for debt in result.invoices]) == (0, [30])


def test_a_later_statement_pays_the_oldest_invoice_first():
    result = owed((-15, -30), (-5, -50), (0, 60))
    assert ([debt.open for debt in result.invoices], result.payable) == ([0, 20], 0)


def test_an_invoice_is_past_due_only_after_its_fifteenth_day():
    result = owed((-15, -30))
    assert (result.past_due(DUE), result.past_due(DUE + DAY), result.past_due_from) == (0, 30, DUE + DAY)


@pytest.mark.parametrize(("paid", "may"), [(0, False), (1, True)])
def test_collateral_needs_a_second_late_payment(paid, may):
    assert owed((-90, -10), (-60, 10), (-15, -30), (paid, 30)).may_ask_for_collateral(DUE + 9 * DAY) is may


@pytest.mark.parametrize(
    ("notice", "deposited", "today", "obstacle"),
    [(None, 0, 30, "notice first"), (2, 0, 9, "runs through"), (2, 30, 10, "deposited"), (2, 29, 10, None)],
)
def test_termination_for_debt(notice, deposited, today, obstacle):
    said = obstacle_to_termination(
        filed().named("2014"), owed((-15, -30)), notice and DUE + notice * DAY, Decimal(deposited), DUE + today * DAY
    )
    assert obstacle in said if obstacle else said == ""
