"""Reads stored meter-days back. Each function takes the rows that its caller may see.

Nearly every day is given whole by its newest row, and those are unpacked together. The rest are laid over one another
day by day.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from functools import reduce
from itertools import compress
from operator import itemgetter
from typing import Any

import numpy as np
from django.db.models import CharField, Exists, Max, OuterRef, Q, QuerySet
from django.db.models.functions import Cast

from core import bulk, inputs
from metering import packing
from metering.clocks import DAY_MINUTES, clock_of, day_bounds
from metering.days import PackedDay, unpack_day
from metering.intervals import Batch, Intervals
from metering.models import MeterDay, ReadingImport
from tariff.exact import Integers
from tariff.history import Loads
from tariff.months import DAY

SAS_AT_ONCE = 250
_IMPORTS_AT_ONCE = 900
_Row = tuple[Any, ...]
_SA, _DAY, _MINUTES, _PACKED, _ESTIMATED, _IMPORT = range(6)


def counting() -> QuerySet[ReadingImport]:
    return ReadingImport.unscoped.filter(sequence__isnull=False, undone_sequence=None)


def counted(days: QuerySet[MeterDay]) -> QuerySet[MeterDay]:
    """Without the rows that are only staged, or undone."""
    return days.filter(Exists(counting().filter(pk=OuterRef("reading_import"))))


def sequences(as_of: int | None = None, among: Collection[int] | None = None) -> dict[int, int]:
    """The order of the imports that count now, or that counted at an earlier version of the inputs."""
    imports, version = ReadingImport.unscoped.all(), _pinned(as_of)
    keys = sorted(among or ())
    parts = [imports.filter(pk__in=keys[i : i + _IMPORTS_AT_ONCE]) for i in range(0, len(keys), _IMPORTS_AT_ONCE)]
    return {
        pk: loaded
        for part in ([imports] if among is None else parts)
        for pk, loaded, undone in bulk.fetch(part, "pk", "sequence", "undone_sequence")
        if loaded is not None and loaded <= version and (undone is None or version < undone)
    }


def version_at(instant: datetime) -> int:
    """A version of the inputs with the readings that had been loaded before an instant."""
    before = ReadingImport.unscoped.filter(loaded_at__lt=instant).aggregate(
        loaded=Max("sequence"), undone=Max("undone_sequence", filter=Q(undone_at=None) | Q(undone_at__lt=instant))
    )
    return max(version or 0 for version in before.values())


def _pinned(as_of: int | None) -> int:
    """Taken before any row is read, so that an import that is published meanwhile is not seen in part."""
    return inputs.version() if as_of is None else as_of


def _rows(days: QuerySet[MeterDay], as_of: int | None) -> list[_Row]:
    """Oldest import first, with days as text."""
    fields = "sa", Cast("day", CharField()), "minutes", "packed", "estimated", "reading_import"
    as_of = _pinned(as_of)
    rows = bulk.fetch(days, *fields)
    imports = set(map(itemgetter(_IMPORT), rows))
    order = sequences(as_of, imports)
    if not imports <= order.keys():
        rows = [row for row in rows if row[_IMPORT] in order]
    return sorted(rows, key=lambda row: order[row[_IMPORT]]) if len(imports) > 1 else rows


def _numbered(rows: Sequence[_Row], column: int, numbers: Mapping[str, int] | None = None) -> Integers:
    cells: Iterable[Any] = map(itemgetter(column), rows)
    return np.fromiter(map(numbers.__getitem__, cells) if numbers else cells, np.int64, len(rows))


def _newest(rows: Sequence[_Row], keys: Integers) -> Iterator[tuple[Integers, list[bytes], packing.Mask]]:
    """The newest row of each key, some at a time: its place, its blob, and whether older rows lie under it."""
    _, from_end, counts = np.unique(keys[::-1], return_index=True, return_counts=True)
    newest = len(keys) - 1 - from_end
    for at, blobs in packing.by_shape([rows[i][_PACKED] for i in newest.tolist()]):
        yield newest[at], blobs, counts[at] > 1


def _layers(rows: Iterable[_Row]) -> Iterator[tuple[str, date, list[Intervals]]]:
    """Each SA's day, with its rows' readings."""
    groups = defaultdict(list)
    for row in rows:
        groups[row[_SA], date.fromisoformat(row[_DAY])].append(row)
    for (sa_id, day), some in sorted(groups.items()):
        yield sa_id, day, [unpack_day(PackedDay(day, *row[_MINUTES:_IMPORT]), row[_IMPORT]) for row in some]


def _rows_of(rows: Sequence[_Row], keys: Integers, wanted: Sequence[Integers]) -> list[_Row]:
    return list(compress(rows, np.isin(keys, np.concatenate(wanted)))) if any(map(len, wanted)) else []


def batches(sa_ids: Sequence[str], size: int = SAS_AT_ONCE) -> Iterator[Sequence[str]]:
    return (sa_ids[i : i + size] for i in range(0, len(sa_ids), size))


def readings(days: QuerySet[MeterDay], as_of: int | None = None) -> dict[str, Intervals]:
    """Each SA's readings, with corrections in place."""
    rows = _rows(days, as_of)
    sa_ids = list({row[_SA] for row in rows})
    meters = _numbered(rows, _SA, {sa_id: number for number, sa_id in enumerate(sa_ids)})
    opens = _numbered(rows, _DAY, {day: day_bounds(date.fromisoformat(day))[0] for day in {row[_DAY] for row in rows}})
    keys, minutes, origins = meters << 32 | opens, _numbered(rows, _MINUTES), _numbered(rows, _IMPORT)
    by_sa, patched = defaultdict(list), []
    for at, blobs, layered in _newest(rows, keys):
        wh, present = packing.unpack(blobs)
        patches = layered & ~present.all(axis=1)
        patched.append(keys[at[patches]])
        present[patches] = False
        estimated = np.zeros(wh.shape, bool)
        for place, i in enumerate(at.tolist()):
            if rows[i][_ESTIMATED]:
                estimated[place] = packing.unpack_marks(rows[i][_ESTIMATED], wh.shape[1])
        starts, counts = opens[at, None] + minutes[at, None] * np.arange(wh.shape[1]), present.sum(axis=1)
        columns = starts[present], minutes[at].repeat(counts), wh[present], estimated[present]
        batch = Batch(meters[at].repeat(counts), Intervals(*columns, origins[at].repeat(counts)))
        for meter, intervals in batch.each().items():
            by_sa[sa_ids[meter]].append(intervals)
    for sa_id, _, layers in _layers(_rows_of(rows, keys, patched)):
        by_sa[sa_id].append(reduce(Intervals.under, layers))
    return {sa_id: Intervals.joined(parts) for sa_id, parts in by_sa.items()}


def readings_of(days: QuerySet[MeterDay], sa_id: str, as_of: int | None = None) -> Intervals:
    return readings(days.filter(sa=sa_id), as_of).get(sa_id, Intervals.none())


def replaced(days: QuerySet[MeterDay]) -> Iterator[tuple[str, Intervals, Intervals]]:
    """Each correction: the SA, the readings that were replaced, and row for row those that replaced them."""
    rows = _rows(days, None)
    counts = Counter(row[:_MINUTES] for row in rows)
    for sa_id, _, (current, *later) in _layers(row for row in rows if counts[row[:_MINUTES]] > 1):
        for newer in later:
            at = current.overlapping(newer)
            old, new = current.at(at >= 0), newer.at(at[at >= 0])
            if (differs := (old.wh != new.wh) | (old.minutes != new.minutes)).any():
                yield sa_id, old.at(differs), new.at(differs)
            current = current.under(newer)


def hourly_loads(
    days: QuerySet[MeterDay], sa_ids: Sequence[str], first_day: date, last_day: date, as_of: int | None = None
) -> Loads:
    """When the clock goes back, 01:00 holds its first occurrence. That day is a Sunday, so no rule reads it."""
    as_of = _pinned(as_of)
    dates = [first_day + i * DAY for i in range((last_day - first_day).days + 1)]
    columns = {day.isoformat(): column for column, day in enumerate(dates)}
    changing = np.array([day_bounds(day)[1] - day_bounds(day)[0] != DAY_MINUTES for day in dates], bool)
    places = {sa_id: place * len(dates) for place, sa_id in enumerate(sa_ids)}
    wh, present = np.zeros((len(sa_ids) * len(dates), 24), np.int64), np.zeros((len(sa_ids) * len(dates), 24), bool)
    for some in batches(sorted(sa_ids)):
        rows = _rows(days.filter(sa__in=some, day__range=(first_day, last_day)), as_of)
        cells = _numbered(rows, _SA, places) + _numbered(rows, _DAY, columns)
        patched = []
        for at, blobs, layered in _newest(rows, cells):
            own = cells[at]
            if changing[own[0] % len(dates)]:  # such days have a number of slots that no other has
                patched.append(own)
                continue
            wh[own], present[own] = packing.unpack_hours(blobs)
            patched.append(own[layered][~present[own[layered]].all(axis=1)])
        for sa_id, day, layers in _layers(_rows_of(rows, cells, patched)):
            hours = reduce(Intervals.under, layers).hourly().at(slice(None, None, -1))
            cell, on_clock = places[sa_id] + (day - first_day).days, clock_of().wall(hours.start) // 60 % 24
            wh[cell], present[cell] = 0, False
            wh[cell, on_clock], present[cell, on_clock] = hours.wh, True
    shape = len(sa_ids), len(dates), 24
    return Loads(sa_ids, first_day, wh.reshape(shape), present.reshape(shape))
