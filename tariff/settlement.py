"""Settles one aggregator's month."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction

import numpy as np

from tariff.baseline import Adjusted, Baselines, HistoryOf, baselines_by_day
from tariff.calendars import program_days
from tariff.exact import Integers, cents
from tariff.history import History
from tariff.months import Month
from tariff.nominating import expected_share
from tariff.payments import capacity_hour, energy_hour
from tariff.results import Amounts, Call, Flag, Hour, Line, Settlement
from tariff.rules import RuleSet
from tariff.terms import Nomination
from tariff.zones import price_zone


@dataclass(frozen=True)
class MarketPrices:
    gas_usd_per_mmbtu: Mapping[date, Fraction]
    ex_post_usd_per_mwh: Mapping[tuple[date, int], Fraction]
    day_ahead_usd_per_mwh: Mapping[tuple[str, date, int], Fraction] = field(default_factory=dict)  # by zone first


@dataclass(frozen=True)
class _Measured:
    day: date
    hour: int
    baseline_kw: Fraction
    load_kw: Fraction
    delivered_kw: Fraction
    energy_kw: Fraction


def settle(
    rules: RuleSet,
    month: Month,
    nominations: Sequence[Nomination],
    calls: Sequence[Call],
    history: History | HistoryOf,
    prices: MarketPrices,
    *,
    direct: bool = False,
) -> Settlement:
    """`history` covers every member from the look-back's start to the last event, and includes these events."""
    nominations = sorted(nominations, key=lambda nomination: nomination.name)
    calls = sorted(calls, key=lambda call: (call.event.day, call.event.start_hour))
    called = {n.name: [c.in_zone(n.zone) for c in calls if c.event.reaches(n)] for n in nominations}
    working: dict[tuple[str, date], Baselines] = {}
    measured: dict[str, list[_Measured]] = defaultdict(list)
    for nomination in nominations:
        days = [call.event.day for call in called[nomination.name]]
        groups = baselines_by_day(rules, history, nomination.members, days)
        for call in called[nomination.name]:
            group = working[nomination.name, call.event.day] = groups[call.event.day]
            measured[nomination.name] += _measure(rules, nomination, call, group)
    pooled = _pooled(nominations, measured)

    lines = []
    for nomination in nominations:
        own_calls = tuple(called[nomination.name])
        price = rules.capacity_price(month, nomination.option, nomination.product, direct=direct)
        share = _share_before(rules, month, nomination.terminated_on)
        value = Fraction(nomination.kw) * Fraction(price or 0) * share
        hours = tuple(_price_hours(rules, nomination, value, measured[nomination.name], pooled, prices))
        flags = {flag for call in own_calls for flag in _data_flags(call, working[nomination.name, call.event.day])}
        flags |= {flag for hour in hours for flag in price_flags(hour)}
        amounts = None if price is None else _amounts(value, hours)
        lines.append(Line(nomination, price, own_calls, hours, tuple(sorted(flags)), amounts, share))
    return Settlement(month, rules, tuple(lines), working)


def _pooled(
    nominations: Sequence[Nomination], measured: Mapping[str, Sequence[_Measured]]
) -> dict[tuple[date, int], tuple[Fraction | int, Fraction | int]]:
    pool: dict[tuple[date, int], list[tuple[Fraction, Fraction]]] = defaultdict(list)
    for nomination in nominations:
        for hour in measured[nomination.name]:
            pool[hour.day, hour.hour].append((hour.delivered_kw, Fraction(nomination.kw)))
    return {when: (sum(d for d, _ in kws), sum(n for _, n in kws)) for when, kws in pool.items()}


def with_gaps_met(settlement: Settlement) -> Settlement:
    """As if an SA had delivered its part of the nomination in each hour that cannot be measured. It settles nothing."""
    if not {Flag.NO_BASELINE, Flag.MISSING_READINGS} & set(settlement.flags):
        return settlement
    rules, hours = settlement.rules, [hour for line in settlement.lines for hour in line.hours]
    prices = MarketPrices(
        {h.day: h.energy.gas_price for h in hours if h.energy.gas_price is not None},
        {(h.day, h.hour): h.energy.ex_post_usd_per_mwh for h in hours if h.energy.ex_post_usd_per_mwh is not None},
        {
            (price_zone(line.nomination.zone), h.day, h.hour): price
            for line in settlement.lines
            for h in line.hours
            if (price := h.energy.day_ahead_usd_per_mwh) is not None
        },
    )
    measured = {line.nomination.name: list(_gaps_met(settlement, line)) for line in settlement.lines}
    pooled, lines = _pooled([line.nomination for line in settlement.lines], measured), []
    for line in settlement.lines:
        value = capacity_value(line)
        met = tuple(_price_hours(rules, line.nomination, value, measured[line.nomination.name], pooled, prices))
        lines.append(replace(line, hours=met, amounts=line.amounts and _amounts(value, met)))
    return replace(settlement, lines=tuple(lines))


def _gaps_met(settlement: Settlement, line: Line) -> Iterator[_Measured]:
    nomination, rules = line.nomination, settlement.rules
    expected = expected_wh(nomination)
    for_energy = expected * [member.bundled or rules.energy.needs_trade for member in nomination.members]
    kw_a_wh = Fraction(nomination.kw) / int(expected.sum())
    gaps = {call.event.day: settlement.baselines[nomination.name, call.event.day].awaited for call in line.calls}
    for h in line.hours:
        more, more_energy = (kw_a_wh * int(wh[gaps[h.day][:, h.hour]].sum()) for wh in (expected, for_energy))
        yield _Measured(
            h.day, h.hour, h.baseline_kw, h.load_kw, h.delivered_kw + more, h.energy.measured_kw + more_energy
        )


def expected_wh(nomination: Nomination) -> Integers:
    """What each member is expected to deliver in an hour."""
    return np.array([int(member.expected_kw * 1000) for member in nomination.members], np.int64)


def capacity_value(line: Line) -> Fraction:
    return Fraction(line.nomination.kw) * Fraction(line.price or 0) * line.share


def _share_before(rules: RuleSet, month: Month, terminated_on: date | None) -> Fraction:
    days = program_days(rules, month) if terminated_on else []
    return Fraction(sum(day < terminated_on for day in days), len(days)) if terminated_on and days else Fraction(1)


def capacity_at_stake(kw: Decimal, price: Decimal) -> Decimal:
    """What a nomination earns if it is never called."""
    return cents(Fraction(kw) * Fraction(price))


def delivered_wh(rules: RuleSet, nomination: Nomination, call: Call, group: Baselines) -> Integers:
    """What each member is credited with in each clock hour: its drop, unless its trade is missing."""
    untraded = call.trade_missing and rules.energy.needs_trade
    return group.drop_wh * np.array([member.bundled or not untraded for member in nomination.members])[:, None]


def delivered_in_event_hours(settlement: Settlement, line: Line) -> Integers:
    """A row for each member, and a column for each of the line's event hours."""
    by_call = [np.zeros((len(line.nomination.members), 0), np.int64)]
    for call in line.calls:
        group = settlement.baselines[line.nomination.name, call.event.day]
        by_call.append(delivered_wh(settlement.rules, line.nomination, call, group)[:, call.event.hours])
    return np.hstack(by_call)


def _measure(rules: RuleSet, nomination: Nomination, call: Call, group: Baselines) -> Iterator[_Measured]:
    delivered, counted = delivered_wh(rules, nomination, call, group), group.counted
    paid_for_energy = [member.bundled or rules.energy.needs_trade for member in nomination.members]
    columns = group.final_wh * counted, group.load_wh * counted, delivered, delivered[paid_for_energy]
    sums = [wh.sum(axis=0) for wh in columns]
    for hour in call.event.hours:
        yield _Measured(call.event.day, hour, *(Fraction(int(wh[hour]), 1000) for wh in sums))


def _price_hours(
    rules: RuleSet,
    nomination: Nomination,
    value: Fraction,
    measured: Sequence[_Measured],
    pooled: Mapping[tuple[date, int], tuple[Fraction | int, Fraction | int]],
    prices: MarketPrices,
) -> Iterator[Hour]:
    kw = energy_kw = Fraction(nomination.kw)
    if not rules.energy.needs_trade:
        energy_kw *= expected_share([member for member in nomination.members if member.bundled], nomination.members)
    for m in measured:
        delivered, nominated = pooled[m.day, m.hour] if rules.capacity.pooled else (m.delivered_kw, kw)
        capacity = capacity_hour(rules, Fraction(delivered), Fraction(nominated), value / len(measured))
        gas, ex_post = prices.gas_usd_per_mmbtu.get(m.day), prices.ex_post_usd_per_mwh.get((m.day, m.hour))
        day_ahead = prices.day_ahead_usd_per_mwh.get((price_zone(nomination.zone), m.day, m.hour))
        energy = energy_hour(rules, m.energy_kw, energy_kw, gas, ex_post, day_ahead)
        yield Hour(m.day, m.hour, m.baseline_kw, m.load_kw, m.delivered_kw, capacity, energy)


def _amounts(value: Fraction, hours: Sequence[Hour]) -> Amounts:
    zero = Fraction(0)
    if not hours:
        return Amounts(cents(value), cents(zero), cents(zero))
    capacity = [hour.capacity.amount for hour in hours]
    return Amounts(
        capacity_payment=cents(sum((amount for amount in capacity if amount > 0), zero)),
        capacity_penalty=cents(sum((-amount for amount in capacity if amount < 0), zero)),
        energy_payment=cents(sum((hour.energy.amount for hour in hours), zero)),
    )


def data_flags(group: Baselines, *, readings_missing: bool) -> Iterator[Flag]:
    if group.lacking.any():
        yield Flag.NO_BASELINE
    if readings_missing:
        yield Flag.MISSING_READINGS
    if (group.adjusted == Adjusted.READINGS_MISSING).any():
        yield Flag.MISSING_ADJUSTMENT_READINGS


def _data_flags(call: Call, group: Baselines) -> Iterator[Flag]:
    present = group.present[group.valid, call.event.start_hour : call.event.end_hour]
    return data_flags(group, readings_missing=not present.all())


def price_flags(hour: Hour) -> Iterator[Flag]:
    energy = hour.energy
    if energy.nominated_kw and energy.price is None:
        yield Flag.MISSING_DAY_AHEAD_PRICE if energy.at_day_ahead_price else Flag.MISSING_GAS_PRICE
    elif energy.shortfall_kw and energy.ex_post_price is None:
        yield Flag.MISSING_EX_POST_PRICE
