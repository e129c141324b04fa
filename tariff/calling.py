"""What an event must satisfy, and how much notice it needs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from decimal import Decimal

from tariff.calendars import business_day_before, holidays, is_weekend
from tariff.months import Month, pacific, spoken
from tariff.nominating import offer_breaches
from tariff.rules import RuleSet
from tariff.terms import Breach, Event, Option, Trigger


def breaches(rules: RuleSet, event: Event, others: Sequence[Event], nominated_zones: Iterable[str]) -> list[Breach]:
    """Every rule that an event breaks.

    `others` are the year's other events. `nominated_zones` are the zones of the month's nominations with the
    event's option and product, since those limits bind each nomination and not the event.
    """
    return [
        *_timing_breaches(rules, event),
        *offer_breaches(rules, event.option, event.product),
        *_zone_breaches(rules, event),
        *_test_breaches(rules, event, others),
        *(breach for zone in sorted(set(nominated_zones)) for breach in _limit_breaches(rules, event, others, zone)),
    ]


def hours_called(events: Iterable[Event], month: Month, option: str, product: str, zone: str) -> int:
    return sum(len(e.hours) for e in events if Month.of(e.day) == month and e.calls(option, product, zone))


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


def notice_due(rules: RuleSet, event: Event) -> datetime:
    """The last instant at which notice is in time."""
    if event.option == Option.DAY_AHEAD:
        return pacific(business_day_before(rules, event.day), rules.events.day_ahead_notice_hour)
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
    elif is_weekend(day):
        yield Breach("date", f"{spoken(day)} is on a weekend. Events fall on program days, Monday to Friday.")
    elif holiday := holidays(rules, day.year).get(day):
        yield Breach("date", f"{spoken(day)} is a holiday ({holiday}), so not a program day.")
    program_hours = f"Program hours are {calendar.first_hour}:00 to {calendar.end_hour}:00."
    if event.start_hour < calendar.first_hour:
        yield Breach("start", f"The event starts at {event.start_hour}:00. {program_hours}")
    if event.end_hour > calendar.end_hour:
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


def _test_breaches(rules: RuleSet, event: Event, others: Sequence[Event]) -> Iterator[Breach]:
    each_option = rules.events.tests_for_each_option
    tests = [other for other in others if other.test and other.day.year == event.day.year]
    days = {other.day for other in tests if other.option == event.option or not each_option}
    if event.test and event.day not in days and len(days) >= rules.events.tests_a_year:
        limit = f"{rules.events.tests_a_year} test events a year{' for each option' if each_option else ''}"
        yield Breach("test", f"The limit is {limit}, used on {' and '.join(map(spoken, sorted(days)))}.")


def _limit_breaches(rules: RuleSet, event: Event, others: Sequence[Event], zone: str) -> Iterator[Breach]:
    if not event.calls(event.option, event.product, zone):
        return
    who = f"{event.option.label} {event.product} nominations{f' in {zone}' if zone else ''}"
    if any(other.day == event.day and other.calls(event.option, event.product, zone) for other in others):
        yield Breach("date", f"{who} are already called on {spoken(event.day)}. The limit is once a day.")
    used = hours_called(others, Month.of(event.day), event.option, event.product, zone)
    if used + len(event.hours) > (limit := rules.products.event_hours_a_month):
        yield Breach(
            "end", f"{who} have used {used} of their {limit} hours this month, and this adds {len(event.hours)}."
        )
