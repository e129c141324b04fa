"""Makes one meter's records into intervals: their length, their instants, one value each, in whole Wh."""

from functools import cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from metering.clocks import DAY_MINUTES, Clock, clock_of, pacific_time
from metering.intervals import LENGTHS, Intervals
from metering.packing import MOST_WH
from metering.readers import clock_changes
from metering.readers.records import BILLIONTHS, Mark, Reading, Records
from tariff.exact import Integers
from tariff.months import PACIFIC

_ZONE_NAMES = {
    "": PACIFIC.key,
    "PT": PACIFIC.key,
    "PACIFIC": PACIFIC.key,
    "PST": "Etc/GMT+8",
    "UTC": "UTC",
    "GMT": "UTC",
}
_NEEDED = "The portal takes intervals of 5, 15, 30 or 60 minutes."


class Unreadable(Exception):
    """The meter's problems are in the Reading."""


@cache
def named_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(_ZONE_NAMES.get(name.upper(), name))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"“{name[:60]}” is not a time zone. Give a name such as America/Los_Angeles or UTC.") from None


def _fail(reading: Reading, message: str, line: int, role: str = "") -> Unreadable:
    reading.problem(message, line, role or _time_role(reading))
    return Unreadable()


def _time_role(reading: Reading) -> str:
    return next((role for role in ("start", "end", "stamp", "date") if role in reading.columns), "")


def _when(instant: int) -> str:
    return pacific_time(instant).isoformat(timespec="minutes")


def length_is_inferred(records: Records, reading: Reading) -> bool:
    return not records["minutes"].any() and not reading.choices.minutes


def _lengths(records: Records, reading: Reading, clock: Clock) -> Integers:
    stated = records["minutes"].astype(np.int64)
    if length_is_inferred(records, reading):
        return np.full(len(records), _inferred_length(records, reading))
    if not stated.any() or (reading.choices.overrule and reading.choices.minutes):
        return np.full(len(records), reading.choices.minutes)
    known = np.isin(stated, LENGTHS)
    usual = int(np.bincount(stated[known]).argmax()) if known.any() else 0
    # Across a clock change, the difference of two wall times is not the interval's length.
    for change, before, _ in clock.changes_near(records["stamp"].min(), records["stamp"].max()) if usual else ():
        stated[np.abs(records["stamp"] - change - before * (records["marks"] & Mark.WALL.value > 0)) <= 120] = usual
    stated[stated == 0] = usual
    if len(odd := np.flatnonzero(~np.isin(stated, LENGTHS))):
        length = f"{stated[odd[0]]:,} minutes" if 0 < stated[odd[0]] < 30_000 else "no usable length"
        raise _fail(reading, f"This interval has {length}. {_NEEDED}", records["line"][odd[0]])
    return stated


def _inferred_length(records: Records, reading: Reading) -> int:
    stamps = np.ascontiguousarray(records["stamp"])
    if ((steps := np.diff(stamps)) <= 0).any():
        stamps = np.sort(stamps)
        steps = np.diff(stamps)
    counts = np.bincount(np.minimum(steps, 61), minlength=62)
    counts[[0, 61]] = 0
    if not counts.any():
        if len(np.unique(stamps)) > 2 and not (stamps % DAY_MINUTES - stamps[0] % DAY_MINUTES).any():
            raise _fail(
                reading,
                f"The readings are days apart, like daily or monthly totals. {_NEEDED} If they are single intervals,"
                " give their length (--minutes).",
                records["line"][0],
            )
        reading.warn("no two readings are adjacent, so each was taken as 15 minutes long (see --minutes).")
        return 15
    usual = int(counts.argmax())
    if usual not in LENGTHS and usual != 45:
        raise _fail(reading, f"The readings are {usual} minutes apart. {_NEEDED}", records["line"][0])
    # A finer step that is common shows gaps in finer data. A rare one is a stray stamp, which the grid check names.
    length = next((n for n in LENGTHS if n <= usual and counts[n] * 10 >= counts[usual] and usual % n == 0), 15)
    longer = (steps > length) & (steps <= 60)
    if longer.sum() >= 23 and (np.convolve(longer, np.ones(23, int), "valid") == 23).any():
        said = "The readings change length part of the way through. Add a column of minutes, or split the file."
        raise _fail(reading, said, records["line"][records["stamp"] == stamps[np.argmax(longer)]][0])
    return length


def _stamps_are_ends(records: Records, minutes: Integers, reading: Reading, clock: Clock) -> bool:
    if reading.stamps:
        return reading.stamps == "end"
    stamps = records["stamp"].astype(np.int64)
    walls = np.where(records["marks"] & Mark.WALL.value, stamps, clock.wall(stamps))
    first, last = walls.min() % DAY_MINUTES, walls.max() % DAY_MINUTES
    if (first == 0 and last == DAY_MINUTES - minutes[0]) or (first == minutes[0] and last == 0):
        reading.warn(
            f"the times were taken as interval {'ends' if first else 'starts'}, as they cover whole days that way."
        )
        return bool(first)
    said = "The file does not say whether a time is its interval's start or its end. Choose one (--stamps)."
    raise _fail(reading, said, records["line"][0])


def _starts(records: Records, minutes: Integers, reading: Reading, clock: Clock) -> Integers:
    ends = _stamps_are_ends(records, minutes, reading, clock)
    wall = records["marks"] & Mark.WALL.value > 0
    if wall.all():
        return clock_changes.starts_from_walls(records, minutes, ends, clock, reading)
    starts = records["stamp"] - minutes * ends
    if wall.any():
        reading.warn("some times have an offset and some have none. Those with none were taken as local.")
        starts[wall] = clock_changes.starts_from_walls(records[wall], minutes[wall], ends, clock, reading)
    clock_changes.separate_repeated_instants(starts, clock_of(), reading)
    return starts


def _one_flow(records: Records, reading: Reading, clock: Clock) -> Intervals:
    """`origin` holds each reading's line."""
    minutes = _lengths(records, reading, clock)
    starts = _starts(records, minutes, reading, clock)
    value, marks = records["value"], np.ascontiguousarray(records["marks"])
    per_wh = BILLIONTHS // 1000
    divisor = (
        np.where(marks & Mark.POWER.value, per_wh * 60 // minutes, per_wh)
        if (marks & Mark.POWER.value).any()
        else per_wh
    )
    wh = (np.abs(value) + divisor // 2) // divisor * np.sign(value)
    found = Intervals(starts, minutes, wh, marks & Mark.ESTIMATED.value > 0, records["line"].astype(np.int64))
    if (gaps := marks & Mark.GAP.value > 0).any():
        found = found.at(~gaps)
    before = len(reading.problems)
    for i in np.flatnonzero(found.start % found.minutes)[:1000]:
        said = f"The time {_when(found.start[i])} is off the {found.minutes[i]}-minute grid of this meter's readings."
        reading.problem(said, found.origin[i], _time_role(reading))
    for i in np.flatnonzero(np.abs(found.wh) > MOST_WH)[:1000]:
        reading.problem(
            f"This is more than the limit of {MOST_WH // 1000:,} kWh in one interval.", found.origin[i], "value"
        )
    if (found.start[1:] < found.end[:-1]).any() and len(reading.problems) == before:
        found = _without_repeats(found.at(np.argsort(found.start, kind="stable")), reading)
    if len(reading.problems) > before or reading.hopeless:
        raise Unreadable
    return found


def _without_repeats(found: Intervals, reading: Reading) -> Intervals:
    overlaps = found.start[1:] < found.end[:-1]
    same = (np.diff(found.start) == 0) & (np.diff(found.minutes) == 0) & (np.diff(found.wh) == 0)
    for i in np.flatnonzero(overlaps & ~same)[:1000]:
        (line, other), kwh = found.origin[i : i + 2], [f"{wh / 1000:.3f} kWh" for wh in found.wh[i : i + 2]]
        said = (
            f"The interval at {_when(found.start[i + 1])} has two values: {kwh[0]} on line {line} and {kwh[1]} on line"
            f" {other}."
        )
        reading.problem(said, other, "value")
    return found.at(np.concatenate([[True], ~overlaps]))


def assemble(records: Records, reading: Reading) -> Intervals:
    try:
        clock = clock_of(named_zone(reading.timezone))
    except ValueError as error:
        raise _fail(reading, str(error), 0, "timezone") from None
    exported = records["marks"] & Mark.EXPORT.value > 0
    if not exported.any():
        return _one_flow(records, reading, clock)
    if exported.all():
        raise _fail(
            reading, "The meter has only energy received from the customer, and none delivered.", records["line"][0]
        )
    delivered, received = (_one_flow(records[flow], reading, clock) for flow in (~exported, exported))
    at = delivered.overlapping(received)
    paired = at >= 0
    if (delivered.minutes[paired] != received.minutes[at[paired]]).any():
        raise _fail(reading, "The meter's two flows have intervals of different lengths.", records["line"][0])
    if not paired.all() or paired.sum() < received.size:
        reading.warn("the two flows do not cover the same intervals. One with no delivered value is left missing.")
    delivered.wh[paired] -= np.abs(received.wh[at[paired]])
    delivered.estimated[paired] |= received.estimated[at[paired]]
    if (np.abs(delivered.wh) > MOST_WH).any():
        raise _fail(reading, f"The net flow passes the limit of {MOST_WH // 1000:,} kWh in one interval.", 0, "value")
    return delivered
