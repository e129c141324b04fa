from functools import lru_cache

from core.models import StaffRuleSet
from tariff.rulebook import RuleBook, filed
from tariff.rules import RuleSet


@lru_cache(maxsize=64)
def parsed_rule_set(definition: str) -> RuleSet:
    return RuleSet.model_validate_json(definition)


def rulebook() -> RuleBook:
    """The filed rule sets and those that staff added."""
    added = StaffRuleSet.objects.values_list("definition", flat=True)
    return RuleBook([*filed().rule_sets, *map(parsed_rule_set, added)], filed().templates)
