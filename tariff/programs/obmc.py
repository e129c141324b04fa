"""Optional Binding Mandatory Curtailment: a plan's year, an operation's times, and the penalty."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from itertools import pairwise

from tariff.baseline import Baselines
from tariff.months import DAY, PACIFIC, Month
from tariff.programs.outcomes import DAY_MINUTES, Meter, Outcome, Period, Span, kw_words, outcome, share
from tariff.programs.rules import Program, ProgramRules
from tariff.terms import Breach

_MINUTE, _QUARTER, _HALF = timedelta(minutes=1), 15, 30


def event_breaches(rules: ProgramRules, span: Span, percent: int | None) -> Iterator[Breach]:
    if percent not in rules.obmc.percents:
        yield Breach("percent", f"An operation's cut is one of {', '.join(f'{p}%' for p in rules.obmc.percents)}.")
    for field, minute in (("start", span.start_minute), ("end", span.end_minute)):
        if minute % _QUARTER:
            yield Breach(field, "An operation starts and ends on a quarter-hour.")


def recorded_start(rules: ProgramRules, asked: datetime, noticed_at: datetime) -> datetime:
    earliest = noticed_at.astimezone(UTC) + rules.obmc.notice_minutes * _MINUTE
    return max(asked, earliest + (datetime.min.replace(tzinfo=UTC) - earliest) % (_QUARTER * _MINUTE))


def spans(start: datetime, end: datetime) -> list[Span]:
    """One for each day that it touches."""
    first, last = (instant.astimezone(PACIFIC) for instant in (start, end))
    days = [first.date() + n * DAY for n in range((last.date() - first.date()).days + 1)]
    each = (
        Span(
            day,
            first.hour * 60 + first.minute if day == days[0] else 0,
            last.hour * 60 + last.minute if day == days[-1] else DAY_MINUTES,
        )
        for day in days
    )
    return [span for span in each if span.minutes > 0]


def update_due(rules: ProgramRules, year: int) -> date:
    return date(year, *rules.obmc.update_by)


def plan_runs_through(rules: ProgramRules, filed_on: date) -> date:
    """A plan filed early in a year counts as that year's update."""
    return update_due(rules, filed_on.year + 1)


def is_planned(rules: ProgramRules, day: date, named_on: date) -> bool | None:
    """Which kind of day left out it can be, if either."""
    if (day - named_on).days >= rules.obmc.planned_notice_days:
        return True
    return False if day <= named_on <= day + DAY else None


def years_on(day: date, years: int) -> date:
    month = Month.of(day) + 12 * years
    return month.first_day.replace(day=min(day.day, month.last_day.day))


def second_failures(failed_on: Iterable[date]) -> list[date]:
    """Those within 12 months of the one before."""
    return [later for earlier, later in pairwise(sorted(failed_on)) if later < years_on(earlier, 1)]


def maximum_load_kw(baseline_wh: int, percent: int) -> Fraction:
    return Fraction(baseline_wh, 1000) * (100 - percent) / 100


def _half_hours(span: Span) -> Iterator[tuple[datetime, datetime]]:
    start = span.start
    while start < span.end:
        end = min(start + (_HALF - start.minute % _HALF) * _MINUTE, span.end)
        yield start, end
        start = end


def settle(rules: ProgramRules, sa_id: str, span: Span, percent: int, baselines: Baselines, meter: Meter) -> Outcome:
    terms, periods = rules.obmc, []
    for start, end in _half_hours(span):
        hours, wh = Fraction((end - start) // _MINUTE, 60), meter(start, end)
        baseline_wh = int(baselines.final_wh[0, start.astimezone(PACIFIC).hour])
        baseline, level = Fraction(baseline_wh, 1000), maximum_load_kw(baseline_wh, percent)
        load = None if wh is None else Fraction(wh, 1000) / hours
        own = share(sa_id, baselines, 0, baseline, load)
        period = Period(start, end, (own,), baseline - level if baselines.valid[0] else None)
        if own.left_out or load is None:
            periods.append(replace(period, why=f"Not counted. {own.left_out}"))
            continue
        excess = max(load - level, Fraction(0)) * hours
        failed = baseline - load < Fraction(terms.least_share) * (baseline - level)
        why = f"{kw_words(load - level)} over the level" if excess else "Within the level"
        why += f", and a failure: under {terms.least_share:.0%} of the cut" * failed
        periods.append(
            replace(period, kwh=excess, amount=-excess * Fraction(terms.usd_per_kwh), why=why, failed=failed)
        )
    return replace(outcome(rules, Program.OBMC, sa_id, span, terms.usd_per_kwh, baselines, periods), percent=percent)


def failing_once(outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
    """In order of time. An operation that passes midnight fails on the first of its days that does."""
    failing: dict[str, Span] = {}
    for each in outcomes:
        if each.program != Program.OBMC:
            yield each
            continue
        already = each.sa_id in failing and each.span.continues(failing[each.sa_id])
        if each.failed or already:
            failing[each.sa_id] = each.span
        yield replace(each, failed=False) if already else each
