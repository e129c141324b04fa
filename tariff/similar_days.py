"""Which earlier days are similar, and which of them each baseline method averages.

Arrays here have a row for each SA and a column for each earlier day, latest first.
"""

from collections.abc import Callable, Collection, Sequence
from datetime import date

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from tariff.calendars import holidays, is_business_day, is_weekend
from tariff.exact import Integers, scaled
from tariff.history import History, Verdict
from tariff.months import DAY, pacific
from tariff.rules import BASELINE_METHODS, RuleSet

Verdicts = NDArray[np.uint8]


def earlier_days(rules: RuleSet, day: date) -> list[date]:
    return [day - back * DAY for back in range(1, rules.baseline.lookback_days + 1)]


def _calendar_verdict(rules: RuleSet, day: date) -> Verdict:
    if is_weekend(day):
        return Verdict.WEEKEND
    return Verdict.HOLIDAY if day in holidays(rules, day.year) else Verdict.SIMILAR


def _rest_day_verdict(rules: RuleSet, day: date) -> Verdict:
    if is_business_day(rules, day):
        return Verdict.BUSINESS_DAY
    return Verdict.SIMILAR if pacific(day).utcoffset() == pacific(day, 24).utcoffset() else Verdict.CLOCK_CHANGE


def days_read(rules: RuleSet, days: Collection[date]) -> set[date]:
    """The days whose loads can reach a baseline or a drop on one of these days."""
    earlier = {each for day in days for each in earlier_days(rules, day)}
    return {*days, *(each for each in earlier if _calendar_verdict(rules, each) == Verdict.SIMILAR)}


def _program_hours(rules: RuleSet, day: date) -> slice:
    hours = rules.calendar.hours(day.month)
    return slice(hours.start, hours.stop)


def _judge(rules: RuleSet, history: History, rows: Integers, day: date, *, rest_days: bool = False) -> Verdicts:
    at = np.ix_(rows, history.columns_before(day, rules.baseline.lookback_days))
    verdict_of = _rest_day_verdict if rest_days else _calendar_verdict
    by_calendar = np.array([verdict_of(rules, earlier) for earlier in earlier_days(rules, day)])
    by_readings = np.where(history.complete[at], Verdict.SIMILAR, Verdict.INCOMPLETE)
    by_sa = np.where(history.interrupted[at], history.interrupted[at], by_readings)
    return np.where(by_calendar, by_calendar, by_sa).astype(np.uint8)


def _each_sa_mean(rules: RuleSet, history: History, rows: Integers, day: date, verdicts: Verdicts) -> None:
    needed = rules.baseline.similar_days
    similar = verdicts == Verdict.SIMILAR
    found_before = similar.cumsum(axis=1) - similar
    enough = (similar.sum(axis=1) >= needed)[:, None]
    verdicts[similar & enough] = Verdict.USED
    verdicts[found_before >= needed] = Verdict.NOT_NEEDED


def _group_highest(rules: RuleSet, history: History, rows: Integers, day: date, verdicts: Verdicts) -> None:
    needed = rules.baseline.similar_days
    similar = verdicts == Verdict.SIMILAR
    group = np.flatnonzero(similar.sum(axis=1) >= needed)
    shared = similar[group].all(axis=0)
    verdicts[group] = np.where(similar[group] & ~shared, Verdict.NOT_SHARED, verdicts[group])
    latest = np.flatnonzero(shared)[:needed]
    if not len(group) or len(latest) < needed:
        return
    columns = history.columns_before(day, rules.baseline.lookback_days)[latest]
    program_hours = _program_hours(rules, day)
    energy = history.loads.wh[np.ix_(rows[group], columns)][:, :, program_hours].sum(axis=(0, 2))
    # The sort is stable and the days come latest first, so the later day wins a tie.
    highest = latest[np.argsort(-energy, kind="stable")[: rules.baseline.highest_days]]
    verdicts[np.ix_(group, latest)] = Verdict.NOT_HIGHEST
    verdicts[np.ix_(group, highest)] = Verdict.USED
    verdicts[group, latest[-1] + 1 :] = Verdict.NOT_NEEDED


# A method turns SIMILAR into USED on the days that it averages.
METHODS: dict[str, Callable[[RuleSet, History, Integers, date, Verdicts], None]] = BASELINE_METHODS
METHODS |= {"each-sa-mean": _each_sa_mean, "group-highest": _group_highest}


def choose_days(rules: RuleSet, history: History, rows: Integers, day: date, *, rest_days: bool = False) -> Verdicts:
    """The verdict on each earlier day, for the members of one group. With `rest_days`, no business day is similar."""
    verdicts = _judge(rules, history, rows, day, rest_days=rest_days)
    METHODS[rules.baseline.method](rules, history, rows, day, verdicts)
    return verdicts


def baseline_problems(rules: RuleSet, history: History, sa_ids: Sequence[str], day: date) -> dict[str, str]:
    """For each SA whose days before `day` give it no valid baseline, why."""
    rows, lookback = history.rows(sa_ids), rules.baseline.lookback_days
    needed, daily = rules.baseline.similar_days, min(rules.eligibility.days_of_meter_data, lookback)
    counts = (_judge(rules, history, rows, day) == Verdict.SIMILAR).sum(axis=1)
    sent = history.loads.present[np.ix_(rows, history.columns_before(day, lookback))].any(axis=2)
    sends_daily = np.any(sliding_window_view(sent, daily, axis=1).all(axis=2), axis=1)
    problems = {}
    for sa_id, count, sends in zip(sa_ids, counts, np.asarray(sends_daily), strict=True):
        if count < needed:
            problems[sa_id] = f"It has {count} of the {needed} similar days that a baseline needs."
        elif not sends:
            problems[sa_id] = f"Its meter has not yet sent data on {daily} days in a row."
    return problems


def usual_load_wh(rules: RuleSet, history: History, sa_ids: Sequence[str], day: date) -> Integers:
    """Each SA's mean load in a program hour, on its latest similar days before `day`. Zero where it has none."""
    rows, hours = history.rows(sa_ids), _program_hours(rules, day)
    similar = _judge(rules, history, rows, day) == Verdict.SIMILAR
    latest = similar & (similar.cumsum(axis=1) <= rules.baseline.similar_days)
    daily = history.loads.wh[:, :, hours].sum(axis=2)[np.ix_(rows, history.columns_before(day, similar.shape[1]))]
    return scaled((daily * latest).sum(axis=1), 1, np.maximum(latest.sum(axis=1), 1) * (hours.stop - hours.start))
