"""Holidays, business days and program days."""

from calendar import MONDAY, SATURDAY, SUNDAY, THURSDAY
from collections.abc import Mapping
from datetime import date
from functools import cache

from tariff.months import DAY, Month
from tariff.rules import WEEKDAYS, RuleSet


def _on_or_after(day: date, weekday: int) -> date:
    return day + (weekday - day.weekday()) % 7 * DAY


@cache
def _observed(holiday_list: str, year: int) -> Mapping[date, str]:
    days = [
        (date(year, 1, 1), "New Year's Day"),
        (_on_or_after(date(year, 5, 25), MONDAY), "Memorial Day"),
        (date(year, 7, 4), "Independence Day"),
        (_on_or_after(date(year, 9, 1), MONDAY), "Labor Day"),
        (_on_or_after(date(year, 11, 22), THURSDAY), "Thanksgiving"),
        (date(year, 12, 25), "Christmas"),
        (date(year + 1, 1, 1), "New Year's Day"),  # may be observed on December 31
    ]
    moves: dict[int, int] = {SUNDAY: 1}
    if holiday_list == "PG&E":
        days += [(_on_or_after(date(year, 2, 15), MONDAY), "Presidents' Day"), (date(year, 11, 11), "Veterans Day")]
        moves[SATURDAY] = -1
    observed = sorted((day + moves.get(day.weekday(), 0) * DAY, name) for day, name in days)
    return {day: name for day, name in observed if day.year == year}


def holidays(rules: RuleSet, year: int) -> Mapping[date, str]:
    """The year's holidays by the date observed."""
    return _observed(rules.calendar.holidays, year)


def is_weekend(day: date) -> bool:
    return day.weekday() >= SATURDAY


def is_business_day(rules: RuleSet, day: date) -> bool:
    return not is_weekend(day) and day not in holidays(rules, day.year)


def business_day_before(rules: RuleSet, day: date) -> date:
    day -= DAY
    while not is_business_day(rules, day):
        day -= DAY
    return day


def is_program_day(rules: RuleSet, day: date) -> bool:
    return (
        day.month in rules.calendar.months and is_program_weekday(rules, day) and day not in holidays(rules, day.year)
    )


def is_program_weekday(rules: RuleSet, day: date) -> bool:
    return WEEKDAYS[day.weekday()] in rules.calendar.weekdays


def weekdays_in_words(rules: RuleSet) -> str:
    days = [day for day in WEEKDAYS if day in rules.calendar.weekdays]
    unbroken = WEEKDAYS.index(days[-1]) - WEEKDAYS.index(days[0]) == len(days) - 1
    return f"{days[0]} to {days[-1]}" if unbroken and len(days) > 2 else ", ".join(days)


def program_days(rules: RuleSet, month: Month) -> list[date]:
    days = (month.first_day + n * DAY for n in range(month.last_day.day))
    return [day for day in days if is_program_day(rules, day)]
