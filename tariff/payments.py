"""What one event hour pays or costs: its capacity and its energy."""

from dataclasses import dataclass
from fractions import Fraction

from tariff.rules import RuleSet


@dataclass(frozen=True)
class CapacityHour:
    """The kW here are those behind the ratio: the nomination's own, or those pooled over the hour."""

    delivered_kw: Fraction
    nominated_kw: Fraction
    ratio: Fraction
    band: int
    multiplier: Fraction
    value: Fraction

    @property
    def amount(self) -> Fraction:
        return self.value * self.multiplier


@dataclass(frozen=True)
class EnergyHour:
    """`delivered_kw` is `measured_kw` after the cap and the floor. Gas is priced in $/MMBtu, the rest in $/kWh."""

    nominated_kw: Fraction
    measured_kw: Fraction
    delivered_kw: Fraction
    gas_price: Fraction | None
    price: Fraction | None
    ex_post_usd_per_mwh: Fraction | None
    at_day_ahead_price: bool = False

    @property
    def day_ahead_usd_per_mwh(self) -> Fraction | None:
        return self.price * 1000 if self.at_day_ahead_price and self.price is not None else None

    def with_delivery(self, rules: RuleSet, delivered_kw: Fraction) -> "EnergyHour":
        prices = self.gas_price, self.ex_post_usd_per_mwh, self.day_ahead_usd_per_mwh
        return energy_hour(rules, delivered_kw, self.nominated_kw, *prices)

    @property
    def ex_post_price(self) -> Fraction | None:
        return None if self.ex_post_usd_per_mwh is None else self.ex_post_usd_per_mwh / 1000

    @property
    def shortfall_kw(self) -> Fraction:
        return max(self.nominated_kw - self.delivered_kw, Fraction(0))

    @property
    def shortfall_price(self) -> Fraction | None:
        if self.price is None or (ex_post := self.ex_post_price) is None:
            return self.price
        return max(self.price, ex_post)

    @property
    def amount(self) -> Fraction:
        if self.price is None or (charged := self.shortfall_price) is None:
            return Fraction(0)
        return self.delivered_kw * self.price - self.shortfall_kw * charged


def capacity_hour(rules: RuleSet, delivered_kw: Fraction, nominated_kw: Fraction, value: Fraction) -> CapacityHour:
    ratio = delivered_kw / nominated_kw
    if rules.capacity.ratio_held:
        ratio = min(max(ratio, Fraction(0)), Fraction(1))
    band = rules.capacity.band_index(ratio)
    return CapacityHour(delivered_kw, nominated_kw, ratio, band, rules.capacity.bands[band].multiplier(ratio), value)


def energy_hour(
    rules: RuleSet,
    delivered_kw: Fraction,
    nominated_kw: Fraction,
    gas_usd_per_mmbtu: Fraction | None,
    ex_post_usd_per_mwh: Fraction | None,
    day_ahead_usd_per_mwh: Fraction | None = None,
) -> EnergyHour:
    held = min(delivered_kw, Fraction(rules.energy.delivery_cap) * nominated_kw)
    if rules.energy.delivery_floor or not nominated_kw:
        held = max(held, Fraction(0))
    if rules.energy.at_day_ahead_price:
        price = None if day_ahead_usd_per_mwh is None else day_ahead_usd_per_mwh / 1000
        return EnergyHour(nominated_kw, delivered_kw, held, None, price, ex_post_usd_per_mwh, at_day_ahead_price=True)
    price = None if gas_usd_per_mmbtu is None else gas_usd_per_mmbtu * rules.energy.heat_rate_btu_per_kwh / 1_000_000
    return EnergyHour(nominated_kw, delivered_kw, held, gas_usd_per_mmbtu, price, ex_post_usd_per_mwh)
