from tests.support.world import MILL, STORE, words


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
