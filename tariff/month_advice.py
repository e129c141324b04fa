"""The kW for every group that earn most over the months that might happen. It settles nothing, so it uses floats."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tariff.forecast import Forecast, forecast
from tariff.months import Month
from tariff.performance import Performance, Sites
from tariff.record import Floats, Noise, Record
from tariff.rules import RuleSet
from tariff.terms import Nomination

LIKELY = 10, 90  # the percentiles of the likely range
_LEAST_KW = 0.1  # a nomination must be of something
_SHARES = np.linspace(0.2, 1.5, 53)  # of a group's usual delivery
_CHARTED = np.linspace(0.1, 2, 20)  # of the advice
_AS_GOOD = 0.0005
_MONTHS_FOR_ENERGY = 100  # it is a small part, and is priced for each group
_FAR, _MOST_FAR = 0.25, 5


class EnergyPrices(NamedTuple):
    """Means of earlier months. Without the price that the rule set pays, energy is left out."""

    gas_usd_per_mmbtu: float = 0
    ex_post_usd_per_mwh: float = 0
    day_ahead_usd_per_mwh: float = 0

    def usd_per_kwh(self, rules: RuleSet) -> float:
        if rules.energy.at_day_ahead_price:
            return self.day_ahead_usd_per_mwh / 1000
        return self.gas_usd_per_mmbtu * rules.energy.heat_rate_btu_per_kwh / 1e6


@dataclass(frozen=True)
class Payer:
    """`payments` for many months at once. `kw` is by month, event day, hour and group."""

    rules: RuleSet
    kw: Any
    called: Any
    prices: Floats
    energy_shares: tuple[Floats, Floats]  # of each group's nomination, and of its delivery
    energy_prices: EnergyPrices
    hours_an_event: float

    def _multiplier(self, ratio: Any) -> Any:
        bands = self.rules.capacity.bands[::-1]
        ratio = np.clip(ratio, 0, 1) if self.rules.capacity.ratio_held else ratio
        band = sum((ratio >= float(each.at_least or 0)).astype(np.int8) for each in bands[1:])
        times, plus = np.array([(each.times_ratio, each.plus) for each in bands], np.float32).T
        return times[band] * ratio + plus[band]

    @cached_property
    def _day_share(self) -> Any:
        return self.called / np.maximum(self.called.sum(axis=1, keepdims=True), 1)

    @cached_property
    def _pooled_kw(self) -> Any:
        return (self.kw * self.called[:, :, None]).sum(axis=3, keepdims=True)

    def capacity(self, nominated: Floats) -> tuple[Floats, Any]:
        """By month and group, and whether each month has a penalty."""
        if self.rules.capacity.pooled:
            asked = np.maximum(self.called @ nominated, 1e-9)[..., None, None]
            multiplier = self._multiplier(self._pooled_kw / asked)
        else:
            multiplier = self._multiplier(self.kw / nominated.astype(np.float32))
        charged = (multiplier.min(axis=2) < 0) & self.called & (self.prices > 0)
        return (multiplier.mean(axis=2) * self._day_share).sum(axis=1) * nominated * self.prices, charged.any(
            axis=(1, 2)
        )

    def energy(self, nominated: Floats, months: int | None = None) -> Floats:
        rules, ex_post = self.rules.energy, self.energy_prices.ex_post_usd_per_mwh
        price = self.energy_prices.usd_per_kwh(self.rules)
        asked, share = (each.astype(np.float32) for each in (nominated * self.energy_shares[0], self.energy_shares[1]))
        held = np.minimum(self.kw[:months] * share, asked * float(rules.delivery_cap))
        held = np.maximum(held, 0) if rules.delivery_floor else held
        hourly = held * price - np.maximum(asked - held, 0) * (max(price, ex_post / 1000) if price else 0)
        return (hourly.mean(axis=2) * self.called[:months]).sum(axis=1) * self.hours_an_event

    def mean(self, nominated: Floats) -> Floats:
        """By group."""
        return self.capacity(nominated)[0].mean(axis=0) + self.energy(nominated, _MONTHS_FOR_ENERGY).mean(axis=0)

    def best(self, usual: Floats) -> Floats:
        """Where the ratio is pooled, all groups get one share of their usual delivery.

        More could be had by moving kW to the best-paid group, which would then be nominated for what it cannot deliver.
        """
        tried = np.maximum(_SHARES[:, None] * usual, _LEAST_KW)
        earned = np.array([self.mean(kw) for kw in tried])
        if self.rules.capacity.pooled:
            earned = np.broadcast_to(earned.sum(axis=1, keepdims=True), earned.shape)
        top = earned.max(axis=0)
        distance = np.where(earned >= top - _AS_GOOD * np.abs(top), np.abs(_SHARES - 1)[:, None], np.inf)
        return tried[distance.argmin(axis=0), np.arange(len(usual))]


class Outlook(NamedTuple):
    """What some nominations would earn in a month with events."""

    kw: float
    mean: float
    low: float
    high: float
    penalty_chance: float


class Far(NamedTuple):
    sa_id: str
    expected_kw: Decimal
    record_kw: float
    events: int


class Basis(NamedTuple):
    event_days: int
    sas: int
    sas_with_record: int
    holds: float
    quiet_days: int
    counts_energy: bool


@dataclass(frozen=True)
class Advice:
    """`kw` and `usual_kw` are by the groups' names."""

    kw: dict[str, Decimal]
    usual_kw: dict[str, float]
    advised: Outlook
    drafted: Outlook
    basis: Basis
    furthest: list[Far]
    curve: list[Outlook]


def in_order(nominations: Sequence[Nomination]) -> list[Nomination]:
    """So that neither a name nor an order changes the advice."""
    groups = [replace(n, members=tuple(sorted(n.members, key=lambda m: m.sa_id))) for n in nominations if n.members]
    return sorted(groups, key=lambda group: group.members[0].sa_id)


def payer(
    rules: RuleSet, month: Month, groups: Sequence[Nomination], kw: Any, called: Any, bundled: Floats, **terms: Any
) -> Payer:
    """`bundled` is the share of each group's delivery. `terms` are `direct`, `energy_prices` and `hours_an_event`."""
    direct = terms.pop("direct", False)
    prices = np.array([float(rules.capacity_price(month, g.option, g.product, direct=direct) or 0) for g in groups])
    expected = np.array(
        [
            [float(sum(m.expected_kw for m in g.members if m.bundled or not only)) for g in groups]
            for only in (True, False)
        ]
    )
    shares = expected[0] / np.maximum(expected[1], 1e-9), bundled
    whole = np.ones(len(groups))
    return Payer(rules, kw, called, prices, (whole, whole) if rules.energy.needs_trade else shares, **terms)


def _outlook(pays: Payer, nominated: Floats) -> Outlook:
    nominated = np.maximum(nominated, 1e-6)
    capacity, charged = pays.capacity(nominated)
    earned = (capacity + pays.energy(nominated)).sum(axis=1)
    low, high = np.percentile(earned, LIKELY)
    return Outlook(*map(float, (nominated.sum(), earned.mean(), low, high, charged.mean())))


def _furthest(groups: Sequence[Nomination], record: Record) -> list[Far]:
    members, events = [member for group in groups for member in group.members], (record.expected > 0).sum(axis=1)
    means = record.delivered.sum(axis=1) / np.maximum(events, 1)
    expected = np.array([float(member.expected_kw) for member in members])
    gaps = np.abs(means - expected) * (events >= 2)
    rows = np.argsort(-gaps * (far := gaps > _FAR * expected), kind="stable")[:_MOST_FAR]
    return [Far(members[r].sa_id, members[r].expected_kw, float(means[r]), int(events[r])) for r in rows if far[r]]


def advise(
    rules: RuleSet,
    month: Month,
    nominations: Sequence[Nomination],
    months: Sequence[tuple[Performance, Sites]],
    noise: Noise,
    energy_prices: EnergyPrices,
    *,
    direct: bool = False,
) -> Advice:
    """`months` are the aggregator's earlier ones, in order. There is at least one nomination."""
    groups = in_order(nominations)
    record = Record.of([member.sa_id for group in groups for member in group.members], months)
    seen: Forecast = forecast(groups, record, noise)
    terms = {
        "direct": direct,
        "energy_prices": energy_prices,
        "hours_an_event": record.hours_an_event or seen.kw.shape[2],
    }
    pays = payer(rules, month, groups, seen.kw, seen.called, seen.bundled_share, **terms)
    best = [Decimal(f"{kw:.{0 if kw >= 50 else 1}f}") for kw in pays.best(seen.usual_kw)]
    advised = np.array(best, float)
    events = (record.expected > 0).sum(axis=1)
    return Advice(
        {group.name: kw for group, kw in zip(groups, best, strict=True)},
        {group.name: float(kw) for group, kw in zip(groups, seen.usual_kw, strict=True)},
        _outlook(pays, advised),
        _outlook(pays, np.array([group.kw for group in groups], float)),
        Basis(
            sum(asked > 0 for asked, _ in record.held),
            len(events),
            int((events > 0).sum()),
            seen.belief.holds,
            noise.days,
            energy_prices.usd_per_kwh(rules) > 0,
        ),
        _furthest(groups, record),
        [_outlook(pays, advised * share) for share in _CHARTED],
    )
