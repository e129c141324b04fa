"""How complete readings are, and where they look wrong."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from metering.clocks import day_bounds, numbered_day
from metering.intervals import Intervals
from metering.packing import Mask
from tariff.history import Loads
from tariff.months import DAY

SPIKE_TIMES = 4
GAP, FLAT, SPIKE = "Gap", "Flat line", "Spike"


def day_states(readings: Intervals) -> dict[date, str]:
    """Complete, partial or estimated, for each day that has any reading."""
    numbers, firsts = np.unique(readings.day_numbers, return_index=True)
    states = {}
    for number, first, end in zip(numbers.tolist(), firsts, [*firsts[1:], readings.size], strict=False):
        day, (opens, closes) = numbered_day(number), day_bounds(numbered_day(number))
        whole = readings.minutes[first:end].sum() == closes - opens
        states[day] = "partial" if not whole else "estimated" if readings.estimated[first:end].any() else "complete"
    return states


@dataclass(frozen=True)
class Finding:
    sa_id: str
    kind: str
    first_day: date
    last_day: date
    detail: str


def _runs(days: Mask) -> Iterator[tuple[int, int, int]]:
    """Each row's stretches of true days: the row, the first column and the column after the last."""
    edges = np.diff(days.astype(np.int8), axis=1, prepend=0, append=0)
    (rows, starts), (_, ends) = np.nonzero(edges == 1), np.nonzero(edges == -1)
    return zip(rows.tolist(), starts.tolist(), ends.tolist(), strict=True)


def findings(loads: Loads, watched: Mask) -> Iterator[Finding]:
    """`watched` says, by SA and day, where readings are expected."""
    days = [loads.first_day + column * DAY for column in range(watched.shape[1])]
    hours_in = np.array([min((end - start) // 60, 24) for start, end in map(day_bounds, days)])
    missing = hours_in - loads.present.sum(axis=2)
    for row, start, end in _runs(watched & (missing > 0)):
        hours = int(missing[row, start:end].sum())
        yield Finding(loads.sa_ids[row], GAP, days[start], days[end - 1], f"Hours missing: {hours:,}.")

    whole, peaks = watched & loads.present.all(axis=2), loads.wh.max(axis=2)
    flat = whole & (peaks == loads.wh.min(axis=2))
    # A pump that often stands still reads zero all day, and rightly.
    often_idle = (flat & (peaks == 0)).sum(axis=1) * 5 > whole.sum(axis=1)
    for row, start, end in _runs(flat & ~(often_idle[:, None] & (peaks == 0))):
        said = f"Every hour reads {peaks[row, start] / 1000:,.1f} kWh."
        yield Finding(loads.sa_ids[row], FLAT, days[start], days[end - 1], said)

    ranked = np.sort(peaks * watched, axis=1)[:, ::-1]
    usual = ranked[np.arange(len(ranked)), (ranked > 0).sum(axis=1) // 4]  # the upper quartile of daily peaks
    for row, column in np.argwhere(watched & (usual[:, None] > 0) & (peaks > SPIKE_TIMES * usual[:, None])).tolist():
        said = (
            f"{peaks[row, column] / 1000:,.1f} kWh at {loads.wh[row, column].argmax():02}:00, against a usual peak of"
            f" {usual[row] / 1000:,.1f}."
        )
        yield Finding(loads.sa_ids[row], SPIKE, days[column], days[column], said)
