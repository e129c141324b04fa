"""Events, prices, readings and ledger entries that were wrong, and the issued months that they move."""

from datetime import timedelta
from decimal import Decimal

import pytest

from core.locks import rehearsal
from enrollment.models import (
    Aggregator,
)
from metering.models import ExPostPrice, GasPrice, ReadingImport
from nominations.models import Event
from portal.program.loading import load_program
from reports.models import LedgerEntry
from reports.services import issuing, ledger, settling, splitting
from tariff.months import Month
from tests.support.paths import CASES
from tests.support.world import (
    EVENT_DAY,
    JULY,
    MILL,
    PLANT,
    STORE,
    body,
    command,
    source,
    words,
)


def test_a_past_event_recorded_with_the_wrong_hours_can_be_put_right(july):
    july.travel("2015-08-03 09:00")
    july.load_usual("2015-06-29", "2015-07-14")
    july.load({STORE: 400}, EVENT_DAY, hours={14: 300, 15: 300})
    july.load({PLANT: 600}, EVENT_DAY, hours={14: 500, 15: 500})
    july.load({MILL: 300}, EVENT_DAY, hours={14: 220, 15: 220})
    with rehearsal():
        july.call(past=True)
        right = settling.refresh(july.alder, JULY, july.by).total
    wrong = july.call(start=16, end=18, past=True)
    july.staff.send("event-cancel", wrong.pk, reason="Typed the wrong hours.")
    july.staff.load_file(
        "events-upload", "date,start,end,option,product,zones\n2015-07-15,14:00,16:00,day-of,1-4,all\n"
    )
    assert settling.refresh(july.alder, JULY, july.by).total == right


def correct_event(world, event, **changes):
    data = {"date": event.day, "start": event.start_hour, "end": event.end_hour, "option": event.option}
    data |= {"products": [event.product], "trigger": event.trigger, "reason": "Mistyped."}
    return world.staff.agree("event-correct", event.pk, **data | changes)


def test_a_corrected_event_revises_an_issued_month_and_can_be_corrected_back(settled):
    first = settled.issue()
    assert "already says" in words(correct_event(settled, settled.event))
    correct_event(settled, settled.event, end=15)
    assert "already been corrected" in words(correct_event(settled, settled.event, end=17))
    assert "that statement stands until a revision" in settled.mail("manager@example.com")[-1].body
    second = settled.issue()
    correct_event(settled, Event.unscoped.latest("pk"), end=16)
    third = settled.issue()
    assert (second.revision, third.total, second.difference + third.difference) == (2, first.total, 0)
    assert ledger.account_of(settled.alder).payable == first.total


def test_a_correction_that_breaks_the_tariff_leaves_the_event_as_it_was(settled):
    assert "hours" in words(correct_event(settled, settled.event, start=11, end=19))
    assert (Event.unscoped.get().cancelled_at, settled.total()) == (None, "2491.10")


def test_a_mistyped_charge_can_be_taken_back(world):
    world.staff.send("ledger-record", "ALDER", "charge", amount="50000", reference="Imbalance")  # meant 500.00
    world.staff.agree("entry-correct", LedgerEntry.unscoped.get().pk, amount="500", reference="Imbalance", reason="x")
    world.travel("2015-07-01 09:00")
    assert ledger.account_of(world.alder).invoiced == 500


def test_a_check_that_went_out_before_a_downward_revision_can_be_recorded(settled):
    first = settled.issue().total  # the check is cut for this on August 4
    settled.travel("2015-08-06 09:00")
    settled.load({PLANT: 600}, EVENT_DAY)
    second = settled.issue().total
    settled.staff.send("ledger-record", "ALDER", "payment", amount=first, reference="Check 1", paid_on="2015-08-04")
    assert ledger.account_of(settled.alder).invoiced == first - second


def test_a_voided_entry_stays_beside_its_opposite_and_frees_its_reference(settled):
    settled.issue()
    wrong = ledger.record(settled.alder, "payment", Decimal(24911), "Check 1", settled.by.today, settled.by)
    assert ledger.account_of(settled.alder).invoiced == Decimal("22419.90")
    settled.staff.agree("entry-void", wrong.pk, reason="Birch's check.")
    opposite = LedgerEntry.unscoped.get(reverses=wrong)
    assert (opposite.amount, ledger.account_of(settled.alder).payable) == (24911, Decimal("2491.10"))
    for entry in (wrong, opposite):
        assert "already void" in words(settled.staff.open("entry-void", entry.pk))
    assert "by a revision" in words(settled.staff.open("entry-void", settled.alder.ledger.get(kind="statement").pk))
    ledger.record(settled.alder, "payment", Decimal("2491.10"), "Check 1", settled.by.today, settled.by)
    assert ledger.account_of(settled.alder).payable == 0


def test_a_demand_for_collateral_is_corrected_and_voided(world):
    for reference in ("May", "June"):
        ledger.record(world.alder, "charge", Decimal(100), reference, world.by.today, world.by)
    world.travel("2015-08-01 09:00")
    ledger.ask_for_collateral(world.alder, Decimal(50000), world.by)
    first = ledger.collateral_owed(world.alder)
    world.staff.agree("step-correct", first.pk, amount="500", reason="Two zeros.")
    assert ledger.collateral_owed(world.alder).amount == 500
    assert "already void" in words(world.staff.open("step-void", first.pk))
    world.staff.agree("step-void", ledger.collateral_owed(world.alder).pk, reason="Not needed.")
    assert ledger.collateral_owed(world.alder) is None


def test_a_price_ten_times_its_neighbours_is_asked_about(settled):
    day = EVENT_DAY + timedelta(1)
    assert "is $40, and those near it are about $4." in words(settled.staff.send("day-prices", day, gas="40"))
    assert not GasPrice.objects.filter(day=day).exists()
    settled.staff.agree("day-prices", day, gas="40")
    assert GasPrice.objects.get(day=day).usd_per_mmbtu == 40


def test_prices_on_the_wrong_day_are_moved(settled):
    wrong, both = EVENT_DAY + timedelta(1), {"gas": "on", "ex_post": "on", "reason": "The wrong day."}
    settled.staff.agree("prices-void", EVENT_DAY, move_to=wrong, **both)
    assert "missing_gas_price" in settling.refresh(settled.alder, JULY, settled.by).flags
    assert "has no such price" in words(settled.staff.agree("prices-void", EVENT_DAY, **both))
    settled.staff.agree("prices-void", wrong, move_to=EVENT_DAY, **both)
    assert (settled.total(), GasPrice.objects.count(), ExPostPrice.objects.count()) == ("2491.10", 1, 2)


def test_undoing_an_import_keeps_the_days_that_a_later_file_repeated(world):
    world.load({STORE: 400}, "2015-06-01", "2015-06-02")
    first = ReadingImport.unscoped.get()
    world.load({STORE: 400}, "2015-06-02", "2015-06-03")
    world.staff.agree("reading-import-undo", first.pk, reason="The wrong meter.")
    stored = body(world.staff.open("sa-readings", STORE, download="csv")).decode()
    assert [stored.count(f"2015-06-0{day}T") for day in (1, 2, 3)] == [0, 96, 96]


def test_loading_a_folder_again_keeps_or_refuses_over_corrections(empty):
    empty.travel("2014-09-03 09:00")
    command("import_program", CASES / "first-steps")
    day = GasPrice.objects.get().day
    month, aggregator = Month.of(day), Aggregator.unscoped.get()
    sa_id = aggregator.memberships.order_by("sa").first().sa_id
    empty.staff.send("day-prices", day, gas="5.00")
    empty.load({sa_id: 400}, day)
    corrected = issuing.issue(month, empty.by)[0].total
    command("import_program", CASES / "first-steps")
    assert (GasPrice.objects.get().usd_per_mmbtu, settling.refresh(aggregator, month, empty.by).total) == (5, corrected)


def test_staff_are_told_that_an_issued_month_has_moved(settled):
    settled.issue()
    settled.load({PLANT: 600}, EVENT_DAY)
    settling.refresh_running_months(settled.by)
    settled.work()
    assert "/close/2015-07/" in settled.staff.open("home").content.decode()


def test_nobody_is_asked_to_pay_a_figure_that_has_moved_and_shares_are_published_again(settled):
    splitting.set_shares(settled.alder, {settled.acme.pk: Decimal(50)}, settled.by)
    splitting.publish(settled.issue(), settled.by)
    assert "Pay Alder Co $2,491.10" in words(settled.staff.open("home"))
    settled.load({PLANT: 600}, EVENT_DAY)
    home = words(settled.staff.open("home"))
    assert ("Revise July 2015 for Alder Co" in home, "Pay Alder" in home) == (True, False)
    for visitor in (settled.staff, settled.manager):
        assert all(
            f"{Decimal(settled.total()):,}".lstrip("-") in words(visitor.open(page)) for page in ("statements", "home")
        )
    revised = settled.issue()
    assert "Publish your customers' shares for July 2015 again" in words(settled.manager.open("home"))
    splitting.publish(revised, settled.by)
    assert "Publish" not in words(settled.manager.open("home"))


def test_a_folder_says_which_issued_months_it_reaches(settled):
    settled.issue()
    folder = [source("date,usd_per_mmbtu\n2015-07-15,45\n", "gas_prices.csv")]
    notes = " ".join(load_program(folder, settled.by, dry_run=True).notes)
    assert all(said in notes for said in ("reaches July 2015, already issued", "Is this right? The gas price"))


@pytest.mark.parametrize(
    ("reference", "paid_on", "asked"),
    [
        ("check 1", "2015-08-03", "“Check 1” is already recorded, for $100.00"),
        ("Check 2", "2014-08-02", "dated more than a year ago"),
    ],
)
def test_a_reference_in_other_capitals_and_a_slipped_year_are_asked_about(settled, reference, paid_on, asked):
    settled.issue()
    ledger.record(settled.alder, "payment", Decimal(100), "Check 1", settled.by.today, settled.by)
    page = settled.staff.send("ledger-record", "ALDER", "payment", amount=100, reference=reference, paid_on=paid_on)
    assert asked in words(page)
    assert settled.alder.ledger.filter(kind="payment").count() == 1
