"""Stages prepared readings in short transactions, publishes them in one small one, and undoes them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from itertools import chain
from typing import Any

from django.db import DatabaseError, InterfaceError, connection, transaction
from django.db.models import QuerySet

from core import audit, clock, inputs
from core.actor import Actor
from core.errors import Refusal
from core.jobs import Progress, no_progress, part_of
from core.locks import in_turn
from core.tables.sources import Source
from metering.models import MeterDay, ReadingImport
from metering.readers.records import Choices
from metering.services.preparing import Days, PreparedFile, prepared

ABANDONED_AFTER = timedelta(hours=1)
ROWS_A_STATEMENT = 160  # within SQLite's oldest limit of 999 parameters
_COLUMNS = "reading_import_id, sa_id, day, minutes, packed, estimated"


def import_readings(
    sources: Sequence[Source], choices: Choices, by: Actor, progress: Progress = no_progress, key: str = ""
) -> list[PreparedFile]:
    """All the files or none. With a `key`, a second run publishes nothing."""
    with (
        prepared(sources, choices, by, progress=part_of(progress, 0, 0.8)) as files,
        staged(files, by, part_of(progress, 0.8, 1), key) as imports,
    ):
        publish(imports, by)
    return files


@contextmanager
def staged(
    files: Sequence[PreparedFile], by: Actor, progress: Progress = no_progress, key: str = ""
) -> Iterator[list[ReadingImport]]:
    """Whatever is not published within the context is deleted."""
    imports: list[ReadingImport] = []
    written, total = 0, sum(file.day_count for file in files)
    try:
        for file in files:
            if file.day_count:
                imports.append(_open_import(file, by, key))
            for days in filter(None, file.days()):
                _write(imports, days)
                written += len(days)
                progress(written / total, f"Saving {file.reading.name}")
        yield imports
    finally:
        try:
            _discard(ReadingImport.unscoped.filter(pk__in=[i.pk for i in imports]))
        except (DatabaseError, InterfaceError):
            connection.close()  # discard_abandoned will do it


def _open_import(file: PreparedFile, by: Actor, key: str) -> ReadingImport:
    meters = [meter for meter in file.meters if meter.sa_id]
    return ReadingImport.unscoped.create(
        file_name=file.reading.name[-500:],
        actor=str(by),
        loaded_at=by.now,
        staged_at=clock.wall_time(),
        key=key,
        meters=len(meters),
        first_day=min(meter.first_start for meter in meters).date(),
        last_day=max(meter.last_start for meter in meters).date(),
        new=sum(meter.new for meter in meters),
        corrected=sum(meter.corrected for meter in meters),
        unchanged=sum(meter.unchanged for meter in meters),
        warnings=file.reading.warnings,
    )


@transaction.atomic
def _write(imports: list[ReadingImport], days: Days) -> None:
    ReadingImport.unscoped.filter(pk__in=[i.pk for i in imports]).update(staged_at=clock.wall_time())
    pk = imports[-1].pk
    rows: list[tuple[Any, ...]] = [(pk, *day) for day in days]
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            with (
                connection.wrap_database_errors,
                cursor.copy(f"COPY {MeterDay._meta.db_table} ({_COLUMNS}) FROM STDIN") as copy,
            ):
                for row in rows:
                    copy.write_row(row)
        else:
            for start in range(0, len(rows), ROWS_A_STATEMENT):
                some = rows[start : start + ROWS_A_STATEMENT]
                values = ", ".join(["(%s, %s, %s, %s, %s, %s)"] * len(some))
                cursor.execute(f"INSERT INTO {MeterDay._meta.db_table} ({_COLUMNS}) VALUES {values}", [*chain(*some)])


@in_turn()
def publish(imports: Sequence[ReadingImport], by: Actor) -> None:
    if imports and imports[0].key and published_with(imports[0].key).exists():
        return
    for loaded in imports:
        if not ReadingImport.unscoped.filter(pk=loaded.pk, meters__gt=0).update(sequence=inputs.changed()):
            raise Refusal("The import stalled for so long that it was discarded. Load the file again.")
        said = f"{loaded.file_name}: {loaded.new:,} new and {loaded.corrected:,} corrected, for {loaded.meters:,} SAs."
        audit.record(by, "Readings loaded", said)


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
def undo(loaded: ReadingImport, by: Actor) -> None:
    """The rows stay, so that a statement issued meanwhile can still show the readings that it used."""
    counting = ReadingImport.unscoped.filter(pk=loaded.pk, sequence__isnull=False, undone_sequence=None)
    if not counting.update(undone_sequence=inputs.changed()):
        raise Refusal("This import has already been undone.")
    audit.record(by, "Readings import undone", f"{loaded.file_name}, loaded by {loaded.actor}.")
