"""Offers: what one may be, when it closes, and the hours in which it clears."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from tariff import calling
from tariff.months import DAY, pacific, pacific_date
from tariff.rules import RuleSet
from tariff.terms import Breach, Event, Nomination, Option


def takes_offer(rules: RuleSet, option: str) -> bool:
    """Only the day-ahead market makes awards."""
    return rules.offers is not None and option == Option.DAY_AHEAD


def price_problem(rules: RuleSet, usd_per_mwh: Decimal) -> str:
    if rules.offers is None:
        return f"Rule set {rules.name} has no offers."
    if (floor := rules.offers.floor) is not None and usd_per_mwh < floor:
        return f"An offer of ${usd_per_mwh:,.2f}/MWh is under the floor of ${floor:,.2f}."
    if (cap := rules.offers.cap) is not None and usd_per_mwh > cap:
        return f"An offer of ${usd_per_mwh:,.2f}/MWh is over the cap of ${cap:,.2f}."
    return ""


def breaches(rules: RuleSet, nominations: Sequence[Nomination]) -> Iterator[Breach]:
    for nomination in nominations:
        name, takes = f"“{nomination.name}”", takes_offer(rules, nomination.option)
        if nomination.offer is None:
            if takes:
                yield Breach("offer", f"{name} needs an offer price.")
        elif problem := price_problem(rules, nomination.offer):
            yield Breach("offer", f"{name}: {problem}")
        elif not takes:
            yield Breach("offer", f"{name} is not day-ahead, so it takes no offer.")


def closes_at(rules: RuleSet, day: date) -> datetime:
    assert rules.offers
    return pacific(day - DAY, rules.offers.due_hour)


def first_open_day(rules: RuleSet, now: datetime) -> date:
    day = pacific_date(now)
    while closes_at(rules, day) <= now:
        day += DAY
    return day


def _windows(rules: RuleSet, product: str, day: date) -> list[range]:
    hours, (least, greatest) = rules.calendar.hours(day.month), rules.products.durations[product]
    return [range(start, end) for start in hours for end in range(start + least, min(start + greatest, hours.stop) + 1)]


def highest_clearing(rules: RuleSet, product: str, day: date, prices: Mapping[int, Fraction]) -> Fraction | None:
    """The highest offer that the day's prices, by hour, would have reached for long enough."""
    priced = [window for window in _windows(rules, product, day) if all(hour in prices for hour in window)]
    return max((min(prices[hour] for hour in window) for window in priced), default=None)


class Clearing(NamedTuple):
    """An event for the nomination, or why there is none. `limited` says that a limit kept it from its best hours."""

    event: Event | None
    limited: str = ""


def clear(
    rules: RuleSet, call: Event, nominated: calling.Nominated, margins: Mapping[int, Fraction], others: Sequence[Event]
) -> Clearing:
    """`call` names the nomination and the day. `margins` are each hour's price less the offer.

    Of the unbroken hours that all reach the offer, it takes those that pass it by most, then the longest, then the
    earliest.
    """
    reached = [w for w in _windows(rules, call.product, call.day) if all(margins.get(hour, -1) >= 0 for hour in w)]
    limited = ""
    for window in sorted(reached, key=lambda w: (-sum(margins[hour] for hour in w), -len(w), w.start)):
        event = replace(call, start_hour=window.start, end_hour=window.stop)
        if (breach := next(calling.limit_breaches(rules, event, others, nominated), None)) is None:
            return Clearing(event, limited)
        limited = limited or breach.message
    return Clearing(None, limited)
