"""Whether readings that could be read look like a load, and like that SA's load. A doubt is a sentence."""

from typing import NamedTuple

import numpy as np

from metering.clocks import DAY_MINUTES, clock_of
from metering.intervals import Intervals

_LEAST_TO_JUDGE = 12 * 60  # minutes; a few corrected readings may be anything
_LEAST_KW = 3  # a standing load, which may well triple


class Doubt(NamedTuple):
    said: str
    grave: bool = False  # no change at a site explains it


def only_rises(found: Intervals) -> bool:
    """As a register's total does. It may be reset once a month, and once a day if it then starts from nothing."""
    if found.size < 12 or (found.wh[1:9] < found.wh[:8]).sum() > 1:
        return False
    steps = np.diff(found.wh)
    rises, falls, minutes = steps[steps > 0], np.flatnonzero(steps < 0), int(found.minutes.sum())
    if len(rises) * 4 < len(steps):
        return False
    if not len(falls):  # a morning's load rises too, but not in steps so small beside itself
        return minutes >= _LEAST_TO_JUDGE or found.wh[0] > 100 * rises.max()
    from_nothing = (found.wh[falls + 1] <= 2 * rises.max()).all() and rises.min() < rises.max()
    days = minutes // DAY_MINUTES
    return len(falls) <= (days if from_nothing and days > 1 else (days + 21) // 28) and len(rises) > 0.9 * len(steps)


def is_a_count(found: Intervals) -> bool:
    """Small numbers in equal steps, as in a file made up to try the portal. No real register runs so evenly."""
    steps = np.diff(found.wh)
    return bool(steps.min() == steps.max() and found.wh[0] < 200 * steps[0])


def can_be_judged(found: Intervals) -> bool:
    return found.minutes.sum() >= _LEAST_TO_JUDGE


def _mean_and_peak_kw(found: Intervals) -> tuple[float, float]:
    return found.wh.sum() * 0.06 / found.minutes.sum(), float((np.abs(found.wh) * 0.06 / found.minutes).max())


def _runs_one_way(found: Intervals) -> bool:
    """Where exports nearly cancel the load, its mean says nothing."""
    return bool(abs(found.wh.sum()) * 2 > np.abs(found.wh).sum())


def _shape(found: Intervals) -> np.ndarray | None:
    """Each hour's mean load against the day's, where there is a pattern to speak of."""
    hours = clock_of().wall(found.start) // 60 % 24
    if not (minutes := np.bincount(hours, found.minutes, 24)).all():
        return None
    load = np.bincount(hours, found.wh, 24) / minutes
    return (load - load.mean()) / load.std() if load.std() > 0.1 * abs(load.mean()) else None


def against_history(new: Intervals, stored: Intervals) -> Doubt | None:
    if stored.minutes.sum() < DAY_MINUTES:
        return None
    (mean, peak), (usual_mean, usual_peak) = _mean_and_peak_kw(new), _mean_and_peak_kw(stored)
    if usual_mean > 0 and _runs_one_way(stored) and _runs_one_way(new) and max(abs(mean), usual_mean) >= _LEAST_KW:
        sizes = f"{mean:,.1f} kW on average, and its stored history {usual_mean:,.1f} kW"
        if mean < 0 and (new.wh <= 0).all() and (stored.wh >= 0).all():
            return Doubt(f"has only exports, {sizes}. Is the file one direction of two?", True)
        if mean >= 3 * usual_mean and peak >= 2.5 * usual_peak:
            return Doubt(f"has many times its usual load: {sizes}. Is the unit right?", peak >= 100 * usual_peak)
        for_days = new.minutes.sum() >= 5 * DAY_MINUTES
        # A site may shut for a day, so over less than five only a slip of a thousandfold is suspected.
        if mean * (3.3 if for_days else 800) <= usual_mean and peak * 3 <= usual_peak:
            return Doubt(f"has a fraction of its usual load: {sizes}. Is the unit right?")
    if (shape := _shape(new)) is None or (usual := _shape(stored)) is None or shape @ usual > 24 * 0.75:
        return None
    fits = [float(np.roll(usual, hours) @ shape) / 24 for hours in range(24)]
    best = int(np.argmax(fits))
    if not 2 <= best <= 22 or fits[best] < 0.85 or fits[best] - fits[0] < 0.2:
        return None
    way = f"{best} hours later" if best <= 12 else f"{24 - best} hours earlier"
    return Doubt(f"has its daily shape shifted: {way} than in its stored history. Is the time zone right (--timezone)?")
