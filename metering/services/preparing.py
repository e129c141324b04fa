"""Reads meter files through to packed days and a summary, and changes nothing. A dry run stops here."""

import pickle
import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from pathlib import Path

import numpy as np

from core.actor import Actor
from core.errors import Problem, Refusal, refuse_if
from core.jobs import Progress, no_progress, part_of
from core.tables.sources import Source, unpack
from enrollment.models import ServiceAgreement
from metering import store
from metering.clocks import pacific_time
from metering.intervals import Intervals, pack_days
from metering.models import MeterDay
from metering.readers import formats
from metering.readers.assembly import Unreadable, assemble, length_is_inferred
from metering.readers.records import Choices, Reading, Records
from metering.readers.spool import Spool
from tariff.months import DAY, spoken

DAYS_AHEAD = 366
Days = list[tuple[str, str, int, bytes, bytes | None]]
_as_text = cache(date.isoformat)


@dataclass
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

    @property
    def kwh(self) -> Decimal:
        return Decimal(self.wh).scaleb(-3)

    @property
    def unchanged(self) -> int:
        return self.intervals - self.new - self.corrected


@dataclass
class PreparedFile:
    reading: Reading
    path: Path
    meters: list[MeterSummary] = field(default_factory=list)
    day_count: int = 0

    def days(self) -> Iterator[Days]:
        with self.path.open("rb") as file:
            while file.peek(1):
                yield pickle.load(file)


class Register:
    """Finds the SA that a file's name for a meter means. `coming` are SAs that the same change will add."""

    def __init__(self, coming: Collection[tuple[str, str]] = ()) -> None:
        pairs = {*ServiceAgreement.unscoped.values_list("pk", "meter_number"), *coming}
        self.sa_ids = {sa_id for sa_id, _ in pairs}
        self._by_meter: dict[str, set[str]] = {}
        for sa_id, meter_number in pairs:
            self._by_meter.setdefault(meter_number.upper().lstrip("0"), set()).add(sa_id)
        self._by_meter.pop("", None)

    def find(self, name: str, reading: Reading) -> str:
        by_meter = self._by_meter.get(name.upper().lstrip("0"), set())
        as_meter, as_sa = next(iter(by_meter)) if len(by_meter) == 1 else "", name if name in self.sa_ids else ""
        if "sa" in reading.columns:
            return as_sa
        return (as_meter or as_sa) if reading.named_by_meter_number else (as_sa or as_meter)


@contextmanager
def prepared(
    sources: Sequence[Source],
    choices: Choices,
    by: Actor,
    *,
    register: Register | None = None,
    needs_sa: bool = True,
    progress: Progress = no_progress,
) -> Iterator[list[PreparedFile]]:
    """Refuses with every problem of every file. The packed days last as long as the context."""
    register = register or Register()
    if needs_sa and choices.sa_id and choices.sa_id not in register.sa_ids:
        raise Refusal(Problem(f"SA {choices.sa_id} is not in the register.", column="sa_id"))
    with tempfile.TemporaryDirectory(prefix="cbp-readings-") as scratch:
        preparer = _Preparer(Path(scratch), register, by, needs_sa)
        for number, source in enumerate(sources):
            try:
                for file in unpack(source):
                    preparer.read(file, choices, part_of(progress, number / len(sources), (number + 1) / len(sources)))
            except Refusal as refusal:
                preparer.problems += refusal.problems
        refuse_if(preparer.problems)
        yield preparer.files


class _Preparer:
    def __init__(self, scratch: Path, register: Register, by: Actor, needs_sa: bool) -> None:
        self.scratch, self.register, self.needs_sa = scratch, register, needs_sa
        self.latest_day = by.today + DAYS_AHEAD * DAY
        self.files: list[PreparedFile] = []
        self.problems: list[Problem] = []
        self.written: dict[str, tuple[int, int]] = {}  # for each SA, the span that this run's earlier files change

    def read(self, source: Source, choices: Choices, progress: Progress) -> None:
        for reading, blocks in formats.read(source, choices):
            folder = Path(tempfile.mkdtemp(dir=self.scratch))
            spool, file = Spool(folder), PreparedFile(reading, folder / "days")
            for records in blocks:
                spool.add(records)
                progress(0.7 * source.fraction_read, f"Reading {source.name}")
            self._pack(spool, file, progress)
            if not file.meters and not reading.problems and (reading.warnings or not choices.may_be_empty):
                notes = " ".join(warning.removeprefix(f"{reading.name}: ").capitalize() for warning in reading.warnings)
                reading.problem(f"The file has no electric interval readings. {notes}".strip())
            self.problems += sorted(reading.problems, key=lambda problem: problem.line)
            self.files.append(file)

    def _pack(self, spool: Spool, file: PreparedFile, progress: Progress) -> None:
        names, taken = list(file.reading.meters), {""}
        with file.path.open("wb") as out:
            for part in spool.drain():
                found: dict[str, tuple[MeterSummary, Intervals, bool]] = {}
                for number, records in part.items():
                    if summarised := self._summarise(names[number], records, file.reading):
                        summary, intervals = summarised
                        file.meters.append(summary)
                        if summary.sa_id and summary.sa_id in taken:
                            file.reading.problem(
                                f"Two of the file's meters are SA {summary.sa_id}.", records["line"][0]
                            )
                        elif summary.sa_id:
                            taken.add(summary.sa_id)
                            found[summary.sa_id] = summary, intervals, length_is_inferred(records, file.reading)
                days = [] if file.reading.problems else self._changed_days(found, file.reading)
                pickle.dump(days, out)
                file.day_count += len(days)
                progress(0.7 + 0.3 * len(file.meters) / len(names), f"Checking {file.reading.name}")

    def _summarise(self, name: str, records: Records, reading: Reading) -> tuple[MeterSummary, Intervals] | None:
        sa_id = self._sa_of(name, int(records["line"][0]), reading)
        try:
            intervals = assemble(records, reading)
        except Unreadable:
            return None
        if not intervals.size:
            return None
        first, last = pacific_time(intervals.start[0]), pacific_time(intervals.start[-1])
        if last.date() > self.latest_day:
            reading.problem(
                f"The date {spoken(last.date())} is more than a year in the future.", intervals.origin[-1], "start"
            )
        minutes = int(np.bincount(intervals.minutes).argmax())
        return (
            MeterSummary(name, sa_id, intervals.size, minutes, first, last, int(intervals.wh.sum()), intervals.size),
            intervals,
        )

    def _sa_of(self, name: str, line: int, reading: Reading) -> str:
        """Nothing where the meter is left out."""
        sa_id, chosen = self.register.find(name, reading), reading.choices.sa_id
        role = "sa" if "sa" in reading.columns else "meter"
        if chosen and chosen != sa_id:
            if len(reading.meters) == 1 and (not sa_id or reading.choices.overrule):
                if name and name != chosen:
                    reading.warn(f"the file calls its meter {name}. It is loaded as SA {chosen}.")
                return chosen
            if any(self.register.find(other, reading) == chosen for other in reading.meters):
                reading.warn(f"meters other than SA {chosen} are left out.")
            elif self.needs_sa:
                reading.problem(f"The file has readings of {name}, and none of SA {chosen}.", line, role)
            return ""
        if not sa_id and self.needs_sa:
            if not name:
                reading.problem("The file does not name its SA. Choose one (--sa).")
            elif reading.choices.skip_unknown:
                reading.warn(f"{name} is not in the register, and is left out.")
            else:
                said = (
                    f"{name} is not in the register of SAs. Add it, choose the SA (--sa), or leave it out"
                    " (--skip-unknown)."
                )
                reading.problem(said, line, role)
        return sa_id

    def _changed_days(self, found: dict[str, tuple[MeterSummary, Intervals, bool]], reading: Reading) -> Days:
        """Counts what is new and what is corrected, and packs only the days that have either."""
        if not found:
            return []
        first = min(summary.first_start for summary, _, _ in found.values()).date()
        last = max(summary.last_start for summary, _, _ in found.values()).date()
        stored = store.readings(MeterDay.unscoped.filter(sa__in=found, day__range=(first, last)))
        days: Days = []
        for sa_id, (summary, intervals, inferred) in found.items():
            low, high = self.written.get(sa_id, (2**62, 0))
            self.written[sa_id] = min(low, intervals.start[0]), max(high, intervals.end[-1])
            if old := stored.get(sa_id):
                at = intervals.overlapping(old)
                same = (at >= 0) & (old.minutes[at] == intervals.minutes) & (old.wh[at] == intervals.wh)
                summary.new, summary.corrected = int((at < 0).sum()), int(((at >= 0) & ~same).sum())
                if inferred:
                    _check_length(intervals, old, at, reading)
                changes = (
                    ~same
                    | (old.estimated[at] != intervals.estimated)
                    | ((intervals.end > low) & (intervals.start < high))
                )
                intervals = intervals.at(np.isin(intervals.day_numbers, intervals.day_numbers[changes]))
            days += [(sa_id, _as_text(day.day), *day[1:]) for day in pack_days(intervals)]
        return days


def _check_length(new: Intervals, old: Intervals, at: Records, reading: Reading) -> None:
    """A few corrections an hour apart look like hourly data, and would wipe out the readings between them."""
    other_length = (at >= 0) & (old.minutes[at] != new.minutes)
    if other_length.any() and new.minutes.sum() < 23 * 60:
        i = np.argmax(other_length)
        said = (
            f"These readings seem {new.minutes[i]} minutes long, and those they would replace are {old.minutes[at[i]]}."
            " Give their length (--minutes)."
        )
        reading.problem(said, new.origin[i], "start")
