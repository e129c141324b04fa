"""What advice rests on: each SA's past events, and its baseline's errors on days without one. Floats are kW."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from tariff.advice import trial_hours
from tariff.baseline import baselines
from tariff.calendars import is_business_day
from tariff.history import History
from tariff.months import Month
from tariff.performance import Day, Performance, Sites, morning_error_wh
from tariff.rules import RuleSet
from tariff.terms import Member, Nomination

Floats = NDArray[np.float64]
MOST_SAMPLED = 300


@dataclass(frozen=True)
class Record:
    """A row for each SA and a column for each past event day. Where nothing was measured, nothing was expected."""

    days: dict[date, Day]
    expected: Floats
    delivered: Floats
    morning_error: Floats

    @classmethod
    def of(cls, sa_ids: Sequence[str], months: Sequence[tuple[Performance, Sites]]) -> "Record":
        blocks, days = [np.zeros((3, len(sa_ids), 0))], dict[date, Day]()
        for performance, sites in months:
            rows = np.array([sites.rows.get(sa_id, -1) for sa_id in sa_ids], np.int64)
            block = np.zeros((3, len(sa_ids), len(sites.days)))
            block[:, rows >= 0] = np.array(sites.measured_wh())[:, rows[rows >= 0]] / 1000
            blocks.append(block)
            days |= performance.days
        return cls(days, *np.concatenate(blocks, axis=2))

    @property
    def days_a_month(self) -> list[int]:
        return list(Counter(map(Month.of, self.days)).values())

    @property
    def hours_an_event(self) -> float | None:
        hours = [len(group.hours) for day in self.days.values() for group in day.groups]
        return float(np.mean(hours)) if hours else None

    @property
    def held(self) -> list[tuple[float, float]]:
        """What the whole portfolio was asked and delivered on each day, with the SAs that have since left."""
        return [(day.result.measured_wh / 1000, day.result.delivered_wh / 1000) for day in self.days.values()]

    def calls(self, nominations: Sequence[Nomination]) -> NDArray[np.bool_]:
        """Which of these each past day would have called. A kind that no day called goes with all of them."""
        found = np.ones((len(self.days), len(nominations)), bool)
        for kind in ("option", "product", "zone"):
            by_day = [{getattr(group, kind) for group in day.groups} for day in self.days.values()]
            ever = set().union(*by_day)
            for row, called in enumerate(by_day):
                found[row] &= [getattr(each, kind) in called or getattr(each, kind) not in ever for each in nominations]
        return found[found.any(axis=1)]


@dataclass(frozen=True)
class Noise:
    """The drop that an event would have shown had nobody acted: by election, SA, day and hour. NaN is unknown.

    The first column of hours is the morning's error.
    """

    sa_ids: Sequence[str]
    errors: Floats

    @classmethod
    def on(cls, rules: RuleSet, history: History, sa_ids: Sequence[str], days: Sequence[date]) -> "Noise":
        members, rows = [Member(sa_id, Decimal(0), True, True) for sa_id in sa_ids], history.rows(sa_ids)
        hours, found = list(trial_hours(rules)), []
        for day in (day for day in days if sa_ids and is_business_day(rules, day)):
            group, column = baselines(rules, history, members, day, supposed_start=hours[0]), history.column(day)
            usable = group.valid & history.complete[rows, column] & (history.interrupted[rows, column] == 0)
            if usable.mean() >= 0.5:
                errors = np.array(
                    [
                        np.column_stack([morning_error_wh(wh, group, hours[0]), (wh - group.load_wh)[:, hours]])
                        for wh in (group.unadjusted_wh, group.final_wh)
                    ]
                )
                found.append(np.where(usable[:, None], errors / 1000, np.nan))
        return cls(sa_ids, np.stack(found, axis=2) if found else np.zeros((2, len(sa_ids), 0, len(hours) + 1)))

    @property
    def days(self) -> int:
        return self.errors.shape[2]


def sampled(sa_ids: Sequence[str]) -> list[str]:
    """Those whose noise is measured. Over more SAs than this, only the noise that they share matters."""
    return sorted(sa_ids)[:: -(-len(sa_ids) // MOST_SAMPLED) or 1]
