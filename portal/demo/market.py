"""The demo's invented market: a rule set copied from `elect`, offers, and day-ahead prices."""

import random
from collections.abc import Iterator
from datetime import UTC, date
from decimal import Decimal

from core.actor import Actor
from core.rulebook import rulebook
from core.tables.writing import csv_lines
from enrollment.models import Zone
from nominations.services import rule_sets
from portal.demo import cast, loads
from tariff.calendars import program_days
from tariff.months import Month, pacific
from tariff.rules import RuleSet
from tariff.terms import ZoneKind

MOST_EVENT_DAYS_A_MONTH = 4
_CAPACITY_PRICES = {5: "6.00", 6: "8.00", 7: "17.00", 8: "23.00", 9: "15.00", 10: "6.00"}
_EVENING = {15: 0.15, 16: 0.3, 17: 0.65, 18: 1.0, 19: 0.9, 20: 0.5, 21: 0.2}


def adopt_elect(year: int) -> None:
    rules = rulebook().named("elect").model_dump()
    for section in rules.values():
        if isinstance(section, dict) and not section["confirmed"]:
            section |= {"confirmed": True, "source": "The template elect, taken as it is for the demo"}
    rules["prices"] |= {"source": "Invented for the demo", "aggregator": {"day-ahead": {"1-4": _CAPACITY_PRICES}}}
    rules |= {
        "name": "elect-demo",
        "advice_letters": "none (a demo, not the tariff)",
        "in_force_from": date(year, 3, 1),
    }
    rule_sets.save(rules, Actor(pacific(date(year, 1, 15), 9), name=cast.UTILITY))


def is_hot(day: date) -> bool:
    """The month's hottest program days, in the months that pay."""
    days = program_days(rulebook().for_day(day), Month.of(day))
    weeks = {each.isocalendar().week for each in days}
    hottest = sorted(
        (max((d for d in days if d.isocalendar().week == week), key=loads.heat) for week in weeks), key=loads.heat
    )
    return day.month in (6, 7, 8, 9) and day in hottest[-MOST_EVENT_DAYS_A_MONTH + (day.month == 6) :]


def offer(rules: RuleSet, aggregator: str, zone: str) -> Decimal:
    assert rules.offers
    price = Decimal(random.Random(f"{cast.SEED} {aggregator} {zone}").randrange(150, 420, 10))
    return min(max(price, rules.offers.floor or price), rules.offers.cap or Decimal("Infinity"))


def _rows(day: date, zones: list[str]) -> Iterator[tuple[object, ...]]:
    # The demo opens on such a Tuesday, with that day's events called and the next day's to confirm.
    opening = day.month == 8 and day.weekday() in (1, 2) and 10 <= day.day - (day.weekday() - 1) <= 16
    scarce = opening or is_hot(day)
    for zone in zones:
        dice = random.Random(f"{cast.SEED} {day} {zone}")
        peak = dice.uniform(300, 620) if scarce else 55 + 25 * loads.heat(day) + dice.uniform(0, 20)
        for hour in range(24):
            start, price = pacific(day, hour).astimezone(UTC), 28 + peak * _EVENING.get(hour, 0) + dice.uniform(0, 6)
            node = "DLAP_PGAE-APND" if zone == "SYSTEM" else f"SLAP_{zone}-APND"
            yield f"{start:%Y-%m-%dT%H:%M:%S}-00:00", day, hour + 1, node, "DAM", "LMP", Decimal(f"{price:.5f}")


def prices_csv(day: date) -> bytes:
    """As OASIS lays them out, for the zones that have SAs."""
    used = {site.facts["load_zone"] for site in cast.sites()} | {"PGSB"}
    zones = list(Zone.objects.filter(kind=ZoneKind.LOAD, pk__in=used).values_list("code", flat=True))
    header = "INTERVALSTARTTIME_GMT", "OPR_DT", "OPR_HR", "NODE", "MARKET_RUN_ID", "LMP_TYPE", "MW"
    return "".join(csv_lines(header, _rows(day, zones))).encode()
