"""Sorts records by meter on disk, so that memory stays flat whatever the file's size and order.

Records are written in runs, each sorted into groups of meters. A part is then some groups' slice of every run.
"""

from collections import Counter
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metering.readers.records import RECORD, Records

RECORDS_A_RUN = 400_000
RECORDS_A_PART = 300_000
METERS_A_GROUP = 16  # the least that is read back at once; a finer index would grow with the square of the file


class _Run(NamedTuple):
    first_record: int
    first_group: int
    cuts: NDArray[np.uint32]  # where each group starts in the run, and where the last one ends

    def span(self, first_group: int, end_group: int) -> tuple[int, int]:
        start, end = (min(max(group - self.first_group, 0), len(self.cuts) - 1) for group in (first_group, end_group))
        return self.first_record + int(self.cuts[start]), self.first_record + int(self.cuts[end])


def _in_order(records: Records, keys: Records) -> tuple[Records, Records]:
    """Keeps the file's order within each key."""
    if (keys[1:] >= keys[:-1]).all():
        return records, keys
    order = np.argsort((keys - keys.min()).astype(np.uint16) if np.ptp(keys) < 2**16 else keys, kind="stable")
    return records.take(order), keys.take(order)


class Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._waiting = np.empty(RECORDS_A_RUN, RECORD)
        self._waiting_count = 0
        self._runs: list[_Run] = []
        self.largest: Counter[int] = Counter()  # the records of those meters that have filled much of a run

    def add(self, records: Records) -> None:
        if not self._waiting_count and RECORDS_A_RUN <= 3 * len(records) <= 3 * RECORDS_A_RUN:
            self._write(records)  # long enough for a run of its own, which spares copying it
            return
        while len(records):
            room = self._waiting[self._waiting_count :][: len(records)]
            room.view(np.uint8)[:] = records[: len(room)].view(np.uint8)  # as bytes, or numpy copies field by field
            self._waiting_count += len(room)
            records = records[len(room) :]
            if self._waiting_count == len(self._waiting):
                self._write_run()

    def _write_run(self) -> None:
        records, self._waiting_count = self._waiting[: self._waiting_count], 0
        self._write(records)

    def _write(self, records: Records) -> None:
        records, groups = _in_order(records, records["meter"].copy() // METERS_A_GROUP)
        cuts = np.searchsorted(groups, np.arange(groups[0], groups[-1] + 2, dtype=groups.dtype))
        if np.diff(cuts).max() > RECORDS_A_RUN // 4:
            counts = np.bincount(records["meter"])
            self.largest.update(
                {meter: counts[meter] for meter in np.flatnonzero(counts > RECORDS_A_RUN // 64).tolist()}
            )
        self._runs.append(_Run(self._file.tell() // RECORD.itemsize, int(groups[0]), cuts.astype(np.uint32)))
        self._file.write(records.view(np.uint8).data)

    def drain(self) -> Iterator[Records]:
        """Some meters at a time and in order, each with all its records in the file's order."""
        if self._waiting_count:
            self._write_run()
        for groups in self._parts():
            records = self._read([run.span(*groups) for run in self._runs])
            yield _in_order(records, records["meter"].copy())[0]

    def _parts(self) -> Iterator[tuple[int, int]]:
        counts = np.zeros(max((run.first_group + len(run.cuts) - 1 for run in self._runs), default=0), np.int64)
        for run in self._runs:
            counts[run.first_group :][: len(run.cuts) - 1] += np.diff(run.cuts)
        first, held = 0, 0
        for group, count in enumerate(counts.tolist()):
            if held and held + count > RECORDS_A_PART and count:
                yield first, group
                first, held = group, 0
            held += count
        if held:
            yield first, len(counts)

    def _read(self, spans: list[tuple[int, int]]) -> Records:
        records, filled = np.empty(sum(end - start for start, end in spans), RECORD), 0
        for start, end in spans:
            if end > start:
                self._file.seek(start * RECORD.itemsize)
                self._file.readinto(records[filled : filled + end - start].view(np.uint8))  # type: ignore[attr-defined]
                filled += end - start
        return records
