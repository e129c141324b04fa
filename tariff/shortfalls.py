"""Each SA's delivery against what was expected of it, and what its shortfall cost."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, partial
from math import ceil, lcm

import numpy as np

from tariff.exact import Integers, cents
from tariff.payments import CapacityHour, EnergyHour, capacity_hour
from tariff.results import Hour, Line, Settlement
from tariff.rules import RuleSet
from tariff.settlement import delivered_in_event_hours, expected_wh
from tariff.terms import Member

MILLIONTHS = 10**6
_When = tuple[date, int]


@dataclass
class _LineResults:
    rules: RuleSet
    line: Line
    delivered_wh: Integers  # by member and event hour
    pooled_value: dict[_When, Fraction]


@dataclass
class Delivery:
    """`short_wh` adds up the hours in which the SA fell short. A good hour does not make up for a bad one."""

    member: Member
    total_wh: int
    short_wh: int
    _results: _LineResults
    _row: int

    @property
    def line(self) -> Line:
        return self._results.line

    @property
    def mean_wh(self) -> Fraction:
        return Fraction(self.total_wh, len(self.line.hours))

    @cached_property
    def cost(self) -> Decimal:
        """How much more the month would pay had this SA alone met its expected kW in every hour."""
        expected = Fraction(self.member.expected_kw)
        shortfalls = [expected - Fraction(wh, 1000) for wh in self._results.delivered_wh[self._row].tolist()]
        gains = [self._gain(hour, short) for hour, short in zip(self.line.hours, shortfalls, strict=True) if short > 0]
        return cents(sum(gains, Fraction(0)))

    def _gain(self, hour: Hour, more_kw: Fraction) -> Fraction:
        rules, was = self._results.rules, hour.capacity
        value = self._results.pooled_value[hour.day, hour.hour] if rules.capacity.pooled else was.value
        gain = _capacity_gain(rules, was, value, more_kw)
        if self.member.bundled or rules.energy.needs_trade:
            gain += _energy_gain(rules, hour.energy, more_kw)
        return gain


def _capacity_gain(rules: RuleSet, was: CapacityHour, value: Fraction, more_kw: Fraction) -> Fraction:
    more = capacity_hour(rules, was.delivered_kw + more_kw, was.nominated_kw, value)
    return value * (more.multiplier - was.multiplier)


def _energy_gain(rules: RuleSet, was: EnergyHour, more_kw: Fraction) -> Fraction:
    return was.with_delivery(rules, was.measured_kw + more_kw).amount - was.amount


def _pooled_values(settlement: Settlement) -> dict[_When, Fraction]:
    values: dict[_When, Fraction] = defaultdict(Fraction)
    for line in settlement.lines:
        for hour in line.hours:
            values[hour.day, hour.hour] += hour.capacity.value
    return values


def deliveries(settlement: Settlement, delivered: Mapping[str, Integers] | None = None) -> Iterator[Delivery]:
    """For every SA that was called. `delivered` has each line's `delivered_in_event_hours`, if that is at hand."""
    pooled_value = _pooled_values(settlement)
    for line in (line for line in settlement.lines if line.calls):
        nomination = line.nomination
        wh = delivered[nomination.name] if delivered else delivered_in_event_hours(settlement, line)
        results = _LineResults(settlement.rules, line, wh, pooled_value)
        totals = results.delivered_wh.sum(axis=1).tolist()
        short = np.maximum(expected_wh(nomination)[:, None] - results.delivered_wh, 0).sum(axis=1).tolist()
        yield from (
            Delivery(member, totals[row], short[row], results, row) for row, member in enumerate(nomination.members)
        )


def shortfall_costs(settlement: Settlement, short_wh: dict[str, Integers]) -> dict[str, Integers]:
    """`Delivery.cost` for every member at once, in millionths of a dollar.

    By line, both have a row for each member and a column for each event hour.
    """
    rules, values = settlement.rules, _pooled_values(settlement)
    costs = {name: np.zeros_like(short) for name, short in short_wh.items()}
    pools: dict[object, list[tuple[str, int, Hour]]] = defaultdict(list)
    for line in settlement.lines:
        name = line.nomination.name
        paid = np.array([member.bundled or rules.energy.needs_trade for member in line.nomination.members], bool)
        for column, hour in enumerate(line.hours):
            pools[hour.day, hour.hour, rules.capacity.pooled or name].append((name, column, hour))
            energy = hour.energy
            bends = (
                energy.nominated_kw * times for times in (Fraction(0), Fraction(1), Fraction(rules.energy.delivery_cap))
            )
            costs[name][paid, column] = _gains(
                partial(_energy_gain, rules, energy),
                [kw - energy.measured_kw for kw in bends],
                short_wh[name][paid, column],
            )
    edges = {
        Fraction(0),
        Fraction(1),
        *(Fraction(band.at_least) for band in rules.capacity.bands if band.at_least is not None),
    }
    for pool in pools.values():
        hour = pool[0][2]
        was = hour.capacity
        gains = _gains(
            partial(_capacity_gain, rules, was, values[hour.day, hour.hour] if rules.capacity.pooled else was.value),
            [was.nominated_kw * edge - was.delivered_kw for edge in edges],
            np.concatenate([short_wh[name][:, column] for name, column, _ in pool]),
        )
        for name, column, _ in pool:
            own, gains = np.split(gains, [len(costs[name])])
            costs[name][:, column] += own
    return costs


def _gains(gain: Callable[[Fraction], Fraction], bends_kw: Iterable[Fraction], short_wh: Integers) -> Integers:
    """`gain` is straight from each bend to the next, so its two ends give every shortfall between them exactly."""
    found = np.zeros_like(short_wh)
    stretch = np.searchsorted(sorted(ceil(kw * 1000) for kw in bends_kw), short_wh, side="right")
    for each in set(stretch[short_wh > 0].tolist()):
        within = (stretch == each) & (short_wh > 0)
        low, high = int(short_wh[within].min()), int(short_wh[within].max())
        start = gain(Fraction(low, 1000)) * MILLIONTHS
        slope = (gain(Fraction(high, 1000)) * MILLIONTHS - start) / (high - low) if high > low else Fraction(0)
        scale = lcm(start.denominator, slope.denominator)
        found[within] = ((short_wh[within] - low).astype(object) * int(slope * scale) + int(start * scale)) // scale
    return found
