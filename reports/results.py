"""How events went, as far as one user may know. Every page that shows a result asks here."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from django.core.cache import cache
from django.db.models import F

from core.actor import Actor
from core.models import User
from enrollment.models import Aggregator
from nominations.event_days import EventDay, days_of
from nominations.models import Event, Member, Submission
from reports.models import LineBaselines, Statement
from reports.services import settling
from reports.working import settlement_of, unpack
from tariff.exact import Integers
from tariff.months import Month
from tariff.performance import NO_PROFILE, Performance, Profile, Result, SiteDay, Sites, performance, profile_of, total

# Pickles outlive an upgrade, so this number goes up whenever a class in `tariff.performance` changes.
_SHAPE = 2


class Worked(NamedTuple):
    """An aggregator's month as today's inputs settle it."""

    statement: Statement
    performance: Performance


def _key(kind: type, statement: Statement) -> str:
    return f"{kind.__name__}:{_SHAPE}:{statement.aggregator_id}:{statement.month}"


def _remembered(kind: type, statements: Iterable[Statement]) -> dict[Statement, Any]:
    """The sites are kept apart from the rest, which is small whatever their number."""
    keys = {statement: _key(kind, statement) for statement in statements}
    kept = cache.get_many(keys.values())
    for statement, key in keys.items():
        if kept.get(key, [None])[0] != statement.stamp:
            parts = performance(settlement_of(statement))
            fresh = {_key(type(part), statement): (statement.stamp, part) for part in parts}
            cache.set_many(fresh, None)
            kept |= fresh
    return {statement: kept[key][1] for statement, key in keys.items()}


def worked_out(statements: Sequence[Statement]) -> list[tuple[Performance, Sites]]:
    """For a caller that may see these statements."""
    return list(zip(*(_remembered(kind, statements).values() for kind in (Performance, Sites)), strict=True))


class Results:
    """One for each request. A customer gets its own sites' kW, and nothing of a group or of money."""

    def __init__(self, user: User, by: Actor) -> None:
        self.user, self.by = user, by
        self._statements: dict[Month, list[Statement]] = {}
        self._unsettled: set[Month] = set()
        self._own: dict[tuple[int, Month], list[str]] = defaultdict(list)  # a customer's SAs, by aggregator
        self._parts: dict[type, dict[Statement, Any]] = {Performance: {}, Sites: {}}
        self._asked: dict[tuple[type, tuple[Month, ...]], dict[Statement, Any]] = {}

    def _standing(self, months: set[Month]) -> list[Submission]:
        standing = Submission.visible_to(self.user)
        if self.user.is_customer:
            own = Member.visible_to(self.user).filter(submission__month__in=months, submission__standing=True)
            for aggregator, month, sa_id in own.values_list("submission__aggregator", "submission__month", "sa"):
                self._own[aggregator, month].append(sa_id)
            standing = Submission.unscoped.filter(pk__in=own.values("submission"))
        standing = standing.filter(month__in=months, standing=True, checked=True, kw__gt=0)
        return list(standing.select_related("aggregator").order_by("-month", "aggregator__code"))

    def _part(self, kind: type, months: Iterable[Month]) -> dict[Statement, Any]:
        months = tuple(months)
        if (kind, months) not in self._asked:  # a page asks again for each of its rows
            self._asked[kind, months] = self._gathered(kind, sorted(set(months)))
        return self._asked[kind, months]

    def _gathered(self, kind: type, months: list[Month]) -> dict[Statement, Any]:
        if new := set(months) - self._statements.keys():
            self._statements |= {month: [] for month in new}
            standing = self._standing(new)
            current = settling.current(standing, self.by)
            self._unsettled |= {submission.month for submission in standing if submission not in current}
            for statement in current.values():
                self._statements[statement.month].append(statement)
        wanted, known = [each for month in months for each in self._statements[month]], self._parts[kind]
        if lacking := [statement for statement in wanted if statement not in known]:
            known |= _remembered(kind, lacking)
        return {statement: known[statement] for statement in wanted}

    def is_settling(self, months: Iterable[Month]) -> bool:
        """Whether a job is still at one of the months that have been asked for."""
        return not self._unsettled.isdisjoint(months)

    def months(self, months: Iterable[Month]) -> list[Worked]:
        parts = {} if self.user.is_customer else self._part(Performance, months)
        return [Worked(*pair) for pair in parts.items()]

    def _mine(self, statement: Statement, days: Iterable[SiteDay]) -> list[SiteDay]:
        if not self.user.is_customer:
            return list(days)
        own = set(self._own[statement.aggregator_id, statement.month])
        return [day._replace(group="", cost=0) for day in days if day.sa_id in own]

    def sites_on(self, day: date) -> dict[Aggregator, list[SiteDay]]:
        parts = self._part(Sites, [Month.of(day)])
        return {statement.aggregator: self._mine(statement, sites.on(day)) for statement, sites in parts.items()}

    def of_site(self, sa_id: str, months: Iterable[Month]) -> list[SiteDay]:
        parts = self._part(Sites, months)
        return [day for statement, sites in parts.items() for day in self._mine(statement, sites.of(sa_id))]

    def records(self, months: Iterable[Month], only: Collection[str] | None = None) -> dict[str, Result]:
        """Each site's events added up. Not for customers."""
        found: dict[str, Result] = {}
        for sites in () if self.user.is_customer else self._part(Sites, months).values():
            for sa_id, result in sites.totals(only).items():
                found[sa_id] = total([found[sa_id], result]) if sa_id in found else result
        return found

    def of_days(self, days: Iterable[EventDay]) -> dict[date, Result]:
        """For those that have ended and are worked out."""
        ended = {each.day for each in days if each.has_ended(self.by.now)}
        months, parts = {Month.of(day) for day in ended}, defaultdict(list)
        for statement, sites in self._part(Sites, months).items() if self.user.is_customer else ():
            for sa_id in self._own[statement.aggregator_id, statement.month]:
                for site in self._mine(statement, sites.of(sa_id)):
                    parts[site.day].append(site.result)
        for worked in self.months(months):
            for day, each in worked.performance.days.items():
                parts[day].append(each.result)
        return {day: total(parts[day]) for day in sorted(ended) if Month.of(day) not in self._unsettled}

    def profile(self, day: date) -> Profile:
        month = [Month.of(day)]
        if not self.user.is_customer:
            days = [worked.performance.days for worked in self.months(month)]
            return sum((each[day].profile for each in days if day in each), NO_PROFILE)
        return sum(
            (part for pair in self._part(Sites, month).items() for part in self._profiles(*pair, day)), NO_PROFILE
        )

    def _profiles(self, statement: Statement, sites: Sites, day: date) -> Iterable[Profile]:
        by_group = defaultdict(list)
        for site in self._mine(statement, sites.on(day)):
            by_group[sites.groups[sites.rows[site.sa_id]]].append(site)
        called = Event.unscoped.filter(day=day, cancelled_at=None, nominations__submission__standing=True)
        called = called.annotate(name=F("nominations__name"), whose=F("nominations__submission__aggregator"))
        hours = {e.name: range(e.start_hour, e.end_hour) for e in called if e.whose == statement.aggregator_id}
        stored = LineBaselines.unscoped.filter(line__statement=statement, line__name__in=by_group, day=day)
        for name, arrays in stored.values_list("line__name", "arrays"):
            rows = [sites.rows[site.sa_id] - sites.groups.index(name) for site in by_group[name]]
            asked: Integers = np.array([site.expected_wh for site in by_group[name]])
            yield profile_of(unpack(bytes(arrays)), asked, hours[name], rows)

    def season(self, year: int | None = None) -> list[EventDay]:
        """A year's days that have ended. By default the latest year that has any."""
        events = Event.visible_to(self.user).filter(cancelled_at=None, day__lte=self.by.today)
        days = days_of(events if year is None else events.filter(day__year=year))
        ended = [day for day in days if day.has_ended(self.by.now)]
        return [day for day in ended if day.day.year == ended[-1].day.year]


def months_of(days: Iterable[EventDay]) -> list[Month]:
    return sorted({Month.of(each.day) for each in days})
