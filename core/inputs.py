"""A version number for everything that a settlement depends on, by which what was worked out knows it is stale."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from datetime import date
from typing import NamedTuple, TypeVar, cast

from django.core.cache import cache
from django.db.models import Q, QuerySet

from core.models import Counter, InputChange
from core.rulebook import rulebook
from tariff.months import DAY, Month

T = TypeVar("T")
REMEMBERED_SECONDS = 60 * 24 * 3600
_SHAPE = 2  # pickles outlive an upgrade, so this goes up whenever a class that is remembered changes


class Reach(NamedTuple):
    """What something rests on: the settlement of these days, for one aggregator or for all.

    It reads no load of a day after `loads_through`.
    """

    first_day: date = date.min
    last_day: date = date.max
    aggregator: int | None = None
    loads_through: date = date.max

    @classmethod
    def of(cls, month: Month, aggregator: int | None = None) -> "Reach":
        return cls(month.first_day, month.last_day, aggregator)

    def changes(self, since: int) -> QuerySet[InputChange]:
        found = InputChange.objects.filter(
            version__gt=since, first_day__lte=self.last_day, last_day__gte=self.first_day
        )
        if self.loads_through < self.last_day:
            found = found.exclude(of_loads=True, first_day__gt=self.loads_through)
        own = Q(aggregators=None) | Q(aggregators__contains=f" {self.aggregator} ")
        return found if self.aggregator is None else found.filter(own)


EVERYTHING = Reach()
ALL_BUT_LOADS = Reach(loads_through=date.min)
ONLY_ITS_DETAIL = Reach(date.max, date.min)  # for a pure function, whose `detail` stands for all its arguments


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


def loads_changed(days: Mapping[int | None, tuple[date, date]]) -> None:
    """Takes the first and last day of the readings that changed, by aggregator. None is for SAs that never had one."""
    alike = defaultdict(set)
    for aggregator, span in days.items():
        alike[span].add(aggregator)
    for span, whose in sorted(alike.items()):
        changed(*reach_of_loads(*span), aggregators=filter(None, whose), of_loads=True)


def take_versions(count: int) -> range:
    """Versions that put things in order, and themselves reach nothing."""
    last = Counter.advance("inputs", count)
    return range(last - count + 1, last + 1)


def reach_of_loads(first_day: date, last_day: date) -> tuple[date, date]:
    """A day's loads and interruptions reach every baseline that looks back on it."""
    return first_day, last_day + max(rules.baseline.lookback_days for rules in rulebook().rule_sets) * DAY


def reached(month: Month, since: int, through: int | None = None) -> bool:
    """Whether a change after the version `since` can have reached the month."""
    changes = Reach.of(month).changes(since)
    return (changes if through is None else changes.filter(version__lte=through)).exists()


def changes_to(since: Mapping[Month, int]) -> dict[Month, list[InputChange]]:
    """For each month, the changes after its version that touch its days. `InputChange.reaches` says whose they are."""
    touching = Q(pk__in=())
    for month, seen in since.items():
        touching |= Q(version__gt=seen, first_day__lte=month.last_day, last_day__gte=month.first_day)
    changes = list(InputChange.objects.filter(touching))
    return {
        month: [change for change in changes if change.version > seen and change.touches(month)]
        for month, seen in since.items()
    }


def last_to_reach(
    months: Iterable[Month], since: int, aggregator: int | None = None, event_days: Collection[date] | None = None
) -> dict[Month, int]:
    """For each month, the last version after `since` that can have reached it, or 0."""
    return {
        month: max((change.version for change in changes if change.reaches(month, aggregator, event_days)), default=0)
        for month, changes in changes_to(dict.fromkeys(months, since)).items()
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
