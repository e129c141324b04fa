from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tariff.baseline import baselines
from tariff.months import Month
from tariff.payments import capacity_hour
from tariff.results import Call
from tariff.rulebook import filed
from tariff.settlement import MarketPrices, settle
from tariff.shortfalls import deliveries
from tariff.terms import Event, Nomination, Option
from tests.support.loads import TUESDAY, Site, history, members

PRICES = MarketPrices({TUESDAY: Fraction(4)}, {(TUESDAY, 14): Fraction(100), (TUESDAY, 15): Fraction(100)})
RULE_SETS = st.sampled_from(filed().rule_sets)


def settled(name, sites, kw=200, option=Option.DAY_OF, prices=PRICES, trade_missing=False, groups=None):
    groups = groups or {"Fresno": list(sites)}
    nominations = [
        Nomination(group, option, "1-4", "PGF1", Decimal(kw), members({s: sites[s] for s in some}))
        for group, some in groups.items()
    ]
    call = Call(Event(TUESDAY, 14, 16, option, "1-4"), trade_missing)
    return settle(filed().named(name), Month(2014, 7), nominations, [call], history(sites), prices)


def example():
    store = Site(400, adjust=True).on(TUESDAY, 440, [10, 11, 12]).on(TUESDAY, 320, [14]).on(TUESDAY, 380, [15])
    return {"store": store, "plant": Site(600, bundled=False).on(TUESDAY, 500, [14]).on(TUESDAY, 560, [15])}


def test_the_worked_example():
    (line,) = settled("2014", example()).lines
    assert [(h.delivered_kw, h.capacity.ratio, h.capacity.amount, h.energy.amount) for h in line.hours] == [
        (220, Fraction("1.1"), Fraction("1883.70"), Fraction("7.20")),
        (100, Fraction("0.5"), Fraction("-179.40"), Fraction("-0.40")),
    ]
    assert (line.amounts.total, line.flags) == (Decimal("1711.10"), ())


@pytest.mark.parametrize(
    ("name", "ratio", "multiplier"),
    [
        *[
            ("2014", *pair)
            for pair in [
                ("2", "1.05"),
                ("0.75", "0.75"),
                ("0.749999", "0.5"),
                ("0.6", "0.5"),
                ("0.599999", "-0.000001"),
                ("0", "-0.6"),
                ("-3", "-0.6"),
            ]
        ],
        *[
            ("2011", *pair)
            for pair in [
                ("2", "1"),
                ("0.9", "0.9"),
                ("0.899999", "0.5"),
                ("0.75", "0.5"),
                ("0.749999", "0"),
                ("0.5", "0"),
                ("-3", "-0.5"),
            ]
        ],
        ("2006", "0.899999", "0"),
    ],
)
def test_bands_at_their_edges(name, ratio, multiplier):
    assert capacity_hour(filed().named(name), Fraction(ratio), Fraction(1), Fraction(1)).multiplier == Fraction(
        multiplier
    )


@pytest.mark.parametrize(("name", "ratios"), [("2014", ["0.9", "0.9"]), ("2011", ["1", "0.3"])])
def test_only_2014_pools(name, ratios):
    sites = {"a": Site(400).on(TUESDAY, 250, [14, 15]), "b": Site(400).on(TUESDAY, 370, [14, 15])}
    lines = settled(name, sites, kw=100, groups={"A": ["a"], "B": ["b"]}).lines
    assert [line.hours[0].capacity.ratio for line in lines] == list(map(Fraction, ratios))


@pytest.mark.parametrize(
    ("name", "load", "energy"), [("2014", 0, "18.00"), ("2014", 450, "-36.00"), ("2011", 450, "-20.00")]
)
def test_energy_is_capped_and_before_2014_floored(name, load, energy):
    assert settled(name, {"a": Site(400).on(TUESDAY, load, [14, 15])}, kw=100).amounts.energy_payment == Decimal(energy)


@pytest.mark.parametrize(("name", "delivered"), [("2007", 80), ("2010", 220)])
def test_a_missing_trade_zeroes_only_unbundled_members_and_only_where_trades_are_needed(name, delivered):
    assert settled(name, example(), trade_missing=True).lines[0].hours[0].delivered_kw == delivered


@pytest.mark.parametrize(
    ("spoil", "prices", "flags"),
    [
        (lambda site: site.only_since(TUESDAY), PRICES, ["no_baseline"]),
        (lambda site: site.on(TUESDAY, None, [15]), PRICES, ["missing_readings"]),
        (lambda site: site.on(TUESDAY, None, [12]), PRICES, ["missing_adjustment_readings"]),
        (lambda site: site.on(TUESDAY, None, [13]), PRICES, []),
        (lambda site: site, MarketPrices({}, {}), ["missing_gas_price"]),
        (lambda site: site, replace(PRICES, ex_post_usd_per_mwh={}), ["missing_ex_post_price"]),
        (lambda site: site.on(TUESDAY, 300, [15]), replace(PRICES, ex_post_usd_per_mwh={}), []),
    ],
)
def test_flags(spoil, prices, flags):
    sites = example()
    spoil(sites["store"])
    result = settled("2014", sites, prices=prices)
    assert (result.flags, result.provisional) == (flags, bool(flags))


def test_unbundled_load_alone_needs_no_price():
    result = settled("2014", {"a": Site(400, bundled=False).on(TUESDAY, 450, [14])}, prices=MarketPrices({}, {}))
    assert (result.flags, result.amounts.energy_payment) == ([], 0)


def test_an_option_that_a_rule_set_lacks_has_no_figure():
    assert settled("2006", example()).amounts is None


def test_a_shortfalls_cost_is_what_meeting_it_would_have_added():
    costs = {delivery.member.sa_id: delivery.cost for delivery in deliveries(settled("2014", example()))}
    for sa_id, load in (("store", 340), ("plant", 500)):
        mended = example()
        mended[sa_id].on(TUESDAY, load, [15])
        assert costs[sa_id] == settled("2014", mended).amounts.total - Decimal("1711.10") > 0


def random_sites(seed):
    dice, sites = np.random.default_rng(seed), {}
    for name in "abcde":
        site = sites[name] = Site(
            0, expected=int(dice.integers(1, 90)), adjust=dice.random() < 0.5, bundled=dice.random() < 0.7
        )
        site.wh = dice.integers(-20_000, 500_000, site.wh.shape)
        site.present = dice.random(site.wh.shape) > dice.choice([0, 0.01, 0.05])
    return sites


@given(RULE_SETS, st.integers(0, 10**6), st.permutations("abcde"))
def test_the_order_of_sas_changes_nothing(rules, seed, order):
    sites = random_sites(seed)
    one, other = (
        settled(rules.name, some, option=Option.DAY_AHEAD).lines[0]
        for some in (sites, {name: sites[name] for name in order})
    )
    assert (one.hours, one.amounts, one.flags) == (other.hours, other.amounts, other.flags)


@given(RULE_SETS, st.integers(0, 10**6), st.sampled_from("abcde"), st.sampled_from([14, 15]), st.integers(1, 400_000))
def test_more_delivery_never_pays_less_capacity(rules, seed, name, hour, more_wh):
    def capacity(sites):
        lines = settled(rules.name, sites, option=Option.DAY_AHEAD, groups={"A": "ab", "B": "cde"}).lines
        return [sum(each.capacity.amount for each in line.hours) for line in lines]

    better = random_sites(seed)
    better[name].wh[70, hour] -= more_wh
    assert all(more >= less for more, less in zip(capacity(better), capacity(random_sites(seed)), strict=True))


@given(RULE_SETS, st.integers(0, 10**6))
def test_a_groups_baseline_is_the_sum_of_its_members(rules, seed):
    sites = random_sites(seed)
    result = settled(rules.name, sites, option=Option.DAY_AHEAD)
    together = result.baselines["Fresno", TUESDAY]
    # Under 10 of 10 each member stands alone. Under highest 3 of 10 it has the days that its group chose.
    parts = (
        [together]
        if rules.baseline.highest_days
        else [baselines(rules, history(sites), [m], TUESDAY) for m in members(sites)]
    )
    assert result.lines[0].hours[0].baseline_kw * 1000 == sum(
        int((part.final_wh * part.counted)[:, 14].sum()) for part in parts
    )


def settled_as(name, nomination, sites):
    call = Call(Event(TUESDAY, 14, 16, Option.DAY_OF, "1-4"))
    return settle(filed().named(name), Month(2014, 7), [nomination], [call], history(sites), PRICES)


@pytest.mark.parametrize("name", ["2007", "2014"])
def test_a_closed_sa_counts_for_nothing_and_raises_no_flag(name):
    sites = {"open": Site(400).on(TUESDAY, 300, [14, 15]), "closed": Site(600).only_since(TUESDAY)}
    staying, closing = members(sites)
    group = Nomination("A", Option.DAY_OF, "1-4", "PGF1", Decimal(200), (staying, replace(closing, closed_on=TUESDAY)))
    result = settled_as(name, group, sites)
    (line,) = result.lines
    assert line.flags == ()
    assert [(h.delivered_kw, h.capacity.ratio, h.energy.amount) for h in line.hours] == [(100, Fraction(1, 2), -4)] * 2
    assert not result.baselines["A", TUESDAY].load_wh[1].any()


@pytest.mark.parametrize(("day", "hours", "payment"), [(15, 0, "1467.82"), (16, 2, "1630.91")])
def test_a_termination_scales_the_month_by_its_program_days(day, hours, payment):
    """July 2014 has 22, and 9 lie before the 15th. 200 kW × $17.94 is $3,588."""
    sites = {"store": Site(400).on(TUESDAY, 200, [14, 15])}
    group = Nomination("A", Option.DAY_OF, "1-4", "PGF1", Decimal(200), members(sites), TUESDAY.replace(day=day))
    (line,) = settled_as("2014", group, sites).lines
    assert (len(line.hours), line.amounts.capacity_payment) == (hours, Decimal(payment))
