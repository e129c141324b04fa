"""A group's baselines for one day, with the day-of adjustment and the working behind both."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from datetime import date
from enum import IntEnum
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from tariff.exact import Integers, scaled
from tariff.history import NO_EVENT, History, Verdict
from tariff.rules import Adjustment, RuleSet
from tariff.similar_days import Verdicts, choose_days, earlier_days
from tariff.terms import Member

SAS_AT_ONCE = 5_000
_EACH_SA_ALONE = {"each-sa-mean"}  # the methods under which no member's days depend on another's
# Gathers the history of some SAs when it is needed, so that a large portfolio's is never all in memory.
HistoryOf = Callable[[Sequence[str]], History]


class Adjusted(IntEnum):
    """What became of the day-of adjustment. Issued statements store these numbers."""

    NOT_APPLIED = 0
    APPLIED = 1
    READINGS_MISSING = 2
    NO_USUAL_LOAD = 3


@dataclass(frozen=True)
class Baselines:
    """A row for each member. Energies are in Wh, with a column for each clock hour."""

    verdicts: Verdicts
    summed_wh: Integers  # over the days used, so that the mean stays exact
    adjusted: Integers
    first_event_hour: Integers
    final_wh: Integers
    load_wh: Integers
    present: NDArray[np.bool_]

    @property
    def days_used(self) -> Integers:
        return np.count_nonzero(self.verdicts == Verdict.USED, axis=1)

    @property
    def valid(self) -> NDArray[np.bool_]:
        return self.days_used > 0

    @property
    def closed(self) -> NDArray[np.bool_]:
        return self.verdicts[:, 0] == Verdict.CLOSED

    @property
    def lacking(self) -> NDArray[np.bool_]:
        """The members that should have a baseline, and have none."""
        return ~self.valid & ~self.closed

    @property
    def unadjusted_wh(self) -> Integers:
        return scaled(self.summed_wh, 1, np.maximum(self.days_used, 1)[:, None])

    @property
    def counted(self) -> NDArray[np.bool_]:
        """The hours in which a member counts: it has both a baseline and a reading."""
        return self.valid[:, None] & self.present

    @property
    def awaited(self) -> NDArray[np.bool_]:
        """The hours in which a member would count, but for missing readings."""
        return ~self.counted & ~self.closed[:, None]

    @property
    def drop_wh(self) -> Integers:
        return (self.final_wh - self.load_wh) * self.counted


@dataclass(frozen=True)
class Working:
    """One member's baseline, as a person would check it."""

    days: list[tuple[date, Verdict]]
    adjusted: Adjusted
    adjustment_hours: list[int]
    actual_wh: int = 0
    usual_wh: Fraction = Fraction(0)
    factor_before_cap: Fraction = Fraction(1)
    factor: Fraction = Fraction(1)

    @property
    def days_used(self) -> list[date]:
        return [day for day, verdict in self.days if verdict == Verdict.USED]


def baselines(
    rules: RuleSet,
    history: History,
    members: Sequence[Member],
    day: date,
    *,
    supposed_start: int = NO_EVENT,
    rest_days: bool = False,
) -> Baselines:
    """`supposed_start` adjusts as if an event began at that hour, for a day that had none."""
    rows, today = history.rows(member.sa_id for member in members), history.column(day)
    closed = np.array([member.is_closed_on(day) for member in members], bool)
    verdicts = np.full((len(rows), rules.baseline.lookback_days), Verdict.NOT_NEEDED, np.uint8)
    verdicts[~closed] = choose_days(rules, history, rows[~closed], day, rest_days=rest_days)
    verdicts[closed, 0] = Verdict.CLOSED
    valid = (verdicts == Verdict.USED).any(axis=1)
    count = rules.baseline.days_averaged
    used = history.columns_before(day, rules.baseline.lookback_days)[np.nonzero(verdicts == Verdict.USED)[1]]
    summed = np.zeros((len(rows), 24), np.int64)
    summed[valid] = history.loads.wh[rows[valid, None], used.reshape(-1, count)].sum(axis=1)

    present = history.loads.present[rows, today] & ~closed[:, None]
    load = np.where(present, history.loads.wh[rows, today], 0)
    first_event_hour = np.minimum(history.first_event_hour[rows, today], supposed_start)
    adjusted = np.full(len(rows), Adjusted.NOT_APPLIED, np.int64)
    numerator, denominator = np.ones(len(rows), np.int64), np.ones(len(rows), np.int64)
    if rules.adjustment:
        elected = np.array([member.day_of_adjustment for member in members], bool)
        at = np.flatnonzero(elected & valid & (first_event_hour != NO_EVENT))
        hours = first_event_hour[at, None] - np.array(rules.adjustment.hours_before)
        window = at[:, None], np.maximum(hours, 0)
        complete = (present[window] & (hours >= 0)).all(axis=1)
        actual, usual = load[window].sum(axis=1) * count, summed[window].sum(axis=1)
        adjusted[at] = np.select(
            [~complete, usual <= 0], [Adjusted.READINGS_MISSING, Adjusted.NO_USUAL_LOAD], Adjusted.APPLIED
        )
        applied = adjusted[at] == Adjusted.APPLIED
        numerator[at[applied]], denominator[at[applied]] = _held(rules.adjustment, actual[applied], usual[applied])

    final = scaled(summed, numerator[:, None], denominator[:, None] * count)
    return Baselines(verdicts, summed, adjusted, first_event_hour, final, load, present)


def baselines_by_day(
    rules: RuleSet, history: History | HistoryOf, members: Sequence[Member], days: Sequence[date]
) -> dict[date, Baselines]:
    if isinstance(history, History):
        return {day: baselines(rules, history, members, day) for day in days}
    if not days:
        return {}
    if len(members) <= SAS_AT_ONCE or rules.baseline.method not in _EACH_SA_ALONE:
        return baselines_by_day(rules, history([member.sa_id for member in members]), members, days)
    parts = [
        baselines_by_day(rules, history, members[start : start + SAS_AT_ONCE], days)
        for start in range(0, len(members), SAS_AT_ONCE)
    ]
    return {day: _joined([part.pop(day) for part in parts]) for day in dict.fromkeys(days)}


def _joined(parts: Sequence[Baselines]) -> Baselines:
    return Baselines(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(Baselines)))


def _held(adjustment: Adjustment, actual: Integers, usual: Integers) -> tuple[Integers, Integers]:
    """The fraction actual ÷ usual, held within the cap."""
    cap, whole = adjustment.cap.as_integer_ratio()
    outside = [actual * whole < usual * (whole - cap), actual * whole > usual * (whole + cap)]
    return np.select(outside, [whole - cap, whole + cap], actual), np.select(outside, [whole, whole], usual)


def working(rules: RuleSet, group: Baselines, row: int, day: date) -> Working:
    verdicts = map(Verdict, group.verdicts[row])
    days = [pair for pair in zip(earlier_days(rules, day), verdicts, strict=True) if pair[1] != Verdict.NOT_NEEDED]
    days = [] if group.closed[row] else days
    adjusted = Adjusted(group.adjusted[row])
    if rules.adjustment is None or adjusted == Adjusted.NOT_APPLIED:
        return Working(days, adjusted, [])
    start = int(group.first_event_hour[row])
    hours = sorted(start - before for before in rules.adjustment.hours_before if before <= start)
    if adjusted != Adjusted.APPLIED:
        return Working(days, adjusted, hours)
    count = int(group.days_used[row])
    actual, usual = group.load_wh[row, hours].sum(keepdims=True), group.summed_wh[row, hours].sum(keepdims=True)
    numerator, denominator = _held(rules.adjustment, actual * count, usual)
    usual_wh = Fraction(usual.item(), count)
    factor = Fraction(numerator.item(), denominator.item())
    return Working(days, adjusted, hours, actual.item(), usual_wh, actual.item() / usual_wh, factor)
