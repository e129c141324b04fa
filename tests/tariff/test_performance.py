import pickle
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tariff.performance import Edge, Sites, dollars, performance, total
from tariff.shortfalls import deliveries
from tariff.terms import Nomination, Option
from tests.support.hits import same
from tests.support.loads import TUESDAY, Site, members
from tests.tariff.test_settlement import RULE_SETS, example, random_sites, settled, settled_as


def test_the_worked_example_as_a_day():
    month, sites = performance(settled("2014", example()))
    day = month.days[TUESDAY]
    assert (day.result.delivered_wh, day.result.nominated_wh, day.result.ratio) == (160_000, 200_000, Fraction(4, 5))
    assert [dollars(each) for each in (day.result.earned, day.result.penalty, day.result.cost)] == [
        Fraction("1711.10"),
        Fraction("179.40"),
        Fraction("1888.90"),
    ]
    assert (month.if_met, month.at_stake) == (Decimal("1711.10"), Decimal("3600.00"))
    assert [(site.sa_id, site.delivered_wh) for site in sites.on(TUESDAY)] == [("store", 90_000), ("plant", 70_000)]
    assert (day.profile.baseline_wh[14], day.profile.load_wh[14], day.profile.asked_wh[13:17].tolist()) == (
        1_040_000,
        820_000,
        [0, 200_000, 200_000, 0],
    )


def test_each_hour_knows_the_bands_on_either_side():
    best, worst = performance(settled("2014", example()))[0].days[TUESDAY].pools
    assert (best.above, best.below) == (None, Edge(Fraction("1.05"), 10, 0))
    assert worst.above == Edge(Fraction("0.6"), 20, Fraction("1076.40"))
    assert worst.below == Edge(0, 100, Fraction(-897))


def test_a_site_without_readings_is_awaited_and_is_no_penalty():
    sites = {"store": Site(400).on(TUESDAY, 300, [14, 15]), "late": Site(600).on(TUESDAY, None)}
    statement = settled("2014", sites)
    month, each = performance(statement)
    result = month.days[TUESDAY].result
    assert statement.amounts.capacity_penalty > 0
    assert (result.waiting, result.measured_wh, result.ratio, result.penalty, result.cost) == (1, 100_000, 1, 0, 0)
    assert month.if_met == month.at_stake
    assert [(site.waiting, site.cost) for site in each.on(TUESDAY)] == [(False, 0), (True, 0)]


def test_a_closed_site_is_not_awaited_and_its_kw_are_short():
    sites = {"open": Site(400).on(TUESDAY, 300, [14, 15]), "closed": Site(600).only_since(TUESDAY)}
    staying, closing = members(sites)
    group = Nomination("A", Option.DAY_OF, "1-4", "PGF1", Decimal(200), (staying, replace(closing, closed_on=TUESDAY)))
    month, each = performance(settled_as("2014", group, sites))
    result = month.days[TUESDAY].result
    assert (result.sites, result.waiting, result.ratio, each.of("closed")) == (1, 0, Fraction(1, 2), [])


@given(RULE_SETS, st.integers(0, 10**6), st.integers(20, 600))
def test_days_and_sites_agree_with_the_statement(rules, seed, kw):
    sites = random_sites(seed)
    for site in sites.values():
        site.present[:] = True
    statement = settled(rules.name, sites, kw, Option.DAY_AHEAD, groups={"A": "a", "B": "bcde"})
    month, each = performance(statement)
    assert month.if_met == statement.amounts.total
    assert abs(dollars(month.days[TUESDAY].result.earned) - Fraction(month.if_met)) <= Fraction(3, 100)
    for delivery in deliveries(statement):
        record = each.totals()[delivery.member.sa_id]
        assert each.totals([delivery.member.sa_id, "never called"]) == {delivery.member.sa_id: record}
        assert record == total(day.result for day in each.of(delivery.member.sa_id))
        assert abs(dollars(record.cost) - Fraction(delivery.cost)) <= Fraction(501, 100_000)


@given(st.lists(st.sampled_from([0, 1, 127, 128, -129, 2**15, 2**31, -(2**31) - 1, 2**62]), min_size=14, max_size=14))
def test_sites_are_stored_without_losing_a_figure(figures):
    sites = Sites([TUESDAY], {"a": 0, "b": 1}, ["A", "A"], np.array(figures).reshape(2, 1, 7))
    assert same(pickle.loads(pickle.dumps(sites)), sites)
