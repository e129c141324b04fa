import gzip
import json
import random
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.actor import Actor
from core.errors import Refusal
from core.tables import grids
from core.tables.writing import xlsx_bytes
from metering import packing
from metering.clocks import minute_of
from metering.days import PackedDay, unpack_day
from metering.intervals import Intervals
from metering.readers.records import Choices
from metering.register import Register
from metering.services.preparing import prepare
from tariff.months import PACIFIC, pacific
from tests.support.paths import DATA, SHARED, needs_shared
from tests.support.world import at, command, source

pytestmark = pytest.mark.django_db
SA = "0123456789"
SPRING, AUTUMN, SUMMER = date(2015, 3, 8), date(2015, 11, 1), date(2015, 7, 14)


def prepared(content, choices):
    days, by, register = [], Actor(at("2026-12-01")), Register([(SA, "M1")])
    (file,) = prepare([source(content)], choices, by, register=register, keep=lambda _, some: days.extend(some))
    return file, days


def read(content, **choices):
    """Each stored reading as {instant: (minutes, Wh)}, and the warnings."""
    file, days = prepared(content, Choices(**{"sa_id": SA} | choices))
    found = Intervals.joined([unpack_day(PackedDay(date.fromisoformat(day), *rest), 0) for _, day, *rest in days])
    return {
        start: (minutes, wh) for start, minutes, wh, *_ in zip(*(column.tolist() for column in found), strict=True)
    }, file.reading.warnings


def refusal(content, **choices):
    with pytest.raises(Refusal) as error:
        read(content, **choices)
    return str(error.value)


def test_with_semicolons_a_comma_in_every_number_is_decimal_and_says_so():
    def table(*values):
        return "start;kwh\n" + "".join(f"2015-07-14 14:{15 * n:02};{value}\n" for n, value in enumerate(values))

    found, warnings = read(table("160,037", "0", "159,829", "7,500"))
    assert [wh for _, wh in found.values()] == [160_037, 0, 159_829, 7_500]
    assert "taken as decimal marks" in warnings[0]
    assert "ambiguous" in refusal(table("1,037", "980", "1,829", "1,500"))
    assert [wh for _, wh in read(table("1.234,5", "1.234", "2,5"))[0].values()] == [1_234_500, 1_234_000, 2_500]


def day_of(day, minutes=15):
    """A different load in each of a day's intervals, by its aware start."""
    start, end = (pacific(day, hour).astimezone(UTC) for hour in (0, 24))
    return {
        start + timedelta(minutes=minutes * n): 1000 + 7 * n for n in range((end - start) // timedelta(minutes=minutes))
    }


def expected(loads, minutes=15):
    return {minute_of(start): (minutes, wh) for start, wh in loads.items()}


def table(loads, minutes, dice):
    ends, power, zone = dice.random() < 0.5, dice.random() < 0.5, dice.choice(["local", "offset", "UTC"])
    write = dice.choice(["{:%Y-%m-%d %H:%M}", "{:%m/%d/%Y %I:%M %p}", "{:%b %d, %Y %H:%M:%S}"]).format
    rows = []
    for start, wh in loads.items():
        stamp = (start + timedelta(minutes=minutes * ends)).astimezone(UTC if zone == "UTC" else PACIFIC)
        rows.append(
            (
                stamp.isoformat() if zone == "offset" else write(stamp),
                f"{wh * (60 // minutes if power else 1) / 1000:.3f}",
            )
        )
    # Local stamps tell autumn's two 01:00 hours apart only by their order.
    rows = dice.choice([rows, rows[::-1], rows + rows, *([] if zone == "local" else [dice.sample(rows, len(rows))])])
    header = (
        f"Interval {'End' if ends else 'Start'}{' (UTC)' if zone == 'UTC' else ''}",
        "Demand (kW)" if power else "kWh",
    )
    if dice.random() < 0.15:
        return xlsx_bytes(header, rows)
    separator = dice.choice(";\t")
    text = "\r\n".join(separator.join(row) for row in [("Usage report",), header, *rows])
    return dice.choice([bytes, gzip.compress])(text.encode(dice.choice(["utf-8-sig", "utf-16"])))


@given(st.sampled_from([SPRING, AUTUMN, SUMMER]), st.sampled_from([5, 15, 30, 60]), st.integers())
def test_any_ordinary_form_and_order_gives_the_same_readings(day, minutes, seed):
    loads = day_of(day, minutes)
    assert read(table(loads, minutes, random.Random(seed)))[0] == expected(loads, minutes)


def test_blocks_can_be_cut_anywhere(monkeypatch):
    monkeypatch.setattr(grids, "PIECE_BYTES", 101)
    monkeypatch.setattr(grids, "PIECES_A_BLOCK", 2)
    rows = "".join(f"{start.isoformat()},{wh / 1000}\r\n" for start, wh in day_of(SUMMER).items())
    assert read(f"start,kwh\r\n{rows}")[0] == expected(day_of(SUMMER))
    assert "line 98, column kwh" in refusal(f"start,kwh\r\n{rows}2015-07-20T00:00Z,oops\r\n")


@pytest.mark.parametrize(
    ("heading", "text", "wh"),
    [
        ("kWh", "1.0005", 1001),
        ("kWh", "-1.0005", -1001),
        ("kWh", "1.00049999999999", 1000),
        ("kW", "0.002", 1),
        ("kW", "4.001", 1000),
        ("Wh", "2.5", 3),
        ("MWh", "0.1234565", 123_457),
        ("kWh", '"1,234.5"', 1_234_500),
    ],
)
def test_each_reading_is_rounded_once_halves_away_from_zero(heading, text, wh):
    assert list(read(f"start,{heading}\n2015-07-14 14:00,{text}\n")[0].values()) == [(15, wh)]


def test_decimal_commas():
    assert [wh for _, wh in read("start;kwh\n2015-07-14 14:00;1,250\n2015-07-14 14:15;0,5\n")[0].values()] == [
        1250,
        500,
    ]


def test_gap_markers_are_gaps():
    rows = "".join(
        f"2015-07-14 0{n // 4}:{n % 4 * 15:02},{value}\n"
        for n, value in enumerate(["1", "", "NaN", "N/A", "-", "-9999", "0"])
    )
    assert [wh for _, wh in read(f"start,kwh\n{rows}")[0].values()] == [1000, 0]


def pge_home(day, hours, more=""):
    rows = "".join(f"Electric usage,{day},{hour:02}:00,{hour:02}:59,{n + 1}{more}\n" for n, hour in enumerate(hours))
    return f"Name,EXAMPLE\nAccount Number,1\n\nTYPE,DATE,START TIME,END TIME,USAGE (kWh),COST,NOTES\n{rows}"


def test_in_spring_a_mislabelled_two_o_clock_is_three():
    found, warnings = read(pge_home(SPRING, [0, 1, 2, *range(4, 24)]))
    assert found == {minute_of(start): (60, 1000 * n) for n, start in enumerate(day_of(SPRING, 60), 1)}
    assert "skipped an hour" in warnings[0]


def test_in_autumn_twenty_four_rows_leave_the_second_one_o_clock_missing():
    found, warnings = read(pge_home(AUTUMN, range(24)))
    assert set(expected(day_of(AUTUMN, 60))) - set(found) == {minute_of(datetime(2015, 11, 1, 9, tzinfo=UTC))}
    assert sum(wh for _, wh in found.values()) == 300_000
    assert "has it once" in warnings[0]


def test_hour_ending_runs_to_twenty_four():
    rows = "".join(f"7/14/2015,{hour},{hour}\n" for hour in range(1, 25))
    assert read(f"Date,Hour Ending,kW\n{rows}")[0] == {
        minute_of(pacific(SUMMER, hour)): (60, 1000 * (hour + 1)) for hour in range(24)
    }


def test_import_and_export_columns_are_netted():
    assert list(read("start,end,IMPORT (kWh),EXPORT (kWh)\n2015-07-14 14:00,2015-07-14 15:00,0.5,2\n")[0].values()) == [
        (60, -1500)
    ]


def test_an_sa_that_changes_from_hourly_to_quarter_hours_keeps_both():
    content = "start,minutes,kwh\n2015-07-14 13:00,60,4\n2015-07-14 14:00,15,1\n"
    assert list(read(content)[0].values()) == [(60, 4000), (15, 1000)]


HOURLY_THEN_FINER = "start,kwh\n" + "".join(
    f"{start.isoformat()},1\n" for start in [*day_of(date(2015, 7, 13), 60), *day_of(SUMMER)]
)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("start,value\n2015-07-14 14:00,1\n", "--unit"),
        ("timestamp,kwh\n2015-07-14 14:00,1\n2015-07-14 14:15,1\n", "--stamps"),
        (
            "start,kwh\n2015-07-14 14:00,1\n2015-07-14 14:15,1\n2015-07-14 14:00,2\n",
            "1.000 kWh on line 2 and 2.000 kWh on line 4",
        ),
        ("start,Main kWh,Annex kWh\n2015-07-14 14:00,1,2\n", "--column"),
        ("start,USAGE (therms)\n2015-07-14 14:00,1\n", "therms"),
        ("date,kwh\n2015-07-14,1\n", "no times"),
        ("start,kwh\n2015-07-14,1\n2015-07-15,1\n2015-07-16,1\n", "daily or monthly"),
        ("start,kwh\n2015-07-14 14:00,1\n2015-07-14 14:10,1\n", "10 minutes apart"),
        ("start,minutes,kwh\n2015-07-14 14:07,15,1\n", "off the 15-minute grid"),
        ("start,kwh\n2035-07-14 14:00,1\n", "more than a year in the future"),
        ("start,kwh\n2015-07-14 14:00,5000000\n", "more than the limit"),
        ("start,kwh\n2015-07-14 14:00,1e400\n", "not a number"),
        ("start,kwh\n", "no electric interval readings"),
        (HOURLY_THEN_FINER, "change length"),
        ('<!DOCTYPE feed [<!ENTITY x "y">]><feed>&x;</feed>', "DOCTYPE"),
        ("<a>" * 100, "levels in depth"),
        ("<feed><entry></feed>", "not well formed"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_ambiguous_or_impossible_is_refused_with_its_cause(content, cause):
    assert cause in refusal(content)


def test_a_flag_settles_only_what_the_file_leaves_open():
    content = "start,kwh\n2015-07-14 14:00,4\n"
    found, warnings = read(content, unit="kw", minutes=15)
    assert (list(found.values()), "was not used" in warnings[0]) == ([(15, 4000)], True)
    assert list(read(content, unit="kw", minutes=15, overrule=True)[0].values()) == [(15, 1000)]
    assert list(read(content, timezone="America/New_York")[0]) == [minute_of(pacific(SUMMER, 11))]


def feed(*points):
    """Each usage point is its id, its service's kind, and channels of unit, flow, multiplier and one value."""
    entries = []
    for name, kind, *channels in points:
        point = f"UsagePoint/{name}"
        for n, (unit, flow, multiplier, value) in enumerate(channels):
            period = "<timePeriod><duration>900</duration><start>1436907600</start></timePeriod>"
            entries += [
                (
                    f"<IntervalBlock><IntervalReading>{period}<value>{value}</value></IntervalReading></IntervalBlock>",
                    f"{point}/MeterReading/{n}/IntervalBlock/1",
                ),
                (
                    "<MeterReading/>",
                    f"{point}/MeterReading/{n}",
                    f"{point}/MeterReading/{n}/IntervalBlock",
                    f"ReadingType/{name}{n}",
                ),
                (
                    f"<ReadingType><flowDirection>{flow}</flowDirection><powerOfTenMultiplier>{multiplier}</powerOfTenMultiplier><uom>{unit}</uom></ReadingType>",
                    f"ReadingType/{name}{n}",
                ),
            ]
        entries.append(
            (
                f"<UsagePoint><ServiceCategory><kind>{kind}</kind></ServiceCategory></UsagePoint>",
                point,
                f"{point}/MeterReading",
            )
        )
    links = "<entry><content>{}</content><link rel='self' href='{}'/>{}</entry>".format
    return (
        "<feed>"
        + "".join(
            links(content, own, "".join(f"<link rel='related' href='{r}'/>" for r in related))
            for content, own, *related in entries
        )
        + "</feed>"
    )


def test_green_button_follows_its_links_wherever_they_stand(tmp_path):
    path = tmp_path / "feed.xml"
    path.write_text(
        feed(
            ("A", 0, (72, 1, 3, 5), (72, 19, 0, 1500), (73, 1, 0, 9)),
            ("B", 0, (72, 1, -3, 2500)),
            ("C", 1, (169, 1, 0, 9)),
        )
    )
    result = json.loads(command("import_readings", path, "--dry-run", "--format", "json"))
    assert [(meter["meter"], meter["kwh"]) for meter in result["meters"]] == [("A", "3.500"), ("B", "0.003")]
    assert ["reactive" in result["warnings"][0], "gas" in result["warnings"][1]] == [True, True]


@pytest.mark.parametrize(
    ("name", "intervals", "kwh"),
    [
        ("business.csv", 192, "9383.260"),
        ("day-per-row-spring.csv", 284, "14053.610"),
        ("interval-ending.csv", 192, "9383.260"),
        ("kw-newest-first.csv", 192, "9383.260"),
        ("two-flows.xml", 192, "773.210"),
        ("repeated-epoch.xml", 292, "13738.620"),
    ],
)
def test_utilities_exports(name, intervals, kwh):
    (meter,) = json.loads(command("import_readings", DATA / "meter-files" / name, "--dry-run", "--format", "json"))[
        "meters"
    ]
    assert (meter["intervals"], meter["kwh"]) == (intervals, kwh)


@needs_shared
def test_a_real_export_keeps_its_estimated_readings():
    _, days = prepared((SHARED / "meter-files/pge-csv-2024/hourly-2024.csv").read_bytes(), Choices(SA))
    assert "2023-12-27" in [day[1] for day in days if day[4]]


@given(
    st.lists(
        st.none() | st.integers(-packing.MOST_WH, packing.MOST_WH) | st.sampled_from([0, 254, 255, 65535, 2**24 - 1]),
        min_size=1,
    ).filter(lambda row: row.count(None) < len(row))
)
def test_packing_loses_nothing(row):
    wh, present = np.array([[value or 0 for value in row]]), np.array([[value is not None for value in row]])
    assert [array.tolist() for array in packing.unpack(packing.pack(wh, present))] == [wh.tolist(), present.tolist()]


def test_the_stored_form_of_a_day_is_fixed():
    assert packing.pack(np.array([[-1, 0, 299]]), np.array([[True, False, True]])) == [
        bytes.fromhex("02 ffffffff 0000 ffff 2c01")
    ]
