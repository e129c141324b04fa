"""The form that copies a rule set and changes it."""

import copy
import re
from calendar import month_abbr, month_name
from typing import Any

from django import forms

from core.tables import values
from core.tables.times import parse_month
from core.web.forms import ParsedField
from tariff.months import Month
from tariff.rules import RuleSet

BAND_ROWS = 8
_MONTHS = list(enumerate(month_name))[1:]


def _whole(label: str, most: int, least: int = 0) -> forms.IntegerField:
    return forms.IntegerField(label=label, min_value=least, max_value=most)


def _decimal(label: str, required: bool = False, **options: Any) -> forms.DecimalField:
    return forms.DecimalField(label=label, max_digits=9, decimal_places=4, required=required, **options)


def _products(text: str) -> dict[str, list[int]]:
    return {
        name: [int(hours) for hours in name.split("-")]
        for name in map(values.product, re.split(r"\s*,\s*", text.strip(", ")))
    }


def _settings() -> dict[str, forms.Field]:
    """Each is named by its section and its field in the rule set."""
    return {
        "calendar.first_month": forms.TypedChoiceField(label="Season's first month", choices=_MONTHS, coerce=int),
        "calendar.last_month": forms.TypedChoiceField(label="Season's last month", choices=_MONTHS, coerce=int),
        "calendar.first_hour": _whole("Program hours start at (0 to 23)", 23),
        "calendar.end_hour": _whole("Program hours end at (1 to 24)", 24, 1),
        "calendar.holidays": forms.ChoiceField(label="Holidays", choices=[("NERC", "NERC"), ("PG&E", "PG&E")]),
        "products.event_hours_a_month": _whole("Event hours a month, for each nomination", 744, 1),
        "nominations.due_days_before_month": _whole("Nominations are due, days before the month", 28, 1),
        "portfolio.deletion_notice_days": _whole("Deletions are due, days before the month's end", 27),
        "paying.payment_days": _whole("Payment is due, days after the month", 365, 1),
        "events.day_ahead_notice_hour": _whole("Day-ahead notice is due by (hour)", 24),
        "events.day_of_notice_hours": _whole("Day-of notice, hours before the start", 24),
        "events.tests_a_year": _whole("Test events a year", 100),
        "adjustment.cap": _decimal("Cap on the day-of adjustment (0.40 is ±40%)", required=True),
        "energy.delivery_cap": _decimal("Cap on energy paid for, times the nomination", required=True),
        "energy.heat_rate_btu_per_kwh": _whole("Heat rate, BTU/kWh", 100_000, 1),
    }


class RuleSetForm(forms.Form):
    name = forms.RegexField(
        r"\A[A-Za-z0-9][\w.-]*\Z", max_length=40, help_text="Such as 2028. Letters, digits, dots and dashes."
    )
    advice_letters = forms.CharField(
        label="Advice letter", max_length=100, help_text="Statements cite it for whatever you change."
    )
    month = ParsedField(parse_month, label="In force from", help_text="A month that is not yet fixed, such as 2028-05.")
    products = ParsedField(
        _products, help_text="Least and greatest hours, such as 1-4, 2-6. A new one takes the price for all products."
    )

    def __init__(self, data: Any, base: RuleSet, month: Month, *, editing: bool) -> None:
        initial = {"month": str(month), "products": ", ".join(base.products.durations)}
        super().__init__(
            data, initial=initial | ({"name": base.name, "advice_letters": base.advice_letters} if editing else {})
        )
        self.base = base.model_dump()
        for path, field in _settings().items():
            section, name = path.split(".")
            if self.base[section]:
                self.fields[path], self.initial[path] = field, self.base[section][name]
        self.plain = [self[name] for name in self.fields]
        self.band_rows = [self._band_row(number) for number in range(BAND_ROWS)]
        self.price_rows = [
            self._price_row(option, product)
            for option in base.products.options
            for product in ("", *self._typed_products(base))
        ]

    def _typed_products(self, base: RuleSet) -> list[str]:
        try:
            return list(_products(self.data["products"]))
        except (KeyError, ValueError):
            return list(base.products.durations)

    def _add(self, name: str, label: str, initial: Any) -> forms.BoundField:
        self.fields[name], self.initial[name] = _decimal(label), initial
        return self[name]

    def _band_row(self, number: int) -> list[forms.BoundField]:
        bands = self.base["capacity"]["bands"]
        band = bands[number] if number < len(bands) else {}
        return [
            self._add(f"band.{number}.{part}", f"Band {number + 1}, {part.replace('_', ' ')}", band.get(part))
            for part in ("at_least", "times_ratio", "plus")
        ]

    def _price_row(self, option: Any, product: str) -> tuple[str, list[forms.BoundField]]:
        """The row with no product prices them all. A product's own row holds only where it differs."""
        table = self.base["prices"]["aggregator"][option]
        usual = next(iter(table.values()))
        own = (
            {month: price for month, price in table.get(product, {}).items() if price != usual.get(month)}
            if product
            else usual
        )
        label = f"{option.label}, {product or 'all products'}"
        return label, [
            self._add(f"price.{option}.{product}.{m}", f"{label}, {month_abbr[m]}", own.get(m)) for m in range(1, 13)
        ]

    def definition(self) -> dict[str, Any]:
        data, rules = self.cleaned_data, copy.deepcopy(self.base)
        for path in _settings().keys() & data.keys():
            section, name = path.split(".")
            rules[section][name] = data[path]
        rules["products"]["durations"] = {name: tuple(hours) for name, hours in data["products"].items()}
        bands = [
            {part: data[f"band.{n}.{part}"] for part in ("at_least", "times_ratio", "plus")} for n in range(BAND_ROWS)
        ]
        filled = [band for band in bands if any(value is not None for value in band.values())]
        rules["capacity"]["bands"] = tuple(
            band | {part: band[part] or 0 for part in ("times_ratio", "plus")} for band in filled
        )
        season = range(data["calendar.first_month"], data["calendar.last_month"] + 1)

        def price(option: str, product: str, month: int) -> Any:
            own = data.get(f"price.{option}.{product}.{month}")
            return data[f"price.{option}..{month}"] if own is None else own

        rules["prices"]["aggregator"] = {
            option: {
                p: {m: price(option, p, m) for m in season if price(option, p, m) is not None} for p in data["products"]
            }
            for option in rules["products"]["options"]
        }
        for section, fields in rules.items():
            if isinstance(fields, dict) and fields != self.base[section]:
                fields["source"] = f"Advice {data['advice_letters']}"
        return rules | {
            "name": data["name"],
            "advice_letters": data["advice_letters"],
            "in_force_from": data["month"].first_day,
            "filed_through": None,
        }
