"""Readings that a later file replaced: the old value, the new one, and the files that gave them."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from django.db.models import QuerySet

from metering import store
from metering.clocks import pacific_time
from metering.models import MeterDay, ReadingImport


@dataclass(frozen=True)
class Correction:
    sa_id: str
    start: datetime
    old_kwh: Decimal
    new_kwh: Decimal
    old_import: ReadingImport
    new_import: ReadingImport


def among(days: QuerySet[MeterDay]) -> Iterator[Correction]:
    imports = ReadingImport.unscoped.filter(pk__in=days.values("reading_import")).in_bulk()
    for sa_id, old, new in store.replaced(days):
        for start, old_wh, new_wh, was, now in zip(
            *(c.tolist() for c in (old.start, old.wh, new.wh, old.origin, new.origin)), strict=True
        ):
            yield Correction(
                sa_id,
                pacific_time(start),
                Decimal(old_wh).scaleb(-3),
                Decimal(new_wh).scaleb(-3),
                imports[was],
                imports[now],
            )


def made_by(loaded: ReadingImport, days: QuerySet[MeterDay]) -> Iterator[Correction]:
    if loaded.corrected:
        for some in store.batches(list(loaded.days.order_by("sa").values_list("sa", flat=True).distinct())):
            found = among(days.filter(sa__in=some, day__range=(loaded.first_day, loaded.last_day)))
            yield from (correction for correction in found if correction.new_import == loaded)
