"""A month's settlement for one aggregator, with its working."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

from tariff.baseline import Baselines
from tariff.months import Month, pacific
from tariff.payments import CapacityHour, EnergyHour
from tariff.rules import RuleSet
from tariff.terms import Event, Nomination, Term


class Flag(Term):
    NO_BASELINE = "no_baseline", "An SA has no baseline, so it counts for nothing"
    MISSING_READINGS = "missing_readings", "An SA lacks an event hour's readings, so it counts for nothing then"
    MISSING_ADJUSTMENT_READINGS = "missing_adjustment_readings", "An SA lacks an adjustment hour, so its factor is 1"
    MISSING_GAS_PRICE = "missing_gas_price", "An event day has no gas price, so its energy is not counted"
    MISSING_DAY_AHEAD_PRICE = "missing_day_ahead_price", "An hour has no day-ahead price, so its energy is not counted"
    MISSING_EX_POST_PRICE = "missing_ex_post_price", "An hour has no ex-post price, so the energy price stands in"


@dataclass(frozen=True)
class Call:
    """An event as it reached one aggregator. Its trade may be missing altogether, or only in some zones."""

    event: Event
    trade_missing: bool = False
    zones_untraded: frozenset[str] = frozenset()

    def in_zone(self, zone: str) -> "Call":
        return Call(self.event, self.trade_missing or zone in self.zones_untraded)


@dataclass(frozen=True)
class Hour:
    day: date
    hour: int
    baseline_kw: Fraction
    load_kw: Fraction
    delivered_kw: Fraction
    capacity: CapacityHour
    energy: EnergyHour

    @property
    def start(self) -> datetime:
        return pacific(self.day, self.hour)


@dataclass(frozen=True)
class Amounts:
    """The penalty is positive."""

    capacity_payment: Decimal
    capacity_penalty: Decimal
    energy_payment: Decimal

    @property
    def total(self) -> Decimal:
        return self.capacity_payment - self.capacity_penalty + self.energy_payment


@dataclass(frozen=True)
class Line:
    """One nomination. It has no amounts where the rule set has no price for it."""

    nomination: Nomination
    price: Decimal | None
    calls: tuple[Call, ...]
    hours: tuple[Hour, ...]
    flags: tuple[Flag, ...]
    amounts: Amounts | None
    share: Fraction = Fraction(1)  # of the month's capacity value, which a termination cuts short


@dataclass(frozen=True)
class Settlement:
    month: Month
    rules: RuleSet
    lines: tuple[Line, ...]
    baselines: Mapping[tuple[str, date], Baselines]  # by nomination name and event day

    @property
    def provisional(self) -> bool:
        return any(line.flags for line in self.lines)

    @property
    def flags(self) -> list[Flag]:
        return sorted({flag for line in self.lines for flag in line.flags})

    @property
    def amounts(self) -> Amounts | None:
        priced = [line.amounts for line in self.lines if line.amounts]
        if len(priced) < len(self.lines):
            return None
        zero = Decimal("0.00")
        return Amounts(
            sum((amounts.capacity_payment for amounts in priced), zero),
            sum((amounts.capacity_penalty for amounts in priced), zero),
            sum((amounts.energy_payment for amounts in priced), zero),
        )
