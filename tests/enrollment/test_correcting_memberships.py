"""A membership's days follow from what is on record, and each record has a way back."""

from datetime import date

from enrollment.models import Departure, Membership, NoticeLine
from enrollment.services import agreements, portfolio, review
from tests.support.world import (
    EVENT_DAY,
    JULY,
    MILL,
    PLANT,
    PUMP,
    STORE,
    body,
    words,
)


def test_a_rejected_deletion_does_not_keep_an_sa_with_a_terminated_aggregator(world):
    agreements.record_breach(world.alder, date(2015, 5, 1), "Breach.", world.by)
    line = world.signed(world.alder, "delete", STORE)  # last day June 30
    world.staff.send("aggregator-terminate", "ALDER")  # last day June 30
    world.travel("2015-06-12 09:00")
    world.staff.send("reject", line.pk, reason="Not needed: the agreement is terminated.")
    world.travel("2015-09-15 09:00")
    world.load({STORE: 400}, "2015-09-14")
    sees = "2015-09-14" in body(world.manager.open("sa-readings", STORE, download="csv")).decode()
    blocked = words(world.staff.send("approve", world.signed(world.birch, "add", STORE).pk))
    assert world.alder.memberships.get(sa=STORE).last_day == date(2015, 6, 30)
    assert (sees, "is in the portfolio of Birch" in blocked) == (False, True)


def days(sa_id=STORE):
    return [(str(m.approved_on), str(m.last_day)) for m in Membership.unscoped.filter(sa=sa_id).order_by("approved_on")]


def test_an_approval_is_voided_once_and_reinstated(settled):
    held = settled.membership(PUMP)
    preview = settled.staff.open("approval-void", held.pk)
    assert "Alder Co, July 2015 $2,491.10 $1,711.10 −$780.00" in words(preview)
    assert settled.total() == "2491.10"
    assert "required" in words(settled.staff.agree("approval-void", held.pk))
    settled.staff.agree("approval-void", held.pk, reason="Never signed.")
    assert (days(PUMP), settled.total()) == ([], "1711.10")
    assert settled.manager.open("sa-readings", PUMP).status_code == 404
    assert all("Never signed." in settled.mail(to)[-1].body for to in ("manager@example.com", settled.oak.email))
    assert "already void" in words(settled.staff.agree("approval-void", held.pk, reason="Again."))
    settled.staff.agree("approval-correct", held.pk, approved_on="2015-04-01", reason="The form turned up.")
    assert (days(PUMP), settled.total()) == ([("2015-04-01", "None")], "2491.10")


def test_a_preview_that_is_out_of_date_is_shown_again(settled):
    held = settled.membership(PLANT)
    stamp = settled.staff.open("approval-void", held.pk).context["effects"].stamp
    settled.load({STORE: 400}, EVENT_DAY)
    again = settled.staff.send("approval-void", held.pk, reason="Never signed.", previewed=stamp)
    assert (again.context["effects"].stamp != stamp, days(PLANT)) == (True, [("2015-04-01", "None")])


def test_a_departure_is_not_voided_under_a_scheduled_addition(world):
    review.approve(world.signed(world.alder, "delete", STORE), world.by)
    review.approve(world.signed(world.birch, "add", STORE), world.by, schedule=True)
    gone = Departure.unscoped.get()
    assert "first void that approval" in words(world.staff.agree("departure-void", gone.pk, reason="A slip."))
    world.staff.agree("approval-void", world.membership(STORE).pk, reason="A slip.")
    world.staff.agree("departure-void", gone.pk, reason="A slip.")
    assert days() == [("2015-04-01", "None")]


def test_voiding_a_withdrawal_lifts_its_bar_and_brings_a_postponed_addition_forward(world):
    review.approve(world.signed(world.alder, "delete", STORE), world.by)
    review.approve(world.signed(world.birch, "add", STORE), world.by, schedule=True)
    withdrawal = portfolio.withdraw(world.alder.memberships.get(sa=STORE), "A. Customer", "Owner", world.by)
    assert days()[1] == ("2015-11-01", "None")
    world.staff.agree("departure-void", withdrawal.pk, reason="The wrong SA.")
    assert days() == [("2015-04-01", "2015-06-30"), ("2015-07-01", "None")]


def test_a_date_of_receipt_is_corrected(world):
    world.travel("2015-06-20 09:00")
    review.approve(world.paper_deletion(STORE), world.by)
    gone = Departure.unscoped.get()
    assert "to today" in words(world.staff.agree("departure-correct", gone.pk, received_on="2015-06-21", reason="x"))
    world.staff.agree("departure-correct", gone.pk, received_on="2015-06-12", reason="It came by post first.")
    assert days() == [("2015-04-01", "2015-06-30")]


def test_staff_end_a_membership_with_no_signature(world):
    held = world.membership(STORE)
    assert "void the approval" in words(world.staff.agree("membership-end", held.pk, last_day="2015-03-31", reason="x"))
    assert "not a month's end" in words(
        world.staff.preview("membership-end", held.pk, last_day="2015-07-10", reason="x")
    )
    world.staff.agree("membership-end", held.pk, last_day="2015-07-31", reason="The customer is gone.")
    assert days() == [("2015-04-01", "2015-07-31")]
    assert "already ends" in words(world.staff.agree("membership-end", held.pk, last_day="2015-07-31", reason="x"))


def test_a_rejection_is_voided_and_the_deletion_counts_from_its_receipt_again(world):
    review.reject(line := world.signed(world.alder, "delete", STORE), "Wrong signer.", world.by)
    world.travel("2015-06-25 09:00")
    world.staff.agree("rejection-void", line.pk, reason="It was the right one.")
    assert (days(), NoticeLine.unscoped.get().status) == ([("2015-04-01", "2015-06-30")], "in_review")
    assert "is not rejected" in words(world.staff.open("rejection-void", line.pk))


def test_a_closing_keeps_the_months_kw_and_is_voided(settled):
    settled.staff.agree("sa-close", PLANT, closed_on="2015-07-10", reason="The final bill.")
    closed = settled.total()
    assert days(PLANT) == [("2015-04-01", "2015-07-09")]
    assert settled.alder.submissions.get(standing=True).kw == 250
    assert (closed != "2491.10", settled.issue().flags) == (True, [])
    settled.staff.agree("closing-void", PLANT, reason="Another SA closed.")
    assert (days(PLANT), settled.total()) == ([("2015-04-01", "None")], "2491.10")
    assert "already says so" in words(settled.staff.open("closing-void", PLANT))


def test_a_termination_holds_from_the_date_that_staff_name_and_is_corrected_and_voided(settled):
    agreements.record_breach(settled.birch, date(2015, 4, 1), "Breach.", settled.by)
    whole = settled.total(JULY, settled.birch)
    settled.staff.agree("aggregator-terminate", "BIRCH", effective_on="2015-07-13")
    # Not called on the 15th, and paid for 8 of July's 23 program days at $17.94.
    assert (days(MILL), settled.total(JULY, settled.birch)) == ([("2015-04-01", "2015-07-12")], "499.20")
    settled.staff.agree("termination-correct", "BIRCH", effective_on="2015-08-01", reason="The wrong date.")
    assert (days(MILL), settled.total(JULY, settled.birch)) == ([("2015-04-01", "2015-07-31")], whole)
    settled.staff.agree("termination-void", "BIRCH", reason="It was cured.")
    assert days(MILL) == [("2015-04-01", "None")]
    assert "stays in the program" in settled.mail("neighbour@example.com")[-1].subject
    assert "is not terminated" in words(settled.staff.open("termination-void", "BIRCH"))


def test_voiding_a_termination_leaves_a_cancellation_standing(world):
    last_day = agreements.cancel(world.birch, date(2015, 6, 1), world.by)
    agreements.terminate(world.birch, "a breach", world.by)
    world.staff.agree("termination-void", "BIRCH", reason="It was cured.")
    assert days(MILL) == [("2015-04-01", str(last_day))]
    world.staff.agree("cancellation-void", "BIRCH", reason="It was Alder's form.")
    assert days(MILL) == [("2015-04-01", "None")]
    assert "No cancellation" in words(world.staff.open("cancellation-void", "BIRCH"))
