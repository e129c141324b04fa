"""An event day is one thing, and its page answers whoever reads it."""

import csv
import io
from datetime import date
from fractions import Fraction

import pytest

from core.models import Job
from metering.services import prices
from nominations.models import Event, EventNotice
from reports.services import settling
from tariff.months import Month
from tests.support.world import EVENT_DAY, MILL, PLANT, PUMP, STORE, body, hidden, words


@pytest.fixture
def two_calls(july):
    july.first, july.second = july.call(), july.call(start=15, end=18, option="day-ahead")
    return july


def test_a_days_calls_have_one_banner_one_row_and_one_acknowledgement(two_calls):
    home = two_calls.manager.open("home")
    assert words(home).count("Acknowledge") == 1
    assert "Wed, Jul 15: event 2 to 6 pm PT" in words(home)
    assert words(two_calls.staff.open("events")).count("Jul 15, 2015") == 1
    assert words(two_calls.staff.open("home")).count("Alder Co has not acknowledged an event Jul") == 1
    for _ in range(2):
        two_calls.manager.send("acknowledge", two_calls.second.pk, through=hidden(home, "through"))
    assert list(EventNotice.unscoped.filter(acknowledged_at=None).values_list("aggregator__code", flat=True)) == [
        "BIRCH"
    ]


def test_a_call_that_came_after_the_page_is_not_acknowledged_unseen(july):
    first = july.call()
    through = hidden(july.manager.open("home"), "through")
    july.call(option="day-ahead")
    july.manager.send("acknowledge", first.pk, through=through)
    assert "Not acknowledged" in words(july.manager.open("event", first.pk))


def test_before_it_each_reader_sees_what_to_cut_and_each_sites_target(two_calls):
    page = words(two_calls.viewer.open("event", two_calls.second.pk))
    assert "2 to 6 pm PT: cut 250 kW At 3 sites" in page
    assert "PGEB, 3 to 6 pm 50 kW PGF1, 2 to 4 pm 200 kW" in page
    assert f"Store {STORE} PGF1 2 to 4 pm 400 100 300" in page
    assert "cut 330 kW At 4 sites" in words(two_calls.staff.open("event", two_calls.first.pk))
    own = words(two_calls.owner.open("event", two_calls.first.pk))
    assert "2 to 4 pm PT: cut 200 kW At 2 sites" in own
    assert PUMP not in own


def test_a_customers_home_says_when_to_cut_until_the_event_ends(two_calls):
    two_calls.load_usual("2015-06-29", "2015-07-14")
    two_calls.travel("2015-07-15 09:00")
    assert "Today 2 to 4 pm: cut 200 kW Store : cut 100 kW, to about 300 kW" in words(two_calls.owner.open("home"))
    two_calls.travel("2015-07-15 16:00")
    assert "No need to cut power" in words(two_calls.owner.open("home"))


def test_a_customer_gets_one_mail_for_the_day_and_hears_what_still_stands(metered):
    metered.draft({PLANT: 245}, option="day-ahead")
    metered.nominate({STORE: 100})
    metered.travel("2015-07-01 09:00")
    first, second = metered.call(), metered.call(option="day-ahead")
    before = len(metered.mail("owner@example.com"))
    metered.manager.send("tell-customers", second.pk)
    (mail,) = metered.mail("owner@example.com")[before:]
    assert mail.subject == "Reduce load on Wednesday, July 15, 2 to 4 pm PT: cut 345 kW"
    metered.staff.send("event-cancel", first.pk, reason="Cooler.")
    assert f"still called:\n- Plant (SA {PLANT}): cut 245 kW" in metered.mail("owner@example.com")[-1].body
    assert STORE not in metered.mail("owner@example.com")[-1].body


def test_the_whole_day_is_cancelled_at_once_and_each_call_can_come_back(two_calls):
    two_calls.manager.send("tell-customers", two_calls.first.pk)
    assert "Alder Co" in words(two_calls.staff.open("event-day-cancel", two_calls.first.pk))
    two_calls.staff.agree("event-day-cancel", two_calls.first.pk, reason="Cooler.")
    assert not Event.unscoped.filter(cancelled_at=None).exists()
    assert "We need no reduction from you that day" in two_calls.mail("owner@example.com")[-1].body
    assert "No event is left" in words(two_calls.staff.open("event-day-cancel", two_calls.first.pk))
    assert words(two_calls.staff.open("event", two_calls.first.pk)).count("Reinstate") == 2


def test_after_it_the_answer_comes_first_then_the_worst(settled):
    page = words(settled.viewer.open("event", settled.event.pk))
    assert "Delivered 160 of 200 kW: 80%" in page
    assert "Earned $1,711 of $3,600 if met exactly The shortfall cost $1,889 $179 of it is a penalty" in page
    assert "3 to 4 pm, reached 50% and is charged 10%" in page
    assert "Another 20 kW would have reached 60%, worth $1,076 more" in page
    assert f"Plant {PLANT} 70% 70 of 100 kW 600 $1,615 Store {STORE} 90% 90 of 100 kW 440 $1,083" in page
    staff = words(settled.staff.open("event", settled.event.pk))
    assert "Delivered 240 of 280 kW: 86%" in staff
    assert staff.index("Alder Co Weakest hour 50%") < staff.index("Birch Co Weakest hour 100%")


@pytest.mark.parametrize("few", [1, 50])
def test_sites_have_their_names_on_any_page_and_in_a_search_a_sort_and_a_download(settled, monkeypatch, few):
    monkeypatch.setattr("reports.views.event_day.SITES_A_PAGE", 1)
    monkeypatch.setattr("reports.views.day_results.PAGE_ROWS", few)
    for query in ({"page": 2}, {"q": "store"}, {"sort": "-named"}):
        page = words(settled.viewer.open("event", settled.event.pk, **query))
        assert f"Store {STORE} 90%" in page
        assert f"{PLANT} 70%" not in page
    rows = body(settled.viewer.open("event", settled.event.pk, download="csv")).decode().splitlines()[1:]
    assert [row.split(",")[:2] for row in rows] == [[PLANT, "Plant"], [STORE, "Store"]]


def test_a_customer_gets_its_own_sites_and_verdicts_and_no_money(settled):
    page = settled.neighbour.open("event", settled.event.pk)
    assert "You cut 80 of 80 kW: 100% Met the target" in words(page)
    assert ("14:00", "300.000", "220.000", "220.000") in page.context["chart"].rows
    own = settled.owner.open("event", settled.event.pk)
    assert f"Plant {PLANT} 70% 70 of 100 kW Fell short" in words(own)
    for shown in (
        own,
        settled.owner.open("event", settled.event.pk, download="csv"),
        settled.owner.open("sa-events", STORE),
    ):
        assert not any(secret in body(shown).decode() for secret in ("$", "1614", MILL, "PGF1 day-of"))


def test_every_list_of_events_has_the_result(settled):
    assert "80% 160 of 200 kW $1,711" in words(settled.viewer.open("events"))
    assert "80% 160 of 200 kW" in words(settled.owner.open("events"))
    assert "90% 90 of 100 kW" in words(settled.owner.open("sa-events", STORE))
    assert "86% 240 of 280 kW $4.00 $100.00" in words(settled.staff.open("close-month", "2015-07"))
    header, row = csv.reader(io.StringIO(body(settled.viewer.open("events", download="csv")).decode("utf-8-sig")))
    assert header[:7] == ["Date", "Hours", "Option", "Product", "Zones", "Trigger", "Status"]
    assert row[6:] == ["Ended", "200.000", "160.000", "0"]


def test_an_sas_events_come_a_season_at_a_time(settled):
    settled.travel("2016-06-20 09:00")
    settled.load_usual("2016-05-20", "2016-06-19")
    settled.nominate({STORE: 100}, Month(2016, 7))
    settled.travel("2016-07-13 09:00")
    settled.call(date(2016, 7, 13))
    for year in ("", "2016", "1999", "x"):
        page = words(settled.owner.open("sa-events", STORE, year=year))
        assert "2015 2016 Wed, Jul 13, 2016" in page
        assert "Jul 15, 2015" not in page
    earlier = words(settled.owner.open("sa-events", STORE, year=2015))
    assert "Delivered 90% over 1 event in 2015" in earlier
    assert "Jul 13, 2016" not in earlier


def test_missing_readings_are_awaited_and_never_headlined_as_a_penalty(july):
    event = july.call()
    july.travel("2015-07-16 09:00")
    july.load_usual("2015-06-29", "2015-07-14")
    prices.save_prices({EVENT_DAY: Fraction(4)}, {}, july.by)
    assert "Waiting for readings from 2 sites" in words(july.manager.open("event", event.pk))
    july.load({STORE: 400}, EVENT_DAY, hours={14: 300, 15: 300})
    assert settling.refresh(july.alder, event.month, july.by).capacity_penalty > 0
    page, home = words(july.manager.open("event", event.pk)), words(july.manager.open("home"))
    assert "Waiting for readings from 1 site So far 1 site delivered 100 of 100 kW: 100%" in page
    assert "No penalty" in page
    assert "$4,380 of $4,380 at stake" in home
    assert "penalty" not in home
    assert "Sites that cost most" not in home
    assert STORE not in words(july.manager.open("event", event.pk, awaited=1))
    assert "Jul 15, 2015: waiting for readings from 2 sites" in words(july.staff.open("home"))


def test_a_result_follows_a_correction_and_a_large_one_is_never_shown_stale(settled, monkeypatch):
    assert "160 of 200 kW" in words(settled.viewer.open("home"))
    settled.load({PLANT: 600}, EVENT_DAY, hours={14: 500, 15: 500})
    monkeypatch.setattr(settling, "SETTLED_AT_ONCE_SAS", 0)
    for name, args in (("home", ()), ("events", ()), ("event", (settled.event.pk,))):
        page = words(settled.viewer.open(name, *args))
        assert "worked out" in page
        assert "of 200 kW" not in page
    assert Job.unscoped.filter(state=Job.State.WAITING).count() == 1
    settled.work()
    assert "190 of 200 kW" in words(settled.viewer.open("home"))


def test_a_ratio_just_under_a_band_is_not_rounded_into_it(july):
    event = july.call(date(2015, 7, 2))
    july.travel("2015-07-03 09:00")
    july.load({MILL: 300}, "2015-07-02", hours={14: 240.1, 15: 220})
    assert "reached 74.8% and pays 50% of its capacity value. Another 1 kW" in words(july.rival.open("event", event.pk))
