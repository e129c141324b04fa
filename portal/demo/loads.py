"""Invented 15-minute loads: each kind of site's daily shape, the weather, noise, gaps, and the drop in events."""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from functools import cache

import numpy as np
import polars as pl
from numpy.typing import NDArray

from metering.clocks import DAY_MINUTES, clock_of, day_bounds
from metering.exports import stamp
from nominations.models import Event, Member, OtherEvent
from portal.demo import cast
from programs.models import Bid
from tariff.calendars import is_weekend
from tariff.months import DAY

Floats = NDArray[np.float64]
_HOURS = np.arange(96) / 4
_WEATHER_SHARE = {"office": 0.16, "cold storage": 0.1, "pump": 0.05, "plant": 0.02}


def _plateau(opens: float, closes: float) -> Floats:
    return 1 / (1 + np.exp((opens - _HOURS) * 1.6)) / (1 + np.exp((_HOURS - closes) * 1.2))


_AFTERNOON = np.exp(-(((_HOURS - 15.5) / 4.5) ** 2))
# A weekday's and a weekend day's share of the peak.
_SHAPES = {
    "office": (0.3 + 0.5 * _plateau(7, 19) + 0.2 * _AFTERNOON, 0.3 + 0.1 * _AFTERNOON),
    "cold storage": (0.68 + 0.1 * _plateau(5, 20) + 0.22 * _AFTERNOON, 0.66 + 0.15 * _AFTERNOON),
    "pump": (0.04 + 0.96 * _plateau(5, 22), 0.04 + 0.6 * _plateau(6, 15)),
    "plant": (0.35 + 0.65 * _plateau(5.5, 22.5), np.full(96, 0.25)),
}


@cache
def heat(day: date) -> float:
    """From about -1.5 on a cool day to 1.5 in a heat wave, which lasts some days."""
    waves = sum(math.sin(day.toordinal() / period + cast.SEED * period) for period in (1.1, 2.3, 4.1)) / 2.2
    return waves + 0.5 * math.cos((day.timetuple().tm_yday - 208) / 58) - 0.2


def _events(first_day: date, last_day: date) -> dict[tuple[str, date], list[tuple[int, int]]]:
    path = "nomination__events__"
    called = Member.unscoped.filter(**{f"{path}day__range": (first_day, last_day), f"{path}cancelled_at": None})
    hours = defaultdict(list)
    for sa_id, day, start, end in called.values_list("sa", f"{path}day", f"{path}start_hour", f"{path}end_hour"):
        hours[sa_id, day].append((start, end))
    others = OtherEvent.unscoped.filter(day__range=(first_day, last_day))
    cutting = [(bid.sa_id, bid.event) for bid in Bid.unscoped.filter(event__in=others, withdrawn_at=None)]
    cutting += [(cast.other_sites()["OBMC"].sa_id, event) for event in others.exclude(percent=None)]
    for sa_id, event in cutting:
        if not hours.get((sa_id, event.day)):
            hours[sa_id, event.day].append((event.span.hours.start, event.span.hours.stop))
    return hours


def _day_kw(site: cast.Site, day: date, events: Sequence[tuple[int, int]], bad_day: bool) -> tuple[Floats, slice]:
    """The load in each quarter hour of the clock, and those that the meter failed to send.

    On the `bad_day` the visitor's aggregator fails to reach half of its sites.
    """
    dice = np.random.default_rng([cast.SEED, int(site.sa_id), day.toordinal()])
    level = 1 + _WEATHER_SHARE[site.kind] * heat(day) + dice.normal(0, 0.02)
    morning = 1 + (dice.normal(0, 0.14) if site.kind == "plant" else 0) * _plateau(
        5, 13
    )  # an early shift that comes and goes
    kw = site.peak_kw * _SHAPES[site.kind][is_weekend(day)] * level * morning * dice.normal(1, 0.02, 96)
    lost = slice(start := dice.integers(90), start + dice.integers(2, 30)) if dice.random() < 0.006 else slice(0)
    if events and day.month == 8:  # so that the result that a visitor sees first is whole
        lost = slice(0)
    for first, end in () if bad_day and site.aggregator == cast.OWN and dice.random() < 0.5 else events:
        kw[first * 4 : end * 4] -= site.expected_kw * site.follows_through * dice.normal(1, 0.1)
        kw[end * 4 : end * 4 + 6] += site.expected_kw * 0.12
    return np.maximum(kw, 0.01 * site.peak_kw), lost


def readings_csv(sa_ids: Sequence[str], first_day: date, last_day: date, *, gaps: bool) -> bytes:
    """The same SA and day always get the same load, so that a file without gaps only fills them."""
    events, frames = _events(first_day, last_day), []
    in_july = Event.unscoped.filter(day__year=last_day.year, day__month=7, cancelled_at=None)
    bad_days = in_july.order_by("day").values_list("day", flat=True).distinct()[1:2]
    for day in (first_day + i * DAY for i in range((last_day - first_day).days + 1)):
        instants = np.arange(*day_bounds(day), 15)
        slots = clock_of().wall(instants) % DAY_MINUTES // 15
        kwh = np.empty((len(sa_ids), 96))
        for row, sa_id in enumerate(sa_ids):
            kw, lost = _day_kw(cast.site_of(sa_id), day, events.get((sa_id, day), ()), day in bad_days)
            kwh[row] = kw / 4
            kwh[row, lost if gaps else slice(0)] = np.nan
        rows, columns = np.divmod(np.arange(len(sa_ids) * len(slots)), len(slots))
        times = pl.Series([stamp(instant) for instant in instants.tolist()])
        frames.append(
            pl.DataFrame(
                {
                    "sa_id": pl.Series(sa_ids, dtype=pl.String).gather(rows),
                    "interval_start": times.gather(columns),
                    "kwh": kwh[:, slots].reshape(-1),
                }
            )
        )
    return pl.concat(frames).drop_nans().write_csv(float_precision=3).encode()
