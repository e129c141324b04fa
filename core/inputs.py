"""A version number for everything that a settlement depends on, by which what was worked out knows it is stale."""

from collections.abc import Callable, Iterable
from datetime import date
from typing import TypeVar

from django.core.cache import cache

from core.models import Counter, InputChange
from core.rulebook import rulebook
from tariff.months import DAY, Month

T = TypeVar("T")
REMEMBERED_SECONDS = 24 * 3600


def version() -> int:
    return Counter.current("inputs")


def changed(first_day: date = date.min, last_day: date = date.max) -> int:
    """Takes the days whose settlement the change can reach."""
    return InputChange.objects.create(version=Counter.advance("inputs"), first_day=first_day, last_day=last_day).version


def reach_of_loads(first_day: date, last_day: date) -> tuple[date, date]:
    """A day's loads and interruptions reach every baseline that looks back on it."""
    return first_day, last_day + max(rules.baseline.lookback_days for rules in rulebook().rule_sets) * DAY


def reached(month: Month, since: int, through: int | None = None) -> bool:
    """Whether a change after the version `since` can have reached the month."""
    changes = InputChange.objects.filter(
        version__gt=since, first_day__lte=month.last_day, last_day__gte=month.first_day
    )
    return (changes if through is None else changes.filter(version__lte=through)).exists()


def last_to_reach(months: Iterable[Month], since: int) -> dict[Month, int]:
    """For each month, the last version after `since` that can have reached it, or 0."""
    changes = list(InputChange.objects.filter(version__gt=since).values_list("version", "first_day", "last_day"))
    return {
        month: max((v for v, first, last in changes if first <= month.last_day and month.first_day <= last), default=0)
        for month in months
    }


def remembered(key: str, detail: object, work: Callable[[], T]) -> T:
    """The result of `work`, kept until the inputs or `detail` change."""
    stamp = version(), detail
    kept_stamp, result = cache.get(key, (None, None))
    if kept_stamp != stamp:
        result = work()
        cache.set(key, (stamp, result), REMEMBERED_SECONDS)
    return result
