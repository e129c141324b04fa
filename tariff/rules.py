"""A rule set: every figure and choice in which one filing may differ from another."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, PositiveInt, model_validator

from tariff.months import Month
from tariff.terms import Option, ServiceType, Trigger, ZoneKind

MonthNumber = Annotated[int, Field(ge=1, le=12)]
Hour = Annotated[int, Field(ge=0, le=24)]
PriceTable = dict[Option, dict[str, dict[MonthNumber, Annotated[Decimal, Field(ge=0)]]]]
Category = Literal["option", "product", "bundled", "day_of_adjustment", "congestion_zone", "load_zone"]


class Checked(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


_exact: Callable[[Decimal], Fraction] = cache(Fraction)  # advice and costs price thousands of hours


class Section(Checked):
    source: str = Field(min_length=1)


class Calendar(Section):
    first_month: MonthNumber
    last_month: MonthNumber
    first_hour: Hour
    end_hour: Hour
    holidays: Literal["NERC", "PG&E"]

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.first_month > self.last_month or self.first_hour >= self.end_hour:
            raise ValueError("the season and the program hours must end after they start")
        return self

    @property
    def months(self) -> range:
        return range(self.first_month, self.last_month + 1)


class Products(Section):
    options: tuple[Option, ...] = Field(min_length=1)
    durations: dict[str, tuple[PositiveInt, PositiveInt]] = Field(min_length=1)
    event_hours_a_month: PositiveInt

    @model_validator(mode="after")
    def _least_before_greatest(self) -> Self:
        if any(least > greatest for least, greatest in self.durations.values()):
            raise ValueError("a product's least hours cannot pass its greatest")
        return self


class Eligibility(Section):
    direct_customers: bool
    service_types: tuple[ServiceType, ...]
    partial_standby: bool
    days_of_meter_data: PositiveInt
    other_programs: dict[Option, tuple[str, ...]]


class Portfolio(Section):
    deletion_notice_days: Annotated[int, Field(ge=0, le=27)]
    customer_may_withdraw: bool
    initial_term_months: NonNegativeInt
    cancellation_notice_days: NonNegativeInt
    breach_cure_days: NonNegativeInt


class Nominations(Section):
    due_days_before_month: Annotated[int, Field(ge=1, le=28)]
    categories: tuple[Category, ...]

    @property
    def zone_kind(self) -> ZoneKind | None:
        return next((kind for kind in ZoneKind if kind in self.categories), None)


class Events(Section):
    tests_a_year: NonNegativeInt
    tests_for_each_option: bool
    day_ahead_notice_hour: Hour
    day_of_notice_hours: NonNegativeInt
    day_of_notice_binds: bool
    aggregator_tells_suppliers: bool
    triggers: tuple[Trigger, ...]


class Baseline(Section):
    method: str
    similar_days: PositiveInt
    highest_days: PositiveInt | None = None
    lookback_days: Annotated[int, Field(ge=1, le=366)]

    @model_validator(mode="after")
    def _days_fit(self) -> Self:
        from tariff.similar_days import METHODS  # which imports this module

        if self.method not in METHODS:
            raise ValueError(f"method must be one of {', '.join(METHODS)}")
        if (self.method == "group-highest") != (self.highest_days is not None):
            raise ValueError("highest_days goes with the method group-highest, and only with it")
        if not self.days_averaged <= self.similar_days <= self.lookback_days:
            raise ValueError("highest_days, similar_days and lookback_days must not decrease")
        return self

    @property
    def days_averaged(self) -> int:
        return self.highest_days or self.similar_days


class Adjustment(Section):
    cap: Annotated[Decimal, Field(gt=0, le=1, decimal_places=4)]
    hours_before: tuple[PositiveInt, ...] = Field(min_length=1)
    elected_by: Literal["aggregator", "customer"]


class Band(Checked):
    """From the ratio `at_least` up, an hour's value is multiplied by times_ratio × ratio + plus."""

    at_least: Decimal | None = None
    times_ratio: Decimal
    plus: Decimal

    def multiplier(self, ratio: Fraction) -> Fraction:
        return _exact(self.times_ratio) * ratio + _exact(self.plus)


class Capacity(Section):
    pooled: bool
    ratio_held: bool
    bands: tuple[Band, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _bands_descend(self) -> Self:
        edges = [band.at_least for band in self.bands[:-1] if band.at_least is not None]
        if self.bands[-1].at_least is not None or len(edges) != len(self.bands) - 1:
            raise ValueError("every band but the last needs at_least, and the last has none")
        if any(upper <= lower for upper, lower in pairwise(edges)):
            raise ValueError("bands go from the highest ratio to the lowest")
        return self

    def band_index(self, ratio: Fraction) -> int:
        return next(i for i, band in enumerate(self.bands) if band.at_least is None or ratio >= _exact(band.at_least))


class Energy(Section):
    heat_rate_btu_per_kwh: PositiveInt
    delivery_cap: Annotated[Decimal, Field(ge=1)]
    delivery_floor: bool
    unbundled: Literal["with a trade", "unpaid"]

    @property
    def needs_trade(self) -> bool:
        return self.unbundled == "with a trade"


class Paying(Section):
    payment_days: PositiveInt
    invoice_days: PositiveInt
    termination_notice_days: PositiveInt


class Prices(Section):
    aggregator: PriceTable
    direct: PriceTable = Field(default_factory=dict)


class RuleSet(Checked):
    name: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,39}$")
    advice_letters: str
    in_force_from: date | None = None
    filed_through: int | None = None
    calendar: Calendar
    products: Products
    eligibility: Eligibility
    portfolio: Portfolio
    nominations: Nominations
    events: Events
    baseline: Baseline
    adjustment: Adjustment | None = None
    capacity: Capacity
    energy: Energy
    paying: Paying
    prices: Prices

    @model_validator(mode="after")
    def _everything_offered_has_a_price(self) -> Self:
        for direct in {False, self.eligibility.direct_customers}:
            for option in self.products.options:
                for product in self.products.durations:
                    for number in self.calendar.months:
                        if self.capacity_price(Month(2000, number), option, product, direct=direct) is None:
                            raise ValueError(f"no price for {option} {product} in month {number}")
        return self

    def capacity_price(self, month: Month, option: Option, product: str, *, direct: bool) -> Decimal | None:
        """$/kW for the month, or None where this rule set does not offer the nomination."""
        table = self.prices.direct if direct else self.prices.aggregator
        return table.get(option, {}).get(product, {}).get(month.number)

    def caveat(self, month: Month) -> str:
        if self.filed_through is None or month.year <= self.filed_through:
            return ""
        return (
            f"Rule set {self.name} (Advice {self.advice_letters}) is applied to {month.label} because the portal "
            f"holds no filing for {month.year}. The utility's rules for that year may differ."
        )
