"""Both sides of each figure of DBP, OBMC and PeakChoice, and of who may join the six."""

from datetime import date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction

import pytest

from tariff.baseline import baselines
from tariff.eligibility import Facts
from tariff.months import DAY, PACIFIC, Month
from tariff.programs import dbp, joining, obmc, peakchoice
from tariff.programs.outcomes import Span
from tariff.programs.rules import Program, rules_on
from tariff.rulebook import NoRuleSet, filed
from tariff.terms import Option, ServiceType, Standby
from tests.support.loads import TUESDAY, Site, history, members

RULES = rules_on(TUESDAY)


def span(start, end, day=TUESDAY):
    return Span(day, int(start * 60), int(end * 60))


def group(sites, day=TUESDAY, **options):
    return baselines(RULES.cbp, history(sites, day=day), members(sites), day, **options)


def meter(kw):
    return lambda start, end: int(Decimal(kw) * 1000 * ((end - start) // timedelta(minutes=1)) / 60)


def test_the_rules_begin_in_may_2011():
    assert rules_on(date(2011, 5, 1)).name == "2011"
    with pytest.raises(NoRuleSet):
        rules_on(date(2011, 4, 30))


@pytest.mark.parametrize(
    ("bid", "cut", "in_a_group", "kwh"),
    [
        *[(60, "49.999", False, 0), (60, "50", False, 50), (200, "99.999", False, 0), (200, "100", False, 100)],
        *[(200, "299.999", False, "299.999"), (200, "300.001", False, 300), (200, "-60", False, 0)],
        *[(200, "199.999", True, 0), (200, "200", True, 200)],
    ],
)
def test_what_a_dbp_hour_pays(bid, cut, in_a_group, kwh):
    sites = {"A": Site(1000).on(TUESDAY, 1000 - Fraction(cut), [14])}
    outcome = dbp.settle(RULES, "A", span(14, 16), {14: Decimal(bid)}, ["A"], group(sites), {}, group=in_a_group)
    assert (outcome.kwh, outcome.periods[0].amount) == (Fraction(kwh), Fraction(kwh) / 2)


@pytest.mark.parametrize(
    ("when", "test", "so_far", "allowed"),
    [
        *[(span(12, 20), False, 0, True), (span(11, 14), False, 0, False), (span(18, 21), False, 0, False)],
        *[(span(14, 16), False, 2, True), (span(14, 15), False, 0, False), (span(14.5, 17), False, 0, False)],
        *[(span(14, 18), True, 1, True), (span(14, 19), True, 0, False), (span(14, 18), True, 2, False)],
        *[(span(14, 18, date(2014, 7, day)), False, 0, day == 3) for day in (3, 4, 5)],
    ],
)
def test_when_a_dbp_event_can_be(when, test, so_far, allowed):
    assert (not list(dbp.event_breaches(RULES, when, test=test, tests_so_far=so_far))) == allowed


@pytest.mark.parametrize(
    ("kws", "in_a_group", "allowed"),
    [
        *[({14: 50, 15: 50}, False, True), ({14: 50, 15: "49.999"}, False, False), ({14: 50}, False, False)],
        *[({14: 50, 16: 50}, False, False), ({17: 50, 18: 50}, False, False), ({13: 50, 14: 50}, False, False)],
        *[({14: 200, 15: 200}, True, True), ({14: 200, 15: "199.999"}, True, False)],
    ],
)
def test_what_a_bid_must_be(kws, in_a_group, allowed):
    kws = {hour: Decimal(kw) for hour, kw in kws.items()}
    assert (not list(dbp.bid_breaches(RULES, span(14, 18), kws, group=in_a_group))) == allowed


def test_a_rejected_bid_takes_no_room_from_a_later_one():
    offered = [{14: 300, 15: 300}, {15: 201, 16: 50}, {15: 200, 16: 500}]
    assert list(dbp.accepted(offered, Decimal(500))) == [True, False, True]


@pytest.mark.parametrize(
    ("load", "amount", "failed"),
    [("900", "0.00", False), ("900.002", "-0.01", False), ("905", "-30.00", False), ("905.002", "-30.01", True)],
)
def test_an_operations_level_and_its_failure(load, amount, failed):
    outcome = obmc.settle(RULES, "A", span(14, 15), 10, group({"A": Site(1000)}), meter(load))
    assert (outcome.amount, outcome.failed) == (Decimal(amount), failed)


def test_an_operation_is_cut_at_the_clocks_half_hours_and_a_rest_day_has_its_own_baseline():
    site, saturday = Site(1000), TUESDAY + 4 * DAY
    for day in (saturday - n * DAY for n in range(60)):
        site.on(day, 1000 if day.weekday() < 5 and day != date(2014, 7, 4) else 400)
    rest = group({"A": site}, saturday, rest_days=True)
    outcome = obmc.settle(RULES, "A", span(14.25, 15.25, saturday), 5, rest, meter(400))
    assert [period.kwh for period in outcome.periods] == [5, 10, 5]


@pytest.mark.parametrize(("noticed", "start"), [("13:45", "14:00"), ("13:45:01", "14:15"), ("09:00", "14:00")])
def test_an_operation_starts_a_quarter_hour_after_its_notice(noticed, start):
    asked, noticed, start = (
        datetime.fromisoformat(f"{TUESDAY} {t}").replace(tzinfo=PACIFIC) for t in ("14:00", noticed, start)
    )
    assert obmc.recorded_start(RULES, asked, noticed) == start


@pytest.mark.parametrize(("second", "counts"), [(date(2015, 7, 14), True), (date(2015, 7, 15), False)])
def test_a_second_failure_is_one_within_twelve_months(second, counts):
    assert obmc.second_failures([second, TUESDAY]) == [second] * counts


@pytest.mark.parametrize(
    ("notice", "kw", "cut", "amount"),
    [
        *[("30m", 10, "9.999", "0"), ("30m", 10, "10", "10"), ("30m", 100, "49.999", "0"), ("30m", 100, "50", "50")],
        *[("30m", 100, "149", "149"), ("30m", 100, "151", "150")],
        *[("2d", 100, "100", "40"), ("1d", 100, "100", "50"), ("4.5h", 100, "100", "60")],
    ],
)
def test_what_a_peakchoice_hour_pays(notice, kw, cut, amount):
    measured = group({"A": Site(500)}), meter(500 - Decimal(cut))
    assert peakchoice.settle(RULES, "A", span(14, 15), notice, Decimal(kw), *measured).amount == Decimal(amount)


@pytest.mark.parametrize(
    ("when", "hours_before", "allowed"),
    [
        *[(span(14, 16, date(2014, m, d)), 0, m in (5, 10)) for m, d in ((4, 30), (5, 1), (10, 31), (11, 1), (7, 4))],
        *[(span(13.5, 14.5), 74, True), (span(13.5, 15.5), 74, False), (span(13.5, 15), 0, False)],
        (span(13.25, 14.25), 0, False),
    ],
)
def test_when_a_peakchoice_event_can_be(when, hours_before, allowed):
    earlier = [span(0, 1, date(2014, 7, 16) + n * DAY) for n in range(hours_before)]
    assert (not list(peakchoice.event_breaches(RULES, when, earlier))) == allowed
    assert list(peakchoice.event_breaches(RULES, when, [span(8, 9, when.day)]))


def prospect(program, demands=(1000,), cbp=None, **facts):
    usual = {"rate_schedule": "E-19", "service_type": ServiceType.BUNDLED}
    by_month = {Month.of(TUESDAY) - n: Decimal(kw) for n, kw in enumerate(demands, 1)}
    site = joining.Site(Facts(**usual | facts), TUESDAY, by_month, cbp)
    return joining.prospect(RULES, filed().named("2011"), site, Program(program))


@pytest.mark.parametrize(
    ("program", "passes", "fails"),
    [
        ("DBP", {"demands": [200]}, {"demands": ["199.999"]}),
        ("DBP", {"demands": [1] * 11 + [200]}, {"demands": [1] * 12 + [200]}),
        ("DBP", {"service_type": ServiceType.DA}, {"rate_schedule": "E-1"}),
        ("DBP", {"other_program": "BIP"}, {"other_program": "PDP"}),
        ("DBP", {"cbp": {Option.DAY_OF}}, {"cbp": {Option.DAY_AHEAD}}),
        ("OBMC", {"cbp": {Option.DAY_AHEAD}}, {"cbp": {Option.DAY_OF}}),
        ("OBMC", {"other_program": "DBP"}, {"other_program": "BIP"}),
        ("PEAKCHOICE", {"demands": ["11.765"]}, {"demands": ["11.764"]}),
        ("PEAKCHOICE", {"rate_schedule": "AG-5B"}, {"rate_schedule": "AG-R"}),
        ("PEAKCHOICE", {}, {"service_type": ServiceType.DA}),
        ("PEAKCHOICE", {}, {"net_metering": True}),
        ("PEAKCHOICE", {}, {"standby": Standby.FULL}),
        ("PEAKCHOICE", {}, {"cbp": set()}),
        ("BIP", {"demands": [150, 50]}, {"demands": [150, "49.999"]}),
        ("SLRP", {"demands": [100]}, {"demands": ["99.999"]}),
        ("SLRP", {"rate_schedule": "A-10"}, {"rate_schedule": "AG-5C"}),
        ("CPP", {"demands": [200], "rate_schedule": "AG-5C"}, {"demands": ["199.999"]}),
    ],
)
def test_who_may_join(program, passes, fails):
    assert [len(prospect(program, **site).failed) for site in (passes, fails)] == [0, 1]


def test_the_figures_that_follow():
    assert [prospect("BIP", [kw]).figure_kw for kw in (600, 1000)] == [500, 850]
    assert prospect("PEAKCHOICE", [100, 200, 9000, 9000, 9000, 9000, 9000, 9000, 300, 400]).figure_kw == 255
