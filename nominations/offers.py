"""Each nomination's offer on each day, and how often the prices on record would have reached one."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from core import inputs
from core.templatetags.figures import counted, money
from metering.market_prices import day_ahead_prices
from nominations.models import Nomination, OfferChange
from tariff.calendars import is_program_day
from tariff.months import DAY, Month
from tariff.offers import highest_clearing
from tariff.rules import RuleSet
from tariff.zones import price_zone

DAYS_ON_RECORD = 365


class Offer(NamedTuple):
    usd_per_mwh: Decimal | None
    past_limits: bool = False

    def __str__(self) -> str:
        price = "No offer" if self.usd_per_mwh is None else f"{money(self.usd_per_mwh)}/MWh"
        return price + ", past the limits" * self.past_limits


class Stretch(NamedTuple):
    first_day: date
    last_day: date
    offer: Offer


class MonthsOffers:
    """It gives an offer only to a caller that has the nomination, and so may see it."""

    def __init__(self, month: Month) -> None:
        self.month, self._changes = month, defaultdict(list)
        for change in OfferChange.unscoped.filter(month=month).order_by("-pk"):
            self._changes[change.aggregator_id, change.name].append(change)

    def on(self, nomination: Nomination, day: date) -> Offer:
        for change in self._changes[nomination.submission.aggregator_id, nomination.name]:
            if change.first_day <= day <= change.last_day:
                return Offer(nomination.offer if change.usd_per_mwh is None else change.usd_per_mwh, change.past_limits)
        return Offer(nomination.offer)

    def stretches(self, nomination: Nomination) -> Iterator[Stretch]:
        days = (self.month.first_day + n * DAY for n in range(self.month.last_day.day))
        for offer, run in groupby(days, lambda day: self.on(nomination, day)):
            some = list(run)
            yield Stretch(some[0], some[-1], offer)


def _highest_each_day(rules: RuleSet, zone: str, product: str, today: date) -> list[Fraction]:
    by_day: dict[date, dict[int, Fraction]] = defaultdict(dict)
    for (_, day, hour), price in day_ahead_prices(today - DAYS_ON_RECORD * DAY, today, zone).items():
        by_day[day][hour] = price
    found = (
        highest_clearing(rules, product, day, hours) for day, hours in by_day.items() if is_program_day(rules, day)
    )
    return [price for price in found if price is not None]


def how_often_reached(rules: RuleSet, zone: str, product: str, offer: Decimal | None, today: date) -> str:
    if offer is None or product not in rules.products.durations:
        return "—"
    zone = price_zone(zone)
    highest = inputs.remembered(
        f"reached:{zone}:{product}:{rules.name}",
        today,
        lambda: _highest_each_day(rules, zone, product, today),
        inputs.ALL_BUT_LOADS,
    )
    reached = sum(price >= Fraction(offer) for price in highest)
    return f"{reached} of {counted(len(highest), 'day')}" if highest else "No prices yet"
