from datetime import date

import pytest
from django.core.files.base import ContentFile

from core import uploads
from enrollment.models import Aggregator, Membership
from enrollment.services import signing
from tests.support.world import MILL, PUMP, SHED, STORE, hidden, words

# The last second in time, and the first too late, in months of 30, 31 and 28 days.
EDGES = [
    ("2015-06-15 23:59:59", "2015-06-30"),
    ("2015-06-16 00:00", "2015-07-31"),
    ("2015-07-16 23:59:59", "2015-07-31"),
    ("2015-07-17 00:00", "2015-08-31"),
    ("2017-02-13 23:59:59", "2017-02-28"),
    ("2017-02-14 00:00", "2017-03-31"),
]


def withdraw(visitor, sa_id):
    return visitor.send(
        "withdraw",
        sa_id,
        name="A. Customer",
        title="Owner",
        confirmed=hidden(visitor.open("withdraw", sa_id), "confirmed"),
    )


@pytest.mark.parametrize(("signed", "last_day"), EDGES)
def test_a_deletion_counts_from_the_last_signature_however_late_staff_act(world, signed, last_day):
    notice = world.file(world.alder, "delete", STORE)
    world.travel(signed)
    world.owner.send("signing", notice.signings.get().pk, name="A. Customer", title="Owner")
    assert str(world.membership(STORE).last_day) == last_day
    world.travel("2017-09-01 09:00")
    world.staff.send("approve", notice.lines.get().pk)
    assert (str(world.membership(STORE).last_day), notice.lines.get().status) == (last_day, "approved")


@pytest.mark.parametrize(("came", "last_day"), [("2015-06-15", "2015-06-30"), ("2015-06-16", "2015-07-31")])
def test_staff_record_when_a_paper_deletion_came(world, came, last_day):
    world.travel("2015-06-20 09:00")
    notice = world.file(world.alder, "delete", STORE)
    signing.attach_papers(
        [(notice, uploads.store(ContentFile(b"%PDF", "scan.pdf"), world.manager.user), "A. Customer", "Owner")],
        world.by,
    )
    assert "to today" in words(world.staff.send("approve", notice.lines.get().pk, received_on="2015-06-21"))
    asked = words(world.staff.send("approve", notice.lines.get().pk, received_on=came))
    assert "The notice was filed on June 20, 2015, after this receipt" in asked
    world.staff.agree("approve", notice.lines.get().pk, received_on=came)
    assert str(world.membership(STORE).last_day) == last_day


def test_a_rejected_deletion_leaves_the_sa_in_the_portfolio(world):
    world.staff.send("reject", world.signed(world.alder, "delete", STORE).pk, reason="Wrong signer.")
    assert world.membership(STORE).last_day is None


def test_a_deletion_cannot_be_rejected_once_the_sa_is_promised_to_another(world):
    deletion = world.signed(world.alder, "delete", STORE)
    world.staff.send(f"/review/{world.signed(world.birch, 'add', STORE).pk}/approve/?schedule=1")
    assert "cannot stay longer" in words(world.staff.send("reject", deletion.pk, reason="Wrong signer."))
    assert world.alder.memberships.get(sa=STORE).last_day == date(2015, 6, 30)


@pytest.mark.parametrize(("now", "last_day"), EDGES)
def test_a_withdrawal_has_the_same_timing_and_the_aggregator_is_told(world, now, last_day):
    world.travel(now)
    withdraw(world.owner, STORE)
    assert str(world.membership(STORE).last_day) == last_day
    assert (
        f"Its last day with Alder Co is {date.fromisoformat(last_day):%B %d}"
        in world.mail("manager@example.com")[-1].body
    )


def test_the_customer_sees_the_date_and_the_bar_first_and_again_if_the_date_moves(world):
    page = world.owner.open("withdraw", STORE)
    assert "through Jun 30, 2015" in words(page)
    assert "until Nov 1, 2015" in words(page)
    world.travel("2015-06-16 00:00")
    assert "now July 31, 2015" in words(
        world.owner.send("withdraw", STORE, name="A", title="B", confirmed=hidden(page, "confirmed"))
    )
    assert world.membership(STORE).last_day is None


@pytest.mark.parametrize(("now", "joins"), [("2015-10-31 23:59:59", False), ("2015-11-01 00:00", True)])
def test_a_withdrawn_sa_joins_nobody_until_november(world, now, joins):
    withdraw(world.owner, STORE)
    world.travel(now)
    world.staff.send("approve", world.signed(world.birch, "add", STORE).pk)
    assert (world.membership(STORE).aggregator == world.birch) is joins


def test_a_withdrawal_postpones_a_scheduled_addition(world):
    world.signed(world.alder, "delete", STORE)
    world.staff.send(f"/review/{world.signed(world.birch, 'add', STORE).pk}/approve/?schedule=1")
    withdraw(world.owner, STORE)
    assert world.membership(STORE).approved_on == date(2015, 11, 1)


def test_there_is_no_withdrawal_before_2014_or_outside_a_portfolio(world):
    assert "in no portfolio today" in words(world.owner.open("withdraw", SHED))
    Membership.unscoped.update(approved_on=date(2013, 4, 1))
    world.travel("2013-06-10 10:00")
    assert "Rule set 2011 has no withdrawal" in words(world.owner.open("withdraw", STORE))


def test_the_portfolio_as_of_a_date(world):
    world.signed(world.alder, "delete", PUMP)
    assert "Leaving from Apr 1, 2015 through Jun 30, 2015" in words(world.viewer.open("portfolio"))
    assert [
        PUMP in words(world.viewer.open("portfolio", on=day))
        for day in ("2015-03-31", "2015-04-01", "2015-06-30", "2015-07-01")
    ] == [False, True, True, False]


@pytest.mark.parametrize(
    ("received", "last_day"), [("2016-06-01", "2016-06-30"), ("2016-06-02", "2016-07-31"), ("2015-06-01", "2016-03-31")]
)
def test_a_cancellation_shows_its_date_and_then_empties_the_portfolio_on_it(world, received, last_day):
    world.travel(f"{received} 23:59:59")
    asked = world.staff.send("aggregator-cancel", "ALDER", received_on=received)
    assert (hidden(asked, "confirmed"), world.membership(STORE).last_day) == (last_day, None)
    world.staff.send("aggregator-cancel", "ALDER", received_on=received, confirmed=last_day)
    assert {str(m.last_day) for m in world.alder.memberships.all()} == {last_day}
    assert world.membership(MILL).last_day is None
    assert "is leaving the program" in world.mail(world.oak.email)[-1].subject
    world.staff.send("approve", world.signed(world.alder, "add", SHED).pk)
    assert str(world.membership(SHED).last_day) == last_day


@pytest.mark.parametrize(
    ("received", "now", "last_day"),
    [
        ("2015-06-10", "2015-06-25 23:59:59", None),
        ("2015-06-10", "2015-06-26 00:00", "2015-06-30"),
        ("2015-07-16", "2015-07-31 23:59:59", None),
        ("2015-07-16", "2015-08-01 00:00", "2015-08-31"),
        ("2017-02-12", "2017-02-27 23:59:59", None),
        ("2017-02-12", "2017-02-28 00:00", "2017-02-28"),
    ],
)
def test_termination_waits_fifteen_days_and_the_sas_leave_at_that_months_end(world, received, now, last_day):
    world.travel(now)
    world.staff.send("aggregator-breach", "ALDER", received_on=received, reason="No contacts.")
    world.staff.send("aggregator-terminate", "ALDER")
    assert world.membership(STORE).last_day == (last_day and date.fromisoformat(last_day))


def test_a_cured_breach_is_no_ground(world):
    world.staff.send("aggregator-breach", "ALDER", received_on="2015-05-01", reason="No contacts.")
    world.staff.send("aggregator-cure", "ALDER")
    assert "Record a notice of breach first" in words(world.staff.send("aggregator-terminate", "ALDER"))


def test_an_agreement_needs_both_contacts(world):
    world.staff.send("aggregator-new", code="cedar", name="Cedar Co", email="cedar@example.com")
    assert "first needs an e-mail address and a text" in words(world.staff.send("aggregator-execute", "CEDAR"))
    world.staff.send("aggregator-contacts", "CEDAR", email="cedar@example.com", fax="555-0100")
    world.staff.send("aggregator-execute", "CEDAR")
    assert Aggregator.unscoped.get(code="CEDAR").agreement_effective_on == date(2015, 6, 10)
    assert "needs an e-mail address" in words(world.staff.send("aggregator-contacts", "CEDAR", fax="555-0100"))


@pytest.mark.parametrize(("now", "direct"), [("2009-12-31 23:59:59", True), ("2010-01-01 00:00", False)])
def test_form_79_1074_exists_only_where_the_rule_set_has_direct_customers(world, now, direct):
    world.travel(now)
    page = world.staff.send("aggregator-new", code="SOLO", name="Solo", direct="on")
    assert ("Form 79-1074" in words(page)) is direct


def test_an_sas_page_says_that_a_month_after_its_last_day_will_not_call_it(metered):
    def pages():
        people = metered.owner, metered.viewer, metered.staff
        return ["will not be called" in words(who.open(f"/sas/{STORE}/nomination/")) for who in people]

    metered.nominate({STORE: 100})
    assert pages() == [False, False, False]
    metered.staff.agree("/withdrawals/paper/", sas=STORE, received_on="2015-06-10", name="A. Customer", title="Owner")
    assert pages() == [True, True, True]
