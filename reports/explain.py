"""A settlement's steps in words: each formula with its numbers, and the tariff sheet behind it."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from core.templatetags.figures import counted, day, hour, kwh, money, number, places
from tariff.baseline import Adjusted, Working
from tariff.describe import band_formula, band_range, baseline_name
from tariff.results import Hour, Line
from tariff.rules import RuleSet


class Step(NamedTuple):
    name: str
    formula: str
    result: str
    source: str


def _term(text: str) -> str:
    return f"({text})" if text.startswith("−") else text


def _sum(amounts: list[Fraction]) -> str:
    return " + ".join(_term(number(amount, 4)) for amount in amounts) or "none"


def line_steps(rules: RuleSet, line: Line) -> Iterator[Step]:
    assert line.amounts
    amounts, source = line.amounts, rules.capacity.source
    whole = f"{number(line.nomination.kw)} kW × {money(line.price)}/kW"
    if line.share != 1:
        whole += (
            f" × {line.share} of the program days, those before the termination on {day(line.nomination.terminated_on)}"
        )
    if not line.hours:
        yield Step(
            "Capacity payment",
            f"Never called, so {whole}",
            money(amounts.capacity_payment),
            f"{source}; {rules.prices.source}",
        )
        return
    capacity = [each.capacity.amount for each in line.hours]
    worth = f"{whole} ÷ {counted(len(line.hours), 'event hour')}"
    yield Step("Each hour's value", worth, money(line.hours[0].capacity.value, 4), f"{source}; {rules.prices.source}")
    yield Step(
        "Capacity payment",
        f"The hours that earn: {_sum([a for a in capacity if a > 0])}",
        money(amounts.capacity_payment),
        source,
    )
    yield Step(
        "Capacity penalty",
        f"The hours that cost: {_sum([-a for a in capacity if a < 0])}",
        money(amounts.capacity_penalty),
        source,
    )
    energy = [each.energy.amount for each in line.hours if each.energy.amount]
    yield Step(
        "Energy payment", f"Each hour's energy: {_sum(energy)}", money(amounts.energy_payment), rules.energy.source
    )
    parts = (
        f"{money(amounts.capacity_payment)} − {money(amounts.capacity_penalty)} +"
        f" {_term(money(amounts.energy_payment))}"
    )
    yield Step("Total", f"{parts}, each rounded once to the cent", money(amounts.total), source)


def hour_steps(rules: RuleSet, each: Hour) -> Iterator[Step]:
    capacity, source = each.capacity, rules.capacity.source
    drop = f"Baseline {number(each.baseline_kw)} kW − load {_term(number(each.load_kw))} kW"
    if untraded := each.baseline_kw - each.load_kw - each.delivered_kw:
        drop += f" − {_term(number(untraded))} kW of DA and CCA load whose trade is missing"
    yield Step("Delivered", drop, f"{number(each.delivered_kw)} kW", source)
    ratio = f"{number(capacity.delivered_kw)} kW delivered ÷ {number(capacity.nominated_kw)} kW nominated"
    if rules.capacity.pooled:
        ratio += ", over all of the aggregator's nominations called in this hour"
    yield Step(
        "Ratio r", ratio + (", held to 0..1" if rules.capacity.ratio_held else ""), places(capacity.ratio, 4), source
    )
    band = f"The band for {band_range(rules, capacity.band)} gives {band_formula(rules.capacity.bands[capacity.band])}"
    yield Step("Multiplier", band, places(capacity.multiplier, 4), source)
    times = f"The hour's value, {money(capacity.value, 4)}, × {_term(number(capacity.multiplier, 6))}"
    yield Step("Capacity", times, money(capacity.amount, 4), source)
    yield from _energy_steps(rules, each)


def _energy_steps(rules: RuleSet, each: Hour) -> Iterator[Step]:
    energy, source = each.energy, rules.energy.source
    if not energy.nominated_kw:
        yield Step("Energy", "No bundled load is expected, and DA and CCA load has no energy payment", money(0), source)
        return
    if energy.price is None:
        lacking = "The hour has no day-ahead price" if energy.at_day_ahead_price else "The day has no gas price"
        yield Step("Energy", f"{lacking} yet", money(0), source)
        return
    if energy.at_day_ahead_price:
        basis = f"The zone's day-ahead price, ${number(energy.day_ahead_usd_per_mwh, 7)}/MWh, ÷ 1,000"
    else:
        basis = f"{rules.energy.heat_rate_btu_per_kwh:,} BTU/kWh × gas at ${number(energy.gas_price, 7)}/MMBtu"
    yield Step("Energy price P", basis, f"${number(energy.price, 7)}/kWh", source)
    share = "The nominated kW" + ("" if rules.energy.needs_trade else " × the bundled SAs' share of expected kW")
    yield Step("Nominated energy N", share, f"{number(energy.nominated_kw)} kWh", source)
    whose = "Delivered" if rules.energy.needs_trade else "Delivered by bundled SAs"
    limits = f"at most {rules.energy.delivery_cap} × N{' and at least 0' if rules.energy.delivery_floor else ''}"
    yield Step(
        "Delivered energy D",
        f"{whose}, {number(energy.measured_kw)} kWh, {limits}",
        f"{number(energy.delivered_kw)} kWh",
        source,
    )
    formula = f"D × P = {_term(number(energy.delivered_kw))} × {number(energy.price, 7)}"
    if energy.shortfall_kw:
        ex_post = "which is missing" if energy.ex_post_price is None else number(energy.ex_post_price, 7)
        formula += (
            f", less (N − D) = {number(energy.shortfall_kw)} × {number(energy.shortfall_price, 7)}, the greater of P"
            f" and the ex-post price ({ex_post})"
        )
    yield Step("Energy", formula, money(energy.amount, 4), source)


def baseline_steps(rules: RuleSet, working: Working, elected: bool) -> Iterator[Step]:
    source = rules.baseline.source
    if not working.days:
        yield Step("Baseline", "The SA's service had closed, so it counts for nothing", "None", source)
        return
    if not working.days_used:
        lacking = f"Fewer than {rules.baseline.similar_days} similar days in the {rules.baseline.lookback_days} before"
        yield Step("Baseline", f"{lacking}, so the SA counts for nothing", "None", source)
        return
    yield Step(
        "Baseline", f"For each hour, the mean of {baseline_name(rules)}", counted(len(working.days_used), "day"), source
    )
    hours = ", ".join(map(hour, working.adjustment_hours))
    if working.adjusted == Adjusted.APPLIED and rules.adjustment:
        ratio = (
            f"In the hours from {hours}: {kwh(working.actual_wh)} kWh that day ÷ {number(working.usual_wh / 1000, 4)}"
            " kWh of baseline"
        )
        yield Step("Day-of factor", ratio, places(working.factor_before_cap, 4), rules.adjustment.source)
        cap = (
            f"Held within {1 - rules.adjustment.cap} to {1 + rules.adjustment.cap}. It multiplies every hour, which is"
            " then rounded to a whole Wh"
        )
        yield Step("After the cap", cap, places(working.factor, 4), rules.adjustment.source)
        return
    why = {
        Adjusted.READINGS_MISSING: f"A reading is missing in the hours from {hours}",
        Adjusted.NO_USUAL_LOAD: f"The baseline for the hours from {hours} is zero or less",
        Adjusted.NOT_APPLIED: (
            f"Rule set {rules.name} has none"
            if not rules.adjustment
            else "Only on an event day"
            if elected
            else "Not elected"
        ),
    }
    yield Step("Day-of factor", why[working.adjusted], "1", source)
