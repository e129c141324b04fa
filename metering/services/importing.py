"""Stages prepared readings in short transactions, publishes them in one small one, and undoes them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, timedelta
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from django.db import DatabaseError, InterfaceError, connection, transaction
from django.db.models import Max, Min, QuerySet

from core import audit, bulk, clock, corrections, inputs
from core.actor import Actor
from core.errors import Refusal
from core.jobs import Progress, no_progress
from core.locks import in_turn
from core.tables.sources import Source
from enrollment.models import Membership
from metering import store
from metering.days import DAY_FIELDS, DayRow, pack_days
from metering.intervals import Batch
from metering.models import MeterDay, ReadingImport, Repeat
from metering.readers.records import Choices
from metering.services.preparing import SAS_COMPARED_AT_ONCE, PreparedFile, prepare

ABANDONED_AFTER = timedelta(hours=1)
RENEWED_EVERY = timedelta(minutes=1)
_HOLDERS_AT_ONCE = 900
_STALLED = "The import stalled for so long that it was discarded. Load the file again."


class _Span(NamedTuple):
    """The first and last day on which an SA's readings change."""

    sa_id: str
    first_day: date
    last_day: date


def import_readings(
    sources: Sequence[Source], choices: Choices, by: Actor, progress: Progress = no_progress, key: str = ""
) -> list[PreparedFile]:
    """All the files or none. With a `key`, a second run publishes nothing."""
    with staging(by, key) as stage:
        files = prepare(sources, choices, by, progress=progress, keep=stage.keep)
        publish(stage)
    return files


class Stage:
    """Days that are stored, and that no reader sees yet."""

    def __init__(self, by: Actor, key: str) -> None:
        self.by, self.key = by, key
        self.imports: dict[PreparedFile, int] = {}
        self.spans: dict[PreparedFile, list[_Span]] = defaultdict(list)
        self._renewed_at = clock.wall_time()

    @property
    def rows(self) -> QuerySet[ReadingImport]:
        return ReadingImport.unscoped.filter(pk__in=self.imports.values())

    def keep(self, file: PreparedFile, days: list[DayRow]) -> None:
        now = clock.wall_time()
        if file not in self.imports:
            self.imports[file] = ReadingImport.unscoped.create(
                file_name=file.reading.name[-500:],
                actor=str(self.by),
                loaded_at=self.by.now,
                staged_at=now,
                key=self.key,
                meters=1,  # for now; with none it would count as discarded
            ).pk
        with transaction.atomic():
            if now - self._renewed_at > RENEWED_EVERY:
                self.rows.update(staged_at=now)
                self._renewed_at = now
            if not ReadingImport.unscoped.filter(pk=self.imports[file], meters__gt=0).update(staged_at=now):
                raise Refusal(_STALLED)
            bulk.insert(MeterDay, DAY_FIELDS, days, reading_import=self.imports[file])
        for sa_id, rows in groupby(days, itemgetter(0)):
            own = list(map(itemgetter(1), rows))
            self.spans[file].append(_Span(sa_id, date.fromisoformat(min(own)), date.fromisoformat(max(own))))


@contextmanager
def staging(by: Actor, key: str = "") -> Iterator[Stage]:
    """Whatever is not published within the context is deleted."""
    stage = Stage(by, key)
    try:
        yield stage
    finally:
        try:
            _discard(stage.rows)
        except (DatabaseError, InterfaceError):
            connection.close()  # discard_abandoned will do it


@in_turn()
def publish(stage: Stage) -> None:
    if stage.key and published_with(stage.key).exists():
        return
    if not (files := [file for file in stage.imports if not file.loaded_before]):
        return
    for file, sequence in zip(files, inputs.take_versions(len(files)), strict=True):
        pk = stage.imports[file]
        meters = [meter for meter in file.meters if meter.sa_id]
        first_day = min(meter.first_start for meter in meters).date()
        last_day = max(meter.last_start for meter in meters).date()
        new, corrected = sum(meter.new for meter in meters), sum(meter.corrected for meter in meters)
        if not ReadingImport.unscoped.filter(pk=pk, meters__gt=0).update(
            sequence=sequence,
            digest=file.digest.hexdigest(),
            meters=len(meters),
            first_day=first_day,
            last_day=last_day,
            new=new,
            corrected=corrected,
            unchanged=sum(meter.unchanged for meter in meters),
            warnings=file.reading.warnings,
        ):
            raise Refusal(_STALLED)
        bulk.insert(Repeat, ("sa", "start", "end"), file.repeats, reading_import=pk)
        said = f"{file.reading.name[-500:]}: {new:,} new and {corrected:,} corrected, for {len(meters):,} SAs."
        audit.record(stage.by, "Readings loaded", said)
    _loads_changed([span for file in files for span in stage.spans[file]])


def _loads_changed(spans: Sequence[_Span]) -> None:
    """They reach whoever has ever held the SA: earlier days feed a later holder's baselines, and an end can move."""
    holders = defaultdict(set)
    for some in store.batches(sorted({span.sa_id for span in spans}), _HOLDERS_AT_ONCE):
        for sa_id, aggregator in bulk.fetch(Membership.on_record.filter(sa__in=some), "sa", "aggregator"):
            holders[sa_id].add(aggregator)
    days: dict[int | None, tuple[date, date]] = {}
    for span in spans:
        for aggregator in holders[span.sa_id] or [None]:
            first_day, last_day = days.get(aggregator, (date.max, date.min))
            days[aggregator] = min(first_day, span.first_day), max(last_day, span.last_day)
    inputs.loads_changed(days)


def published_with(key: str) -> QuerySet[ReadingImport]:
    return ReadingImport.unscoped.filter(key=key, sequence__isnull=False)


def _discard(imports: QuerySet[ReadingImport]) -> None:
    for pk in imports.filter(sequence=None).values_list("pk", flat=True):
        # With no meters it can no longer be published, so its rows can go in short transactions.
        if ReadingImport.unscoped.filter(pk=pk, sequence=None).update(meters=0):
            rows = MeterDay.unscoped.filter(reading_import=pk)
            while MeterDay.unscoped.filter(pk__in=rows.values("pk")[:10_000]).delete()[0]:
                pass
            ReadingImport.unscoped.filter(pk=pk).delete()


def discard_abandoned() -> None:
    """Deletes what a killed process had staged."""
    _discard(ReadingImport.unscoped.filter(staged_at__lt=clock.wall_time() - ABANDONED_AFTER))


@in_turn()
def undo(loaded: ReadingImport, by: Actor, reason: str = "") -> str:
    """The rows stay, so that a statement issued meanwhile can still show the readings that it used."""
    counting = store.counting()
    if (fresh := counting.filter(pk=loaded.pk).first()) is None:
        raise Refusal("This import has already been undone.")
    days = fresh.first_day or date.min, fresh.last_day or date.min
    later = counting.filter(sequence__gt=fresh.sequence, first_day__lte=days[1], last_day__gte=days[0])
    kept = sum(_hand_over(fresh, each, days) for each in later.order_by("sequence"))
    counting.filter(pk=loaded.pk).update(undone_sequence=inputs.take_versions(1)[0], undone_at=by.now)
    _loads_changed([_Span(*row) for row in fresh.days.values_list("sa").annotate(Min("day"), Max("day"))])
    said = (
        f"{fresh.file_name}, loaded by {fresh.actor}, is undone: {fresh.new:,} new and {fresh.corrected:,} corrected."
    )
    if kept:
        said += f" {kept:,} readings stay, since a later file gave them too."
    audit.record(by, "Readings import undone", corrections.with_reason(said, reason) if reason else said)
    return said


def _hand_over(undone: ReadingImport, later: ReadingImport, days: tuple[date, date]) -> int:
    """Stores under a later import the readings that it only repeated from the one being undone. Returns how many."""
    stretches, count = defaultdict(list), 0
    for sa_id, *stretch in later.repeats.order_by("start").values_list("sa", "start", "end"):
        stretches[sa_id].append(stretch)
    for some in store.batches(sorted(stretches), SAS_COMPARED_AT_ONCE):
        rows: list[DayRow] = []
        for sa_id, then in store.readings(
            MeterDay.unscoped.filter(sa__in=some, day__range=days), later.sequence
        ).items():
            starts, ends = np.array(stretches[sa_id]).T
            at = np.searchsorted(starts, then.start, "right") - 1
            repeated = then.at((at >= 0) & (then.end <= ends[at]) & (then.origin == undone.pk))
            rows += pack_days(Batch(np.zeros(repeated.size, np.int64), repeated), {0: sa_id})
            count += repeated.size
        bulk.insert(MeterDay, DAY_FIELDS, rows, reading_import=later.pk)
    return count
