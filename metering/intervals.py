"""One meter's readings in memory: how they are cut into days, laid over one another, and summed to hours."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metering import packing
from metering.clocks import DAY_MINUTES, clock_of, day_bounds, numbered_day
from tariff.exact import Integers

LENGTHS = (5, 15, 30, 60)


class Intervals(NamedTuple):
    """In order of time and never overlapping. `start` is an instant, and `origin` the import that gave the value."""

    start: Integers
    minutes: Integers
    wh: Integers
    estimated: packing.Mask
    origin: Integers

    @classmethod
    def none(cls) -> "Intervals":
        nothing = np.zeros(0, np.int64)
        return cls(nothing, nothing, nothing, np.zeros(0, bool), nothing)

    @classmethod
    def joined(cls, parts: Sequence["Intervals"]) -> "Intervals":
        if len(parts) < 2:
            return parts[0] if parts else cls.none()
        whole = cls(*map(np.concatenate, zip(*parts, strict=True)))
        return whole.at(np.argsort(whole.start, kind="stable"))

    def at(self, index: NDArray[Any] | slice) -> "Intervals":
        return Intervals._make(column[index] for column in self)

    @property
    def size(self) -> int:
        return len(self.start)

    @property
    def end(self) -> Integers:
        return self.start + self.minutes

    @property
    def day_numbers(self) -> Integers:
        return clock_of().wall(self.start) // DAY_MINUTES

    def overlapping(self, other: "Intervals") -> Integers:
        """For each interval, the index of the first in `other` that overlaps it, or -1."""
        if not other.size:
            return np.full(self.size, -1)
        first = np.minimum(np.searchsorted(other.end, self.start, "right"), other.size - 1)
        return np.where((other.start[first] < self.end) & (other.end[first] > self.start), first, -1)

    def under(self, newer: "Intervals") -> "Intervals":
        """These, with `newer` in place of all that it overlaps."""
        return Intervals.joined([self.at(self.overlapping(newer) < 0), newer])

    def hourly(self) -> "Intervals":
        """The hours that have every one of their intervals."""
        if not self.size:
            return self
        hours, firsts = np.unique(self.start // 60, return_index=True)
        minutes, wh, estimated = (
            np.add.reduceat(c, firsts) for c in (self.minutes, self.wh, self.estimated.astype(int))
        )
        return Intervals(hours * 60, minutes, wh, estimated > 0, self.origin[firsts]).at(minutes == 60)


class PackedDay(NamedTuple):
    day: date
    minutes: int
    packed: bytes
    estimated: bytes | None


def pack_days(intervals: Intervals) -> Iterator[PackedDay]:
    uniform = intervals.size and (intervals.minutes == intervals.minutes[0]).all()
    for minutes in [int(intervals.minutes[0])] if uniform else np.unique(intervals.minutes).tolist():
        some = intervals if uniform else intervals.at(intervals.minutes == minutes)
        numbers = some.day_numbers
        opens_day = np.diff(numbers, prepend=-1) != 0
        rows, days = opens_day.cumsum() - 1, [numbered_day(number) for number in numbers[opens_day].tolist()]
        starts, ends = np.array([day_bounds(day) for day in days]).T
        counts = (ends - starts) // minutes
        cells = rows * counts.max() + (some.start - starts[rows]) // minutes
        shape = len(days), counts.max()
        wh, present, estimated = np.zeros(shape, np.int64), np.zeros(shape, bool), np.zeros(shape, bool)
        wh.reshape(-1)[cells], present.reshape(-1)[cells] = some.wh, True
        estimated.reshape(-1)[cells[some.estimated]] = True
        marked = np.asarray(estimated.any(axis=1)).tolist()
        for count in set(counts.tolist()):
            at = np.flatnonzero(counts == count)
            for row, blob in zip(at.tolist(), packing.pack(wh[at, :count], present[at, :count]), strict=True):
                marks = packing.pack_marks(estimated[row, :count]) if marked[row] else None
                yield PackedDay(days[row], minutes, blob, marks)


def unpack_day(stored: PackedDay, origin: int) -> Intervals:
    wh, present = packing.unpack([stored.packed])
    slots = np.flatnonzero(present[0])
    return Intervals(
        day_bounds(stored.day)[0] + slots * stored.minutes,
        np.full(len(slots), stored.minutes),
        wh[0, slots],
        packing.unpack_marks(stored.estimated, wh.shape[1])[slots],
        np.full(len(slots), origin),
    )
