"""Reads meter files through to packed days and a summary. It stores nothing itself, so a dry run stops here."""

import hashlib
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from functools import partial
from itertools import repeat
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from core.actor import Actor
from core.ahead import one_ahead
from core.errors import Problem, Refusal, refuse_if
from core.jobs import Progress, no_progress, part_of
from core.tables import limits
from core.tables.kinds import HoldsNothing, is_web_page
from core.tables.sources import Source, is_workbook, unpack
from metering import plausibility, store
from metering.clocks import DAY_MINUTES, day_text, pacific_time
from metering.days import DayRow, pack_days
from metering.intervals import Intervals, run_starts, slices_by
from metering.models import MeterDay, ReadingImport
from metering.readers import formats
from metering.readers.assembly import assemble
from metering.readers.lengths import length_is_inferred
from metering.readers.records import Choices, Reading, Records
from metering.readers.spool import Spool
from metering.register import Register
from metering.services.questioning import AgainstHistory, OtherParts
from tariff.exact import Integers
from tariff.months import DAY, spoken

DAYS_AHEAD = 366
DAYS_CHARTED = 3
SAS_COMPARED_AT_ONCE = 64
_NO_SPAN = 2**62, 0


@dataclass(slots=True)
class MeterSummary:
    meter: str
    sa_id: str
    intervals: int
    minutes: int
    first_start: datetime
    last_start: datetime
    wh: int
    new: int
    corrected: int = 0
    repeated: tuple[int, int] = (0, 0)  # the intervals and Wh that an earlier sheet or member gave too

    @property
    def kwh(self) -> Decimal:
        return Decimal(self.wh).scaleb(-3)

    @property
    def unchanged(self) -> int:
        return self.intervals - self.new - self.corrected


@dataclass(eq=False)
class PreparedFile:
    reading: Reading
    meters: list[MeterSummary] = field(default_factory=list)
    day_count: int = 0
    repeats: list[tuple[str, int, int]] = field(default_factory=list)  # an SA, and a stretch that is already stored
    digest: "hashlib._Hash" = field(default_factory=hashlib.sha256)
    loaded_before: bool = False
    upload: int = 0  # the sheets and members of one file share it
    opening: tuple[str, Intervals] | None = None  # one meter's first days
    overrides: bool = False  # an earlier file of the same run


# Is handed the days that are new or changed, some at a time, while later ones may yet be refused.
Keeper = Callable[[PreparedFile, list[DayRow]], None]


def prepare(
    sources: Sequence[Source],
    choices: Choices,
    by: Actor,
    *,
    register: Register | None = None,
    needs_sa: bool = True,
    progress: Progress = no_progress,
    keep: Keeper | None = None,
    undone_stay_out: bool = False,
) -> list[PreparedFile]:
    """Refuses with every problem of every file. One that was loaded before changes nothing, unless it was undone."""
    register = register or Register()
    if needs_sa and choices.sa_id and choices.sa_id not in register.sa_ids:
        raise Refusal(Problem(f"SA {choices.sa_id} is not in the register.", column="sa_id"))
    preparer = _Preparer(register, by, needs_sa, keep, undone_stay_out)
    for number, source in enumerate(sources):
        try:
            preparer.read_all(source, choices, part_of(progress, number / len(sources), (number + 1) / len(sources)))
        except Refusal as refusal:
            preparer.problems += refusal.problems
    refuse_if(preparer.problems)
    for file in preparer.files:
        if keep and file.repeats and not file.day_count:
            keep(file, [])
    return preparer.files


def by_meter(files: Sequence[PreparedFile]) -> list[MeterSummary]:
    """With the sheets and members of each file taken together."""
    found: dict[tuple[int, str], MeterSummary] = {}
    for upload, part in ((file.upload, meter) for file in files for meter in file.meters):
        if (whole := found.get(key := (upload, part.sa_id or part.meter))) is None:
            found[key] = replace(part)
            continue
        whole.intervals += part.intervals - part.repeated[0]
        whole.wh += part.wh - part.repeated[1]
        whole.new = min(whole.new + part.new, whole.intervals)
        whole.corrected = min(whole.corrected + part.corrected, whole.intervals - whole.new)
        whole.first_start, whole.last_start = (
            min(whole.first_start, part.first_start),
            max(whole.last_start, part.last_start),
        )
    return [found[key] for key in sorted(found, key=lambda key: (key[0], found[key].meter))]


def _pass_over(file: PreparedFile) -> None:
    if changed := sum(meter.new + meter.corrected for meter in file.meters if meter.sa_id):
        file.reading.warn(
            f"this file was loaded before, and {changed:,} of its readings have been corrected or undone since. They"
            " stay as they are. To go back, undo the later import."
        )
    file.loaded_before, file.day_count, file.repeats = True, 0, []
    for meter in file.meters:
        meter.new = meter.corrected = 0


class _Meter(NamedTuple):
    summary: MeterSummary
    intervals: Intervals
    records: Records


class _Part(NamedTuple):
    """Some of a file's meters that are SAs, and all their days."""

    meters: dict[str, _Meter]
    days: list[DayRow]


class _Preparer:
    def __init__(
        self, register: Register, by: Actor, needs_sa: bool, keep: Keeper | None, undone_stay_out: bool
    ) -> None:
        self.register, self.needs_sa, self.keep = register, needs_sa, keep
        self.latest_day = by.today + DAYS_AHEAD * DAY
        self.files: list[PreparedFile] = []
        self.problems: list[Problem] = []
        self.empty: list[Problem] = []
        self.upload = 0
        self.other_parts: OtherParts | None = None
        loaded = ReadingImport.unscoped.exclude(sequence=None)
        self.loaded = loaded if undone_stay_out else loaded.filter(undone_sequence=None)
        self.written: dict[str, tuple[int, int]] = {}  # for each SA, the span that this run's earlier files change

    def read_all(self, source: Source, choices: Choices, progress: Progress) -> None:
        """A part that plainly has no electric readings is passed over, if another has some."""
        inners, first, self.empty = list(unpack(source)), len(self.files), []
        self.upload += 1
        with OtherParts() as other_parts:
            self.other_parts = (
                other_parts if inners[1:] or is_workbook(inners[0]) or is_web_page(inners[0].start()) else None
            )
            for inner in inners:
                try:
                    self.read(inner, choices, progress)
                except HoldsNothing as why:
                    self.empty += why.problems
        if self.files[first:] and self.empty:
            self.files[first].reading.warnings += [f"Passed over: {problem}" for problem in self.empty[:100]]
        else:
            self.problems += self.empty

    def read(self, source: Source, choices: Choices, progress: Progress) -> None:
        for reading, blocks in formats.read(source, choices):
            file, written = PreparedFile(reading, upload=self.upload), dict(self.written)
            with tempfile.TemporaryFile(prefix="cbp-readings-") as scratch:
                spool = Spool(scratch)
                with closing(one_ahead(blocks)) as coming:
                    for records in coming:
                        spool.add(records)
                        if max(spool.largest.values(), default=0) > limits.READINGS_OF_A_METER:
                            raise source.refusal(
                                f"A meter has more than the limit of {limits.READINGS_OF_A_METER:,} rows."
                            )
                        progress(0.6 * source.fraction_read, f"Reading {source.name}")
                self._pack(spool, file, part_of(progress, 0.6, 1))
            if not file.meters and not reading.problems and (reading.warnings or not choices.may_be_empty):
                notes = " ".join(
                    warning.removeprefix(f"{reading.name}: ").capitalize() for warning in reading.warnings[:5]
                )
                self.empty.append(Problem(f"The file has no electric interval readings. {notes}".strip(), reading.name))
                continue
            if reading.unused_columns and file.meters:
                reading.warn(f"columns not used: {', '.join(reading.unused_columns)[:500]}.")
            self.problems += sorted(reading.problems, key=lambda problem: problem.line)
            self.files.append(file)
            if not file.overrides and self.loaded.filter(digest=file.digest.hexdigest()).exists():
                _pass_over(file)
                self.written = written

    def _pack(self, spool: Spool, file: PreparedFile, progress: Progress) -> None:
        reading = file.reading
        against_stored = replace(reading, problems=[])  # the other thread is writing to the file's own list
        history = AgainstHistory()
        with closing(one_ahead(self._parts(spool, file))) as parts:
            for part in parts:
                days = self._changed_days(part, against_stored, file, history)
                file.day_count += len(days)
                if days and self.keep and not (self.problems or against_stored.problems):
                    self.keep(file, days)
                progress(len(file.meters) / len(reading.meters), f"Checking {reading.name}")
        if not self.loaded.filter(digest=file.digest.hexdigest()).exists():
            history.report(against_stored)
        reading.problems += against_stored.problems

    def _parts(self, spool: Spool, file: PreparedFile) -> Iterator[_Part]:
        reading, names, taken = file.reading, list(file.reading.meters), set[str]()
        sa_of = partial(self.register.sa_of, needs_sa=self.needs_sa, has_chosen=self.register.has_chosen_sa(reading))
        for records in spool.drain():
            own = {number: records[some] for number, some in slices_by(records["meter"]).items()}
            sa_ids = {number: sa_of(names[number], some["line"][0], reading) for number, some in own.items()}
            part = _Part({}, [])
            for batch in assemble(records, reading):
                for number, intervals in batch.each().items():
                    file.meters.append(self._summary(names[number], sa_id := sa_ids[number], intervals, reading))
                    self._look_over(file, intervals)
                    if sa_id in taken:
                        reading.problem(f"Two of the file's meters are SA {sa_id}.", own[number]["line"][0])
                    elif sa_id:
                        taken.add(sa_id)
                        part.meters[sa_id] = _Meter(file.meters[-1], intervals, own[number])
                if part.meters and not reading.problems:
                    part.days.extend(filter(itemgetter(0), pack_days(batch, sa_ids)))
            file.digest.update("".join(row[0] + row[1] for row in part.days).encode())
            file.digest.update(b"".join(row[3] + row[4] if row[4] else row[3] for row in part.days))
            yield _Part({}, []) if reading.problems else part

    def _look_over(self, file: PreparedFile, intervals: Intervals) -> None:
        summary, reading = file.meters[-1], file.reading
        name = summary.sa_id or summary.meter
        if plausibility.only_rises(intervals):
            said = f"The values of {name or 'the meter'} only rise, like a register's running total and unlike a load."
            if plausibility.is_a_count(intervals):
                reading.warn(said)
            else:
                reading.ask(said, intervals.origin[0], "value")
        if self.other_parts and (summary.sa_id or not self.needs_sa):
            same = self.other_parts.repeated(name, intervals, reading)
            summary.repeated = same.size, int(same.wh.sum())
        if file.opening is None and summary.sa_id:
            file.opening = name, intervals.at(intervals.start < intervals.start[0] + DAYS_CHARTED * DAY_MINUTES)

    def _summary(self, name: str, sa_id: str, intervals: Intervals, reading: Reading) -> MeterSummary:
        first, last = pacific_time(intervals.start[0]), pacific_time(intervals.start[-1])
        if last.date() > self.latest_day:
            reading.problem(
                f"The date {spoken(last.date())} is more than a year in the future.", intervals.origin[-1], "start"
            )
        minutes = int(np.bincount(intervals.minutes).argmax())
        return MeterSummary(name, sa_id, intervals.size, minutes, first, last, int(intervals.wh.sum()), intervals.size)

    def _changed_days(self, part: _Part, reading: Reading, file: PreparedFile, history: AgainstHistory) -> list[DayRow]:
        """Counts what is new and what is corrected, and gives only the days that have either."""
        if not part.meters:
            return []
        first = min(meter.summary.first_start for meter in part.meters.values()).date()
        last = max(meter.summary.last_start for meter in part.meters.values()).date()
        changed: dict[str, set[str]] = {}
        for some in store.batches(list(part.meters), SAS_COMPARED_AT_ONCE):
            for sa_id, old in store.readings(MeterDay.unscoped.filter(sa__in=some, day__range=(first, last))).items():
                changed[sa_id] = self._compare(part.meters[sa_id], old, reading, file)
            history.judge(
                {sa_id: part.meters[sa_id].intervals for sa_id in some if changed.get(sa_id, True)}, first, last
            )
        for sa_id, (_, intervals, _) in part.meters.items():
            low, high = self.written.get(sa_id, _NO_SPAN)
            end = int(intervals.start[-1] + intervals.minutes[-1])
            self.written[sa_id] = min(low, int(intervals.start[0])), max(high, end)
        if not changed:
            return part.days
        return [row for row in part.days if row[0] not in changed or row[1] in changed[row[0]]]

    def _compare(self, meter: _Meter, old: Intervals, reading: Reading, file: PreparedFile) -> set[str]:
        summary, new, records = meter
        at = new.overlapping(old)
        same = (at >= 0) & (old.minutes[at] == new.minutes) & (old.wh[at] == new.wh)
        summary.new, summary.corrected = int((at < 0).sum()), int(((at >= 0) & ~same).sum())
        if length_is_inferred(records, reading):
            _check_length(new, old, at, reading)
        low, high = self.written.get(summary.sa_id, _NO_SPAN)
        overriding = (new.end > low) & (new.start < high)
        file.overrides |= bool(overriding.any())
        changes = ~same | (old.estimated[at] != new.estimated) | overriding
        numbers = new.day_numbers
        days = numbers[changes]
        if (repeated := new.at(~np.isin(numbers, days))).size:
            firsts = np.flatnonzero(np.r_[True, repeated.start[1:] != repeated.end[:-1]])
            ends = repeated.end[np.r_[firsts[1:], repeated.size] - 1]
            file.repeats += zip(repeat(summary.sa_id), repeated.start[firsts].tolist(), ends.tolist())
        return set(map(day_text, days[run_starts(days)].tolist()))


def _check_length(new: Intervals, old: Intervals, at: Integers, reading: Reading) -> None:
    """A few corrections an hour apart look like hourly data, and would wipe out the readings between them."""
    other_length = (at >= 0) & (old.minutes[at] != new.minutes)
    if other_length.any() and new.minutes.sum() < 23 * 60:
        i = np.argmax(other_length)
        said = (
            f"These readings seem {new.minutes[i]} minutes long, and those they would replace are {old.minutes[at[i]]}."
            " Give their length (--minutes)."
        )
        reading.problem(said, new.origin[i], "start")
