from datetime import date
from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from core.errors import Refusal
from nominations.models import OtherEvent
from programs.models import Bid, Group
from programs.services import bids, events
from tests.portal.test_api import Api
from tests.support.programs import FREEZER, KILN, THURSDAY, amounts, bid, call, live_the_example, outcomes
from tests.support.world import EVENT_DAY, JULY, STORE, words

HOURS = {"14": "200", "15": "200"}


def statuses():
    return [(each.sa_id, each.status) for each in Bid.unscoped.order_by("pk")]


def test_from_the_call_through_a_bid_to_each_hours_reason(sites):
    called = sites.staff.agree("program-call", "dbp", date="2015-06-11", start="14:00", end="18:00", limit_mw="1.5")
    event = OtherEvent.unscoped.get()
    assert "limited to 1,500 kW" in words(called)
    assert "may bid from Jun 10, 2015, 12:00 PT until 15:00" in sites.mail("owner@example.com")[-1].body
    assert "Bids are not open yet" in words(sites.owner.open("home"))

    sites.travel("2015-06-10 12:00")
    assert "Expected baseline: 1,100 kW" in words(sites.owner.open("bid", event.pk, FREEZER))
    typed = dict.fromkeys(["14", "15", "16", "17"], "200")
    assert "$400.00 if you meet it, and $600.00 at most" in words(
        sites.owner.preview("bid", event.pk, FREEZER, **typed)
    )
    assert statuses() == []
    assert "Its result comes at Jun 10, 2015, 16:00" in words(sites.owner.agree("bid", event.pk, FREEZER, **typed))

    sites.travel("2015-06-10 16:00")
    assert "Accepted: cut 200 kW from 14:00 to 18:00" in words(sites.owner.open("home"))
    assert sites.mail("owner@example.com")[-1].subject.startswith("Your bid is accepted")

    sites.travel("2015-06-12 09:00")
    assert "Waiting for readings" in words(sites.owner.open("program-event", event.pk))
    sites.load({FREEZER: 1100}, THURSDAY, hours={14: 750, 15: 920, 16: 1010, 17: 1000})
    said = words(sites.owner.open("program-event", event.pk))
    assert "Earned $290.00" in said
    assert "14:00–15:00 Paid for 300 kW, which is 150% of what was offered. 1,100 750 350 200 300 $150.00" in said
    assert "16:00–17:00 Not paid. Under 100 kW, which is 50% of what was offered" in said


@pytest.mark.parametrize(("now", "taken"), [("12:00", True), ("12:00:01", False)])
def test_notice_is_due_by_noon_on_the_business_day_before(sites, now, taken):
    sites.travel(f"2015-06-12 {now}")
    page = sites.staff.agree("program-call", "dbp", date="2015-06-15", start="14:00", end="18:00")
    assert OtherEvent.unscoped.exists() == taken
    assert ("Its notice was due by Jun 12, 2015, 12:00 PT" in words(page)) != taken


@pytest.mark.parametrize(("now", "taken"), [("11:59:59", False), ("12:00", True), ("14:59:59", True), ("15:00", False)])
def test_bids_are_taken_from_noon_until_three(sites, now, taken):
    event = call(sites)
    sites.travel(f"2015-06-10 {now}")
    page = sites.owner.agree("bid", event.pk, FREEZER, **HOURS)
    assert Bid.unscoped.exists() == taken
    assert taken or page.context["form"]["14"].value() == "200"


def test_a_faulty_bid_comes_back_as_typed_and_one_over_the_baseline_is_asked_about(sites):
    event = call(sites)
    sites.travel("2015-06-10 13:00")
    form = sites.owner.agree("bid", event.pk, FREEZER, **{"14": "49.999", "16": "50"}).context["form"]
    assert set(form.errors) == {"14", "__all__"}
    assert "2 or more hours in a row" in words(sites.owner.agree("bid", event.pk, FREEZER))
    assert "more than the whole baseline" in words(
        sites.owner.preview("bid", event.pk, FREEZER, **HOURS | {"15": "2000"})
    )
    assert statuses() == []


@pytest.mark.parametrize(("limit", "second"), [(400, "Accepted"), ("399.999", "Rejected"), (None, "Accepted")])
def test_the_limit_takes_bids_in_their_order_and_results_come_at_four(sites, limit, second):
    event = call(sites, limit_kw=limit and Decimal(limit))
    sites.travel("2015-06-10 13:00")
    bid(sites, event, KILN, hours=[14, 15])
    bid(sites, event, FREEZER, hours=[15, 16])
    sites.travel("2015-06-10 15:59:59")
    bids.post_results(sites.by)
    assert statuses() == [(KILN, "Submitted"), (FREEZER, "Submitted")]
    sites.travel("2015-06-10 16:00")
    bids.post_results(sites.by)
    assert statuses() == [(KILN, "Accepted"), (FREEZER, second)]

    bids.void(Bid.unscoped.get(sa=KILN), "Not its bid.", sites.by)
    bids.post_results(sites.by)
    assert statuses() == [(KILN, "Voided"), (FREEZER, second)]


@pytest.mark.parametrize(("again", "wins"), [(200, FREEZER), (190, KILN)])
def test_a_changed_bid_loses_its_place_and_the_same_bid_twice_does_not(sites, again, wins):
    event = call(sites, limit_kw=Decimal(250))
    sites.travel("2015-06-10 13:00")
    bid(sites, event, FREEZER)
    bid(sites, event, KILN)
    bid(sites, event, FREEZER, again)
    sites.travel("2015-06-10 16:00")
    bids.post_results(sites.by)
    assert [sa_id for sa_id, status in statuses() if status == "Accepted"] == [wins]


def test_a_bid_is_withdrawn_once_and_only_while_bids_are_taken(sites):
    event = call(sites)
    sites.travel("2015-06-10 13:00")
    first = bid(sites, event)
    assert "is withdrawn" in words(sites.owner.agree("bid-withdraw", first.pk))
    assert "already been withdrawn" in words(sites.owner.agree("bid-withdraw", first.pk))
    second = bid(sites, event)
    sites.travel("2015-06-10 15:00")
    assert "Bids closed" in words(sites.owner.agree("bid-withdraw", second.pk))
    assert statuses() == [(FREEZER, "Withdrawn"), (FREEZER, "Submitted")]


def test_voiding_an_event_or_a_bid_shows_the_money_and_has_its_way_back(sites):
    event = live_the_example(sites)
    assert amounts(sites) == ["290.00"]
    for void, reinstate, pk in (
        ("other-event-remove", "program-reinstate", event.pk),
        ("bid-void", "bid-reinstate", Bid.unscoped.get().pk),
    ):
        assert "$290.00 $0.00 −$290.00" in words(sites.staff.open(void, pk))
        sites.staff.agree(void, pk, reason="A slip.")
        assert amounts(sites) == []
        assert "A slip." in sites.mail("owner@example.com")[-1].body
        sites.staff.agree(reinstate, pk, reason="It was right.")
        assert amounts(sites) == ["290.00"]
        assert "stands for that day" in (said := words(sites.staff.open(reinstate, pk))) or "is not void" in said


def test_a_correction_cannot_cut_through_a_bid_or_revoke_results(sites):
    event = live_the_example(sites)
    typed = {"start": "14:00", "end": "18:00", "reason": "A slip."}
    assert "1 bid would lie outside" in words(
        sites.staff.agree("program-correct", event.pk, **typed | {"end": "17:00"})
    )
    assert "cannot be revoked" in words(sites.staff.agree("program-correct", event.pk, **typed, limit_mw="0.1"))
    assert "14:00–19:00" in words(sites.staff.agree("program-correct", event.pk, **typed | {"end": "19:00"}))
    assert amounts(sites) == ["290.00"]


def test_a_correction_that_overtakes_its_notice_still_says_when_to_bid(sites):
    events.correct(call(sites), "A slip.", sites.by, end_minute=17 * 60)
    first, second = sites.mail("owner@example.com")
    assert (first.due_at, "may bid from" in second.body) == (None, True)


def test_an_hour_that_cbp_called_is_not_paid_again(july):
    july.edit_sa(STORE, other_program="DBP")
    july.travel("2015-07-14 10:00")
    event = call(july, day=EVENT_DAY, start=14, end=18)
    july.load({STORE: 400}, "2015-06-22", "2015-07-13")
    july.travel("2015-07-14 13:00")
    july.owner.agree("bid", event.pk, STORE, **dict.fromkeys(["14", "15", "16", "17"], "100"))
    july.call(start=15, end=17)
    july.travel("2015-07-16 09:00")
    july.load({STORE: 400}, EVENT_DAY, hours=dict.fromkeys(range(14, 18), 300))
    assert amounts(july, JULY) == ["100.00"]
    assert "15:00–16:00 Not paid. CBP called it in this hour" in words(july.owner.open("program-event", event.pk))


def test_a_group_bids_through_its_lead_and_a_missing_reading_removes_only_that_member(sites):
    second = sites.sa("0100000015", sites.acme, other_program="DBP").pk
    sites.load({second: 300}, "2015-05-25", "2015-06-09")
    Group.unscoped.create(name="Cold", lead_id=FREEZER).members.set([FREEZER, second])
    event = call(sites, end=16)
    sites.travel("2015-06-10 13:00")
    with pytest.raises(Refusal, match=f"bids through SA {FREEZER}"):
        bid(sites, event, second)
    with pytest.raises(Refusal, match="at least 200 kW"):
        bid(sites, event, kw=199)
    bid(sites, event, kw=200)
    sites.travel("2015-06-12 09:00")
    sites.load({FREEZER: 1100}, THURSDAY, hours={14: 950, 15: 950})
    sites.load({second: 300}, THURSDAY, hours={14: 250, 15: None})
    (outcome,) = outcomes(sites)
    assert (outcome.participant, outcome.amount, outcome.flags) == ("Cold", 100, ("missing_readings",))
    assert f"SA {second} is left out: Readings missing" in words(sites.owner.open("program-part", event.pk, second))


def test_a_sold_sites_bids_and_days_stay_with_the_seller(sites):
    event = live_the_example(sites)
    sites.edit_sa(FREEZER, customer="Pine")
    assert "Earned $290.00" in words(sites.owner.open("program-part", event.pk, FREEZER))
    assert sites.neighbour.open("program-part", event.pk, FREEZER).status_code == 404
    assert "290" not in words(sites.neighbour.open("programs"))
    assert sites.owner.open("program-leave", FREEZER, "dbp").status_code == 404


def test_the_api_calls_bids_and_gives_results(sites):
    staff, owner = Api(sites, sites.staff), Api(sites, sites.owner)
    new = {"program": "DBP", "date": "2015-06-11", "start": "14:00", "end": "18:00", "limit_kw": "500"}
    assert staff("post", "/programs/events", new, "once") == staff("post", "/programs/events", new, "once")
    (event,) = owner("get", "/programs/events")[1]["items"]
    path, hours = f"/programs/events/{event['id']}", [{"hour": hour, "kw": "200"} for hour in range(14, 18)]
    assert "Bids are taken from" in str(owner("put", f"{path}/bids/{FREEZER}", {"hours": hours}))
    sites.travel("2015-06-10 13:00")
    assert Api(sites, sites.owner, ["read"])("put", f"{path}/bids/{FREEZER}", {"hours": hours})[0] == 403
    assert owner("put", f"{path}/bids/{FREEZER}", {"hours": hours * 2})[0] == 422
    owner("put", f"{path}/bids/{FREEZER}", {"hours": hours})
    assert [len(owner("delete", f"{path}/bids/{FREEZER}")[1]["changes"]) for _ in range(2)] == [1, 0]
    assert owner("put", f"{path}/bids/{FREEZER}", {"hours": hours})[1]["kw_by_hour"]["17"] == "200.000"
    (own,) = owner("get", f"{path}/participants")[1]["items"]
    assert (own["hours"][0]["baseline_kw"], own["bid"]["status"]) == ("1100.000", "Submitted")
    sites.travel("2015-06-12 09:00")
    sites.load({FREEZER: 1100}, date(2015, 6, 11), hours={14: 750, 15: 920, 16: 1010, 17: 1000})
    assert [each["amount"] for each in owner("get", "/programs/results/2015-06")[1]["items"]] == ["290.00"]
    assert Api(sites, sites.neighbour)("get", "/programs/results/2015-06")[1]["items"] == []


def test_the_list_of_events_reads_the_roll_once_and_no_credit_for_staff(sites):
    def reads(visitor, table):
        with CaptureQueriesContext(connection) as queries:
            visitor.open("programs")
        return sum(f'FROM "{table}"' in query["sql"] for query in queries)

    assert (reads(sites.owner, "programs_group"), reads(sites.staff, "programs_credit")) == (1, 0)
