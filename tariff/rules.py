"""A rule set: every figure and choice in which one filing may differ from another."""

from calendar import month_name
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, PositiveInt, model_validator

from tariff.months import Month
from tariff.terms import Option, ServiceType, Trigger, ZoneKind

MonthNumber = Annotated[int, Field(ge=1, le=12)]
Hour = Annotated[int, Field(ge=0, le=24)]
PriceTable = dict[Option, dict[str, dict[MonthNumber, Annotated[Decimal, Field(ge=0)]]]]
ZoneCode = Annotated[str, Field(pattern=r"^[A-Z0-9_]{1,12}$")]
Weekday = Literal["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
# `tariff.similar_days` puts its functions here, and a program may add its own.
BASELINE_METHODS: dict[str, Any] = dict.fromkeys(["each-sa-mean", "group-highest"])
Category = Literal["option", "product", "bundled", "day_of_adjustment", "congestion_zone", "load_zone"]


class Checked(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


_exact: Callable[[Decimal], Fraction] = cache(Fraction)  # advice and costs price thousands of hours


class Section(Checked):
    """One that is not `confirmed` rests on no filing, and keeps its rule set out of force."""

    source: str = Field(min_length=1)
    confirmed: bool = True


class Calendar(Section):
    first_month: MonthNumber
    last_month: MonthNumber
    first_hour: Hour
    end_hour: Hour
    holidays: Literal["NERC", "PG&E"]
    hours_by_month: dict[MonthNumber, tuple[Hour, Hour]] = Field(default_factory=dict)  # where they differ
    weekdays: tuple[Weekday, ...] = Field(WEEKDAYS[:5], min_length=1)

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.first_month > self.last_month or not all(self.hours(number) for number in range(13)):
            raise ValueError("the season and the program hours must end after they start")
        return self

    @property
    def months(self) -> range:
        return range(self.first_month, self.last_month + 1)

    def hours(self, month_number: int) -> range:
        return range(*self.hours_by_month.get(month_number, (self.first_hour, self.end_hour)))

    @property
    def widest_hours(self) -> range:
        each = list(map(self.hours, self.months))
        return range(min(hours.start for hours in each), max(hours.stop for hours in each))


class Products(Section):
    options: tuple[Option, ...] = Field(min_length=1)
    durations: dict[str, tuple[PositiveInt, PositiveInt]] = Field(min_length=1)
    event_hours_a_month: PositiveInt
    events_a_month: PositiveInt | None = None
    days_in_a_row: PositiveInt | None = None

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
    residential: bool = False
    net_metering: bool = False
    barred_schedules: tuple[str, ...] = ()
    generator_attestation: bool = False


class Zones(Section):
    """How the load zones differ from those that the portal starts with."""

    added: dict[ZoneCode, Annotated[str, Field(min_length=1, max_length=60)]] = Field(default_factory=dict)
    retired: tuple[ZoneCode, ...] = ()


class Portfolio(Section):
    deletion_notice_days: Annotated[int, Field(ge=0, le=27)]
    customer_may_withdraw: bool
    initial_term_months: NonNegativeInt
    cancellation_notice_days: NonNegativeInt
    breach_cure_days: NonNegativeInt


class Nominations(Section):
    due_days_before_month: Annotated[int, Field(ge=1, le=28)]
    categories: tuple[Category, ...]
    least_kw: Annotated[Decimal, Field(gt=0)] | None = None
    within_maximum_demand: bool = False

    @property
    def zone_kind(self) -> ZoneKind | None:
        return next((kind for kind in ZoneKind if kind in self.categories), None)


class Offers(Section):
    """Prices are in $/MWh. A day's offer closes at `due_hour` on the day before."""

    floor: Decimal | None = None
    cap: Decimal | None = None
    due_hour: Hour = 10
    may_pass_limits: bool = False

    @model_validator(mode="after")
    def _floor_under_cap(self) -> Self:
        if self.floor is not None and self.cap is not None and self.floor > self.cap:
            raise ValueError("the floor on offers cannot pass their cap")
        return self


class Events(Section):
    tests_a_year: NonNegativeInt
    tests_for_each_option: bool
    day_ahead_notice_hour: Hour
    day_of_notice_hours: NonNegativeInt
    day_of_notice_binds: bool
    aggregator_tells_suppliers: bool
    triggers: tuple[Trigger, ...]
    day_ahead_notice_day: Literal["business day", "day"] = "business day"


class Baseline(Section):
    method: str
    similar_days: PositiveInt
    highest_days: PositiveInt | None = None
    lookback_days: Annotated[int, Field(ge=1, le=366)]

    @model_validator(mode="after")
    def _days_fit(self) -> Self:
        if self.method not in BASELINE_METHODS:
            raise ValueError(f"method must be one of {', '.join(BASELINE_METHODS)}")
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
    price: Literal["gas", "day-ahead"] = "gas"

    @property
    def at_day_ahead_price(self) -> bool:
        return self.price == "day-ahead"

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
    offers: Offers | None = None
    zones: Zones | None = None

    @property
    def unconfirmed(self) -> list[str]:
        return [name for name, section in self if isinstance(section, Section) and not section.confirmed]

    @model_validator(mode="after")
    def _in_force_only_once_confirmed(self) -> Self:
        if self.in_force_from and self.unconfirmed:
            raise ValueError(f"it cannot take effect until these are confirmed: {', '.join(self.unconfirmed)}")
        return self

    @model_validator(mode="after")
    def _offers_can_clear(self) -> Self:
        if self.offers and not (
            Option.DAY_AHEAD in self.products.options and Trigger.CAISO_AWARD in self.events.triggers
        ):
            raise ValueError("offers need the day-ahead option, and a CAISO award among the triggers")
        return self

    @model_validator(mode="after")
    def _everything_offered_has_a_price(self) -> Self:
        for direct in {False, self.eligibility.direct_customers}:
            for option in self.products.options:
                for product in self.products.durations:
                    for number in self.calendar.months:
                        if self.capacity_price(Month(2000, number), option, product, direct=direct) is None:
                            raise ValueError(f"no price for {option} {product} in {month_name[number]}")
        return self

    def capacity_price(self, month: Month, option: Option, product: str, *, direct: bool) -> Decimal | None:
        """$/kW for the month, or None where this rule set does not offer the nomination."""
        table = self.prices.direct if direct else self.prices.aggregator
        return table.get(option, {}).get(product, {}).get(month.number)

    def caveat(self, month: Month) -> str:
        if self.unconfirmed:
            return (
                f"Rule set {self.name} is a template drawn from second-hand sources, with placeholder prices."
                " It is not the utility's tariff."
            )
        if self.filed_through is None or month.year <= self.filed_through:
            return ""
        return (
            f"Rule set {self.name} (Advice {self.advice_letters}) is applied to {month.label} because the portal "
            f"holds no filing for {month.year}. The utility's rules for that year may differ."
        )
