"""Readings in memory: how they are laid over one another and summed to hours."""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise, starmap
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metering import packing
from metering.clocks import DAY_MINUTES, clock_of
from tariff.exact import Integers

LENGTHS = (5, 15, 30, 60)


class Intervals(NamedTuple):
    """One meter's, in order of time and never overlapping. `start` is an instant, and `origin` the value's import."""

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

    def wh_between(self, start: int, end: int) -> int | None:
        """None unless whole intervals cover exactly that time."""
        within = (self.start >= start) & (self.end <= end)
        return int(self.wh[within].sum()) if self.minutes[within].sum() == end - start else None

    def hourly(self) -> "Intervals":
        """The hours that have every one of their intervals."""
        if not self.size:
            return self
        hours, firsts = np.unique(self.start // 60, return_index=True)
        minutes, wh, estimated = (
            np.add.reduceat(c, firsts) for c in (self.minutes, self.wh, self.estimated.astype(int))
        )
        return Intervals(hours * 60, minutes, wh, estimated > 0, self.origin[firsts]).at(minutes == 60)


class Batch(NamedTuple):
    """Several meters' intervals end to end, so that numpy works on all of them at once. `meter` never falls."""

    meter: Integers
    intervals: Intervals

    def at(self, index: NDArray[Any] | slice) -> "Batch":
        return Batch(self.meter[index], self.intervals.at(index))

    def each(self) -> dict[int, Intervals]:
        """By meter, as views."""
        return {meter: self.intervals.at(some) for meter, some in slices_by(self.meter).items()}


def run_starts(*columns: NDArray[Any]) -> Integers:
    """The first row, and each that differs in some column from the row before."""
    starts = np.ones(len(columns[0]), bool)
    starts[1:] = reduce(np.logical_or, (column[1:] != column[:-1] for column in columns))
    return np.flatnonzero(starts)


def slices_by(keys: Integers) -> dict[int, slice]:
    """Where each key stands, in keys that are in order."""
    firsts = run_starts(keys)
    return dict(zip(keys[firsts].tolist(), starmap(slice, pairwise([*firsts.tolist(), len(keys)])), strict=True))
