"""What past loads say about a nomination that is still to be made."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from tariff.baseline import baselines
from tariff.calendars import is_business_day
from tariff.history import History
from tariff.months import DAY
from tariff.payments import capacity_hour
from tariff.rules import RuleSet
from tariff.terms import Member

LEAST_EVENTS = 3
LEAST_TRIAL_DAYS = 5
TRIAL_DAYS_BACK = 30
TRIAL_HOURS = 4


@dataclass(frozen=True)
class PastHour:
    """A group's delivery in a past event hour, and its aggregator's other groups that were called then."""

    delivered_kw: Fraction
    others_delivered_kw: Fraction = Fraction(0)
    others_kw: Fraction = Fraction(0)
    others_value: Fraction = Fraction(0)


def reliable_kw(delivered_kw: Sequence[Fraction]) -> Fraction:
    """The most that was delivered in at least 9 of 10 hours."""
    return max(sorted(delivered_kw)[len(delivered_kw) // 10], Fraction(0))


def outcome(rules: RuleSet, kw: Fraction, price: Decimal, hours: Sequence[PastHour]) -> tuple[Fraction, Fraction]:
    """The capacity payment net of penalty if these were the month's event hours, and the change in the others' pay."""
    own = others = Fraction(0)
    for hour in hours:
        pooling = rules.capacity.pooled and hour.others_kw
        delivered, nominated = (
            (hour.delivered_kw + hour.others_delivered_kw, kw + hour.others_kw) if pooling else (hour.delivered_kw, kw)
        )
        together = capacity_hour(rules, delivered, nominated, kw * Fraction(price) / len(hours))
        own += together.amount
        if pooling:
            apart = capacity_hour(rules, hour.others_delivered_kw, hour.others_kw, hour.others_value)
            others += hour.others_value * together.multiplier - apart.amount
    return own, others


@dataclass(frozen=True)
class Accuracy:
    """How far a baseline fell from the true load, as shares of that load. Positive bias is a baseline too high."""

    error: Fraction
    bias: Fraction


@dataclass(frozen=True)
class AdjustmentTrial:
    days: int
    unadjusted: Accuracy
    adjusted: Accuracy

    @property
    def helps(self) -> bool:
        return self.adjusted.error < self.unadjusted.error


class AdjustmentSums(NamedTuple):
    """An SA's trial days, and over their trial hours its load and how far each baseline fell from that."""

    days: int
    load_wh: int
    unadjusted_error_wh: int
    unadjusted_bias_wh: int
    adjusted_error_wh: int
    adjusted_bias_wh: int


def trial_hours(rules: RuleSet) -> range:
    """The hours of the event that a trial supposes: the four that end an hour before the program's do."""
    start = max(rules.calendar.end_hour - 1 - TRIAL_HOURS, rules.calendar.first_hour)
    return range(start, min(start + TRIAL_HOURS, rules.calendar.end_hour))


def adjustment_sums(
    rules: RuleSet, history: History, sa_ids: Sequence[str], days: Sequence[date]
) -> list[AdjustmentSums]:
    """For each SA, over the days that had no event."""
    members, rows = [Member(sa_id, Decimal(0), True, True) for sa_id in sa_ids], history.rows(sa_ids)
    hours, sums = list(trial_hours(rules)), np.zeros((len(sa_ids), len(AdjustmentSums._fields)), np.int64)
    for day in (day for day in days if is_business_day(rules, day)):
        group, column = baselines(rules, history, members, day, supposed_start=hours[0]), history.column(day)
        usable = group.valid & history.complete[rows, column] & (history.interrupted[rows, column] == 0)
        load = group.load_wh[:, hours]
        plain, adjusted = group.unadjusted_wh[:, hours] - load, group.final_wh[:, hours] - load
        parts = np.abs(load), np.abs(plain), plain, np.abs(adjusted), adjusted
        sums += np.column_stack([np.ones(len(rows), np.int64), *(part.sum(axis=1) for part in parts)]) * usable[:, None]
    return list(map(AdjustmentSums._make, sums.tolist()))


def trial_days(before: date) -> list[date]:
    return [before - back * DAY for back in range(TRIAL_DAYS_BACK, 0, -1)]


def advises_adjustment(sums: Sequence[int]) -> bool | None:
    """None where there are too few days to say."""
    own = AdjustmentSums._make(sums)
    return own.adjusted_error_wh < own.unadjusted_error_wh if own.days >= LEAST_TRIAL_DAYS and own.load_wh else None


def adjustment_trial(sums: Sequence[int]) -> AdjustmentTrial | None:
    if advises_adjustment(sums) is None:
        return None
    own = AdjustmentSums._make(sums)
    return AdjustmentTrial(
        own.days,
        Accuracy(Fraction(own.unadjusted_error_wh, own.load_wh), Fraction(own.unadjusted_bias_wh, own.load_wh)),
        Accuracy(Fraction(own.adjusted_error_wh, own.load_wh), Fraction(own.adjusted_bias_wh, own.load_wh)),
    )
