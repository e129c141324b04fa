"""The form that copies a rule set and changes it. It is one form, of which a page shows one step."""

import copy
from calendar import month_abbr
from contextlib import suppress
from functools import reduce
from typing import Any, NamedTuple

from django import forms
from pydantic import ValidationError

from core.tables.times import parse_month
from core.web.forms import ParsedField
from nominations.rule_set_fields import decimal_field, first_boxes, later_boxes, products
from tariff.months import Month
from tariff.rulebook import filed
from tariff.rules import RuleSet
from tariff.terms import Option

BAND_ROWS = 8
_BAND_PARTS = "at_least", "times_ratio", "plus"
_STEPS: dict[str, dict[str, str]] = {
    "Name": {"": "Name and start"},
    "Events": {"calendar": "Season and hours", "products": "Products and limits", "events": "Notice and triggers"},
    "Enrollment": {"eligibility": "Who qualifies", "zones": "Load zones", "portfolio": "Leaving a portfolio"},
    "Nominations": {"nominations": "Nominations", "offers": "Offers"},
    "Settlement": {"energy": "Energy", "adjustment": "Day-of adjustment", "capacity": "Bands", "paying": "Paying"},
    "Prices": {"prices": "Capacity price, $/kW a month"},
}
_SECTION_OF = {"band": "capacity", "price": "prices", "name": "", "advice_letters": "", "month": ""}


class Section(NamedTuple):
    name: str
    title: str
    source: str
    fields: list[forms.BoundField]
    confirm: forms.BoundField | None


class RuleSetForm(forms.Form):
    name = forms.RegexField(
        r"\A[A-Za-z0-9][\w.-]*\Z", max_length=40, help_text="Such as 2028. Letters, digits, dots and dashes."
    )
    advice_letters = forms.CharField(
        label="Advice letter", max_length=100, help_text="Statements cite it for whatever you change or confirm."
    )
    month = ParsedField(parse_month, label="In force from", help_text="A month that is not yet fixed, such as 2028-05.")
    products = ParsedField(products, help_text="Least and greatest hours, such as 1-4, 2-6.")

    def __init__(self, data: Any, base: RuleSet, month: Month, *, editing: bool) -> None:
        initial = {"month": str(month), "products": ", ".join(base.products.durations)}
        super().__init__(
            data, initial=initial | ({"name": base.name, "advice_letters": base.advice_letters} if editing else {})
        )
        self.base, self.unconfirmed = base.model_dump(), base.unconfirmed
        self._sections_at_fault: set[str] = set()
        later = later_boxes()
        self.boxes = {p: box for p, box in first_boxes().items() if self.base[p.partition(".")[0]]} | later
        for path, box in self.boxes.items():
            self.fields[path] = box.field
            value: Any = self.base
            for key in path.split("."):
                value = (value or {}).get(key)
            self.initial[path] = box.shown(value)
        if self.is_bound and "step" not in data:
            self.data = filled = data.copy()
            for path in later.keys() - data.keys():
                value = self.initial[path]
                filled.setlist(path, value if isinstance(value, list) else ["" if value is None else str(value)])
        for section in self.unconfirmed:
            label = "These are our tariff's prices" if section == "prices" else "I have checked this against our tariff"
            self.fields[f"{section}.confirmed"] = forms.BooleanField(label=label, required=False)
        self.band_rows = [self._band_row(number) for number in range(BAND_ROWS)]
        self.season = [
            self._typed(f"calendar.{end}", int, self.base["calendar"][end]) for end in ("first_month", "last_month")
        ]
        typed, chosen = self._typed("products", products, base.products.durations), self["products.options"].value()
        self.price_row = self._price_row("", "")
        self.price_rows = [self._price_row(o, p) for o in Option if o in chosen for p in ("", *typed)]
        self.months = month_abbr[self.season[0] : self.season[1] + 1]
        self.prices_differ = any(field.value() for _, fields in self.price_rows for field in fields)

    def _typed(self, name: str, parse: Any, default: Any) -> Any:
        with suppress(KeyError, ValueError):
            return parse(self.data[name])
        return default

    def _add(self, name: str, label: str, initial: Any, **options: Any) -> forms.BoundField:
        self.fields[name], self.initial[name] = decimal_field(label, **options), initial
        return self[name]

    def _band_row(self, number: int) -> list[forms.BoundField]:
        bands = self.base["capacity"]["bands"]
        band = bands[number] if number < len(bands) else {}
        return [
            self._add(f"band.{number}.{part}", f"Band {number + 1}, {part.replace('_', ' ')}", band.get(part))
            for part in _BAND_PARTS
        ]

    def _base_prices(self, option: str, product: str) -> dict[int, Any]:
        """With no option or product, the first one's. A template's placeholders are never offered."""
        tables = {} if "prices" in self.unconfirmed else self.base["prices"]["aggregator"]
        table = tables.get(option or next(iter(tables), ""), {})
        return table.get(product or next(iter(table), ""), {})

    def _price_row(self, option: str, product: str) -> tuple[str, list[forms.BoundField]]:
        """An option's row holds only where it differs from the first row, and a product's from its option's."""
        above = self._base_prices(option if product else "", "") if option else {}
        own = {month: price for month, price in self._base_prices(option, product).items() if price != above.get(month)}
        label = f"{Option(option).label}, {product or 'all products'}" if option else "Every product"
        fields = [
            self._add(f"price.{option}.{product}.{m}", f"{label}, {month_abbr[m]}", own.get(m), min_value=0)
            for m in range(1, 13)
        ]
        return label, fields[max(self.season[0], 1) - 1 : self.season[1]]

    @staticmethod
    def _section_of(name: str) -> str:
        return _SECTION_OF.get(head := name.partition(".")[0], head)

    def steps(self) -> list[tuple[str, list[Section]]]:
        def section(name: str, title: str) -> Section:
            own = [
                self[n] for n in self.fields if self._section_of(n) == name and not n.startswith(("band.", "price."))
            ]
            confirm = own.pop() if name in self.unconfirmed else None
            return Section(name, title, (self.base.get(name) or {}).get("source", ""), own, confirm)

        return [(step, [section(*each) for each in sections.items()]) for step, sections in _STEPS.items()]

    def first_step_at_fault(self) -> int | None:
        faulty = set(map(self._section_of, self.errors)) | self._sections_at_fault
        return next((number for number, sections in enumerate(_STEPS.values()) if faulty & sections.keys()), None)

    def clean_name(self) -> str:
        name = self.cleaned_data["name"]
        if name.lower() in [each.name for each in filed().templates] and name != self.initial.get("name"):
            raise forms.ValidationError(f"{name} is the template's name. Add the year, such as {name}-2028.")
        return name

    def _check_sections(self) -> None:
        """So that a slip stops its own step. What spans sections is checked on saving."""
        titles = {name: title for sections in _STEPS.values() for name, title in sections.items()}
        try:
            RuleSet.model_validate(self.definition())
        except ValidationError as error:
            for each in error.errors():
                path, said = ".".join(map(str, each["loc"])), each["msg"].removeprefix("Value error, ")
                if path in self.boxes:
                    self.add_error(path, f"{said}.")
                elif (section := path.partition(".")[0]) and section in titles:
                    self._sections_at_fault.add(section)
                    self.add_error(None, f"{titles[section]}: {said}.")

    def clean(self) -> None:
        if not self.errors:
            self._check_sections()
        if "go" not in self.data:
            for section in self.unconfirmed:
                if not self.cleaned_data.get(f"{section}.confirmed"):
                    self.add_error(f"{section}.confirmed", "No filing backs this section. Check it, then tick here.")

    def _prices(self) -> dict[str, Any]:
        data = self.cleaned_data

        def row(option: str, product: str) -> dict[int, Any]:
            season = range(data["calendar.first_month"], data["calendar.last_month"] + 1)
            return {m: price for m in season if (price := data.get(f"price.{option}.{product}.{m}")) is not None}

        return {
            option: {product: row("", "") | row(option, "") | row(option, product) for product in data["products"]}
            for option in data["products.options"]
        }

    def definition(self) -> dict[str, Any]:
        data, rules = self.cleaned_data, copy.deepcopy(self.base)
        rules["zones"], rules["offers"] = rules["zones"] or {}, rules["offers"] or {}
        for path, box in self.boxes.items():
            *within, name = path.split(".")
            value = box.empty if data[path] in ("", None) else data[path]
            reduce(dict.__getitem__, within, rules)[name] = tuple(value) if isinstance(value, list) else value
        pairs, offers = rules["eligibility"]["other_programs"], rules["offers"]
        rules["eligibility"]["other_programs"] = {option: codes for option, codes in pairs.items() if codes}
        rules["zones"] = rules["zones"] if rules["zones"]["added"] or rules["zones"]["retired"] else None
        if offers["due_hour"] is None:
            del offers["due_hour"]
        rules["offers"] = offers | {"source": (self.base["offers"] or {}).get("source")} if offers["source"] else None
        rules["products"]["durations"], rules["prices"]["aggregator"] = data["products"], self._prices()
        bands = [{part: data[f"band.{n}.{part}"] for part in _BAND_PARTS} for n in range(BAND_ROWS)]
        filled = [band for band in bands if any(value is not None for value in band.values())]
        rules["capacity"]["bands"] = tuple(
            band | {part: band[part] or 0 for part in _BAND_PARTS[1:]} for band in filled
        )
        for section, fields in rules.items():
            if isinstance(fields, dict) and (fields != self.base[section] or section in self.unconfirmed):
                fields |= {"source": f"Advice {data['advice_letters']}", "confirmed": True}
        return rules | {
            "name": data["name"],
            "advice_letters": data["advice_letters"],
            "in_force_from": data["month"].first_day,
            "filed_through": None,
        }
