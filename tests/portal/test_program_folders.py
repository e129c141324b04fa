import io
import json
import zipfile
from datetime import date
from fractions import Fraction

import pytest
from django.apps import apps
from django.core.management import CommandError

from core.errors import Refusal
from core.locks import rehearsal
from core.tables.writing import xlsx_bytes
from enrollment.models import Aggregator, Membership, ServiceAgreement
from metering.services import prices
from nominations.services import rule_sets
from portal.program.loading import load_program
from tariff.months import pacific
from tariff.rulebook import filed
from tests.support.paths import CASES
from tests.support.world import EVENT_DAY, JULY, PLANT, STORE, World, body, command, source, upload, words

A, B = "0100000001", "0100000002"
SA = {
    "sa_id": A,
    "customer": "Acme",
    "rate_schedule": "E-19",
    "service_type": "bundled",
    "zone": "PGF1",
    "other_program": "",
    "standby": "",
    "net_metering": "",
    "aggregator": "ALDER",
    "approved_on": "2008-04-01",
    "last_day": "",
    "congestion_zone": "NP15",
}
MEMBER = {
    "month": "2015-07",
    "aggregator": "ALDER",
    "nomination": "One",
    "option": "day-of",
    "product": "1-4",
    "zone": "PGF1",
    "nominated_kw": "100",
    "sa_id": A,
    "expected_kw": "50",
    "day_of_adjustment": "no",
}
EVENT = {
    "date": "2015-07-15",
    "start": "14:00",
    "end": "16:00",
    "option": "day-of",
    "product": "1-4",
    "zones": "all",
    "test": "no",
    "trades_missing": "",
}
IN_2008, IN_2012 = {"month": "2008-07", "zone": "NP15"}, {"month": "2012-07", "zone": ""}


def folder(sas=({}, {"sa_id": B}), members=({},), events=()):
    files = [
        source("code,name,kind\nALDER,Alder,aggregator\nBIRCH,Birch,aggregator\nSOLO,Solo,direct\n", "aggregators.csv")
    ]
    for name, base, rows in (
        ("service_agreements", SA, sas),
        ("nominations", MEMBER, members),
        ("events", EVENT, events),
    ):
        files.append(source("\n".join(map(",".join, [base, *((base | row).values() for row in rows)])), f"{name}.csv"))
    return files


def on(*days, **fields):
    return [{"date": day, **fields} for day in days]


def two_members(shared, second):
    return [shared, shared | {"sa_id": B} | second]


LONG_DAYS = on(*(f"2015-07-{day:02}" for day in (1, 2, 3, 6, 7, 8, 9)), end="18:00")
LONG_DAYS_2012 = on(*(f"2012-07-{day:02}" for day in (2, 3, 5, 6, 9)), end="18:00")

# What is allowed, the nearest thing that is not, and where the refusal points.
EDGES = {
    "rate": (
        {"sas": [{"rate_schedule": "A-10"}]},
        {"sas": [{"rate_schedule": "E-1"}]},
        "service_agreements.csv, line 2, column rate_schedule",
    ),
    "net metering": (
        {"sas": [{"net_metering": "no"}]},
        {"sas": [{"net_metering": "yes"}]},
        "line 2, column net_metering",
    ),
    "standby": (
        {"sas": [{"standby": "partial"}], "members": [IN_2012]},
        {"sas": [{"standby": "partial"}], "members": [IN_2008]},
        "nominations.csv, line 2, column sa_id",
    ),
    "never pairs": ({"sas": [{"other_program": "DBP"}]}, {"sas": [{"other_program": "BIP"}]}, "column other_program"),
    "pairs by option": (
        {"sas": [{"other_program": "OBMC"}], "members": [{"option": "day-ahead"}]},
        {"sas": [{"other_program": "OBMC"}]},
        "column option",
    ),
    "one portfolio": (
        {"sas": [{"last_day": "2015-07-31"}, {"aggregator": "BIRCH", "approved_on": "2015-08-01"}]},
        {"sas": [{"last_day": "2015-07-31"}, {"aggregator": "BIRCH", "approved_on": "2015-07-31"}]},
        "line 3, column approved_on: This membership overlaps line 2",
    ),
    "leaves at a month's end": (
        {"sas": [{"last_day": "2015-08-31"}]},
        {"sas": [{"last_day": "2015-08-30"}]},
        "column last_day",
    ),
    "joins by the first": (
        {"sas": [{"approved_on": "2015-07-01"}]},
        {"sas": [{"approved_on": "2015-07-02"}]},
        "whole month",
    ),
    "stays to the last": (
        {"sas": [{"last_day": "2015-07-31"}]},
        {"sas": [{"last_day": "2015-06-30"}]},
        "not in this portfolio",
    ),
    "own portfolio": ({}, {"members": [{"aggregator": "BIRCH"}]}, "not in this portfolio"),
    "direct": (
        {"sas": [{"aggregator": "SOLO", "approved_on": "2009-12-31"}], "members": []},
        {"sas": [{"aggregator": "SOLO", "approved_on": "2010-01-01"}], "members": []},
        "cannot enroll directly",
    ),
    "direct alone": (
        {
            "sas": [{"aggregator": "SOLO"}, {"aggregator": "SOLO", "sa_id": B}],
            "members": two_members(IN_2008 | {"aggregator": "SOLO"}, {"nomination": "Two"}),
        },
        {
            "sas": [{"aggregator": "SOLO"}, {"aggregator": "SOLO", "sa_id": B}],
            "members": two_members(IN_2008 | {"aggregator": "SOLO"}, {}),
        },
        "each SA alone",
    ),
    "season": ({"members": [{"month": "2015-10"}]}, {"members": [{"month": "2015-11"}]}, "column month"),
    "one nomination": (
        {"members": two_members({}, {"nomination": "Two"})},
        {"members": [{}, {"nomination": "Two"}]},
        "line 3, column sa_id",
    ),
    "zone": ({"members": [{"zone": "SLAP_PGF1"}]}, {"members": [{"zone": "PGEB"}]}, "column zone"),
    "kind of zone": ({"members": [IN_2008]}, {"members": [IN_2008 | {"zone": "PGF1"}]}, "a congestion zone is needed"),
    "rows agree": (
        {"members": two_members({}, {})},
        {"members": two_members({}, {"nominated_kw": "99"})},
        "line 3, column nominated_kw",
    ),
    "mixed service": (
        {"sas": [{}, {"sa_id": B, "service_type": "da"}], "members": two_members({}, {})},
        {"sas": [{}, {"sa_id": B, "service_type": "da"}], "members": two_members(IN_2012, {})},
        "cannot mix",
    ),
    "mixed election": (
        {"members": two_members({}, {"day_of_adjustment": "yes"})},
        {"members": two_members(IN_2012, {"day_of_adjustment": "yes"})},
        "column day_of_adjustment",
    ),
    "kW": ({"members": [{"nominated_kw": "0.001"}]}, {"members": [{"nominated_kw": "0"}]}, "column nominated_kw"),
    "product": ({"members": [{"product": "4-8"}]}, {"members": [{"product": "4-9"}]}, "column product"),
    "weekend": ({"events": on("2015-07-17")}, {"events": on("2015-07-18")}, "events.csv, line 2, column date"),
    "holiday": ({"events": on("2015-07-03")}, {"events": on("2009-07-03")}, "Independence Day"),
    "event season": ({"events": on("2015-05-01")}, {"events": on("2015-04-30")}, "outside the season"),
    "first hour": (
        {"events": [{"start": "11:00", "end": "12:00"}]},
        {"events": [{"start": "10:00", "end": "12:00"}]},
        "column start",
    ),
    "last hour": (
        {"events": [{"start": "18:00", "end": "19:00"}]},
        {"events": [{"start": "18:00", "end": "20:00"}]},
        "column end",
    ),
    "whole hours": ({"events": [{"start": "2 PM"}]}, {"events": [{"start": "14:30"}]}, "not a whole hour"),
    "least hours": ({"events": [{"product": "2-6"}]}, {"events": [{"product": "2-6", "end": "15:00"}]}, "duration"),
    "most hours": ({"events": [{"end": "18:00"}]}, {"events": [{"end": "19:00"}]}, "duration"),
    "all zones": ({"events": on("2012-07-16")}, {"events": on("2012-07-16", zones="NP15")}, "always for all zones"),
    "known zones": ({"events": [{"zones": "PGF1 DLAP_PGAE"}]}, {"events": [{"zones": "PGXX"}]}, "column zones"),
    "once a day": ({"events": [{}, {"zones": "PGEB"}]}, {"events": [{}, {}]}, "line 3, column date"),
    "thirty hours": ({"events": [*LONG_DAYS, {}]}, {"events": [*LONG_DAYS, {"end": "17:00"}]}, "28 of their 30"),
    "twenty-four hours": (
        {"members": [IN_2012], "events": LONG_DAYS_2012 + on("2012-07-10", end="18:00")},
        {
            "members": [IN_2012],
            "events": LONG_DAYS_2012 + on("2012-07-10", end="18:00") + on("2012-07-11", end="15:00"),
        },
        "24 of their 24",
    ),
    "tests": (
        {
            "events": on("2015-07-01", "2015-07-02", "2016-07-01", test="yes")
            + on("2015-07-02", test="yes", product="2-6")
        },
        {"events": on("2015-07-01", "2015-07-02", test="yes") + on("2015-07-06", test="yes", option="day-ahead")},
        "line 4, column test",
    ),
    "tests for each option": (
        {"events": on("2012-07-02", "2012-07-03", test="yes") + on("2012-07-05", test="yes", option="day-ahead")},
        {"events": on("2012-07-02", "2012-07-03", "2012-07-05", test="yes")},
        "for each option",
    ),
    "no rule set": ({"events": on("2007-05-01")}, {"events": on("2006-08-01")}, "No rule set was in force"),
    "trades": (
        {"events": [{"trades_missing": "ALDER BIRCH"}]},
        {"events": [{"trades_missing": "ELM"}]},
        "column trades_missing",
    ),
}


def everything():
    return {
        model.__name__: list(model._default_manager.order_by("pk").values())
        for model in apps.get_models()
        if not model._meta.proxy
    }


@pytest.mark.parametrize("rule", EDGES)
def test_history_is_held_to_each_rule_at_its_edge(empty, rule):
    allowed, refused, said = EDGES[rule]
    with pytest.raises(Refusal) as error:
        load_program(folder(**refused), empty.by)
    assert said in str(error.value)
    assert not Aggregator.unscoped.exists()
    assert load_program(folder(**allowed), empty.by).changes


def test_an_empty_cell_that_disagrees_is_called_nothing(empty):
    with pytest.raises(Refusal, match="Line 2 already has nothing for this, and the row has “100"):
        load_program(folder(members=[{"nominated_kw": ""}, {"sa_id": B}]), empty.by)


def test_a_register_loads_the_same_in_steps_of_any_size(empty, monkeypatch):
    rejoined = [{"last_day": "2012-09-30"}, {"sa_id": B}, {"approved_on": "2013-05-01", "zone": "PGEB"}]
    found = []
    for size in (1, 1000):
        monkeypatch.setattr("enrollment.services.history.SAS_AT_ONCE", size)
        monkeypatch.setattr("core.bulk._ROWS_AT_ONCE", size)
        monkeypatch.setattr("core.tables.rows._ROWS_AT_ONCE", size)
        with rehearsal():
            changes = load_program(folder(sas=rejoined, members=[{"sa_id": B}]), empty.by).changes
            held = Membership.unscoped.order_by("sa", "approved_on")
            found.append((changes, [*held.values_list("sa", "departures__last_day", "sa__zone_changes__zone")]))
    assert found[0] == found[1]
    assert found[0][1] == [(A, date(2012, 9, 30), "PGEB"), (A, None, "PGEB"), (B, None, None)]


def test_loading_again_changes_nothing_and_a_refusal_changes_nothing(empty):
    command("import_program", CASES / "similar-days")
    before = everything()
    assert "Nothing changed" in command("import_program", CASES / "similar-days")
    with pytest.raises(CommandError, match="already has"):
        command("import_program", CASES / "first-steps")
    assert everything() == before


def test_a_bad_reading_stops_the_whole_folder(empty):
    with pytest.raises(Refusal, match=r"readings\.csv, line 2, column kwh"):
        load_program([*folder(), source(f"sa_id,start,kwh\n{A},2015-07-01 00:00,x\n", "readings.csv")], empty.by)
    assert not ServiceAgreement.unscoped.exists()


def test_later_nominations_are_checked_against_events_already_loaded(empty):
    load_program(folder(members=[], events=[{}, {"start": "17:00", "end": "18:00"}]), empty.by)
    with pytest.raises(Refusal, match="once a day"):
        load_program(folder(), empty.by)


def test_a_zip_of_workbooks_loads_in_the_browser_after_a_preview(empty):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for path in (CASES / "first-steps").iterdir():
            header, *rows = (
                [line.split(",") for line in path.read_text().splitlines()] if path.suffix == ".csv" else [None]
            )
            archive.writestr(
                f"program/{path.stem}.xlsx" if header else f"program/{path.name}",
                xlsx_bytes(header, rows) if header else path.read_bytes(),
            )
    url = empty.staff.send("program-upload", file=upload(stream.getvalue(), "program.zip")).redirect_chain[-1][0]
    empty.work()
    assert ("7,104 readings added" in words(empty.staff.open(url)), Aggregator.unscoped.exists()) == (True, False)
    empty.staff.send(url)
    empty.work()
    assert "$1,711.10" in words(empty.staff.open("statements"))


def test_the_template_is_an_empty_program(empty):
    url = empty.staff.send(
        "program-upload", file=upload(body(empty.staff.open("program-upload", template="csv")))
    ).redirect_chain[-1][0]
    empty.work()
    assert "already has everything" in words(empty.staff.open(url))


def settlements(*months):
    return [json.loads(command("settle", month, "--format", "json")) for month in months]


@pytest.mark.django_db
@pytest.mark.parametrize(("case", "month"), [("gaps-2008", "2008-08"), ("gaps-2016", "2016-08")])
def test_an_export_loads_back_to_the_same_settlements(tmp_path, case, month):
    with rehearsal():
        command("import_program", CASES / case)
        before = settlements(month)
        command("export_program", tmp_path / "out")
    command("import_program", tmp_path / "out")
    assert settlements(month) == before
    with pytest.raises(CommandError, match="already holds something"):
        command("export_program", tmp_path / "out")


def test_an_export_carries_rule_sets_zone_changes_mean_prices_and_facts_that_have_since_changed(
    db, monkeypatch, tmp_path
):
    with rehearsal():
        world = World(monkeypatch).with_cast()
        rule_sets.save(filed().named("2014").model_dump() | {"name": "Own", "in_force_from": JULY.first_day}, world.by)
        world.staff.send("sa-zone", STORE, zone="PGST", month="2015-07")
        world.load_usual("2015-05-18", "2015-06-09")
        world.nominate_july()
        world.travel("2015-07-01 09:00")
        world.live_july()
        prices.save_prices({}, {pacific(EVENT_DAY, 15): Fraction(1201, 12)}, world.by)
        ServiceAgreement.unscoped.filter(pk=PLANT).update(
            service_type="bundled", net_metering=True, other_program="OBMC", site_name="=1+1"
        )
        before = settlements(JULY)
        command("export_program", tmp_path / "out")
    command("import_program", tmp_path / "out")
    assert (settlements(JULY), before[0]["rules"]) == (before, "Own")
    assert ServiceAgreement.unscoped.get(pk=PLANT).site_name == "=1+1"


@pytest.mark.django_db
@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["settle", "July"], "not a month"),
        (["settle", "2006-08"], "No rule set"),
        (["settle", "2015-07", "--rules", "1999"], "There are 2006"),
        (["settle", "2015-07", "--rules", "2006", "--issue"], "stores nothing"),
        (["settle", "2015-07", "--aggregator", "ELM"], "no aggregator"),
        (["export_readings", "--sa", "1"], "not in the register"),
        (["import_readings", "nowhere.csv"], "no such file"),
        (["import_readings", "nowhere.csv", "--timezone", "Mars"], "not a time zone"),
        (["import_program", "nowhere"], "no such folder"),
        (["import_program", CASES], "not a program folder"),
        (["calendar", "1"], "year must be"),
    ],
)
def test_commands_refuse_in_words(arguments, said):
    with pytest.raises(CommandError, match=said):
        command(*arguments)
