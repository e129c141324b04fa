"""Reads stored meter-days back. Each function takes the rows that its caller may see."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from functools import reduce
from typing import Any

import numpy as np
from django.core.exceptions import EmptyResultSet
from django.db import connection
from django.db.models import CharField, Q, QuerySet
from django.db.models.functions import Cast

from metering import packing
from metering.clocks import DAY_MINUTES, clock_of, day_bounds, day_number
from metering.intervals import Intervals, PackedDay, unpack_day
from metering.models import MeterDay, ReadingImport
from tariff.history import Loads
from tariff.months import DAY

SAS_AT_ONCE = 250
_Row = tuple[str, str, int, bytes, bytes | None, int]


def sequences(as_of: int | None = None) -> dict[int, int]:
    """The order of the imports that count now, or that counted at an earlier version of the inputs."""
    counting = Q(sequence__isnull=False, undone_sequence=None)
    if as_of is not None:
        counting = Q(sequence__lte=as_of) & (Q(undone_sequence=None) | Q(undone_sequence__gt=as_of))
    return dict(ReadingImport.unscoped.filter(counting).values_list("pk", "sequence"))  # type: ignore[arg-type]


def _rows(days: QuerySet[MeterDay], order: Mapping[int, int]) -> list[_Row]:
    """Through the cursor, with days as text: the ORM's work for each row would outweigh all the arithmetic."""
    fields = "sa", Cast("day", CharField()), "minutes", "packed", "estimated", "reading_import"
    try:
        sql, parameters = days.values_list(*fields).query.sql_with_params()
    except EmptyResultSet:
        return []
    with connection.cursor() as cursor:
        cursor.execute(sql, parameters)
        return [row for row in cursor.fetchall() if row[5] in order]


def _layers(rows: Iterable[_Row], order: Mapping[int, int]) -> list[Intervals]:
    ordered = sorted(rows, key=lambda row: order[row[5]])
    return [unpack_day(PackedDay(date.fromisoformat(row[1]), *row[2:5]), row[5]) for row in ordered]


def _grouped(rows: Iterable[_Row], *columns: int) -> dict[Any, list[_Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[column] for column in columns)].append(row)
    return groups


def batches(sa_ids: Sequence[str]) -> Iterator[Sequence[str]]:
    return (sa_ids[i : i + SAS_AT_ONCE] for i in range(0, len(sa_ids), SAS_AT_ONCE))


def readings(days: QuerySet[MeterDay], as_of: int | None = None) -> dict[str, Intervals]:
    """Each SA's readings, with corrections in place."""
    order = sequences(as_of)
    by_sa = defaultdict(list)
    for (sa_id, _), rows in _grouped(_rows(days, order), 0, 1).items():
        by_sa[sa_id].append(reduce(Intervals.under, _layers(rows, order)))
    return {sa_id: Intervals.joined(parts) for sa_id, parts in by_sa.items()}


def readings_of(days: QuerySet[MeterDay], sa_id: str, as_of: int | None = None) -> Intervals:
    return readings(days.filter(sa=sa_id), as_of).get(sa_id, Intervals.none())


def replaced(days: QuerySet[MeterDay]) -> Iterator[tuple[str, Intervals, Intervals]]:
    """Each correction: the SA, the readings that were replaced, and row for row those that replaced them."""
    order = sequences()
    for (sa_id, _), rows in sorted(_grouped(_rows(days, order), 0, 1).items()):
        current, *later = _layers(rows, order) if len(rows) > 1 else [Intervals.none()]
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
    order = sequences(as_of)
    dates = [first_day + i * DAY for i in range((last_day - first_day).days + 1)]
    columns = {day.isoformat(): column for column, day in enumerate(dates)}
    changing = {day.isoformat() for day in dates if day_bounds(day)[1] - day_bounds(day)[0] != DAY_MINUTES}
    places = {sa_id: place * len(dates) for place, sa_id in enumerate(sa_ids)}
    wh, present = np.zeros((len(sa_ids) * len(dates), 24), np.int64), np.zeros((len(sa_ids) * len(dates), 24), bool)
    for some in batches(sorted(sa_ids)):
        rows = _rows(days.filter(sa__in=some, day__range=(first_day, last_day)), order)
        cells = np.array([places[row[0]] + columns[row[1]] for row in rows], np.int64)
        distinct, counts = np.unique(cells, return_counts=True)
        irregular = np.isin(cells, distinct[counts > 1]) | np.array([row[1] in changing for row in rows], bool)
        shapes = np.where(irregular, 0, [len(row[3]) * 8 + row[3][0] for row in rows])
        for shape in np.unique(shapes[~irregular]):
            at = np.flatnonzero(shapes == shape)
            values, known = packing.unpack([rows[i][3] for i in at.tolist()])
            parts = range(step := values.shape[1] // 24)
            present[cells[at]] = whole = reduce(np.logical_and, (known[:, i::step] for i in parts))
            wh[cells[at]] = reduce(np.add, (values[:, i::step] for i in parts)) * whole
        for (sa_id, day), layered in _grouped((rows[i] for i in np.flatnonzero(irregular)), 0, 1).items():
            hours = reduce(Intervals.under, _layers(layered, order)).hourly().at(slice(None, None, -1))
            on_clock = clock_of().wall(hours.start) // 60 - day_number(date.fromisoformat(day)) * 24
            wh[places[sa_id] + columns[day], on_clock] = hours.wh
            present[places[sa_id] + columns[day], on_clock] = True
    shape3 = len(sa_ids), len(dates), 24
    return Loads(sa_ids, first_day, wh.reshape(shape3), present.reshape(shape3))
