"""Each SA's delivery against what was expected of it, and what its shortfall cost."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

import numpy as np

from tariff.exact import Integers, cents
from tariff.payments import capacity_hour, energy_hour
from tariff.results import Hour, Line, Settlement
from tariff.rules import RuleSet
from tariff.settlement import delivered_in_event_hours
from tariff.terms import Member


@dataclass
class _LineResults:
    rules: RuleSet
    line: Line
    delivered_wh: Integers  # by member and event hour
    pooled_value: dict[tuple[date, int], Fraction]

    @cached_property
    def energy_paid(self) -> dict[tuple[date, int], Fraction]:
        return {(hour.day, hour.hour): hour.energy.amount for hour in self.line.hours}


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
        gain = value * (
            capacity_hour(rules, was.delivered_kw + more_kw, was.nominated_kw, value).multiplier - was.multiplier
        )
        if self.member.bundled or rules.energy.needs_trade:
            energy = hour.energy
            more = energy_hour(
                rules, energy.measured_kw + more_kw, energy.nominated_kw, energy.gas_price, energy.ex_post_usd_per_mwh
            )
            gain += more.amount - self._results.energy_paid[hour.day, hour.hour]
        return gain


def deliveries(settlement: Settlement) -> Iterator[Delivery]:
    """For every SA that was called."""
    pooled_value: dict[tuple[date, int], Fraction] = defaultdict(Fraction)
    for line in settlement.lines:
        for hour in line.hours:
            pooled_value[hour.day, hour.hour] += hour.capacity.value
    for line in (line for line in settlement.lines if line.calls):
        nomination = line.nomination
        results = _LineResults(settlement.rules, line, delivered_in_event_hours(settlement, line), pooled_value)
        expected = np.array([int(member.expected_kw * 1000) for member in nomination.members])
        totals = results.delivered_wh.sum(axis=1).tolist()
        short = np.maximum(expected[:, None] - results.delivered_wh, 0).sum(axis=1).tolist()
        yield from (
            Delivery(member, totals[row], short[row], results, row) for row, member in enumerate(nomination.members)
        )
