"""The rule sets together, and which one governs a month."""

import tomllib
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from functools import cache
from importlib.resources import files

from tariff.months import Month
from tariff.rules import RuleSet


class NoRuleSet(LookupError):
    pass


def parse_rule_set(toml: str) -> RuleSet:
    return RuleSet.model_validate(tomllib.loads(toml, parse_float=Decimal))


class RuleBook:
    """`templates` are for staff to copy. They govern nothing, and a rule set of the same name comes first."""

    def __init__(self, rule_sets: Iterable[RuleSet], templates: Iterable[RuleSet] = ()) -> None:
        self.rule_sets = sorted(rule_sets, key=lambda rules: rules.in_force_from or date.min)
        self.templates = [each for each in templates if all(rules.name != each.name for rules in self.rule_sets)]
        self._dated = [(rules.in_force_from, rules) for rules in self.rule_sets if rules.in_force_from]

    def named(self, name: str) -> RuleSet:
        for rules in (known := [*self.rule_sets, *self.templates]):
            if rules.name == name:
                return rules
        raise NoRuleSet(f"No rule set is named “{name}”. There are {', '.join(r.name for r in known)}.")

    def for_month(self, month: Month) -> RuleSet:
        for start, rules in reversed(self._dated):
            if start <= month.first_day:
                return rules
        raise NoRuleSet(f"No rule set was in force in {month.label}. The first starts on {self._dated[0][0]}.")

    def for_day(self, day: date) -> RuleSet:
        """The rule set for enrollment on a day. Enrollment ahead of the program's start follows the first."""
        return self.for_month(max(Month.of(day), Month.of(self._dated[0][0]) + 1))

    def between(self, first_day: date, last_day: date | None) -> list[RuleSet]:
        """Every rule set that governs some day of a period, which may have no end."""
        later = [rules for start, rules in self._dated if first_day < start <= (last_day or date.max)]
        return [self.for_day(first_day), *later]

    def season(self, year: int) -> list[Month]:
        months = [Month(year, number) for number in range(1, 13)]
        governed = [month for month in months if month.first_day >= self._dated[0][0]] or months
        return [month for month in governed if month.number in self.for_month(month).calendar.months]


@cache
def filed() -> RuleBook:
    """The rule sets that ship with the portal."""
    paths = [path for path in files("tariff").joinpath("rule_sets").iterdir() if path.name.endswith(".toml")]
    shipped = [parse_rule_set(path.read_text(encoding="utf-8")) for path in paths]
    return RuleBook((r for r in shipped if not r.unconfirmed), (r for r in shipped if r.unconfirmed))
