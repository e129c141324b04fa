"""A day's events as the one thing that people know them by. The tariff has an event for each option and product."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from itertools import groupby

from django.db.models import Q

from core.models import User
from core.templatetags.figures import span
from enrollment.models import Aggregator
from nominations.models import Event, EventNotice
from tariff.months import pacific_date


def spans(hours: Iterable[int]) -> list[range]:
    """Each unbroken run."""
    runs = (list(run) for _, run in groupby(enumerate(sorted(set(hours))), lambda pair: pair[1] - pair[0]))
    return [range(run[0][1], run[-1][1] + 1) for run in runs]


@dataclass(frozen=True)
class EventDay:
    """`events` has the cancelled ones too. They describe the day only if it has no other."""

    day: date
    events: tuple[Event, ...]

    def get_absolute_url(self) -> str:
        return self.first.get_absolute_url()

    @property
    def live(self) -> list[Event]:
        return [event for event in self.events if not event.cancelled_at]

    @property
    def shown(self) -> list[Event]:
        return self.live or list(self.events)

    @property
    def first(self) -> Event:
        return self.shown[0]

    @property
    def spans(self) -> list[range]:
        return spans(hour for event in self.shown for hour in range(event.start_hour, event.end_hour))

    @property
    def hours(self) -> str:
        return f"{' and '.join(map(span, self.spans))} PT"

    @property
    def where(self) -> str:
        zones = [event.zones.split() for event in self.shown]
        return ", ".join(sorted({zone for some in zones for zone in some})) if all(zones) else "All zones"

    @property
    def cause(self) -> str:
        return ", ".join(dict.fromkeys(event.cause for event in self.shown if event.cause))

    def status_at(self, now: datetime) -> str:
        statuses = {event.status_at(now) for event in self.shown}
        return min(statuses) if len(statuses) == 1 or not self.live else "Under way"

    def has_ended(self, now: datetime) -> bool:
        return self.status_at(now) == "Ended"

    def is_ahead(self, now: datetime) -> bool:
        return any(now < event.end for event in self.live)


def days_of(events: Iterable[Event]) -> list[EventDay]:
    """Earliest first."""
    by_day = defaultdict(list)
    for event in sorted(events, key=lambda event: (event.day, event.start_hour, event.pk)):
        by_day[event.day].append(event)
    return [EventDay(day, tuple(some)) for day, some in by_day.items()]


def day_of(user: User, event: Event) -> EventDay:
    return days_of(Event.visible_to(user).filter(day=event.day))[0]


def ahead(user: User, now: datetime) -> list[EventDay]:
    coming = Q(day__gte=pacific_date(now), cancelled_at=None)
    # Every page asks, and on most days there is no event, so there is no need to work out whose it is.
    days = days_of(Event.visible_to(user).filter(coming)) if Event.unscoped.filter(coming).exists() else []
    return [day for day in days if day.is_ahead(now)]


@dataclass(frozen=True)
class DayNotice:
    """One aggregator's notices of a day's events, which it answers together."""

    day: EventDay
    aggregator: Aggregator
    notices: tuple[EventNotice, ...]

    @property
    def last(self) -> EventNotice:
        return self.notices[-1]

    @property
    def acknowledged(self) -> EventNotice | None:
        times = [(notice.acknowledged_at, notice.pk, notice) for notice in self.notices if notice.acknowledged_at]
        return max(times)[-1] if len(times) == len(self.notices) else None

    @property
    def customers_told_at(self) -> datetime | None:
        times = [notice.customers_told_at for notice in self.notices if notice.customers_told_at]
        return max(times) if len(times) == len(self.notices) else None


def notices_of(user: User, days: Iterable[EventDay]) -> list[DayNotice]:
    day_by_event = {event.pk: day for day in days for event in day.shown}
    found = defaultdict(list)
    for notice in (
        EventNotice.visible_to(user).filter(event__in=day_by_event).select_related("aggregator").order_by("pk")
    ):
        found[day_by_event[notice.event_id], notice.aggregator].append(notice)
    days_notices = [DayNotice(*key, tuple(notices)) for key, notices in found.items()]
    return sorted(days_notices, key=lambda each: (each.day.day, each.aggregator.code))
