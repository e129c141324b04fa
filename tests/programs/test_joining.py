from datetime import date

import pytest

from enrollment.models import ServiceAgreement
from programs.models import Application, Election
from programs.roll import Roll
from tests.portal.test_api import Api
from tests.support import programs
from tests.support.programs import CIRCUIT, FREEZER, OFFICE
from tests.support.world import PLANT, SHED, STORE, words

PLAN = {"circuit": "North 1", "measures": "Stop a line."}


def is_in(sa_id, program, day):
    return bool(Roll().of(sa_id, program, date.fromisoformat(day)))


def approve(world):
    return world.staff.agree("application-approve", Application.unscoped.get(status="waiting").pk)


def menu(visitor):
    return [label for _, links in visitor.open("home").context["frame"].menu for label, _, _ in links]


def test_each_of_the_six_has_its_tests_evidence_and_figure(metered):
    said = words(metered.owner.open("sa-programs", STORE))
    assert "Its highest is 400 kW, in May 2015" in said
    assert "Its highest firm service level is 300 kW" in said
    assert "Its largest load is 340 kW" in said
    assert "It is in a CBP portfolio. Under rule set 2014, PeakChoice does not pair with CBP" in said
    assert ("capped at 0 MW" in said, "Peak Day Pricing replaced it" in said) == (True, True)
    found = Api(metered, metered.manager)("get", f"/sas/{PLANT}/programs")[1]["items"]
    assert [each["program"] for each in found if each["eligible"]] == ["DBP", "OBMC"]


def test_an_aggregator_sees_the_tests_but_no_application_and_no_new_menu(metered):
    metered.owner.agree("program-join", STORE, "obmc", **PLAN)
    approve(metered)
    said = words(metered.manager.open("sa-programs", STORE))
    assert "What else could this site join?" in said
    assert ("North 1" in said, "Apply" in said) == (False, False)
    assert ["Other programs" in menu(each) for each in (metered.manager, metered.neighbour, metered.owner)] == [
        False,
        False,
        True,
    ]


def test_an_application_is_reviewed_in_the_queue_holds_from_tomorrow_and_can_be_voided(metered):
    assert "waiting for the utility's review" in words(metered.owner.agree("program-join", STORE, "dbp"))
    assert "Withdraw that one first" in words(metered.owner.agree("program-join", STORE, "dbp"))
    assert "Review 1 application" in words(metered.staff.open("home"))
    assert b"/programs/applications/" in metered.staff.open("review").content
    assert "It passes every test" in words(metered.staff.open("applications"))
    pk = Application.unscoped.get().pk
    approve(metered)
    assert "already approved" in words(metered.staff.open("application-approve", pk))
    assert [is_in(STORE, "DBP", day) for day in ("2015-06-10", "2015-06-11")] == [False, True]
    metered.travel("2015-06-20 09:00")
    assert "Other program DBP" in words(metered.owner.open("sa", STORE))

    metered.staff.agree("application-void", pk, reason="The wrong row.")
    assert not is_in(STORE, "DBP", "2015-06-20")
    metered.staff.agree("application-reject", pk, reason="Its meter is being replaced.")
    assert "Its meter is being replaced." in metered.mail("owner@example.com")[-1].body


def test_an_application_is_checked_again_when_its_facts_have_changed(metered):
    metered.owner.agree("program-join", STORE, "dbp")
    metered.edit_sa(STORE, other_program="PDP")
    assert "two programs at most" in words(metered.staff.open("applications"))
    assert "two programs at most" in words(approve(metered))
    metered.owner.agree("application-withdraw", Application.unscoped.get().pk)
    assert Application.unscoped.get().status == "withdrawn"


def test_a_site_that_fails_a_test_cannot_apply(metered):
    assert "Its highest is 50 kW" in words(metered.owner.agree("program-join", SHED, "dbp"))
    assert "42.5 kW at most" in words(metered.owner.agree("program-join", SHED, "peakchoice", notice="1d", kw="42.501"))
    assert not Application.unscoped.exists()
    metered.owner.agree("program-join", SHED, "peakchoice", notice="1d", kw="42.5")
    approve(metered)
    assert is_in(SHED, "PEAKCHOICE", "2015-06-11")


def test_a_site_is_in_a_pair_and_leaves_dbp_after_thirty_days(sites):
    sites.owner.agree("program-join", CIRCUIT, "dbp")
    approve(sites)
    sites.travel("2015-06-12 09:00")
    sites.owner.agree("program-leave", CIRCUIT, "dbp")
    assert ServiceAgreement.unscoped.get(pk=CIRCUIT).other_program == "DBP OBMC"
    approve(sites)
    assert [is_in(CIRCUIT, "DBP", day) for day in ("2015-07-11", "2015-07-12")] == [True, False]
    assert is_in(CIRCUIT, "OBMC", "2015-07-12")
    assert "only from November to March" in words(sites.owner.agree("program-leave", OFFICE, "peakchoice"))


@pytest.mark.parametrize(
    ("day", "taken"), [("2016-02-29", False), ("2016-03-01", True), ("2016-03-31", True), ("2016-04-01", False)]
)
def test_a_groups_members_change_by_a_request_in_march_from_may(sites, day, taken):
    sites.owner.agree("dbp-group", FREEZER, members=[SHED])
    approve(sites)
    assert Roll().of(SHED, "DBP", date(2015, 6, 11)).sa_ids == [FREEZER, SHED]
    sites.travel(f"{day} 09:00")
    assert ("only by a request in March" in words(sites.owner.agree("dbp-group", FREEZER))) != taken
    if taken:
        approve(sites)
    assert [is_in(SHED, "DBP", day) for day in ("2016-04-30", "2016-05-01")] == [True, not taken]


def test_a_refusal_says_that_the_test_it_names_is_not_met(sites):
    assert "Not met: Pairs with its programs" in words(sites.owner.agree("program-join", OFFICE, "dbp"))
    said = words(sites.owner.agree("dbp-group", FREEZER, members=[OFFICE]))
    assert f"Not met by SA {OFFICE}: Pairs with its programs" in said


def test_the_pages_say_how_to_join_bip_when_to_update_a_plan_and_what_leaving_means(sites):
    assert words(sites.owner.open("sa-programs", FREEZER)).count("To join, ask the utility") == 1
    assert "from January 1 to March 15" in words(sites.owner.open("program-elect", CIRCUIT, "obmc"))
    for sa_id, program, said in (
        (FREEZER, "dbp", "30 days after you ask"),
        (CIRCUIT, "obmc", "no longer spared rotating outages"),
        (OFFICE, "peakchoice", "from November to March"),
    ):
        assert said in words(sites.owner.open("program-leave", sa_id, program))


def test_an_approval_voided_by_mistake_is_restored_with_its_credits_even_after_a_rejection(sites):
    sites.owner.agree("dbp-group", FREEZER, members=[SHED])
    pk = Application.unscoped.get().pk
    assert "no approval that could be restored" in words(sites.staff.agree("application-restore", pk))
    approve(sites)
    programs.live_the_example(sites)
    sites.load({SHED: 300}, "2015-05-15", "2015-06-10")
    sites.load({SHED: 300}, programs.THURSDAY, hours={15: 280})
    as_a_group = programs.amounts(sites)
    for step in ("void", "reject", "void"):
        sites.staff.agree(f"application-{step}", pk, reason="A slip.")
    assert programs.amounts(sites) == [] != as_a_group
    assert "From Jun 11, 2015" not in words(sites.owner.open("sa-programs", FREEZER))
    assert "Its approval from Jun 11, 2015 was voided. Restore it" in words(sites.staff.open("applications"))
    assert "Approved, from June 11, 2015" in words(sites.staff.open("application-restore", pk))
    assert programs.amounts(sites) == []
    sites.staff.agree("application-restore", pk)
    assert programs.amounts(sites) == as_a_group
    assert "already approved" in words(sites.staff.agree("application-restore", pk))


def test_a_group_is_not_restored_over_a_bid_that_a_member_has_made_alone_since(sites):
    ServiceAgreement.unscoped.filter(pk=SHED).update(other_program="DBP")
    sites.owner.agree("dbp-group", FREEZER, members=[SHED])
    approve(sites)
    sites.staff.agree("application-void", pk := Application.unscoped.get().pk, reason="A slip.")
    event = programs.call(sites)
    sites.travel("2015-06-10 13:00")
    programs.bid(sites, event, SHED, 50)
    assert f"SA {SHED} has bid alone for June 11, 2015" in words(sites.staff.agree("application-restore", pk))
    assert not Roll().of(SHED, "DBP", programs.THURSDAY).group


def test_a_restored_plan_still_ends_when_it_would_have(metered):
    metered.owner.agree("program-join", STORE, "obmc", **PLAN)
    approve(metered)
    days = list(Election.unscoped.values_list("first_day", "last_day"))
    metered.staff.agree("application-void", pk := Application.unscoped.get().pk, reason="A slip.")
    metered.travel("2016-02-01 09:00")
    metered.staff.agree("application-restore", pk)
    assert list(Election.unscoped.values_list("first_day", "last_day")) == days
