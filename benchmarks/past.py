"""Loads two years of readings a day at a time, and issues their months."""

import tempfile
from datetime import date
from pathlib import Path

from benchmarks.program import FIRST_DAY, PAST_EVENT_DAYS, Program
from core.actor import Actor
from core.tables.sources import Source
from metering.readers.records import Choices
from metering.services import importing
from reports.services import issuing
from tariff.months import DAY, Month, pacific

_FIRST_DAY = date(2013, 6, 2)


def measure(sas: str) -> None:
    months = set(map(Month.of, PAST_EVENT_DAYS))
    with tempfile.TemporaryDirectory() as scratch:
        for day in (_FIRST_DAY + n * DAY for n in range((FIRST_DAY - _FIRST_DAY).days)):
            by = Actor(pacific(day + DAY, 6), name="The benchmark")
            path = Program(int(sas)).write_readings(Path(scratch, "day.csv"), "by meter", day.toordinal(), day, 1)
            importing.import_readings([Source.of_bytes(f"{day}.csv", path.read_bytes())], Choices(), by)
            if Month.of(day) in months and day == Month.of(day).last_day:
                issuing.issue(Month.of(day), by, provisional_reason="Some SAs have no readings of this year.")
