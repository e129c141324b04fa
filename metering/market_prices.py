from collections.abc import Collection
from datetime import date
from fractions import Fraction

from metering.models import DayAheadPrice, ExPostPrice, GasPrice
from tariff.months import PACIFIC, Month, pacific
from tariff.settlement import MarketPrices


def market_prices(month: Month, *, day_ahead_on: Collection[date] = ()) -> MarketPrices:
    """Day-ahead prices are many, so only those of the days named are read."""
    gas = GasPrice.objects.filter(day__range=(month.first_day, month.last_day))
    ex_post = ExPostPrice.objects.filter(start__gte=pacific(month.first_day), start__lt=pacific(month.last_day, 24))
    local = {price.start.astimezone(PACIFIC): price.usd_per_mwh for price in ex_post}
    return MarketPrices(
        {price.day: price.usd_per_mmbtu for price in gas},
        {(start.date(), start.hour): price for start, price in local.items()},
        {when: price for day in set(day_ahead_on) for when, price in day_ahead_prices(day, day).items()},
    )


def day_ahead_prices(first_day: date, last_day: date, zone: str = "") -> dict[tuple[str, date, int], Fraction]:
    """By zone, day and hour."""
    found = DayAheadPrice.objects.filter(start__gte=pacific(first_day), start__lt=pacific(last_day, 24))
    rows = (found.filter(zone=zone) if zone else found).values_list("zone", "start", "usd_per_mwh")
    return {(where, (local := start.astimezone(PACIFIC)).date(), local.hour): price for where, start, price in rows}
