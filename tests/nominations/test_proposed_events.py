from datetime import date
from decimal import Decimal
from fractions import Fraction

import pytest

from metering.market_prices import day_ahead_prices
from metering.services import prices
from nominations.models import Event
from nominations.services import awards, events, offers, proposing
from portal.program.exporting import export_program
from portal.program.loading import files_of, load_program
from reports.services import settling
from tariff.months import pacific
from tests.sequences.invariants import EmptyDatabase
from tests.support.market import EAST_BAY, FRESNO, THURSDAY, clear, load_prices, oasis
from tests.support.world import JULY, PLANT, STORE, command, source, words

PEAK = {"PGF1": [150, 210, 400, 260, 90], "PGEB": [100, 200, "299.99", 200, 100]}


def called():
    live = Event.unscoped.filter(cancelled_at=None).order_by("pk")
    return [
        (e.start_hour, e.end_hour, [(n.submission.aggregator.code, n.name) for n in e.nominations.all()]) for e in live
    ]


def confirm(w, page=None):
    return w.staff.send("proposal", confirmed=(page or w.staff.open("proposal")).context["proposal"].stamp)


def test_a_price_file_proposes_what_clears_and_one_click_calls_it_once(market):
    assert "Load the day-ahead prices for Jul 2" in words(market.staff.open("home"))
    page = market.staff.load_file("day-ahead-upload", oasis(THURSDAY, **PEAK))
    assert "2 nominations clear: 300 kW" in words(page)
    assert "Confirm the events of Jul 2, 2015: 300 kW clears" in words(market.staff.open("home"))
    confirm(market, page)
    assert "Nothing was called" in words(confirm(market, page))
    assert called() == [(17, 20, [("ALDER", FRESNO)]), (18, 20, [("BIRCH", FRESNO)])]
    assert "CBP event" in market.mail("alder@example.com")[-1].subject


def test_a_proposal_whose_facts_changed_or_whose_notice_is_late_calls_nobody(market):
    load_prices(market, THURSDAY, **PEAK)
    page = market.staff.open("proposal")
    offers.change(market.birch, [offers.Change(FRESNO, THURSDAY, THURSDAY, Decimal(500))], market.by)
    assert "changed after you opened the page" in words(confirm(market, page))
    market.travel("2015-07-01 17:00:01")
    assert "was due by" in words(confirm(market))
    assert called() == []


def test_the_seventh_event_is_proposed_only_to_an_offer_that_goes_past_the_limits(market):
    for day in (2, 6, 8, 10, 13, 15):
        clear(market, date(2015, 7, day), PGF1=[300])
    load_prices(market, day := date(2015, 7, 20), PGF1=[300])
    offers.change(market.birch, [offers.Change(FRESNO, day, day, None, past_limits=True)], market.by)
    assert "“PGF1 day-ahead 1-4” has had its 6 events" in words(market.staff.open("proposal", day=day))
    proposing.confirm(day, proposing.propose(day, market.by).stamp, market.by)
    assert called()[12:] == [(16, 17, [("BIRCH", FRESNO)])]


def test_awards_take_the_place_of_prices_until_they_are_voided(market):
    load_prices(market, THURSDAY, **PEAK)
    head = "date,start,end,zone,aggregator,nomination,price\n"
    for row, said in (
        ("16:00,18:00,,ALDER,Nobody,", "no day-ahead nomination"),
        ("14:00,18:00,PGF1,,,", "within 16:00"),
    ):
        assert said in words(market.staff.load_file("awards-upload", f"{head}{THURSDAY},{row}"))
    file = f"{head}{THURSDAY},16:00,18:00,,alder,{EAST_BAY},\n{THURSDAY},19:00,21:00,SLAP_PGF1-APND,,,251.369\n"
    market.staff.load_file("awards-upload", file)
    assert "already has everything" in words(market.staff.load_file("awards-upload", file))
    proposed = [(v.nomination.name, v.event.hours) for v in proposing.propose(THURSDAY, market.by).clearing]
    assert proposed == [(EAST_BAY, range(16, 18)), (FRESNO, range(19, 21))]
    market.staff.agree("awards-void", THURSDAY, reason="Yesterday's list.")
    assert "2 nominations clear: 300 kW" in words(market.staff.open("proposal"))


@pytest.mark.parametrize(("heading", "called"), [("Clearing price", 1), ("Award Price ($/MWh)", 1), ("Figure", 2)])
def test_an_awards_price_is_found_under_its_usual_headings_and_one_that_is_not_is_warned_of(market, heading, called):
    loaded = awards.load_awards(
        source(f"Trade Date,Start,End,SubLAP,{heading}\n7/2/2015,5 PM,8 PM,pgf1,$210\n"), market.by
    )
    assert len(proposing.propose(THURSDAY, market.by).clearing) == called
    assert ("no price" in " ".join(loaded.notes)) is (called == 2)


def test_staff_call_particular_nominations_and_a_correction_keeps_them(market):
    fields = {
        "date": THURSDAY,
        "start": 16,
        "end": 19,
        "option": "day-ahead",
        "products": "1-4",
        "trigger": "caiso_award",
    }
    fields["nominations"] = [f"{market.alder.pk}:{name}" for name in (FRESNO, EAST_BAY)]
    assert "not ticked above" in words(market.staff.send("event-call", **fields, zones="PGF1"))
    market.staff.send("event-call", **fields, confirmed=market.staff.send("event-call", **fields).context["stamp"])
    market.travel("2015-07-02 09:00")
    form = market.staff.open("event-correct", (event := Event.unscoped.get()).pk).context["form"]
    shown = {field.name: field.value() for field in form if field.value() not in (None, False)}
    assert "was due by" in words(
        market.staff.agree("event-correct", event.pk, **shown | {"nominations": [], "reason": "All."})
    )
    market.staff.agree("event-correct", event.pk, **shown | {"end": 18, "reason": "Shorter."})
    assert [(*hours, sorted(names)) for *hours, names in called()] == [
        (16, 18, [("ALDER", EAST_BAY), ("ALDER", FRESNO)])
    ]
    assert FRESNO not in words(market.owner.open("event", event.pk))


def test_a_cancelled_call_is_proposed_again_with_a_word_of_it(market):
    clear(market, THURSDAY, PGF1=[210])
    events.void_day(THURSDAY, "The wrong file.", market.by)
    assert "An earlier call of it on this day was cancelled" in words(market.staff.open("proposal"))
    assert "Confirm the events" not in words(market.staff.open("home"))


@pytest.fixture
def lived(market):
    clear(market, THURSDAY, PGF1=[150, 210, 400])
    market.travel("2015-08-03 09:00")
    market.load({STORE: 400}, THURSDAY, hours={17: 280, 18: 340})
    market.load({PLANT: 600}, THURSDAY, hours={17: 520, 18: 510})
    prices.save_prices({}, {pacific(THURSDAY, 18): Fraction(500)}, market.by)
    return market


def test_energy_is_paid_at_the_zones_day_ahead_price_and_a_correction_says_so(lived):
    line = lived.issue(provisional_reason="Birch's readings.").lines.get(name=FRESNO)
    # N is the store's 100 kW: 120 × $0.21, then 60 × $0.40 less 40 × $0.50.
    assert (line.energy_payment, line.flags) == (Decimal("29.20"), [])
    assert "day-ahead price, $400/MWh" in words(
        lived.manager.open("statement-hour", "ALDER", JULY, 1, line.number, THURSDAY, 18)
    )
    lived.staff.agree("day-ahead-prices", THURSDAY, PGF1_17="310", reason="Republished.")
    revised = lived.issue(provisional_reason="Birch's readings.")
    assert (
        revised.difference,
        "day-ahead price for Jul 2, 2015 17:00 went from $210 to $310" in revised.causes[0],
    ) == (12, True)


def test_voided_prices_flag_the_statement_and_a_file_does_not_bring_them_back(lived):
    lived.staff.agree("prices-void", THURSDAY, day_ahead="on", reason="Another day's.")
    assert settling.refresh(lived.alder, JULY, lived.by).flags == ["missing_day_ahead_price"]
    assert "the PGF1 day-ahead price at 17:00" in words(lived.staff.open("close-month", JULY))
    assert "not brought back" in " ".join(load_prices(lived, THURSDAY, PGF1=[150, 210, 400]).notes)
    assert day_ahead_prices(THURSDAY, THURSDAY) == {}


@pytest.mark.parametrize(
    ("file", "said"),
    [
        (oasis(THURSDAY, "RTM", PGF1=[1]), "RTM is not the day-ahead market"),
        (oasis(THURSDAY), "No row is for a zone of the portal. The file has SLAP_SCEC-APND"),
        ("interval_start,zone,usd_per_mwh\n2015-07-02 16:00,PGF1,1\n2015-07-02 16:00,SLAP_PGF1,2", "another price"),
    ],
)
def test_a_file_that_is_not_day_ahead_prices_is_refused(empty, file, said):
    assert said in words(empty.staff.load_file("day-ahead-upload", file))


def test_a_folder_carries_offers_prices_and_particular_events(market, tmp_path):
    offers.change(market.alder, [offers.Change(FRESNO, THURSDAY, date(2015, 7, 9), Decimal(90), True)], market.by)
    clear(market, THURSDAY, PGF1=[100])
    market.travel("2015-08-03 09:00")
    export_program(first := tmp_path / "first", market.by)
    settled = command("settle", JULY, "--format", "json")
    assert load_program(files_of(first), market.by).changes == []
    with EmptyDatabase().used():
        load_program(files_of(first), market.by)
        export_program(second := tmp_path / "second", market.by)
        assert command("settle", JULY, "--format", "json") == settled
    for name in ("offers", "events", "nominations", "day_ahead_prices"):
        assert (second / f"{name}.csv").read_text() == (text := (first / f"{name}.csv").read_text())
        assert len(text.splitlines()) > 1
