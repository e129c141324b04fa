from decimal import Decimal

import pytest

from enrollment.models import Aggregator, Notice
from reports.models import Dispute
from reports.services import ledger
from tests.support.world import EVENT_DAY, JULY, PLANT, SHED, STORE, words


def record(world, kind, amount, reference="Check 1"):
    return words(
        world.staff.send("ledger-record", "ALDER", kind, amount=amount, reference=reference, paid_on=world.by.today)
    )


@pytest.fixture
def owing(settled):
    """Alder delivered nothing, and was invoiced $1,392.80 on August 3."""
    settled.load({STORE: 400, PLANT: 600}, EVENT_DAY)
    settled.statement = settled.issue()
    return settled


def can_add(world):
    page = world.manager.send(
        "notice-new", action="add", pasted=f"Acme,{SHED},M0005", **{"form-TOTAL_FORMS": 0, "form-INITIAL_FORMS": 0}
    )
    assert not Notice.unscoped.filter(lines__sa=SHED).exists()
    return "Every row matches" in words(page)


def test_a_statement_is_due_in_sixty_days_and_is_never_paid_twice(settled):
    settled.issue()
    assert "July 2015, revision 1 due by Sep 29, 2015 $2,491.10" in words(settled.viewer.open("ledgers"))
    assert "more than the $2,491.10 owed" in record(settled, "payment", "2491.11")
    record(settled, "payment", "2000")
    assert "already recorded" in record(settled, "payment", "1")
    assert ledger.account_of(settled.alder).payable == Decimal("491.10")


def test_a_revision_downward_is_netted_and_the_rest_is_invoiced(settled):
    settled.issue()
    record(settled, "payment", "2000")
    settled.load({STORE: 400, PLANT: 600}, EVENT_DAY)
    settled.issue()
    account = ledger.account_of(settled.alder)
    assert (account.payable, account.invoiced) == (0, Decimal("3392.80"))


def test_a_negative_month_is_invoiced_and_freezes_additions_from_the_sixteenth_day_until_paid(owing):
    assert "$1,392.80, due by August 18, 2015" in owing.mail("manager@example.com")[-1].body
    owing.travel("2015-08-18 23:59:59")
    assert can_add(owing)
    waiting = owing.signed(owing.alder, "add", "0100000006")
    owing.travel("2015-08-19 00:00")
    assert not can_add(owing)
    assert "past due" in words(owing.staff.send("approve", waiting.pk))
    record(owing, "receipt", "1392.79")
    assert not can_add(owing)
    record(owing, "receipt", "0.01", "Check 2")
    assert can_add(owing)


def test_the_seven_day_notice_reaches_customers_and_then_allows_termination(owing):
    assert "No invoice is past due" in words(owing.staff.send("termination-notice", "ALDER"))
    owing.travel("2015-08-20 09:00")
    owing.staff.send("termination-notice", "ALDER")
    told = owing.mail(owing.oak.email)[-1]
    assert ("7-day notice" in told.subject, "$" in told.body) == (True, False)
    owing.travel("2015-08-27 23:59:59")
    assert "runs through August 27" in words(owing.staff.send("terminate-for-debt", "ALDER"))
    owing.travel("2015-08-28 00:00")
    owing.staff.send("terminate-for-debt", "ALDER")
    assert (str(owing.membership(STORE).last_day), ledger.account_of(owing.alder).invoiced) == (
        "2015-08-31",
        Decimal("1392.80"),
    )


def test_a_dispute_is_raised_on_a_line_answered_and_if_deposited_stops_termination(owing):
    owing.manager.send(
        owing.statement.lines.get(number=2).url("raise-dispute"), amount="1392.80", text="The meter was wrong."
    )
    dispute = Dispute.unscoped.get()
    assert "Answer a dispute over $1,392.80" in words(owing.staff.open("home"))
    assert owing.manager.send("dispute", dispute.pk, answer="We win.").status_code == 403
    owing.staff.send("dispute", dispute.pk, answer="The meter tests true.", deposited="on")
    assert "The meter tests true." in words(owing.viewer.open("dispute", dispute.pk))
    owing.travel("2015-08-20 09:00")
    owing.staff.send("termination-notice", "ALDER")
    owing.travel("2015-09-20 09:00")
    assert "deposited with the Commission" in words(owing.staff.send("terminate-for-debt", "ALDER"))


def test_an_estimate_cannot_be_disputed(settled):
    assert "cannot be disputed" in words(
        settled.manager.send("raise-dispute", "ALDER", JULY, "estimate", 1, amount="1", text="No.")
    )


def test_collateral_after_a_second_late_payment_and_termination_without_it(owing):
    owing.travel("2015-08-20 09:00")
    record(owing, "receipt", "1392.80")
    record(owing, "charge", "100", "Imbalance costs")
    assert "only after a second late payment" in words(owing.staff.send("ask-for-collateral", "ALDER", amount="5000"))
    owing.travel("2015-09-05 09:00")
    record(owing, "receipt", "100", "Check 2")
    owing.staff.send("ask-for-collateral", "ALDER", amount="5000")
    owing.travel("2015-09-20 09:00")
    assert ledger.obstacle_to_termination(owing.alder, owing.by) == ""
    owing.staff.send("receive-collateral", "ALDER")
    owing.staff.send("terminate-for-debt", "ALDER")
    assert Aggregator.unscoped.get(code="ALDER").terminated_on is None
