"""Turns one meter's stamps into the instants at which its intervals start, through both clock changes."""

import numpy as np

from metering.clocks import Clock, pacific_time
from metering.packing import Mask
from metering.readers.records import Mark, Reading, Records
from tariff.exact import Integers


def _copies(stamps: Integers) -> int:
    """How often the file gives an ordinary interval: more than once where it was pasted twice."""
    return int(np.median(np.unique(stamps, return_counts=True)[1]))


def _later_occurrences(stamps: Integers, stamp: int, copies: int) -> Integers:
    """Where a stamp comes twice as often as others, the rows of its second time, in the direction the file runs."""
    rows = np.flatnonzero(stamps == stamp)
    if len(rows) <= copies:
        return rows[:0]
    newest_first = np.median(np.diff(stamps)) < 0
    return (rows[::-1] if newest_first else rows)[1::2]


def _ends_as_on_ordinary_days(walls: Integers, clock: Clock) -> None:
    """An interval that ends at a clock change may be stamped by the new clock. Restamps it by the old one."""
    for change, before, after in clock.changes_near(walls.min(), walls.max()):
        old, new = change + before, change + after
        if after < before:
            walls[_later_occurrences(walls, new, _copies(walls))] = old
        elif not ((walls >= old) & (walls < new)).any():
            walls[walls == new] = old


def starts_from_walls(records: Records, minutes: Integers, ends: bool, clock: Clock, reading: Reading) -> Integers:
    """May mark as gaps the records of an hour that did not exist."""
    walls = records["stamp"].astype(np.int64)
    if ends:
        _ends_as_on_ordinary_days(walls, clock)
        walls -= minutes
    starts = clock.instants(walls)
    for change, before, after in clock.changes_near(walls.min(), walls.max()):
        day, shift = pacific_time(change).date(), abs(after - before)
        low = change + min(before, after)
        if not (affected := (walls >= low) & (walls < low + shift)).any():
            continue
        valued: Mask = records["marks"] & Mark.GAP.value == 0
        if after > before:
            filler = affected & (records["value"] == 0) & np.isin(starts, starts[~affected & valued])
            records["marks"][filler] |= Mark.GAP.value
            used = affected & valued & ~filler
            if np.isin(starts[used], starts[~affected & valued]).any():
                said = (
                    f"On {day} the clock skipped an hour, yet the file has both it and the next. If its times are"
                    " standard time all year, say so (--timezone PST)."
                )
                raise reading.unreadable(said, records["line"][used][0])
            if (affected & valued).any():
                reading.warn(f"on {day} the clock skipped an hour, yet the file has it. It was read as the hour after.")
            continue
        second = affected & (records["marks"] & Mark.SECOND.value > 0)
        if not second.any():
            for wall in np.unique(walls[affected]).tolist():
                second[_later_occurrences(walls, wall, _copies(walls))] = True
        starts[second] += shift
        if (second & valued).any():
            reading.warn(f"on {day} an hour came twice. The file's two were taken in the order given.")
        elif (affected & valued).any():
            reading.warn(f"on {day} an hour came twice, and the file has it once. The second is left missing.")
    return starts


def separate_repeated_instants(starts: Integers, clock: Clock, reading: Reading) -> None:
    """Some exports give both of autumn's 01:00 hours the same instant, and leave the other hour empty."""
    for change, before, after in clock.changes_near(starts.min(), starts.max()):
        if (shift := before - after) <= 0:
            continue
        for start in np.unique(starts[(starts >= change - shift) & (starts < change + shift)]).tolist():
            first = start if start < change else start - shift
            if np.isin([first, first + shift], starts).all():
                continue
            if len(later := _later_occurrences(starts, start, _copies(starts))):
                starts[starts == start] = first
                starts[later] = first + shift
                reading.warn(
                    f"on {pacific_time(change).date()} the repeated hour has one time twice. It was read as two."
                )
