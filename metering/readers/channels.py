"""One net load for a meter that a file gives in several channels: by direction, by unit or by length."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from metering.intervals import Intervals
from metering.packing import MOST_WH
from metering.readers.records import Mark, Reading, Records

KINDS = Mark.EXPORT.value | Mark.NET.value | Mark.POWER.value


def net_load(records: Records, reading: Reading, read: Callable[[Records], Intervals]) -> Intervals:
    """Each moment comes from the finest channel that has it. At one length, energy comes first, and then the net."""
    lengths = records["minutes"].astype(np.int64) if reading.has_channels else np.zeros(len(records), np.int64)
    keys = lengths << 8 | records["marks"] & KINDS
    channels = {(key >> 8, Mark(key & KINDS)): read(records[keys == key]) for key in np.unique(keys).tolist()}
    order = sorted(channels, key=lambda key: (key[0], Mark.POWER in key[1], Mark.NET not in key[1]))
    exports = [channels[key] for key in order if Mark.EXPORT in key[1]]
    if len(exports) == len(channels):
        reading.warn("a meter has only energy received from the customer, which was read as a load below zero.")
        only = _laid_over(exports)
        return only._replace(wh=-np.abs(only.wh))
    layers, unnetted = [], []
    for key in (key for key in order if Mark.EXPORT not in key[1]):
        netted, rest = (channels[key], Intervals.none()) if Mark.NET in key[1] else _less(channels[key], exports)
        layers.append(netted)
        unnetted.append(rest)
    load, line = _laid_over(layers), records["line"][0]
    if not reading.has_channels and exports and _take_turns(load, exported := _laid_over(exports)):
        return load.under(exported._replace(wh=-np.abs(exported.wh)))
    if any((rest.overlapping(load) < 0).any() for rest in unnetted):
        raise reading.unreadable("The meter's two flows have intervals of different lengths.", line)
    if sum(layer.size for layer in layers) > load.size:
        reading.warn(
            "channels that repeat a meter's energy, as demand, in longer intervals or by flow, were passed over."
        )
    if any((export.overlapping(load) < 0).any() for export in exports) or (
        len(layers) == 1 and exports and (load.overlapping(_laid_over(exports)) < 0).any()
    ):
        reading.warn("the two flows do not cover the same intervals. One with no delivered value is left missing.")
    if (np.abs(load.wh) > MOST_WH).any():
        raise reading.unreadable(
            f"The net flow passes the limit of {MOST_WH // 1000:,} kWh in one interval.", 0, "value"
        )
    return load


def _take_turns(delivered: Intervals, received: Intervals) -> bool:
    """Whether each interval has one row, which says which way its net energy went."""
    return bool(((received.overlapping(delivered) < 0) & np.isin(received.day_numbers, delivered.day_numbers)).all())


def _laid_over(best_first: list[Intervals]) -> Intervals:
    return reduce(Intervals.under, reversed(best_first))


def _less(delivered: Intervals, exports: list[Intervals]) -> tuple[Intervals, Intervals]:
    """The net intervals, and those against which only an export of another length stands."""
    wh, estimated = delivered.wh.copy(), delivered.estimated.copy()
    netted, touched = np.zeros(delivered.size, bool), np.zeros(delivered.size, bool)
    for received in (each for each in exports if each.size):
        at = delivered.overlapping(received)
        paired = (at >= 0) & (delivered.minutes == received.minutes[at]) & ~netted
        wh[paired] -= np.abs(received.wh[at[paired]])
        estimated[paired] |= received.estimated[at[paired]]
        netted, touched = netted | paired, touched | (at >= 0)
    return delivered._replace(wh=wh, estimated=estimated).at(netted | ~touched), delivered.at(touched & ~netted)
