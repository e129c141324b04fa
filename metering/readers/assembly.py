"""Makes meters' records into intervals: their length, their instants, one value each, in whole Wh."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from metering.clocks import DAY_MINUTES, Clock, clock_of, pacific_time
from metering.intervals import Batch, Intervals, slices_by
from metering.packing import MOST_WH, Mask
from metering.readers import channels, clock_changes
from metering.readers.lengths import lengths
from metering.readers.records import BILLIONTHS, Mark, Reading, Records, Unreadable
from metering.readers.zones import named_zone
from tariff.exact import Integers

__all__ = ["assemble", "named_zone"]


def _when(instant: int) -> str:
    return pacific_time(instant).isoformat(timespec="minutes")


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
    raise reading.unreadable(said, records["line"][0])


def _starts(records: Records, stamps: Integers, minutes: Integers, reading: Reading, clock: Clock) -> Integers:
    ends = _stamps_are_ends(records, minutes, reading, clock)
    wall = records["marks"] & Mark.WALL.value > 0
    if wall.all():
        return clock_changes.starts_from_walls(records, minutes, ends, clock, reading)
    starts = stamps - minutes if ends else stamps
    if wall.any():
        reading.warn("some times have an offset and some have none. Those with none were taken as local.")
        starts[wall] = clock_changes.starts_from_walls(records[wall], minutes[wall], ends, clock, reading)
    clock_changes.separate_repeated_instants(starts, clock_of(), reading)
    return starts


def _whole_wh(values: Integers, power: Mask, minutes: Integers) -> Integers:
    """Halves go away from zero."""
    per_wh = BILLIONTHS // 1000
    divisor = np.where(power, per_wh * 60 // minutes, per_wh) if power.any() else per_wh
    wh = values + divisor // 2
    wh -= values < 0
    wh //= divisor
    return wh


def _with_midnights_mended(records: Records) -> Records:
    """Some files stamp a day's last interval 00:00, under the date of the day that is ending."""
    stamps = records["stamp"]
    at = np.flatnonzero(stamps % DAY_MINUTES == 0)
    beside = [np.clip(at + side, 0, len(stamps) - 1) for side in (-1, 1)]
    late = [
        (records["meter"][other] == records["meter"][at]) & ((stamps[other] - stamps[at]) // 60 == 23)
        for other in beside
    ]
    if not (ending := late[0] | late[1]).any() or np.median(np.abs(np.diff(stamps))) > 60:
        return records
    records = records.copy()
    records["stamp"][at[ending & (records["marks"][at] & Mark.WALL.value > 0)]] += DAY_MINUTES
    return records


def _one_flow(records: Records, reading: Reading, clock: Clock) -> Batch:
    """`origin` holds each reading's line."""
    if reading.stamps != "start":
        records = _with_midnights_mended(records)
    meters, stamps = records["meter"].copy(), records["stamp"].astype(np.int64)
    minutes = lengths(records, meters, stamps, reading, clock)
    starts = _starts(records, stamps, minutes, reading, clock)
    marks = records["marks"].copy()  # only now, since a clock change may have marked gaps
    wh = _whole_wh(records["value"].copy(), marks & Mark.POWER.value > 0, minutes)
    batch = Batch(meters, Intervals(starts, minutes, wh, marks & Mark.ESTIMATED.value > 0, records["line"]))
    if (gaps := marks & Mark.GAP.value > 0).any():
        batch = batch.at(~gaps)
    found, before = batch.intervals, len(reading.problems)
    for i in np.flatnonzero(found.start // found.minutes * found.minutes != found.start)[:1000]:
        said = f"The time {_when(found.start[i])} is off the {found.minutes[i]}-minute grid of this meter's readings."
        reading.problem(f"{said} If their length changes, add a column of minutes.", found.origin[i], reading.time_role)
    for i in np.flatnonzero((found.wh > MOST_WH) | (found.wh < -MOST_WH))[:1000]:
        reading.problem(
            f"This is more than the limit of {MOST_WH // 1000:,} kWh in one interval. Is it a running total?",
            found.origin[i],
            "value",
        )
    if len(reading.problems) == before and _overlaps(batch).any():
        batch = _without_repeats(_in_time_order(batch), reading)
    if len(reading.problems) > before or reading.hopeless:
        raise Unreadable
    return batch


def _overlaps(batch: Batch) -> Mask:
    """For each interval but the first, whether it starts before its meter's previous one ends."""
    return (batch.intervals.start[1:] < batch.intervals.end[:-1]) & (batch.meter[1:] == batch.meter[:-1])


def _in_time_order(batch: Batch) -> Batch:
    keys = batch.meter.astype(np.int64) << 32 | batch.intervals.start
    order = np.argsort(keys)
    if not np.diff(keys[order]).all():  # repeats must keep the file's order, which takes a much slower sort
        order = np.argsort(keys, kind="stable")
    return batch.at(order)


def _without_repeats(batch: Batch, reading: Reading) -> Batch:
    if not (overlaps := _overlaps(batch)).any():
        return batch
    found = batch.intervals
    same = (np.diff(found.start) == 0) & (np.diff(found.minutes) == 0) & (np.diff(found.wh) == 0)
    for i in np.flatnonzero(overlaps & ~same)[:1000]:
        (line, other), kwh = found.origin[i : i + 2], [f"{wh / 1000:.3f} kWh" for wh in found.wh[i : i + 2]]
        said = (
            f"The interval at {_when(found.start[i + 1])} has two values: {kwh[0]} on line {line} and {kwh[1]} on line"
            f" {other}."
        )
        reading.problem(said, other, "value")
    return batch.at(np.concatenate([[True], ~overlaps]))


def _one_meter(records: Records, reading: Reading, clock: Clock) -> Batch:
    kinds = records["marks"] & channels.KINDS
    one_length = not reading.has_channels or records["minutes"].min() == records["minutes"].max()
    if one_length and kinds.min() == kinds.max() and not kinds[0] & Mark.EXPORT.value:
        return _one_flow(records, reading, clock)
    load = channels.net_load(records, reading, lambda some: _one_flow(some, reading, clock).intervals)
    return Batch(np.full(load.size, records["meter"][0]), load)


def _read_alike(records: Records, reading: Reading, clock: Clock) -> bool:
    """Whether nothing but its length has to be judged meter by meter."""
    marks, stamps, minutes = records["marks"].copy(), records["stamp"].copy(), records["minutes"].copy()
    in_any, in_all = np.bitwise_or.reduce(marks), np.bitwise_and.reduce(marks)
    return bool(
        reading.stamps
        and not in_any & Mark.EXPORT.value
        and not (in_any ^ in_all) & (Mark.WALL.value | channels.KINDS)
        and minutes.min() == minutes.max()
        and not any(each.changes_near(stamps.min(), stamps.max()) for each in (clock, clock_of()))
    )


def assemble(records: Records, reading: Reading) -> list[Batch]:
    """Takes records in order of meter. A meter that cannot be read is left out, and its problems are noted."""
    try:
        clock = clock_of(named_zone(reading.timezone))
    except ValueError as error:
        reading.problem(str(error), 0, "timezone")
        return []
    if _read_alike(records, reading, clock):
        # On a fault they are read again one by one, so that each meter's problems are all named.
        with suppress(Unreadable):
            return [_one_flow(records, replace(reading, problems=[]), clock)]
    batches = []
    for some in slices_by(records["meter"]).values():
        with suppress(Unreadable):
            batches.append(_one_meter(records[some], reading, clock))
    return batches
