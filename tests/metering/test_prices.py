from datetime import date
from fractions import Fraction

import pytest

from core.models import AuditEntry
from metering.market_prices import market_prices
from metering.models import ExPostPrice
from metering.services import prices
from tariff.months import Month
from tests.support.paths import DATA, SHARED, needs_shared
from tests.support.world import EVENT_DAY, JULY, source, upload, words

OASIS = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,NODE,MARKET_RUN_ID,LMP_TYPE,MW\n"


def oasis(minutes, values, node="DLAP_PGAE-APND", kind="LMP"):
    stamp = "2015-07-15T{:02}:{:02}:00-00:00".format
    return "".join(
        f"{stamp(*divmod(1260 + n * minutes, 60))},{stamp(*divmod(1260 + (n + 1) * minutes, 60))},"
        f"{node},RTM,{kind},{v}\n"
        for n, v in enumerate(values)
    )


def test_prices_by_form_and_a_correction_is_audited(empty):
    empty.staff.send("day-prices", EVENT_DAY, gas="$4.00", hour_14="1,250.5")
    empty.staff.send("day-prices", EVENT_DAY, gas="4.1", hour_14="1,250.5")
    known = market_prices(JULY)
    assert (known.gas_usd_per_mmbtu, known.ex_post_usd_per_mwh) == (
        {EVENT_DAY: Fraction("4.1")},
        {(EVENT_DAY, 14): Fraction("1250.5")},
    )
    assert "from $4 to $4.1" in AuditEntry.unscoped.latest("pk").summary
    assert "is not a number" in words(empty.staff.send("day-prices", EVENT_DAY, gas="four"))


@pytest.mark.parametrize(("minutes", "values", "mean"), [(5, [1] * 11 + [2], "13/12"), (15, [10, 20, 30, -1], "14.75")])
def test_oasis_prices_are_averaged_to_the_hour_exactly(empty, minutes, values, mean):
    content = (
        OASIS
        + oasis(minutes, [*values, 99])
        + oasis(minutes, values, kind="MCC")
        + oasis(minutes, values, node="ELSEWHERE")
    )
    assert "left out (1)" in " ".join(prices.load_ex_post_prices(source(content), empty.by).notes)
    assert market_prices(JULY).ex_post_usd_per_mwh == {(EVENT_DAY, 14): Fraction(mean)}


@pytest.mark.parametrize(
    ("page", "content", "said"),
    [
        ("ex-post-upload", OASIS + oasis(60, [1], "A") + oasis(60, [2], "B"), "Keep those of one node"),
        ("gas-upload", "date,price\n2015-07-15,4\n7/15/2015,5\n", "Line 2 has another price"),
        ("gas-upload", "date,price\n2015-07-15,4000\n", "not a possible price"),
    ],
)
def test_refusals(empty, page, content, said):
    assert said in words(empty.staff.load_file(page, content))


@needs_shared
def test_a_real_oasis_report(empty):
    prices.load_ex_post_prices(source((SHARED / "meter-files/caiso-oasis/PRC_LMP_DAM_seed.csv").read_bytes()), empty.by)
    assert market_prices(Month(2020, 1)).ex_post_usd_per_mwh[date(2020, 1, 1), 17] == Fraction("37.19566")


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("oasis-load-forecast.csv", "It is a load report"),
        ("oasis-congestion-only.csv", "no LMP rows"),
        ("oasis-no-data.zip", "It says: “No data returned for the specified selection”"),
    ],
)
def test_a_report_that_holds_no_prices_is_refused(empty, name, said):
    assert said in words(empty.staff.load_file("ex-post-upload", (DATA / "tables" / name).read_bytes()))
    assert not ExPostPrice.objects.exists()


def test_the_preview_names_the_node_the_market_the_dates_and_the_range(empty):
    content = (DATA / "tables/oasis-day-ahead-sce.csv").read_bytes()
    page = words(empty.staff.send("ex-post-upload", file=upload(content)))
    assert "Node: DLAP_SCE-APND. Market: DAM." in page
    assert "1 hour, Jul 15, 2015 to Jul 15, 2015, from $41.5 to $41.5/MWh." in page
    assert all(said in page for said in ("another utility's node", "day-ahead market"))


def test_of_several_locations_the_utilitys_own_is_taken(empty):
    prices.load_ex_post_prices(source((DATA / "tables/prices-with-location.csv").read_bytes()), empty.by)
    found = market_prices(Month(2014, 7)).ex_post_usd_per_mwh
    assert (len(found), sum(found.values())) == (24, 996)


def test_a_workbook_may_count_its_dates_from_1904(empty):
    prices.load_gas_prices(source((DATA / "tables/gas-1904-serial.xlsx").read_bytes()), empty.by)
    assert list(market_prices(JULY).gas_usd_per_mmbtu) == [date(2015, 7, 14)]
