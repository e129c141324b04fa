from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tariff.history import Interruption, Verdict
from tariff.month_advice import EnergyPrices, advise, payer
from tariff.months import DAY, Month
from tariff.performance import performance
from tariff.record import Noise
from tariff.results import Call
from tariff.rulebook import filed
from tariff.settlement import settle
from tariff.terms import Event, Member, Nomination, Option
from tests.support.loads import TUESDAY, Site, history, members
from tests.tariff.test_settlement import PRICES, RULE_SETS, random_sites, settled

DAYS = [TUESDAY + n * DAY for n in (0, 1, 2, 3, 6, 7)]


def group(name, *sas, kw=None):
    some = tuple(Member(sa_id, Decimal(expected), False, True) for sa_id, expected in sas)
    return Nomination(name, Option.DAY_OF, "1-4", "PGF1", Decimal(kw or sum(each for _, each in sas)), some)


def advice_after(drops, groups, name="2014", wobble=0):
    """`drops` are each site's kW in July's events, of an expected 100. `wobble` is the noise of its quiet days."""
    rules, sites = filed().named(name), {sa_id: Site(1000) for sa_id in drops}
    for sa_id, site in sites.items():
        for n in range(1, 31):
            site.on(TUESDAY - n * DAY, 1000 + wobble * (-1) ** n, range(14, 18))
        for day, kw in zip(DAYS, drops[sa_id], strict=False):
            site.on(day, 1000 - kw, range(14, 18))
    days = DAYS[: max(map(len, drops.values()))]
    loads = history(sites, *(Interruption(day, 14, Verdict.CBP_EVENT, list(sites)) for day in days))
    july = Nomination("July", Option.DAY_OF, "1-4", "PGF1", Decimal(100 * len(sites)), members(sites))
    calls = [Call(Event(day, 14, 18, Option.DAY_OF, "1-4")) for day in days]
    months = [performance(settle(rules, Month(2014, 7), [july], calls, loads, PRICES))]
    noise = Noise.on(rules, loads, list(sites), [TUESDAY - n * DAY for n in range(8, 0, -1)])
    return advise(rules, Month(2014, 8), groups, months, noise, EnergyPrices(4, 80))


TEN = [(f"s{n}", 100) for n in range(10)]


@given(RULE_SETS, st.integers(0, 10**6), st.integers(20, 600))
def test_its_floats_pay_what_the_tariff_does(rules, seed, kw):
    month = settled(rules.name, random_sites(seed), kw, Option.DAY_AHEAD, groups={"A": "ab", "B": "cde"})
    for column, line in enumerate(month.lines):
        for at, hour in enumerate(line.hours):
            delivered = np.array([[[[float(each.hours[at].delivered_kw) for each in month.lines]]]])
            share = float(hour.energy.measured_kw / hour.delivered_kw) if hour.delivered_kw else 0
            groups, terms = (
                [each.nomination for each in month.lines],
                {"energy_prices": EnergyPrices(4, 100), "hours_an_event": 1},
            )
            pays = payer(rules, month.month, groups, delivered, np.ones((1, 1, 2), bool), np.full(2, share), **terms)
            expected = float(hour.capacity.amount * len(line.hours) + hour.energy.amount)
            assert pays.mean(np.full(2, float(kw)))[column] == pytest.approx(expected, abs=0.05)


def test_each_sas_record_follows_it_into_a_new_group():
    drops = {"good": [100] * 6, "poor": [20] * 6, "gone": [100] * 6}
    kw = advice_after(drops, [group("A", ("good", 100)), group("B", ("poor", 100))]).kw
    assert 90 <= kw["A"] <= 115
    assert 18 <= kw["B"] <= 32


def test_a_new_sa_counts_as_its_aggregators_estimates_have_held():
    honest, hopeful = (
        advice_after({sa_id: [kw] * 6 for sa_id, _ in TEN}, [group("Old", *TEN), group("New", ("new", 100))]).usual_kw[
            "New"
        ]
        for kw in (100, 50)
    )
    assert hopeful < 65 < 88 < honest


def test_the_stricter_bands_get_a_smaller_figure():
    drops = {sa_id: [70, 80, 90, 80, 75, 85] for sa_id, _ in TEN}
    pooled, strict = (advice_after(drops, [group("A", *TEN)], name).kw["A"] for name in ("2014", "2011"))
    assert strict < 800 <= pooled < 800 / 0.75


def test_failing_together_and_a_noisy_baseline_each_widen_the_range():
    def width(drops, wobble=0):
        outlook = advice_after(drops, [group("A", *TEN)], wobble=wobble).drafted
        return outlook.high - outlook.low

    apart = {sa_id: [0 if day == n % 6 else 100 for day in range(6)] for n, (sa_id, _) in enumerate(TEN)}
    together = {sa_id: [0, *[100] * 5] for sa_id, _ in TEN}
    assert width(together) > 1.3 * width(apart)
    assert width(apart, wobble=30) > 1.3 * width(apart)


def test_names_order_and_the_drafts_own_kw_change_nothing():
    drops = {sa_id: [60, 90, 80] for sa_id, _ in TEN}
    one = advice_after(drops, [group("A", *TEN[:4]), group("B", *TEN[4:])])
    other = advice_after(drops, [group("A", *TEN[:3:-1], kw=5), group("Z", *TEN[:4])])
    assert (one.kw["A"], one.kw["B"], one.advised) == (other.kw["Z"], other.kw["A"], other.advised)


@settings(max_examples=30)
@given(RULE_SETS, st.lists(st.integers(-900, 900), max_size=3), st.integers(0, 3), st.sampled_from([5, 8]))
def test_any_record_gives_a_figure_that_can_be_nominated(rules, drops, expected, month):
    groups = [group("A", ("a", expected), kw=1), replace(group("B", ("new", expected), kw=1), option=Option.DAY_AHEAD)]
    with np.errstate(all="raise", under="ignore"):
        advice = (
            advice_after({"a": drops}, groups, rules.name)
            if month == 8
            else advise(rules, Month(2014, 5), groups, [], Noise([], np.zeros((2, 0, 0, 5))), EnergyPrices())
        )
    assert all(0 < kw < 2000 for kw in advice.kw.values())
    assert np.isfinite([advice.advised, advice.drafted, *advice.curve]).all()
