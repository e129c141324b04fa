"""Cuts intervals into the Pacific days in which they are stored, and reads a stored day back."""

from collections.abc import Iterator, Mapping
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from metering import packing
from metering.clocks import DAY_MINUTES, clock_of, day_bounds, day_text
from metering.intervals import Batch, Intervals, run_starts

DAYS_AT_ONCE = 15_000
DAY_FIELDS = ("sa", "day", "minutes", "packed", "estimated")
DayRow = tuple[str, str, int, bytes, bytes | None]


class PackedDay(NamedTuple):
    day: date
    minutes: int
    packed: bytes
    estimated: bytes | None


def pack_days(batch: Batch, sa_ids: Mapping[int, str]) -> Iterator[DayRow]:
    """A row for each meter, day and length of interval."""
    lengths = batch.intervals.minutes
    if len(lengths) and lengths.min() == lengths.max():
        return _pack_days(batch, int(lengths[0]), sa_ids)
    return (row for n in np.unique(lengths).tolist() for row in _pack_days(batch.at(lengths == n), n, sa_ids))


def _pack_days(batch: Batch, minutes: int, sa_ids: Mapping[int, str]) -> Iterator[DayRow]:
    given = batch.intervals
    numbers = given.day_numbers
    firsts = run_starts(batch.meter, numbers)
    if len(firsts) > DAYS_AT_ONCE:  # scattered readings, each of which takes a whole day's memory here
        cuts = pairwise([*firsts[::DAYS_AT_ONCE], given.size])
        return (row for start, end in cuts for row in _pack_days(batch.at(slice(start, end)), minutes, sa_ids))
    meters, days = batch.meter[firsts], numbers[firsts]
    opens, closes = (clock_of().instants(day * DAY_MINUTES) // minutes for day in (days, days + 1))
    counts = closes - opens
    shape = len(days), int(counts.max())
    if given.size == shape[0] * shape[1]:
        wh, estimated, present = given.wh.reshape(shape), given.estimated.reshape(shape), np.ones(shape, bool)
    else:
        shifts = np.arange(len(days)) * shape[1] - opens
        cells = given.start // minutes + shifts.repeat(np.diff(firsts, append=given.size))
        wh, estimated, present = np.zeros(shape, np.int64), np.zeros(shape, bool), np.zeros(shape, bool)
        wh.reshape(-1)[cells], present.reshape(-1)[cells] = given.wh, True
        estimated.reshape(-1)[cells[given.estimated]] = True
    blobs, marks = np.empty(len(days), object), np.full(len(days), None)
    for count in (distinct := np.unique(counts).tolist()):
        rows = counts == count if len(distinct) > 1 else slice(None)
        blobs[rows] = np.array(packing.pack(wh[rows, :count], present[rows, :count]), object)
    for row in np.flatnonzero(estimated.any(axis=1)).tolist():
        marks[row] = packing.pack_marks(estimated[row, : counts[row]])
    names, texts = map(sa_ids.__getitem__, meters.tolist()), map(day_text, days.tolist())
    return zip(names, texts, [minutes] * len(days), blobs.tolist(), marks.tolist(), strict=True)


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
