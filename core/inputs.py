"""A version number for everything that a settlement depends on, by which what was worked out knows it is stale."""

from collections.abc import Callable, Iterable
from datetime import date
from typing import NamedTuple, TypeVar, cast

from django.core.cache import cache
from django.db.models import Q, QuerySet

from core.models import Counter, InputChange
from core.rulebook import rulebook
from tariff.months import DAY, Month

T = TypeVar("T")
REMEMBERED_SECONDS = 60 * 24 * 3600
_SHAPE = 1  # pickles outlive an upgrade, so this goes up whenever a class that is remembered changes


class Reach(NamedTuple):
    """What something rests on: the settlement of these days, for one aggregator or for all."""

    first_day: date = date.min
    last_day: date = date.max
    aggregator: int | None = None

    @classmethod
    def of(cls, month: Month, aggregator: int | None = None) -> "Reach":
        return cls(month.first_day, month.last_day, aggregator)

    def changes(self, since: int) -> QuerySet[InputChange]:
        found = InputChange.objects.filter(
            version__gt=since, first_day__lte=self.last_day, last_day__gte=self.first_day
        )
        own = Q(aggregators=None) | Q(aggregators__contains=f" {self.aggregator} ")
        return found if self.aggregator is None else found.filter(own)


EVERYTHING = Reach()


def version() -> int:
    return Counter.current("inputs")


def changed(
    first_day: date = date.min,
    last_day: date = date.max,
    *,
    aggregators: Iterable[int] | None = None,
    of_loads: bool = False,
) -> int:
    """Takes the days whose settlement the change can reach and, unless that is everyone's, whose."""
    whose = None if aggregators is None else f" {' '.join(map(str, sorted(aggregators)))} "
    return InputChange.objects.create(
        version=Counter.advance("inputs"), first_day=first_day, last_day=last_day, aggregators=whose, of_loads=of_loads
    ).version


def reach_of_loads(first_day: date, last_day: date) -> tuple[date, date]:
    """A day's loads and interruptions reach every baseline that looks back on it."""
    return first_day, last_day + max(rules.baseline.lookback_days for rules in rulebook().rule_sets) * DAY


def reached(month: Month, since: int, through: int | None = None) -> bool:
    """Whether a change after the version `since` can have reached the month."""
    changes = Reach.of(month).changes(since)
    return (changes if through is None else changes.filter(version__lte=through)).exists()


def last_to_reach(months: Iterable[Month], since: int) -> dict[Month, int]:
    """For each month, the last version after `since` that can have reached it, or 0."""
    changes = list(InputChange.objects.filter(version__gt=since).values_list("version", "first_day", "last_day"))
    return {
        month: max((v for v, first, last in changes if first <= month.last_day and month.first_day <= last), default=0)
        for month in months
    }


def remembered(key: str, detail: object, work: Callable[[], T], reach: Reach = EVERYTHING) -> T:
    """The result of `work`, kept until `detail` changes or a change of the inputs comes within its `reach`."""
    key, now = f"{_SHAPE}:{key}", version()
    if kept := cache.get(key):
        kept_at, kept_detail, result = kept
        if kept_detail == detail and (kept_at == now or not reach.changes(kept_at).exists()):
            return cast(T, result)
    result = work()
    cache.set(key, (now, detail, result), REMEMBERED_SECONDS)
    return result
