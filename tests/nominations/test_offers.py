from datetime import date
from decimal import Decimal

import pytest

from core import api_tokens
from core.errors import Refusal
from enrollment.models import ServiceAgreement
from enrollment.services import review
from nominations.models import OfferChange
from nominations.offers import MonthsOffers
from nominations.services import awards, offers, rule_sets, submitting
from tests.support.market import EAST_BAY, FRESNO, THURSDAY, clear, elect, load_prices, offer
from tests.support.world import AUGUST, BARN, JULY, PUMP, SHED, STORE, body, hidden, source, upload, words


def on(w, day, name=FRESNO):
    nomination = next(n for n in offers.with_offers(JULY, w.alder) if n.name == name)
    return str(MonthsOffers(JULY).on(nomination, date(2015, 7, day)))


def change(w, first="2015-07-02", last="2015-07-10", price="400", **more):
    fields = {"nomination": [FRESNO], "first_day": first, "last_day": last, "usd_per_mwh": price}
    return w.manager.agree("offers-change", JULY, **fields | more)


@pytest.fixture
def drafting(metered):
    rule_sets.save(elect(offers={"cap": 650}).model_dump(), metered.by)
    metered.draft({STORE: 100}, option="day-ahead")
    return metered


def test_a_nomination_needs_an_offer_and_the_workspace_says_how_often_it_was_reached(drafting):
    for day, peak in ((1, 100), (2, 250), (3, 400), (6, 900)):  # the last is a Saturday
        load_prices(drafting, date(2015, 6, day), PGF1=[50, peak, 50], PGEB=[999])
    assert "needs an offer price" in words(drafting.manager.open("review-draft", JULY))
    key, state = drafting.workspace().groups[0].key, hidden(drafting.manager.open("workspace", JULY), "state")
    assert "over the cap of $650.00" in words(
        drafting.manager.htmx("edit-group", JULY, key, offer="650.01", state=state)
    )
    assert "2 of 3 days" in words(drafting.manager.htmx("edit-group", JULY, key, offer="250", state=state))
    drafting.manager.htmx("edit-group", JULY, key, name="Renamed", state=state)
    assert submitting.submit(drafting.workspace(), drafting.by).nominations.get().offer == 250


def test_an_offer_goes_out_and_in_by_file_and_is_copied_to_the_next_month(drafting):
    offer(drafting, {"PGF1": 200})
    file = body(drafting.manager.open("workspace", JULY, download="csv")).decode("utf-8-sig")
    preview = drafting.manager.send("draft-upload", JULY, file=upload(file.replace(",200.00", ",$210.50")))
    assert "Offer: $210.50/MWh" in words(preview)
    drafting.manager.send(preview.redirect_chain[-1][0], confirm="yes", state=hidden(preview, "state"))
    assert drafting.workspace().groups[0].offer == Decimal("210.50")
    drafting.manager.send("copy-last-month", AUGUST)
    assert drafting.workspace(AUGUST).groups[0].offer == 200


@pytest.mark.parametrize(("kw", "said"), [(99, "The least is 100 kW"), (480, ""), (481, "add up to 480 kW")])
def test_a_nomination_is_between_the_least_and_its_maximum_demand(drafting, kw, said):
    drafting.load({STORE: 400}, "2014-12-06", hours={3: 480})
    drafting.load({STORE: 400}, "2014-06-09", hours={3: 900})  # over a year ago
    drafting.draft({STORE: kw}, option="day-ahead")
    if said:
        with pytest.raises(Refusal, match=said):
            offer(drafting, {"PGF1": 200})
    else:
        assert offer(drafting, {"PGF1": 200}).kw == kw


def test_an_sa_in_a_retired_zone_cannot_be_nominated(drafting):
    ServiceAgreement.unscoped.filter(pk=PUMP).update(load_zone="PGLP")
    assert "PGLP, is retired under rule set Market" in drafting.workspace().rows[PUMP].obstacles[0]


def test_a_notice_attests_to_generators_once_a_rule_set_will_ask_and_an_older_one_fails_review(world):
    older = world.signed(world.alder, "add", SHED)
    rule_sets.save(elect().model_dump(), world.by)
    newer = world.signed(world.alder, "add", BARN)
    assert ["backup generator" in line.notice.signings.get().signed_text for line in (older, newer)] == [False, True]
    world.travel("2015-07-01 09:00")
    with pytest.raises(Refusal, match="older than the attestation"):
        review.approve(older, world.by)
    review.approve(newer, world.by)
    assert world.membership(BARN).approved_on == date(2015, 7, 1)


def test_later_days_are_changed_after_a_preview_and_changed_back(market):
    fields = {"nomination": [FRESNO], "first_day": "2015-07-02", "last_day": "2015-07-10", "usd_per_mwh": "2000"}
    assert "Is this right? “PGF1 day-ahead 1-4” goes from $200.00/MWh" in words(
        market.manager.preview("offers-change", JULY, **fields)
    )
    assert not OfferChange.unscoped.exists()
    change(market, past_limits="on")
    assert "already so" in words(change(market, past_limits="on"))
    change(market, "2015-07-06", "2015-07-06", "")
    more = "$400.00/MWh, past the limits"
    assert [on(market, day) for day in (1, 2, 6, 10, 11)] == ["$200.00/MWh", more, "$200.00/MWh", more, "$200.00/MWh"]
    assert on(market, 2, EAST_BAY) == "$300.00/MWh"


@pytest.mark.parametrize(("now", "taken"), [("2015-07-01 09:59:59", True), ("2015-07-01 10:00", False)])
def test_a_days_offer_closes_on_the_morning_before(market, now, taken):
    market.travel(now)
    assert ("The first day that can change is July 3" not in words(change(market))) is taken
    assert (on(market, 2) == "$400.00/MWh") is taken


def test_an_offer_stands_once_it_is_called_and_is_not_changed_by_day_before_the_month_is_fixed(market):
    clear(market, THURSDAY, PGF1=[210])
    assert "already called on July 2" in words(change(market))
    assert "changed in the workspace" in words(market.manager.open("offers-change", AUGUST))


def test_a_file_of_offers_loads_whole_or_not_at_all_and_its_own_download_changes_nothing(market):
    good = f"Nomination,Date,Price\n{FRESNO},7/6/2015,$410\n"
    for bad, said in (
        ("Nobody,7/7/2015,1", "line 3, column Nomination: No day-ahead nomination of July 2015 is named “Nobody”"),
        (f"{FRESNO},7/6/2015,411", "two offers for July 6"),
        (f"{FRESNO},7/1/2015,411", "closed"),
        (f"{FRESNO},7/7/2015,4.111", "dollars and cents"),
    ):
        assert said.split(": ")[-1] in words(market.manager.load_file("offers-upload", good + bad, JULY))
        assert not OfferChange.unscoped.exists()
    market.manager.load_file("offers-upload", good, JULY)
    assert [on(market, day) for day in (6, 7)] == ["$410.00/MWh", "$200.00/MWh"]
    market.travel("2015-07-20 09:00")
    own = body(market.manager.open("offers", JULY, download="csv"))
    assert "already has everything" in words(market.manager.load_file("offers-upload", own, JULY))


def api(w, visitor, method, path, **data):
    token = api_tokens.create(visitor.user, "All", api_tokens.scopes_for(visitor.user), w.by)
    headers = {"Authorization": f"Bearer {token}"}
    return getattr(visitor, method)(f"/api/v1{path}", data, content_type="application/json", headers=headers).json()


def test_the_api_submits_changes_and_lists_offers_and_calls_by_name(market):
    members = [{"sa_id": STORE, "expected_kw": "100"}]
    nomination = {"name": "A", "option": "day-ahead", "product": "1-4", "zone": "PGF1", "members": members}
    assert "needs an offer" in str(api(market, market.manager, "put", "/nominations/2015-08", nominations=[nomination]))
    api(market, market.manager, "put", "/nominations/2015-08", nominations=[nomination | {"offer": "99.5"}])
    assert [each["usd_per_mwh"] for each in api(market, market.manager, "get", "/offers/2015-08")["items"]] == ["99.50"]
    api(
        market,
        market.manager,
        "post",
        "/offers",
        offers=[{"nomination": FRESNO, "first_day": "2015-07-06", "usd_per_mwh": 5}],
    )
    assert on(market, 6) == "$5.00/MWh"
    call = {
        "date": "2015-07-02",
        "start_hour": 16,
        "end_hour": 18,
        "option": "day-ahead",
        "products": ["1-4"],
        "test": True,
    }
    assert "Nobody" in str(
        api(market, market.staff, "post", "/events", **call, aggregator="alder", names=[FRESNO, "Nobody"])
    )
    api(market, market.staff, "post", "/events", **call, aggregator="alder", names=[FRESNO])
    names = [
        [e["names"] for e in api(market, who, "get", "/events")["items"]]
        for who in (market.manager, market.owner, market.rival)
    ]
    assert names == [[[FRESNO]], [[]], []]


def test_no_page_or_call_shows_a_rivals_offer(market):
    offers.change(
        market.birch, [offers.Change(FRESNO, date(2015, 7, 6), date(2015, 7, 6), Decimal("777.77"))], market.by
    )
    own, theirs = clear(market, THURSDAY, PGF1=[260])
    pages = [
        ("offers", JULY),
        ("audit-log",),
        ("messages",),
        ("home",),
        ("events",),
        ("event", own.pk),
        ("event", theirs.pk),
    ]

    def seen(visitor):
        shown = [words(visitor.open(*page)) for page in pages] + [words(visitor.open("offers", JULY, download="csv"))]
        shown += [
            str(api(market, visitor, "get", path)) for path in ("/offers/2015-07", "/nominations/2015-07", "/events")
        ]
        return [secret for secret in ("251.37", "777.77") if secret in " ".join(shown)]

    assert [seen(each) for each in (market.manager, market.owner, market.neighbour)] == [[], [], []]
    assert seen(market.rival) == seen(market.staff) == ["251.37", "777.77"]


def test_the_offers_page_counts_every_change_and_leads_on_from_a_month_that_is_open_or_over(market):
    said = words(change(market, last="2015-07-02", nomination=[FRESNO, EAST_BAY]))
    assert ("2 offers are changed" in said, f"{FRESNO}, Jul 2: $400.00/MWh" in said) == (True, True)
    said = words(market.manager.open("offers", AUGUST))
    assert ("Open the workspace" in said, "No submitted nomination of August" in said) == (True, True)
    market.travel("2015-07-30 10:00")
    assert "Every day's offers have closed" in words(market.manager.open("offers-change", JULY))


def test_an_award_to_a_zone_with_no_offer_is_pointed_out(market):
    file = source(f"date,start,end,zone,price\n{THURSDAY},17,19,PGLP,300\n{THURSDAY},17,19,PGF1,300\n")
    assert awards.load_awards(file, market.by).notes == [
        "Nobody has an offer in PGLP for July 2015, so its awards call nobody."
    ]
