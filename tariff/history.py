"""What a baseline draws on: hourly loads, and the days on which each SA was interrupted."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from tariff.exact import Integers

NO_EVENT = 24


class Verdict(IntEnum):
    """Why an earlier day was or was not averaged into a baseline. Issued statements store these numbers."""

    SIMILAR = 0
    USED = 1
    WEEKEND = 2
    HOLIDAY = 3
    CBP_EVENT = 4
    OTHER_PROGRAM_EVENT = 5
    OUTAGE = 6
    INCOMPLETE = 7
    NOT_SHARED = 8
    NOT_HIGHEST = 9
    NOT_NEEDED = 10
    CLOSED = 11
    NOT_SHOWN = 12
    BUSINESS_DAY = 13
    CLOCK_CHANGE = 14
    LEFT_OUT = 15

    @property
    def label(self) -> str:
        return _LABELS[self]


_LABELS = {
    Verdict.SIMILAR: "Similar, but there are too few such days",
    Verdict.USED: "Used",
    Verdict.WEEKEND: "Weekend",
    Verdict.HOLIDAY: "Holiday",
    Verdict.CBP_EVENT: "Called in CBP",
    Verdict.OTHER_PROGRAM_EVENT: "Called in a program other than CBP",
    Verdict.OUTAGE: "Rotating outage",
    Verdict.INCOMPLETE: "Readings missing",
    Verdict.NOT_SHARED: "Not similar for the whole group",
    Verdict.NOT_HIGHEST: "Similar, but not among the group's highest",
    Verdict.NOT_NEEDED: "Older than the days needed",
    Verdict.CLOSED: "The SA's service had closed",
    Verdict.NOT_SHOWN: "Not a similar day, and not from your time with the SA",
    Verdict.BUSINESS_DAY: "A business day, and the operation was not on one",
    Verdict.CLOCK_CHANGE: "The clock changed",
    Verdict.LEFT_OUT: "Left out by its OBMC plan",
}


@dataclass(frozen=True)
class Loads:
    """Wh by SA, day and clock hour. A value counts only where `present` is true."""

    sa_ids: Sequence[str]
    first_day: date
    wh: Integers
    present: NDArray[np.bool_]


@dataclass(frozen=True)
class Interruption:
    """An event of any program, or an outage, and the SAs that it touched."""

    day: date
    start_hour: int
    kind: Verdict
    sa_ids: Collection[str]


class History:
    def __init__(self, loads: Loads, interruptions: Iterable[Interruption]) -> None:
        self.loads = loads
        self._rows = {sa_id: row for row, sa_id in enumerate(loads.sa_ids)}
        self.complete = np.asarray(loads.present.all(axis=2))
        self.interrupted = np.zeros(self.complete.shape, np.uint8)
        self.first_event_hour = np.full(self.complete.shape, NO_EVENT, np.int64)
        # In a fixed order, so that a day with two causes always names the same one.
        for interruption in sorted(interruptions, key=lambda i: i.kind, reverse=True):
            column = (interruption.day - loads.first_day).days
            if 0 <= column < self.complete.shape[1]:
                at = self.rows(sa_id for sa_id in interruption.sa_ids if sa_id in self._rows), column
                self.interrupted[at] = interruption.kind
                if interruption.kind not in (Verdict.OUTAGE, Verdict.LEFT_OUT):
                    self.first_event_hour[at] = np.minimum(self.first_event_hour[at], interruption.start_hour)

    def rows(self, sa_ids: Iterable[str]) -> Integers:
        return np.fromiter((self._rows[sa_id] for sa_id in sa_ids), np.int64)

    def column(self, day: date) -> int:
        column = (day - self.loads.first_day).days
        if not 0 <= column < self.complete.shape[1]:
            raise ValueError(f"The history does not reach {day}.")
        return column

    def columns_before(self, day: date, count: int) -> Integers:
        """The columns of the days before `day`, latest first."""
        latest, earliest = (self.column(date.fromordinal(day.toordinal() - back)) for back in (1, count))
        return np.arange(latest, earliest - 1, -1)
