"""Each sheet, column and line is used, listed or asked about. Every layout here holds the same day."""

import io
import json
import zipfile
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from random import Random

import polars as pl
import pytest
from django.core.management import CommandError
from xlsxwriter import Workbook

from core.errors import Refusal
from metering.clocks import minute_of
from metering.models import ReadingImport
from metering.readers.records import NO_HEADER, Choices
from metering.services import importing
from tariff.months import PACIFIC, pacific
from tests.metering.test_reading_meter_files import SA, feed, prepared, read, refusal
from tests.support.paths import DATA
from tests.support.world import PLANT, STORE, USUAL_KW, command, source

pytestmark = pytest.mark.django_db
KINDS = DATA / "meter-files/kinds"
DAY, QUARTER = date(2015, 7, 14), timedelta(minutes=15)
STARTS = [datetime(2015, 7, 14) + n * QUARTER for n in range(96)]  # noqa: DTZ001
KWH = Random(1).choices(range(20, 60), k=96)
RIGHT = {minute_of(start.replace(tzinfo=PACIFIC)): (15, 1000 * kwh) for start, kwh in zip(STARTS, KWH, strict=True)}


def rows(pattern, order=list):
    """`s` and `e` are the interval's ends, `u` is its start in UTC, and `v` its kWh."""
    fields = (
        {"s": s, "e": s + QUARTER, "u": s + timedelta(hours=7), "v": v, "kw": 4 * v, "more": v + 5, "n": n + 1}
        | {"last": s + timedelta(minutes=14), "he": s.hour + 1, "q": n % 4 + 1, "min": 15 * n}
        for n, (s, v) in enumerate(zip(STARTS, KWH, strict=True))
    )
    return "".join(f"{pattern.format(**each)}\n" for each in order(list(fields)))


def zipped(**members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def workbook(hidden=(), **sheets):
    with Workbook(stream := io.BytesIO()) as book:
        for name, text in sheets.items():
            sheet = book.add_worksheet(name)
            for number, line in enumerate(text.splitlines()):
                sheet.write_row(number, 0, line.split(","))
            if name in hidden:
                sheet.hide()
    return stream.getvalue()


PLAIN = "start,kwh\n" + rows("{s},{v}")
LAYOUTS = {
    "unit spelled out": "Start,Kilowatt Hours\n" + rows("{s},{v}"),
    "unit with a dot": "Start,Usage [kW.h]\n" + rows("{s},{v}"),
    "unit in a compound": "IntervalStartTime,NetUsageKWH\n" + rows("{s},{v}"),
    "unit in a row of its own": "Start,Usage\n(local),(kWh)\n" + rows("{s},{v}"),
    "unit in a sentence above": "All values are in kW\nStart,Value\n" + rows("{s},{kw}"),
    "unit in an unnamed column": "Start,Measure,Value\n" + rows("{s},kW,{kw}"),
    "energy and demand rows": "Start,UOM,Value\n" + rows("{s},kW,999") + rows("{s},kWh,{v}"),
    "export column": "Start,kWh from grid,kWh Returned\n" + rows("{s},{more},5"),
    "export below zero": "Start,Delivered kW,Received kW\n" + rows("{s},{kw},-0"),
    "in and out": "Start,kWh In,kWh Out\n" + rows("{s},{more},5"),
    "direction under any heading": "Start,Register,kWh\n" + rows("{s},Import,{more}") + rows("{s},Export,5"),
    "direction in the unit": "Start,Unit,Value\n" + rows("{s},KWH_DEL,{more}") + rows("{s},KWH_REC,5"),
    "direction by letter": "Start,Flow,kWh\n" + rows("{s},R,5") + rows("{s},D,{more}"),
    "a header for each direction": "Start,kWh Delivered\n"
    + rows("{s},{more}")
    + "Start,kWh Received\n"
    + rows("{s},5"),
    "letters under Channel": "Start,Channel,kWh\n" + rows("{s},D,{more}") + rows("{s},R,5"),
    "consumed and produced": "Start,Consumption kWh,Production kWh\n" + rows("{s},{more},5"),
    "meters over the header": f",{SA},0100000009\nStart,kWh,kWh\n" + rows("{s},{v},1"),
    "a sheet of totals": workbook(Bills="Start,End,kWh\n2015-06-01,2015-07-01,9", Data=PLAIN),
    "gas rows": "Type,Start,kWh\n" + rows("Electric usage,{s},{v}") + "Natural gas usage,2015-07-14 00:00,3\n",
    "zone in a label": "Timezone: GMT\nStart,kWh\n" + rows("{u},{v}"),
    "zone in a sentence": "All times are in UTC.\nStart,kWh\n" + rows("{u},{v}"),
    "zone in a footnote": "Start,kWh\n" + rows("{u},{v}") + "All times are in UTC.\n",
    "zone in a column": "Start,Zone,kWh\n" + rows("{u},UTC,{v}"),
    "offset in a column": "Start,UTC Offset,kWh\n" + rows("{s},-7,{v}"),
    "offset in the heading": "Start (UTC-07:00),kWh\n" + rows("{s},{v}"),
    "a UTC heading and the site's zone": "start_utc,timezone,kwh\n" + rows("{u},America/Los_Angeles,{v}"),
    "a printing time is no zone": "Data printed 2015-08-01 10:00 UTC\nStart,kWh\n" + rows("{s},{v}"),
    "period of times": "Date,Period,kWh\n" + rows("{s:%F},{s:%H:%M}-{e:%H:%M},{v}"),
    "period with one date": "Interval,kWh\n" + rows("{s:%m/%d/%Y %I:%M %p} - {e:%I:%M %p},{v}"),
    "ISO period": "Time period,kWh\n" + rows("{s:%FT%T}-07:00/{e:%FT%T}-07:00,{v}"),
    "intervals by number": "Date,Interval,kWh\n" + rows("{s:%F},{n},{v}"),
    "hour and quarter": "Date,HE,Quarter,kWh\n" + rows("{s:%F},{he},{q},{v}"),
    "hour and minute": "Year,Month,Day,Hour,Minute,kWh\n" + rows("2015,7,14,{s.hour},{s.minute},{v}"),
    "minute of the day": "Date,Start,kWh\n" + rows("{s:%F},{min},{v}"),
    "last minute": "Date,Time,kWh\n" + rows("{s:%F},{last:%H:%M},{v}"),
    "midnight under its own day": "Date,End,kWh\n" + rows("{s:%F},{e:%I:%M %p},{v}", reversed),
    "times under Date": "Date,kWh\n" + rows("{s},{v}"),
    "unknown time heading": "Zeitpunkt,kWh\n" + rows("{s},{v}"),
    "worded length": "Start,Duration,kWh\n" + rows("{s},PT15M,{v}"),
    "numbered slots": "Date,UOM," + ",".join(f"I{n + 1}" for n in range(96)) + f"\n{DAY},kWh,{str(KWH)[1:-1]}\n",
    "a changed meter": "SA,Meter,Start,kWh\n" + rows(SA + ",A,{s},{v}").replace(",A,2015-07-14 2", ",B,2015-07-14 2"),
    "multiplier of one": "Start,Multiplier,kWh\n" + rows("{s},1.0,{v}"),
    "web page": "<table><tr><th>Start<th>kWh" + rows("<tr><td>{s}<td>{v}") + "</table>",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_day(layout):
    assert read(LAYOUTS[layout])[0] == RIGHT


@pytest.mark.parametrize("entry", json.loads((KINDS / "expected.json").read_text()), ids=lambda entry: entry["file"])
def test_files_with_known_answers(entry):
    arguments = "import_readings", KINDS / entry["file"], *entry.get("flags", []), "--dry-run", "--format", "json"
    if "meters" not in entry or entry["file"].startswith("cmep"):
        with pytest.raises(CommandError) as error:
            command(*arguments)
        assert any(word in str(error.value).replace(entry["file"], "").lower() for word in entry["refused"])
        return
    found = json.loads(command(*arguments))["meters"]
    assert [(m["intervals"], m["first_start"], Decimal(m["kwh"])) for m in found] == [
        (m["intervals"], m["first_start"], Decimal(m["kwh"])) for m in entry["meters"]
    ]


@pytest.mark.parametrize(
    ("heading", "good", "missing"),
    [
        ("Status", "A", "M"),
        ("Quality Flag", "", "No Data"),
        ("is_valid", "true", "false"),
        ("Remarks", "", "Comm failure"),
    ],
)
def test_a_zero_that_is_marked_missing_is_no_reading(heading, good, missing):
    found, warnings = read(f"start,kwh,{heading}\n2015-07-14 14:00,0,{good}\n2015-07-14 14:15,0,{missing}\n")
    assert (list(found.values()), "marked as missing" in warnings[0]) == ([(15, 0)], True)


DAY_FIRST = "start,kwh\n" + rows("01/07/2015 {s:%H:%M},{v}") + rows("02/07/2015 {s:%H:%M},{v}")
ASKED = {
    "quality": ("start,kwh,quality\n" + rows("{s},{v},Q7"), "“Q7” is not a quality", {"codes": {"q7": "good"}}),
    "doubtful code": ("start,kwh,quality\n" + rows("{s},{v},M"), "Say which (--code)", {"codes": {"M": "good"}}),
    "direction": ("start,kwh,dir\n" + rows("{s},{v},1"), "“1” is not a direction", {"codes": {"1": "delivered"}}),
    "unit": ("start,value,uom\n" + rows("{s},{v},72"), "“72” is not a unit", {"codes": {"72": "kwh"}}),
    "two units": ("start,kwh,uom\n" + rows("{s},{v},Wh"), "another unit", {"columns": {"uom": "ignore"}}),
    "multiplier": ("start,kwh,Mult\n" + rows("{s},{v},40"), "multiplier of “40”", {"columns": {"Mult": "ignore"}}),
    "multiplier above": ("Multiplier,40\n" + PLAIN, "multiplier of “40”", {"accept": True}),
    "another energy": ("start,kwh,Solar kWh\n" + rows("{s},{v},1"), "may be part of the load", {"column": "kwh"}),
    "zone": ("Time zone,Lunar\n" + PLAIN, "“Lunar” is not a time zone", {"timezone": "PT"}),
    "day first": ("start,kwh\n" + rows("14/07/2015 {s:%H:%M},{v}"), "has its day first", {"dates": "day-first"}),
    "unknown headings": (
        "Bericht\nA,B,C\n" + rows("{e},{kw},{more}"),
        "No column holds the load",
        {"columns": {"A": "end", "B": "load"}, "unit": "kw"},
    ),
    "no header": (
        rows("x,{v},{s},7"),
        "No column holds the load",
        {"columns": {"#2": "load", "#3": "start"}, "unit": "kwh", "header_line": NO_HEADER},
    ),
}


@pytest.mark.parametrize("kind", ASKED)
def test_what_could_change_the_meaning_stops_the_import_until_the_user_says(kind):
    content, question, answer = ASKED[kind]
    assert question in refusal(content)
    assert read(content, **answer)[0] == RIGHT


def test_days_in_a_row_that_land_in_as_many_months_are_asked_about():
    assert "land in 2 different months" in refusal(DAY_FIRST)
    assert min(read(DAY_FIRST, dates="day-first")[0]) == minute_of(pacific(date(2015, 7, 1)))
    assert min(read(DAY_FIRST, dates="month-first")[0]) == minute_of(pacific(date(2015, 1, 7)))


def test_standard_time_all_year_is_read_once_it_is_named():
    content = "start,kwh\n" + rows("2015-03-08 {s:%H:%M},{v}")
    assert "--timezone PST" in refusal(content)
    assert max(read(content, timezone="PST")[0]) == minute_of(datetime(2015, 3, 9, 7, 45, tzinfo=UTC))


def test_a_total_that_is_reset_each_day_is_asked_about():
    totals = [f"{start + timedelta(day)},{sum(KWH[: n + 1])}\n" for day in range(3) for n, start in enumerate(STARTS)]
    assert "running total" in refusal("".join(["start,kwh\n", *totals]))


def test_stacked_downloads_of_two_accounts_are_two_meters():
    second = "Account Number,2\nstart,kwh\n" + rows("2015-07-15 {s:%H:%M},{v}")
    assert "none of SA" in refusal(f"Account Number,1\n{PLAIN}{second}")
    assert "Another table starts here" in refusal(PLAIN + "kwh,end\n" + rows("{v},{e}"))


def test_every_part_of_an_upload_is_used_or_named(world):
    book = workbook(["Old"], Notes="Made for you", Data=PLAIN, Old=PLAIN, Again=PLAIN)
    content = zipped(**{"a.xlsx": book, "bill.pdf": b"%PDF-1.4", "read me.txt": "Thank you."})
    files = importing.import_readings([source(content)], Choices(STORE), world.by)
    passed_over = " ".join(warning for file in files for warning in file.reading.warnings)
    assert all(name in passed_over for name in ("sheet Notes", "sheet Old", "bill.pdf", "read me.txt"))
    for members, said in (
        ({"a.csv": PLAIN, "b.json": '{"kwh": 1}'}, "This is JSON"),
        ({"a.xlsx": workbook(A=PLAIN, B="start,kwh\n" + rows("{s},1"))}, "has two values"),
        ({"a.csv": PLAIN, "b.csv": "when,what\n" + rows("{s},1")}, "No column holds the load"),
    ):
        with pytest.raises(Refusal, match=said):
            importing.import_readings([source(zipped(**members))], Choices(STORE), world.by)


def test_parquet_is_read_and_a_damaged_one_is_named(tmp_path):
    times = [start.replace(tzinfo=PACIFIC) for start in STARTS]
    pl.DataFrame({"start": times, "kwh": map(float, KWH)}).write_parquet(path := tmp_path / "a.parquet")
    assert read(path.read_bytes())[0] == RIGHT
    assert "96" in command("import_readings", path, "--dry-run", "--parquet")
    assert "Parquet file cannot be read" in refusal(path.read_bytes()[:-30])


def office(text, hour=0, times=1, days=("07-01", "07-02", "07-06"), sa_id=STORE):
    lines = [
        f"{sa_id},2015-{day} {(h + hour) % 24:02}:00,{times * (300 if 8 <= h < 18 else 50)}"
        for day in days
        for h in range(24)
    ]
    return source("\n".join([text, *lines]))


@pytest.mark.parametrize(
    ("change", "said"),
    [({"times": 4}, "many times its usual load"), ({"times": 0.001}, "a fraction"), ({"hour": 7}, "7 hours later")],
)
def test_a_file_that_is_unlike_the_stored_history_is_asked_about(world, change, said):
    importing.import_readings([office(head := "sa_id,start,kwh")], Choices(), world.by)
    importing.import_readings([office(head, 1, 1.5, ["07-07"])], Choices(), world.by)
    odd = office(head, days=["09-08"], **change)
    with pytest.raises(Refusal, match=said):
        importing.import_readings([odd], Choices(), world.by)
    assert said in importing.import_readings([odd], Choices(accept=True), world.by)[0].reading.warnings[0]


def test_one_odd_sa_among_many_is_only_warned_of(metered):
    metered.load({**USUAL_KW, PLANT: 2400}, "2015-06-10")
    assert "SA 0100000002 has many times" in ReadingImport.unscoped.latest("pk").warnings[0]


def one_channel(reading_type="", quality=""):
    text = feed(("A", 0, (72, 1, 0, 5))).replace("<uom>", f"{reading_type}<uom>")
    return text.replace(
        "<value>",
        "".join(f"<ReadingQuality><quality>{q}</quality></ReadingQuality>" for q in quality.split()) + "<value>",
    )


@pytest.mark.parametrize("kind", [1, 2, 3, 9, 13, 14])
def test_every_cumulative_green_button_channel_is_refused(kind):
    assert "running totals" in refusal(one_channel(f"<accumulationBehaviour>{kind}</accumulationBehaviour>"))


@pytest.mark.parametrize(
    ("default", "own", "estimated"), [("8", "", True), ("8", "17", False), ("17", "8 17", True), ("17", "", False)]
)
def test_green_button_qualities(default, own, estimated):
    _, days = prepared(one_channel(f"<defaultQuality>{default}</defaultQuality>", own), Choices(SA))
    assert bool(days[0][4]) is estimated


def test_green_button_quadrants_are_netted():
    assert list(read(feed(("A", 0, (72, 8, 0, 50), (72, 10, 0, 20))))[0].values()) == [(15, 30)]


@pytest.mark.parametrize(
    ("content", "limit"), [("<a>" * 5000, "64 levels"), (f"<a>{'x' * 2**24}</a>", "10 MB")], ids="12"
)
def test_xml_past_a_limit_names_it(content, limit):
    assert limit in refusal(content)


@pytest.mark.parametrize(
    ("row", "count", "limit"),
    [
        ("2015-07-14 14:00,1", 2_500_000, "2,000,000 rows"),
        ("this is a note", 11_000, "10,000 lines of notes"),
        ("1," * 20_000, 2, "20,000 columns. The limit is 400"),
        (",,,,,", 1_200_000, "1,100,000 empty rows"),
    ],
    ids="1234",
)
def test_a_table_past_a_limit_names_it(row, count, limit):
    assert limit in refusal("start,kwh\n" + f"{row}\n" * count)


def test_a_row_with_no_direction_is_counted_in_a_warning():
    assert "no direction, which were taken as delivered: 96" in read("start,flow,kwh\n" + rows("{s},,{v}"))[1][0]


def test_dates_that_a_spreadsheet_has_swapped_are_not_mended_by_a_flag():
    content = "start,kwh\n" + "".join(rows(f"2015-{month:02}-07 {{s:%H:%M}},{{v}}") for month in range(4, 9))
    assert all("may have swapped" in refusal(content, dates=order) for order in ("", "day-first"))
    assert len(read(content, dates="month-first")[0]) == 5 * 96


def test_numbered_intervals_follow_the_zone_and_count_through_a_clock_change():
    assert min(read("Date,Interval,Zone,kWh\n" + rows("{s:%F},{n},UTC,{v}"))[0]) == min(RIGHT) - 7 * 60
    assert "not a time zone" in refusal("Time zone,Lunar\n" + LAYOUTS["intervals by number"])
    autumn = "".join(f"2015-11-01,{n + 1},{KWH[n % 96]}\n" for n in range(100))
    first = minute_of(pacific(date(2015, 11, 1)))
    assert list(read(f"Date,Interval,kWh\n{autumn}")[0]) == list(range(first, first + 1500, 15))


def test_a_column_that_the_user_calls_the_load_is_the_load_whatever_its_heading():
    assert read("start,kWh Received,kWh Sent\n" + rows("{s},{v},1"), column="kWh Received")[0] == RIGHT
