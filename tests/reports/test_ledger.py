import csv
import io
from decimal import Decimal

import pytest

from enrollment.models import Aggregator, Letter, Notice
from reports.models import Dispute, LedgerEntry
from reports.services import ledger
from tests.support.pdfs import text_of
from tests.support.world import EVENT_DAY, JULY, PLANT, SHED, STORE, body, words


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
    # Posted on Thursday, it counts as received on Monday the 24th.
    letter = Letter.unscoped.get()
    assert "$1,392.80 is past due" in text_of(body(owing.viewer.open("letter", letter.pk, download="pdf")))
    theirs = text_of(body(owing.staff.open("letter", letter.pk, download="customers")))
    assert ("Acme" in theirs, "Oak" in theirs, "$" in theirs) == (True, True, False)
    owing.travel("2015-08-31 23:59:59")
    assert "runs through August 31" in words(owing.staff.send("terminate-for-debt", "ALDER"))
    owing.travel("2015-09-01 00:00")
    owing.staff.send("terminate-for-debt", "ALDER")
    assert (str(owing.membership(STORE).last_day), ledger.account_of(owing.alder).invoiced) == (
        "2015-09-30",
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
    assert "already been asked" in words(owing.staff.send("ask-for-collateral", "ALDER", amount="5000"))
    owing.travel("2015-09-17 23:59")  # posted on the Saturday before Labor Day, so received on the 10th
    assert "runs through September 17" in ledger.obstacle_to_termination(owing.alder, owing.by)
    owing.travel("2015-09-18 00:00")
    assert ledger.obstacle_to_termination(owing.alder, owing.by) == ""
    owing.staff.send("receive-collateral", "ALDER")
    owing.staff.send("terminate-for-debt", "ALDER")
    assert Aggregator.unscoped.get(code="ALDER").terminated_on is None


def deposit(world, entry, amount):
    world.manager.send("dispute-charge", entry.pk, amount=amount, text="Not ours.")
    dispute = Dispute.unscoped.latest("pk")
    world.staff.send("dispute", dispute.pk, deposited="on")
    return dispute


@pytest.fixture
def charged(world):
    """Two charges of June 10, both past due."""
    world.first, world.second = (
        ledger.record(world.alder, "charge", Decimal(n), f"Costs {n}", world.by.today, world.by) for n in (500, 100)
    )
    world.travel("2015-07-01 09:00")
    return world


def test_a_deposit_shields_its_own_bill_and_no_other(charged):
    assert "only $500.00" in words(charged.manager.send("dispute-charge", charged.first.pk, amount="501", text="No."))
    deposit(charged, charged.first, "500")
    charged.staff.send("termination-notice", "ALDER", delivery="hand", sent_on="2015-07-01")
    assert "$100.00 is past due" in Letter.unscoped.get().body
    charged.travel("2015-07-09 00:00")
    assert ledger.obstacle_to_termination(charged.alder, charged.by) == ""
    record(charged, "receipt", "100")
    assert "deposited with the Commission" in ledger.obstacle_to_termination(charged.alder, charged.by)
    assert can_add(charged)


def test_a_deposited_invoice_is_not_late_so_collateral_falls_away(charged):
    charged.staff.send("ask-for-collateral", "ALDER", amount="5000", delivery="hand", sent_on="2015-07-01")
    charged.travel("2015-07-20 09:00")
    assert ledger.obstacle_to_termination(charged.alder, charged.by) == ""
    deposit(charged, charged.first, "500")
    assert "deposited with the Commission" in words(charged.staff.send("terminate-for-debt", "ALDER"))
    assert not ledger.account_of(charged.alder).may_ask_for_collateral(charged.by.today)


def test_once_a_deposit_is_released_the_bill_has_its_fifteen_days_again(charged):
    dispute = deposit(charged, charged.first, "500")
    record(charged, "receipt", "100")
    charged.staff.send("dispute", dispute.pk, answer="The Commission found for us.")
    charged.travel("2015-07-16 23:59")
    assert can_add(charged)
    charged.travel("2015-07-17 00:00")
    assert not can_add(charged)


def test_a_dispute_is_withdrawn_and_can_be_raised_again(charged):
    charged.manager.send("dispute-charge", charged.first.pk, amount="5", text="No.")
    assert "already has a dispute" in words(
        charged.manager.send("dispute-charge", charged.first.pk, amount="5", text="No.")
    )
    charged.manager.send("dispute-withdraw", Dispute.unscoped.get().pk, reason="Mistyped.")
    assert "Answer a dispute" not in words(charged.staff.open("home"))
    assert "has your dispute" in words(
        charged.manager.send("dispute-charge", charged.first.pk, amount="50", text="No.")
    )


def test_a_direct_customers_debts_go_on_its_bill_and_are_not_collected(world):
    direct = world.aggregator("MILL", direct=True)
    for n in (1, 2):
        ledger.record(direct, "charge", Decimal(50), f"Costs {n}", world.by.today, world.by)
    world.travel("2015-08-01 09:00")
    assert not any("Invoice" in mail.subject for mail in world.mail(direct.email))
    assert not Aggregator.unscoped.get(pk=direct.pk).is_frozen_on(world.by.today)
    for page in ("termination-notice", "ask-for-collateral", "terminate-for-debt"):
        assert "go on its bill" in words(world.staff.send(page, "MILL", amount="5"))
    assert "past due" not in words(world.staff.open("home"))
    assert "charged on your bill" in text_of(body(world.staff.open("entry-paper", direct.ledger.first().pk)))


def test_each_entry_has_a_numbered_paper_that_never_changes_and_payments_due_are_listed(settled):
    Aggregator.unscoped.filter(code="ALDER").update(payee="Alder Payee", payee_address="PO Box 1\nFresno")
    record(settled, "charge", "91.10", "Imbalance")
    settled.issue()
    charge, month = LedgerEntry.unscoped.filter(aggregator=settled.alder).order_by("pk")
    _, row, _ = csv.reader(io.StringIO(body(settled.staff.open("ledgers", download="csv")).decode("utf-8-sig")))
    assert row == [
        "ALDER",
        "Alder Payee",
        "PO Box 1, Fresno",
        "check",
        str(month.pk),
        "July 2015, revision 1",
        "2400.00",
        "2015-09-29",
        "",
    ]
    record(settled, "payment", "2400", "Check 7")
    payment = LedgerEntry.unscoped.latest("pk")

    def papers():
        return [text_of(body(settled.viewer.open("entry-paper", each.pk))) for each in (charge, month, payment)]

    owed, credit, advice = papers()
    assert all(said in owed for said in (f"Invoice {charge.pk}", "You pay $91.10", "Pay by August 18, 2015"))
    assert f"Netted against invoice {charge.pk}: Imbalance −$91.10 The utility pays $2,400.00" in credit
    assert all(
        said in advice for said in (f"Remittance advice {payment.pk}", "Alder Payee", f"Applied to invoice {month.pk}")
    )
    Aggregator.unscoped.filter(code="ALDER").update(payee="Someone else")
    ledger.void(charge, "Not theirs.", settled.by)
    assert papers() == [owed.replace("Invoice", "VOID. Invoice", 1), credit, advice]


def test_the_utilitys_own_payment_is_marked_from_the_day_after_it_was_due(settled):
    settled.issue()
    record(settled, "payment", "2000")
    settled.travel("2015-09-29 23:00")
    assert "Pay Alder Co $491.10 The next is due by Sep 29, 2015" in words(settled.staff.open("home"))
    assert "Sep 29, 2015 Past due" not in words(settled.viewer.open("ledgers"))
    settled.travel("2015-09-30 00:00")
    assert "$491.10 is late. The earliest was due by Sep 29, 2015" in words(settled.staff.open("home"))
    assert "due by Sep 29, 2015 Past due" in words(settled.viewer.open("ledgers"))


def test_a_dispute_shows_the_lines_total_and_an_empty_answer_tells_nobody(owing):
    url = owing.statement.lines.get(number=2).url("raise-dispute")
    assert "Dispute the −$2,172.80 of" in words(owing.manager.open(url))
    owing.manager.send(url, amount="10", text="The meter was wrong.")
    page = words(owing.staff.send("dispute", Dispute.unscoped.get().pk, answer=""))
    assert ("Nothing was changed." in page, "is told" in page) == (True, False)
