"""Time zones over arrays. An instant counts minutes since 1970; a wall time counts the same on the local clock."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cache
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from core.tables import limits
from tariff.exact import Integers
from tariff.months import PACIFIC

DAY_MINUTES = 1440
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MINUTE = timedelta(minutes=1)
_MANY = 1000  # times for which it pays to see first whether the clock changes among them


def minute_of(stamp: datetime) -> int:
    """An aware time's instant, or a naive time's wall time."""
    return ((stamp if stamp.tzinfo else stamp.replace(tzinfo=UTC)) - EPOCH) // MINUTE


def pacific_time(instant: int) -> datetime:
    return (EPOCH + int(instant) * MINUTE).astimezone(PACIFIC)


def day_number(day: date) -> int:
    return (day - EPOCH.date()).days


@cache
def numbered_day(number: int) -> date:
    return EPOCH.date() + timedelta(int(number))


@cache
def day_text(number: int) -> str:
    return numbered_day(number).isoformat()


@dataclass(frozen=True)
class Clock:
    """`offsets[i]` holds before `changes[i]`."""

    changes: Integers
    offsets: Integers

    def wall(self, instants: Integers) -> Integers:
        return instants + self._offsets(self.changes, instants)

    def instants(self, walls: Integers) -> Integers:
        """A repeated wall time is its first occurrence. A skipped one keeps the earlier offset: 02:00 is 03:00."""
        unambiguous_from = self.changes + np.maximum(self.offsets[:-1], self.offsets[1:])
        return walls - self._offsets(unambiguous_from, walls)

    def _offsets(self, changes: Integers, times: Integers) -> Integers:
        if times.size > _MANY:
            first, last = np.searchsorted(changes, [times.min(), times.max()], "right")
            if first == last:
                return self.offsets[first]
        return self.offsets[np.searchsorted(changes, times, "right")]

    def changes_near(self, first: int, last: int) -> list[tuple[int, int, int]]:
        """Each change within a day of a period: its instant, and the offsets before and after."""
        low, high = np.searchsorted(self.changes, [first - DAY_MINUTES, last + DAY_MINUTES])
        return [(int(self.changes[i]), int(self.offsets[i]), int(self.offsets[i + 1])) for i in range(low, high)]


@cache
def clock_of(zone: ZoneInfo = PACIFIC) -> Clock:
    def offset(instant: int) -> int:
        return ((EPOCH + instant * MINUTE).astimezone(zone).utcoffset() or timedelta()) // MINUTE

    start, end = (day_number(date(year, 1, 1)) * DAY_MINUTES for year in (limits.FIRST_YEAR - 1, limits.LAST_YEAR + 2))
    changes, offsets = [], [offset(start)]
    for low, high in pairwise(range(start, end, 28 * DAY_MINUTES)):
        if offset(high) != offsets[-1]:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if offset(middle) == offsets[-1] else (low, middle)
            changes.append(high)
            offsets.append(offset(high))
    return Clock(np.array(changes, np.int64), np.array(offsets, np.int64))


@cache
def day_bounds(day: date) -> tuple[int, int]:
    """The instants at which a Pacific day starts and ends: 23, 24 or 25 hours apart."""
    start, end = clock_of().instants((day_number(day) + np.arange(2)) * DAY_MINUTES)
    return int(start), int(end)
