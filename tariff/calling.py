"""What an event must satisfy, and how much notice it needs."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from tariff.calendars import business_day_before, holidays, is_program_weekday, is_weekend, weekdays_in_words
from tariff.months import DAY, Month, pacific, spoken
from tariff.nominating import offer_breaches
from tariff.rules import RuleSet
from tariff.terms import Breach, Event, Option, Trigger


class Nominated(NamedTuple):
    """A nomination as the limits see it. With `past_limits`, its offer lifts those on events and days in a row."""

    zone: str
    aggregator_id: int | None = None
    name: str = ""
    past_limits: bool = False


def breaches(
    rules: RuleSet, event: Event, others: Sequence[Event], nominated_zones: Iterable[str | Nominated]
) -> list[Breach]:
    """Every rule that an event breaks.

    `others` are the year's other events. `nominated_zones` are the month's nominations with the event's option and
    product, or their zones, since those limits bind each nomination and not the event.
    """
    nominated = dict.fromkeys(
        sorted((Nominated(n) if isinstance(n, str) else n for n in nominated_zones), key=lambda n: n.zone)
    )
    return [
        *_timing_breaches(rules, event),
        *offer_breaches(rules, event.option, event.product),
        *_zone_breaches(rules, event),
        *_test_breaches(rules, event, others),
        *dict.fromkeys(breach for each in nominated for breach in limit_breaches(rules, event, others, each)),
    ]


def hours_called(
    events: Iterable[Event],
    month: Month,
    option: str,
    product: str,
    zone: str,
    aggregator_id: int | None = None,
    name: str = "",
) -> int:
    return sum(
        len(e.hours) for e in events if e.calls(option, product, zone, aggregator_id, name) and Month.of(e.day) == month
    )


def unmet_triggers(rules: RuleSet, trigger: Trigger, figure: Decimal, thresholds: Mapping[str, Decimal]) -> list[str]:
    """`thresholds` are the temperatures of the zones called, which a forecast must exceed."""
    if trigger == Trigger.HEAT_RATE and figure < (least := rules.energy.heat_rate_btu_per_kwh):
        return [f"A heat rate of {figure:,} is under the trigger's {least:,} BTU/kWh."]
    cooler = {
        zone: degrees for zone, degrees in thresholds.items() if trigger == Trigger.TEMPERATURE and figure <= degrees
    }
    return [
        f"{figure} °F does not exceed the threshold of {zone}, {degrees} °F."
        for zone, degrees in sorted(cooler.items())
    ]


def day_ahead_notice_due(rules: RuleSet, day: date) -> datetime:
    eve = day - DAY if rules.events.day_ahead_notice_day == "day" else business_day_before(rules, day)
    return pacific(eve, rules.events.day_ahead_notice_hour)


def notice_due(rules: RuleSet, event: Event) -> datetime:
    """The last instant at which notice is in time."""
    if event.option == Option.DAY_AHEAD:
        return day_ahead_notice_due(rules, event.day)
    return pacific(event.day, event.start_hour) - timedelta(hours=rules.events.day_of_notice_hours)


def may_give_notice(rules: RuleSet, event: Event, now: datetime) -> bool:
    """Where the day-of period does not bind, short notice is allowed until the event starts."""
    if event.option == Option.DAY_OF and not rules.events.day_of_notice_binds:
        return now < pacific(event.day, event.start_hour)
    return now <= notice_due(rules, event)


def _timing_breaches(rules: RuleSet, event: Event) -> Iterator[Breach]:
    day, calendar = event.day, rules.calendar
    if day.month not in calendar.months:
        yield Breach("date", f"{spoken(day)} is outside the season.")
    elif not is_program_weekday(rules, day):
        kind = "on a weekend" if is_weekend(day) else f"a {day:%A}"
        yield Breach("date", f"{spoken(day)} is {kind}. Events fall on program days, {weekdays_in_words(rules)}.")
    elif holiday := holidays(rules, day.year).get(day):
        yield Breach("date", f"{spoken(day)} is a holiday ({holiday}), so not a program day.")
    hours = calendar.hours(day.month)
    program_hours = f"Program hours are {hours.start}:00 to {hours.stop}:00."
    if event.start_hour < hours.start:
        yield Breach("start", f"The event starts at {event.start_hour}:00. {program_hours}")
    if event.end_hour > hours.stop:
        yield Breach("end", f"The event ends at {event.end_hour}:00. {program_hours}")
    if not event.hours:
        yield Breach("end", "The event must end after it starts.")
    elif event.product in rules.products.durations:
        least, greatest = rules.products.durations[event.product]
        if not least <= len(event.hours) <= greatest:
            allowed = f"Product {event.product} has a duration of {least} to {greatest} hours"
            yield Breach("end", f"{allowed}, and this event lasts {len(event.hours)}.")


def _zone_breaches(rules: RuleSet, event: Event) -> Iterator[Breach]:
    if event.zones and rules.nominations.zone_kind is None:
        yield Breach("zones", f"Under rule set {rules.name} an event is always for all zones.")
    if event.names and not rules.offers:
        yield Breach("nominations", f"Under rule set {rules.name} an event calls every nomination that matches.")


def _test_breaches(rules: RuleSet, event: Event, others: Sequence[Event]) -> Iterator[Breach]:
    each_option = rules.events.tests_for_each_option
    tests = [other for other in others if other.test and other.day.year == event.day.year]
    days = {other.day for other in tests if other.option == event.option or not each_option}
    if event.test and event.day not in days and len(days) >= rules.events.tests_a_year:
        limit = f"{rules.events.tests_a_year} test events a year{' for each option' if each_option else ''}"
        yield Breach("test", f"The limit is {limit}, used on {' and '.join(map(spoken, sorted(days)))}.")


def limit_breaches(rules: RuleSet, event: Event, others: Sequence[Event], nominated: Nominated) -> Iterator[Breach]:
    zone, whose = nominated.zone, (event.option, event.product, nominated.zone, nominated.aggregator_id, nominated.name)
    if not event.calls(*whose):
        return
    own, limits = [other for other in others if other.calls(*whose)], rules.products
    if any(each.names for each in (event, *own)):
        who, are, have, their = f"“{nominated.name}”", "is", "has", "its"
    else:
        who = f"{event.option.label} {event.product} nominations{f' in {zone}' if zone else ''}"
        are, have, their = "are", "have", "their"
    days = {other.day for other in own}
    if event.day in days:
        yield Breach("date", f"{who} {are} already called on {spoken(event.day)}. The limit is once a day.")
    used = hours_called(own, month := Month.of(event.day), *whose)
    if used + len(event.hours) > (limit := limits.event_hours_a_month):
        yield Breach(
            "end", f"{who} {have} used {used} of {their} {limit} hours this month, and this adds {len(event.hours)}."
        )
    if nominated.past_limits and rules.offers and rules.offers.may_pass_limits:
        return
    if limits.events_a_month and sum(Month.of(day) == month for day in days - {event.day}) >= limits.events_a_month:
        yield Breach("date", f"{who} {have} had {their} {limits.events_a_month} events this month.")
    if limits.days_in_a_row and (run := _run_through(event.day, days)) > limits.days_in_a_row:
        yield Breach("date", f"{who} would be called on {run} days in a row. The limit is {limits.days_in_a_row}.")


def _run_through(day: date, others: Collection[date]) -> int:
    first = last = day
    while first - DAY in others:
        first -= DAY
    while last + DAY in others:
        last += DAY
    return (last - first).days + 1
