from unittest import mock

from reports.services import moved
from tests.support.world import EVENT_DAY, MILL, PLANT, PUMP, STORE, words


def test_one_box_finds_an_sa_a_customer_or_a_statement(settled):
    assert settled.viewer.open("search", q=STORE.lstrip("0")).request["PATH_INFO"] == f"/sas/{STORE}/"
    assert "Customers Acme" in words(settled.viewer.open("search", q="acm"))
    assert "Statements ALDER, July 2015" in words(settled.viewer.open("search", q="july"))
    assert "BIRCH, July 2015" in words(settled.staff.open("search", q="birch 2015-07"))
    assert "Nothing of yours matches" in words(settled.viewer.open("search", q=MILL))


def test_an_empty_portal_tells_staff_where_to_start(empty):
    assert "What to do next Load the register of SAs" in words(empty.staff.open("home"))


def test_staff_are_told_to_close_a_month_and_then_to_pay_it(settled):
    assert "Close July 2015 Payment is due by Sep 29, 2015" in words(settled.staff.open("home"))
    settled.issue()
    assert "Pay Alder Co $2,491.10" in words(settled.staff.open("home"))


def test_in_december_an_aggregator_is_pointed_to_may(settled):
    settled.travel("2015-12-20 09:00")
    page = words(settled.manager.open("home"))
    assert "Nominate for May 2016 Due by the end of Apr 26, 2016" in page
    assert "Outside the season" in page


def test_each_party_searches_its_own_part_of_the_audit_log(world):
    world.signed(world.alder, "delete", STORE)
    assert [
        ("Notice signed" in words(visitor.open("audit-log", q=STORE)))
        for visitor in (world.viewer, world.owner, world.staff, world.rival, world.neighbour)
    ] == [True, True, True, False, False]


def test_an_aggregators_home_has_the_estimate_the_last_event_and_the_costliest_sites(settled):
    settled.travel("2015-07-20 09:00")
    page = words(settled.viewer.open("home"))
    assert "Delivered 160 of 200 kW: 80% It earned $1,711 of $3,600. That is after a penalty of $179" in page
    assert "$2,491 of $4,380 at stake" in page
    assert "Plant Delivered 70% of its expected kW over 1 event $1,615 Store" in page
    assert "rule set" not in page.lower()


def test_a_customers_home_answers_its_four_questions_in_order(settled):
    contacts = {"contact_name": "Desk", "email": "a@example.com", "text_address": "b@example.com", "phone": "555-0100"}
    settled.manager.send("aggregator-contacts", "ALDER", **contacts)
    page = words(settled.owner.open("home"))
    answers = [
        "No need to cut power",
        "You cut 160 of 200 kW: 80%",
        "Nothing is published yet",
        "Alder Co , Desk 555-0100",
    ]
    assert sorted(answers, key=page.index) == answers


def test_the_staffs_checklist_says_how_far_readings_go_and_what_was_dropped(july):
    assert "Readings are in through Jun 9, 2015 That leaves 21 days to load" in words(july.staff.open("home"))
    july.load({STORE: 1, PLANT: 1, PUMP: 1}, "2015-06-30")
    july.staff.agree("approval-void", july.membership(PLANT).pk, reason="Never signed.")
    page = words(july.staff.open("home"))
    assert "Readings stop earlier for 1 SA The rest are in through Jun 30, 2015" in page
    assert "July 2015: 100 kW of Alder Co were dropped" in page
    assert "Statements : done No month waits" in page


def test_home_says_whether_anything_stands_behind_a_changed_draft(metered):
    metered.draft({STORE: 100})
    assert "left. A draft counts for nothing." in words(metered.manager.open("home"))
    metered.nominate({STORE: 100})
    metered.draft({STORE: 120})
    assert "left. If you do not, what you last submitted stands." in words(metered.manager.open("home"))


def test_home_looks_for_moved_months_once(settled):
    settled.issue()
    settled.load({STORE: 400}, EVENT_DAY)
    with mock.patch.object(moved, "among", wraps=moved.among) as among:
        page = words(settled.staff.open("home"))
    assert (among.call_count, "Revise July 2015 for Alder Co" in page, "Pay Alder Co" in page) == (1, True, False)
    with mock.patch.object(moved, "among", wraps=moved.among) as among:
        page = words(settled.manager.open("home"))
    assert (among.call_count, "July 2015 has moved" in page) == (1, True)
