from functools import lru_cache

from django.db import connection

from core.models import StaffRuleSet
from tariff.rulebook import RuleBook, filed
from tariff.rules import RuleSet


@lru_cache(maxsize=64)
def parsed_rule_set(definition: str) -> RuleSet:
    return RuleSet.model_validate_json(definition)


def rulebook() -> RuleBook:
    """The filed rule sets and those that staff added."""
    with connection.cursor() as cursor:  # as `Counter.current`, and for its reason
        cursor.execute(f"SELECT definition FROM {StaffRuleSet._meta.db_table}")
        added = [parsed_rule_set(definition) for (definition,) in cursor.fetchall()]
    return RuleBook([*filed().rule_sets, *added], filed().templates)
