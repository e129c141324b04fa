"""Holds a file's readings against those stored for the same SAs, and against the upload's other parts."""

import tempfile
from collections import defaultdict
from collections.abc import Mapping
from contextlib import ExitStack
from datetime import date, timedelta

import numpy as np
from django.db.models import Max, Min, QuerySet

from core.templatetags.figures import moment
from metering import plausibility, store
from metering.clocks import pacific_time
from metering.intervals import Intervals
from metering.models import MeterDay
from metering.readers.records import Reading

HISTORY = timedelta(days=14)
_MOST_NAMED = 10


def _nearest(days: QuerySet[MeterDay], last: date) -> date | None:
    """The end of the stored weeks nearest to a day. Recent ones are tried first, which spares a search of years."""
    for earlier in (days.filter(day__range=(last - HISTORY, last)), days.filter(day__lte=last)):
        if before := earlier.aggregate(day=Max("day"))["day"]:
            return before
    after = days.filter(day__gt=last).aggregate(day=Min("day"))["day"]
    return after and after + HISTORY


class AgainstHistory:
    """Among thousands of SAs some always behave oddly, so a few such are only warned of. A misreading hits many."""

    def __init__(self) -> None:
        self._judged = 0
        self._any_stored = store.counting().exists()
        self._doubts: dict[str, plausibility.Doubt] = {}

    def judge(self, new: Mapping[str, Intervals], first: date, last: date) -> None:
        if not self._any_stored or not (
            new := {sa_id: found for sa_id, found in new.items() if plausibility.can_be_judged(found)}
        ):
            return
        days = MeterDay.unscoped.filter(sa__in=list(new))
        if not (day := _nearest(store.counted(days), last)):
            return
        for sa_id, stored in store.readings(days.filter(day__range=(min(day, first) - HISTORY, day))).items():
            self._judged += 1
            if doubt := plausibility.against_history(new[sa_id], stored):
                self._doubts[sa_id] = doubt

    def report(self, reading: Reading) -> None:
        many = len(self._doubts) * 4 >= self._judged
        worst_first = sorted(self._doubts.items(), key=lambda each: (not each[1].grave, each[0]))
        for sa_id, doubt in worst_first[:_MOST_NAMED]:
            (reading.ask if many or doubt.grave else reading.warn)(f"SA {sa_id} {doubt.said}")
        if more := len(worst_first[_MOST_NAMED:]):
            reading.warn(f"{more:,} more SAs are unlike their stored history.")


class OtherParts(ExitStack):
    """The sheets or members of one upload are one file, so a later one corrects nothing. Earlier ones wait on disk."""

    def __init__(self) -> None:
        super().__init__()
        self._file = self.enter_context(tempfile.TemporaryFile(prefix="cbp-readings-"))  # noqa: SIM115
        self._kept: dict[str, list[tuple[int, int, int, int, str]]] = defaultdict(list)

    def repeated(self, meter: str, new: Intervals, reading: Reading) -> Intervals:
        """Those of the readings that an earlier part gave too."""
        first, end, same = int(new.start[0]), int(new.start[-1] + new.minutes[-1]), np.zeros(new.size, bool)
        for _, _, place, count, name in (kept for kept in self._kept[meter] if kept[0] < end and first < kept[1]):
            self._file.seek(place)
            start, minutes, wh = np.frombuffer(self._file.read(12 * count), np.int32).reshape(3, -1).astype(np.int64)
            at = new.overlapping(Intervals(start, minutes, wh, wh == 0, wh))
            same |= (equal := (at >= 0) & (minutes[at] == new.minutes) & (wh[at] == new.wh))
            for i in np.flatnonzero((at >= 0) & ~equal)[:1]:
                said = (
                    f"{meter or 'The meter'} has two values for {moment(pacific_time(new.start[i]))}:"
                    f" {new.wh[i] / 1000:.3f} kWh here and {wh[at[i]] / 1000:.3f} kWh in {name}. If these are two"
                    " meters, or one corrects the other, load them one at a time."
                )
                reading.problem(said, new.origin[i])
        self._kept[meter].append((first, end, self._file.seek(0, 2), new.size, reading.name))
        self._file.write(np.array([new.start, new.minutes, new.wh], np.int32).data)
        return new.at(same)
