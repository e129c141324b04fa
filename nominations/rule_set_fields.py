"""The boxes of the rule-set form, and how each reads and shows its rule."""

import re
from calendar import month_abbr, month_name
from collections.abc import Callable
from typing import Any, NamedTuple

from django import forms

from core.tables import values
from core.web.forms import ParsedField
from enrollment.columns import new_zone, other_program
from tariff.rules import WEEKDAYS
from tariff.terms import Option, Trigger

_MONTHS = list(enumerate(month_name))[1:]
_MONTH_HOURS = re.compile(r"([a-z]{3})[a-z]*\.?:?\s+(\d\d?)(?::00)?\s*(?:-|–|to)\s*(\d\d?)(?::00)?")


class Box(NamedTuple):
    """`shown` turns a rule's value into the box's, and `empty` is the rule's where the box is left empty."""

    field: forms.Field
    shown: Callable[[Any], Any] = lambda value: value
    empty: Any = None


def decimal_field(label: str, required: bool = False, **options: Any) -> forms.DecimalField:
    return forms.DecimalField(label=label, max_digits=9, decimal_places=4, required=required, **options)


def _parts(text: str) -> list[str]:
    return [part for part in re.split(r"\s*[,;]\s*", text.strip()) if part]


def products(text: str) -> dict[str, tuple[int, ...]]:
    return {name: tuple(map(int, name.split("-"))) for name in map(values.product, _parts(text) or [text])}


def _hours_by_month(text: str) -> dict[int, tuple[int, int]]:
    found, numbers = {}, {name.lower(): number for number, name in enumerate(month_abbr)}
    for part in _parts(text):
        if not (match := _MONTH_HOURS.fullmatch(part.lower())) or match[1] not in numbers:
            raise ValueError(f"“{part}” is not a month and its hours, such as May 17-22.")
        if not int(match[2]) < int(match[3]) <= 24 or numbers[match[1]] in found:
            raise ValueError(f"“{part}”: give each month once, on the 24-hour clock.")
        found[numbers[match[1]]] = int(match[2]), int(match[3])
    return found


def _zones(text: str) -> dict[str, str]:
    pairs = (part.partition(" ") for part in _parts(text))
    return {new_zone(code): values.text(60)(name.strip() or code) for code, _, name in pairs}


def _whole(label: str, most: int, least: int = 0, **options: Any) -> Box:
    return Box(forms.IntegerField(label=label, min_value=least, max_value=most, **options))


def _choice(label: str, choices: Any, coerce: Callable[[str], Any] = str) -> Box:
    return Box(forms.TypedChoiceField(label=label, choices=choices, coerce=coerce))


def _yes_no(label: str) -> Box:
    field = forms.TypedChoiceField(label=label, choices=[("no", "No"), ("yes", "Yes")], coerce=values.yes_no)
    return Box(field, lambda value: "yes" if value else "no")


def _ticks(label: str, choices: Any) -> Box:
    return Box(forms.MultipleChoiceField(label=label, choices=choices, widget=forms.CheckboxSelectMultiple), list)


def _codes(label: str, parse: Callable[[str], str], example: str) -> Box:
    field = ParsedField(
        lambda text: tuple(filter(None, map(parse, _parts(text)))),
        label=label,
        required=False,
        help_text=f"Such as {example}.",
    )
    return Box(field, lambda codes: ", ".join(codes or ()), ())


def first_boxes() -> dict[str, Box]:
    """Each is named by its path in the rule set. A script must post all of these."""
    return {
        "calendar.first_month": _choice("Season's first month", _MONTHS, int),
        "calendar.last_month": _choice("Season's last month", _MONTHS, int),
        "calendar.holidays": _choice("Holidays", [("NERC", "NERC"), ("PG&E", "PG&E")]),
        "calendar.first_hour": _whole("Program hours start at (0 to 23)", 23),
        "calendar.end_hour": _whole("Program hours end at (1 to 24)", 24, 1),
        "products.event_hours_a_month": _whole("Event hours a month", 744, 1),
        "nominations.due_days_before_month": _whole("Due, days before the month", 28, 1),
        "portfolio.deletion_notice_days": _whole("Deletions due, days before the month's end", 27),
        "paying.payment_days": _whole("Payment due, days after the month", 365, 1),
        "events.day_ahead_notice_hour": _whole("Day-ahead notice is due by (hour)", 24),
        "events.day_of_notice_hours": _whole("Day-of notice, hours before the start", 24),
        "events.tests_a_year": _whole("Test events a year", 100),
        "adjustment.cap": Box(decimal_field("Cap on the adjustment (0.40 is ±40%)", required=True)),
        "energy.delivery_cap": Box(decimal_field("Cap on energy, times the nomination", required=True)),
        "energy.heat_rate_btu_per_kwh": _whole("Heat rate, BTU/kWh", 100_000, 1),
    }


def later_boxes() -> dict[str, Box]:
    """One that a script leaves out keeps the rule as it is."""
    no_limit = {"required": False, "help_text": "Empty for no limit."}
    by_month = ParsedField(
        _hours_by_month, label="Other hours in some months", required=False, help_text="Such as May 17-22."
    )
    added = ParsedField(_zones, label="Load zones added", required=False, help_text="Such as PGKN Kern, PGZP ZP26.")
    return {
        "calendar.hours_by_month": Box(
            by_month, lambda months: ", ".join(f"{month_name[m]} {a}-{b}" for m, (a, b) in sorted(months.items())), {}
        ),
        "calendar.weekdays": _ticks("Program days", [(day, day) for day in WEEKDAYS]),
        "products.events_a_month": _whole("Events a month", 31, 1, **no_limit),
        "products.days_in_a_row": _whole("Days in a row", 31, 1, **no_limit),
        "products.options": _ticks("Options", Option.choices()),
        "events.day_ahead_notice_day": _choice(
            "Day-ahead notice is due on", [("business day", "The business day before"), ("day", "The day before")]
        ),
        "events.triggers": _ticks("Triggers", Trigger.choices()),
        "eligibility.residential": _yes_no("Residential SAs qualify"),
        "eligibility.net_metering": _yes_no("Net-metered SAs qualify"),
        "eligibility.generator_attestation": _yes_no("Form 79-1075 attests to backup generators"),
        "eligibility.barred_schedules": _codes("Rate schedules barred", values.text(40), "NEMCCSF"),
        **{
            f"eligibility.other_programs.{option}": _codes(
                f"Programs that pair with {option}", other_program, "OBMC, ELRP"
            )
            for option in Option
        },
        "zones.added": Box(added, lambda zones: ", ".join(map(" ".join, (zones or {}).items())), {}),
        "zones.retired": _codes("Load zones retired", new_zone, "PGLP, PGNV"),
        "nominations.least_kw": Box(
            decimal_field("Least kW for a product and zone", help_text="Empty for none.", min_value=1)
        ),
        "nominations.within_maximum_demand": _yes_no("At most the SAs' maximum demands"),
        "offers.source": _yes_no("Nominations have offers"),
        "offers.floor": Box(decimal_field("Floor, $/MWh", help_text="Empty for none.")),
        "offers.cap": Box(decimal_field("Cap, $/MWh", help_text="Empty for none.")),
        "offers.due_hour": _whole("Due on the day before by (hour)", 24, required=False, help_text="Empty for 10."),
        "offers.may_pass_limits": _yes_no("An offer may pass the limits on events and days"),
        "energy.price": _choice(
            "Energy is priced by", [("gas", "Gas and the heat rate"), ("day-ahead", "The day-ahead price")]
        ),
    }
