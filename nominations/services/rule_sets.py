"""Rule sets that staff add, for months that are not yet fixed."""

from calendar import month_name
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from django.urls import reverse
from django.utils.text import capfirst
from pydantic import ValidationError

from core import audit, corrections, inputs, mail
from core.actor import Actor
from core.errors import Problem, Refusal
from core.locks import in_turn
from core.models import StaffRuleSet
from core.rulebook import rulebook
from core.templatetags.figures import counted, money
from enrollment.models import Aggregator, Membership, Zone, ZoneChange
from enrollment.services import zones
from tariff import deadlines
from tariff.describe import describe
from tariff.months import Month
from tariff.rulebook import RuleBook
from tariff.rules import RuleSet
from tariff.terms import ZoneKind

_SUSPECT_FACTOR = 8  # a slipped decimal point


def checked(definition: Any, file: str = "") -> RuleSet:
    try:
        rules = RuleSet.model_validate(definition)
    except ValidationError as error:
        said = [
            f"{' '.join(map(str, e['loc'])).replace('_', ' ')}: {e['msg'].removeprefix('Value error, ')}."
            for e in error.errors()
        ]
        raise Refusal(*(Problem(capfirst(text.lstrip(": ")), file) for text in said)) from None
    if rules.in_force_from is None:
        raise Refusal(Problem(f"Rule set {rules.name} needs the date from which it is in force.", file))
    return rules


def first_month(rules: RuleSet) -> Month | None:
    return Month.first_whole_from(rules.in_force_from) if rules.in_force_from else None


def is_locked(rules: RuleSet, by: Actor) -> bool:
    """A filed rule set never changes, nor does one that a fixed month uses."""
    month = first_month(rules)
    added = StaffRuleSet.objects.filter(name=rules.name).exists()
    return not added or month is None or month < deadlines.first_unfixed_month(rulebook(), by.now)


def clash(book: RuleBook, rules: RuleSet, replacing: str = "") -> Problem | None:
    for other in book.rule_sets:
        if other.name != replacing and other.name.lower() == rules.name.lower():
            return Problem(f"Another rule set is named {other.name}.", column="name")
        if other.name != replacing and first_month(other) == first_month(rules):
            return Problem(f"Rule set {other.name} already starts in that month.", column="month")
    return None


def differences(before: RuleSet, after: RuleSet) -> list[str]:
    was = {rule.name: rule.value.splitlines() for rule in describe(before)}
    said = []
    for rule in describe(after):
        old, new = was[rule.name], rule.value.splitlines()
        if old != new:
            gone, come = ("; ".join(x for x in some if x not in rest) for some, rest in ((old, new), (new, old)))
            change = f"from “{gone}” to “{come}”" if gone and come else f"adds “{come}”" if come else f"drops “{gone}”"
            said.append(f"{rule.name}: {change}.")
    if before.name == after.name and first_month(before) != (month := first_month(after)) and month:
        said.append(f"It now starts with {month.label}.")
    return said or [f"No rule differs from rule set {before.name}."]


def _check_unlocked(name: str, by: Actor) -> None:
    if is_locked(rulebook().named(name), by):
        raise Refusal(f"Rule set {name} is filed, or a fixed month uses it, so it cannot change. Add a later one.")


@in_turn()
def save(definition: dict[str, Any], by: Actor, replacing: str = "") -> RuleSet:
    rules, book = checked(definition), rulebook()
    month = first_month(rules)
    assert month
    if replacing:
        _check_unlocked(replacing, by)
    if month < deadlines.first_unfixed_month(book, by.now) or deadlines.is_fixed(rules, month, by.now):
        raise Refusal(
            Problem(f"Nominations for {month.label} are fixed, or would be under this rule set.", column="month")
        )
    if problem := clash(book, rules, replacing):
        raise Refusal(problem)
    before = book.named(replacing) if replacing else book.for_month(month)
    StaffRuleSet.objects.filter(name=replacing).delete()
    StaffRuleSet.objects.create(name=rules.name, definition=rules.model_dump_json())
    if (first_open := deadlines.first_unfixed_month(book, by.now)) != deadlines.first_unfixed_month(rulebook(), by.now):
        said = f"With this change, the deadline for {first_open.label} would already have passed."
        raise Refusal(Problem(said, column="month"))
    add_zones(rules, by)
    _question(before, rules, month)
    _question_prices(before, rules)
    since = min(month, first_month(before) or month) if replacing else month
    _announce("changed" if replacing else "added", rules.name, since, by, differences(before, rules))
    return rules


def add_zones(rules: RuleSet, by: Actor) -> None:
    for code, name in rules.zones.added.items() if rules.zones else ():
        if not Zone.objects.filter(pk=code).exists():
            zones.add_zone(code, name, ZoneKind.LOAD, by)


def _question(before: RuleSet, rules: RuleSet, month: Month) -> None:
    """What the rule set means for SAs that are already enrolled."""
    held = Membership.unscoped.filter(Membership.touching(month.first_day, None))
    retired = rules.zones.retired if rules.zones else ()
    if count := held.annotate(zone=ZoneChange.zone_while_held(ZoneKind.LOAD, month)).filter(zone__in=retired).count():
        said = f"The zones that it retires have {counted(count, 'enrolled SA')}"
        corrections.doubt(f"{said}. They cannot be nominated for {month.label} or later until you move them.")
    if rules.eligibility.generator_attestation > before.eligibility.generator_attestation and held.exists():
        said = "Only new notices attest to backup generators. The portal asks nothing of the"
        corrections.doubt(f"{said} {counted(held.count(), 'SA')} already enrolled.")


def _question_prices(before: RuleSet, rules: RuleSet) -> None:
    """A month that had no price is held against the highest that there was."""
    was, now = (
        {(o, p, m): usd for o, table in each.prices.aggregator.items() for p in table for m, usd in table[p].items()}
        for each in (before, rules)
    )
    for key, new in now.items():
        old = was.get(key, Decimal(0))
        if new > (old or max(was.values())) * _SUSPECT_FACTOR or new * _SUSPECT_FACTOR < old:
            corrections.doubt(f"A price for {month_name[key[2]]} goes from {money(old)} to {money(new)} a kW.")


@in_turn()
def delete(name: str, by: Actor) -> None:
    _check_unlocked(name, by)
    month = first_month(rulebook().named(name))
    assert month
    StaffRuleSet.objects.filter(name=name).delete()
    if deadlines.is_fixed(rulebook().for_month(month), month, by.now):
        raise Refusal(f"Without rule set {name}, the deadline for {month.label} would already have passed.")
    _announce("deleted", name, month, by)


def _announce(verb: str, name: str, month: Month, by: Actor, details: Sequence[str] = ()) -> None:
    inputs.changed(month.first_day)
    said = (
        f"Rule set {name}, for {month.label} on, was {verb}. Nominations for those months are checked at their deadline"
        " under the rules then in force."
    )
    said = "\n".join([said, *details])
    audit.record(by, f"Rule set {verb}", said)
    for aggregator in Aggregator.unscoped.all():
        if aggregator.has_agreement_on(by.today):
            mail.notify(aggregator, f"The program's rules change from {month.label}", said, reverse("rule-sets"), by)
