import re
from datetime import date

import icalendar
import pytest

from core.models import AuditEntry
from enrollment.models import Aggregator, Membership, ServiceAgreement
from nominations.models import Event, EventNotice, OtherEvent
from reports.services import settling
from tariff.months import Month
from tests.support.world import EVENT_DAY, JULY, PLANT, PUMP, STORE, Visitor, command, hidden, words

FORM = {"date": "2015-07-15", "start": 14, "end": 16, "option": "day-of", "products": ["1-4"], "trigger": "heat_rate"}


def call(world, page="event-call", **fields):
    """Previews, and confirms if the preview allows it."""
    preview = world.staff.send(page, **FORM | fields)
    return (
        world.staff.send(page, **FORM | fields, confirmed=hidden(preview, "confirmed"))
        if b'name="confirmed"' in preview.content
        else preview
    )


def test_the_preview_shows_who_is_called_and_calls_nobody(july):
    july.call(date(2015, 7, 8), 12, 16)
    page = words(july.staff.send("event-call", **FORM))
    assert "0.28 MW from 2 nominations" in page
    assert "ALDER PGF1 day-of 1-4 1-4 PGF1 200 4 24" in page
    assert Event.unscoped.count() == 1


def test_a_form_changed_after_its_preview_is_previewed_again(july):
    stamp = hidden(july.staff.send("event-call", **FORM), "confirmed")
    page = words(july.staff.send("event-call", **FORM | {"end": 18}, confirmed=stamp))
    assert "Nothing has been called" in page
    assert "Not yet called" in page
    assert not Event.unscoped.exists()


def test_the_form_shows_the_kw_behind_each_option_product_and_zone(july):
    page = words(july.staff.open("event-call"))
    assert "Day-ahead: 50 kW Day-of: 280 kW" in page
    assert "All zones 50 — — 280 — — PGEB East Bay 50 — — — — — PGF1 Fresno — — — 280 — —" in page
    assert "SYSTEM: AutoDR sites only" in page
    assert "August 2015 Day-ahead: 0 kW" in words(july.staff.open("event-call", date="2015-08-04"))


@pytest.mark.parametrize(
    ("allowed", "refused", "said"),
    [
        ({"date": "2015-07-17"}, {"date": "2015-07-18"}, "weekend"),
        ({"date": "2015-07-31"}, {"date": "2015-08-03"}, "not yet fixed"),
        ({"start": 11, "end": 15}, {"start": 11, "end": 16}, "duration of 1 to 4 hours"),
        ({"start": 18, "end": 19}, {"start": 18, "end": 18}, "must end after it starts"),
        ({"start": 11, "end": 12}, {"start": 10, "end": 12}, "valid choice"),
        ({"zones": ["PGF1"]}, {"zones": ["PGEB"]}, "would call nobody"),
        ({"zones": ["PGF1"]}, {"zones": ["NP15"]}, "valid choice"),
        ({"zones": ["all"]}, {"zones": ["all", "PGF1"]}, "Tick either"),
        ({"zones": ["all"], "asks_zones": "True"}, {"asks_zones": "True"}, "Tick either"),
        ({"trigger": "", "test": "on"}, {"trigger": ""}, "needs a trigger"),
    ],
)
def test_each_rule_at_its_edge(july, allowed, refused, said):
    assert said in words(call(july, **refused))
    assert not Event.unscoped.exists()
    assert "1 event called" in words(call(july, **allowed))


def test_every_broken_rule_is_listed_at_once(july):
    page = words(call(july, date="2015-07-04", end=19, trigger=""))
    assert all(said in page for said in ("weekend", "duration", "needs a trigger"))


@pytest.mark.parametrize(
    ("option", "day", "in_time", "too_late"),
    [
        ("day-of", "2015-07-15", "2015-07-15 11:00", "2015-07-15 11:00:01"),
        ("day-ahead", "2015-07-13", "2015-07-10 15:00", "2015-07-10 15:00:01"),
    ],
)
def test_notice_must_be_in_time(july, option, day, in_time, too_late):
    july.travel(too_late)
    assert "was due by" in words(call(july, option=option, date=day))
    july.travel(in_time)
    assert "1 event called" in words(call(july, option=option, date=day))


def test_labor_day_is_no_program_day_and_moves_the_day_ahead_notice(metered):
    metered.nominate({STORE: 1}, Month(2015, 9), option="day-ahead")
    metered.load_usual("2015-08-03", "2015-08-21")
    metered.travel("2015-09-04 15:00")
    assert "Labor Day" in words(call(metered, option="day-ahead", date="2015-09-07"))
    assert "1 event called" in words(call(metered, option="day-ahead", date="2015-09-08"))


def test_before_2014_short_day_of_notice_only_warns_and_there_are_no_zones(world):
    Membership.unscoped.update(approved_on="2012-04-01")
    Aggregator.unscoped.update(agreement_effective_on="2012-04-01")
    world.travel("2012-06-11 10:00")
    world.load_usual("2012-05-21", "2012-06-10")
    world.nominate({STORE: 1}, Month(2012, 7))
    world.travel("2012-07-16 13:59")
    assert "shorter than the usual 3 hours" in words(world.staff.send("event-call", **FORM | {"date": "2012-07-16"}))
    call(world, date="2012-07-16", zones=["PGF1"])
    assert Event.unscoped.get().zones == ""


def test_a_nomination_is_called_once_a_day(july):
    july.call(zones=["PGF1"])
    assert "once a day" in words(call(july, start=17, end=18))
    assert "1 event called" in words(call(july, option="day-ahead"))


def test_thirty_hours_a_month(july):
    for day in (2, 3, 6, 7, 8, 9, 10):
        july.call(date(2015, 7, day), 12, 16)
    assert "used 28 of their 30 hours" in words(call(july, end=17))
    assert "1 event called" in words(call(july, end=16))


def test_two_test_days_a_year_whatever_their_products(july):
    for day in (2, 3):
        july.call(date(2015, 7, day), test=True)
    assert "2 test events a year" in words(call(july, test="on"))
    assert "1 event called" in words(call(july, test="on", date="2015-07-03", option="day-ahead"))


def test_several_products_make_an_event_each(metered):
    metered.draft({PUMP: 1}, product="2-6")
    metered.nominate({STORE: 1})
    metered.travel("2015-07-01 09:00")
    assert "2 events called" in words(call(metered, products=["1-4", "2-6"]))


def test_recording_a_past_event_is_its_own_audited_action(july):
    assert "has not started" in words(call(july, "event-record"))
    july.travel("2015-07-20 09:00")
    assert "record it as a past event" in words(call(july))
    call(july, "event-record")
    assert AuditEntry.unscoped.filter(action="Past event recorded", actor="staff@example.com").count() == 1
    assert not EventNotice.unscoped.exists()
    assert "Recorded" in july.mail("manager@example.com")[-1].subject


def test_past_events_and_missing_trades_by_file(july):
    july.travel("2015-07-20 09:00")
    header = "date,start,end,option,product,zones\n"
    assert "has not started" in words(
        july.staff.load_file("events-upload", header + "7/21/15,2 PM,4 PM,Day Of,1-4,all\n")
    )
    july.staff.load_file("events-upload", header + "7/15/15,2 PM,4 PM,Day Of,4-Jan,SLAP_PGF1\n")
    july.staff.load_file("trades-upload", "date,option,product,aggregator\n2015-07-15,day-of,1-4,birch\n")
    event = Event.unscoped.get()
    assert (event.start_hour, event.zones, list(event.trades_missing.all())) == (14, "PGF1", [july.birch])
    assert "Trade missing" not in words(july.manager.open("event", event.pk))
    july.staff.send("event-trades", event.pk, missing=[july.alder.pk])
    assert list(event.trades_missing.all()) == [july.alder]


def test_notices_go_by_mail_and_text_and_staff_see_delivery_and_acknowledgement(july):
    event = july.call()
    assert "PGF1 day-of 1-4: 200 kW" in july.mail("alder@example.com")[-1].body
    assert july.mail("alder@text.example.com")[-1].body == "CBP EVENT Wed 07/15 14:00-16:00 PT day-of 1-4 all zones"
    assert "Wed, Jul 15: event 2 to 4 pm PT Acknowledge" in words(july.manager.open("portfolio"))
    assert july.manager.get("/no-such-page/").status_code == 404
    july.manager.send("acknowledge", event.pk)
    page = words(july.staff.open("event", event.pk))
    assert "Alder Co Acknowledged by manager@example.com" in page
    assert "Birch Co Not acknowledged" in page
    assert "birch@text.example.com: kept, not sent" in page
    assert "Birch" not in words(july.manager.open("event", event.pk))


def test_the_sas_called_come_with_their_expected_baselines(july):
    assert f"Store {STORE} Acme PGF1 day-of 1-4 400 100 300 Yes" in words(july.viewer.open("event-sas", july.call().pk))


def test_one_click_tells_each_customer_of_its_own_sites_and_of_a_cancellation(july):
    event = july.call()
    july.manager.send("tell-customers", event.pk)
    assert "already been told" in words(july.manager.send("tell-customers", event.pk))
    assert re.findall(r"\(SA (\d+)\): cut 100 kW", july.mail("owner@example.com")[-1].body) == [STORE, PLANT]
    assert july.mail(july.oak.email) == july.mail(july.pine.email) == []
    july.staff.send("event-cancel", event.pk, reason="Cooler.")
    assert "is cancelled" in july.mail("owner@example.com")[-1].body
    assert "CANCELLED" in july.mail("birch@text.example.com")[-1].body


@pytest.mark.parametrize(("now", "word"), [("2015-07-15 13:59:59", "cancelled"), ("2015-07-15 14:00", "void")])
def test_an_event_is_cancelled_before_it_starts_or_voided_later_and_then_counts_for_nothing(july, now, word):
    event = july.call()
    july.travel(now)
    assert f"is {word}" in words(july.staff.send("event-cancel", event.pk, reason="Cooler."))
    july.travel("2015-07-16 09:00")
    assert "Provisional" not in words(july.manager.open("month-statement", "ALDER", JULY))


def test_the_calendar_feed_is_private_and_revocable(july):
    july.call()
    path = re.search(r"/feeds/[\w-]+\.ics", july.viewer.send("feed-settings").content.decode())[0]
    entries = {
        str(entry["summary"]): entry
        for entry in icalendar.Calendar.from_ical(Visitor().open(path).content).walk("VEVENT")
    }
    assert entries["CBP: Day-of 1-4 event"].start.isoformat() == "2015-07-15T21:00:00+00:00"
    assert entries["CBP: Day-of 1-4 event"]["description"] == "PGF1 day-of 1-4: 200 kW"
    assert entries["CBP nominations due for August 2015"].start == date(2015, 7, 27)
    july.viewer.send("feed-settings", revoke="yes")
    assert Visitor().open(path).status_code == 404


def test_other_programs_events_and_their_overlap_with_cbp(july):
    ServiceAgreement.unscoped.filter(pk__in=[STORE, PUMP]).update(other_program="DBP")
    july.call(end=18)
    july.call(date(2015, 7, 16))
    july.staff.send("other-event-new", program="DBP", date=EVENT_DAY, start="12:00", end="15:30")
    july.staff.load_file("other-events-upload", "date,start,end,program,sa_id\n2015-07-15,14:00,18:00,outage,\n")
    assert re.findall(r"(\d\d):00 (\d{10}) DBP", words(july.staff.open("overlaps"))) == [("14", STORE), ("15", STORE)]
    assert "must end after" in words(
        july.staff.send("other-event-new", program="DBP", date=EVENT_DAY, start="12:00", end="12:00")
    )
    july.staff.send("other-event-remove", OtherEvent.unscoped.get(program="DBP").pk)
    assert "No other program's event overlapped" in words(july.staff.open("overlaps"))


def test_pdp_is_not_barred_from_paying_for_an_overlap(july):
    ServiceAgreement.unscoped.filter(pk=STORE).update(other_program="PDP")
    ServiceAgreement.unscoped.filter(pk=PLANT).update(other_program="DBP")
    july.call()
    for program in ("PDP", "DBP"):
        july.staff.send("other-event-new", program=program, date=EVENT_DAY, start="14:00", end="15:00")
    assert f"{STORE} PDP No bar Jul 15, 2015 14:00 {PLANT} DBP Must not pay" in words(july.staff.open("overlaps"))


def test_an_event_keeps_its_triggers_figure_and_a_zone_its_threshold(july):
    july.staff.send("zone-threshold", "PGF1", temperature_threshold="100")
    hot = {"trigger": "temperature", "zones": ["PGF1"]}
    assert "does not exceed the threshold of PGF1" in words(july.staff.send("event-call", **FORM | hot, figure="100"))
    assert "does not exceed" not in words(july.staff.send("event-call", **FORM | hot, figure="100.1"))
    assert "under the trigger's 15,000" in words(july.staff.send("event-call", **FORM, figure="14999"))
    assert "Zone temperature (130 °F)" in words(call(july, **hot, figure="130"))
    sent = len(july.mail("alder@text.example.com"))
    july.staff.agree("event-correct", Event.unscoped.get().pk, **FORM | hot, figure="103", reason="Mistyped.")
    assert (Event.unscoped.get().cause, len(july.mail("alder@text.example.com"))) == ("Zone temperature (103 °F)", sent)


def test_under_2007_a_missing_trade_in_one_zone_leaves_the_other_paid(world, tmp_path):
    Membership.unscoped.update(approved_on="2008-04-01")
    Aggregator.unscoped.update(agreement_effective_on="2008-04-01")
    ServiceAgreement.unscoped.filter(pk=STORE).update(
        service_type="da", supplier="Example Power", congestion_zone="ZP26"
    )
    month, day = Month(2008, 7), date(2008, 7, 1)
    world.travel("2008-06-11 10:00")
    world.load_usual("2008-05-21", "2008-06-10")
    world.nominate({STORE: 100, PLANT: 100}, month)
    world.travel("2008-07-02 09:00")
    event = world.call(day, past=True)
    for sa_id, kw in ((STORE, 400), (PLANT, 600)):
        world.load({sa_id: kw}, day, hours={14: kw - 100, 15: kw - 100})

    def delivered():
        return dict(settling.refresh(world.alder, month, world.by).lines.values_list("zone", "delivered_kw"))

    world.staff.send("event-trades", event.pk, in_zones=[f"{world.alder.pk}:ZP26"])
    assert delivered() == {"NP15": 100, "ZP26": 0}
    assert "Trade missing: Alder Co in ZP26" in words(world.viewer.open("event", event.pk))
    command("export_program", tmp_path / "out")
    assert "2008-07-01,day-of,1-4,ALDER,ZP26" in (tmp_path / "out" / "missing_trades.csv").read_text()
    world.staff.send("event-trades", event.pk, missing=[world.alder.pk])
    assert delivered() == {"NP15": 0, "ZP26": 0}
    world.staff.send("event-trades", event.pk)
    header = "date,option,product,aggregator,zone\n"
    world.staff.load_file(
        "trades-upload", f"{header}2008-07-01,day-of,1-4,alder,NP-15\n2008-07-01,day-of,1-4,alder,ZP26\n"
    )
    assert delivered() == {"NP15": 0, "ZP26": 100}  # that of ZP26 had been recorded as received


def test_the_preview_names_the_option_the_trigger_with_its_figure_and_a_test(july):
    page = words(july.staff.send("event-call", **FORM | {"trigger": "temperature"}, figure="1020", test="on"))
    assert "nominations Day-of. Called for: Test, Zone temperature (1,020 °F)." in page
