"""Demand Bidding: when events and bids are taken, which bids are accepted, and what an hour pays."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from tariff.baseline import Baselines
from tariff.calendars import business_day_before, is_business_day
from tariff.exact import cents
from tariff.months import DAY, Month, pacific
from tariff.programs.outcomes import Outcome, Span, kw_words, outcome, paid_hour, share
from tariff.programs.rules import Program, ProgramRules
from tariff.terms import Breach

KwByHour = Mapping[int, Decimal]


class Timetable(NamedTuple):
    """Notice is due when bidding opens."""

    opens: datetime
    closes: datetime
    results: datetime


def timetable(rules: ProgramRules, day: date) -> Timetable:
    before, dbp = business_day_before(rules.cbp, day), rules.dbp
    return Timetable(*(pacific(before, hour) for hour in (dbp.notice_hour, dbp.bids_close_hour, dbp.results_hour)))


def event_breaches(rules: ProgramRules, span: Span, *, test: bool = False, tests_so_far: int = 0) -> Iterator[Breach]:
    dbp = rules.dbp
    if not is_business_day(rules.cbp, span.day):
        yield Breach("date", "A DBP event is on a weekday that is not a holiday.")
    if span.start_minute % 60 or span.end_minute % 60:
        yield Breach("start", "A DBP event starts and ends on the hour.")
    if span.start_minute < dbp.first_hour * 60 or span.end_minute > dbp.end_hour * 60:
        yield Breach("start", f"A DBP event lies within {dbp.first_hour}:00 to {dbp.end_hour}:00.")
    if span.minutes < dbp.least_hours * 60:
        yield Breach("end", f"A bid needs {dbp.least_hours} hours, so an event does too.")
    if test and span.minutes > dbp.test_hours * 60:
        yield Breach("end", f"A test lasts {dbp.test_hours} hours at most.")
    if test and tests_so_far >= dbp.tests_a_year:
        yield Breach("test", f"{span.day.year} has had its {dbp.tests_a_year} tests.")


def bid_breaches(rules: ProgramRules, span: Span, kws: KwByHour, *, group: bool) -> Iterator[Breach]:
    """A breach's field is the hour at fault, if one is."""
    dbp, least = rules.dbp, rules.dbp.least(group=group)
    if len(kws) < dbp.least_hours or max(kws) - min(kws) >= len(kws):
        yield Breach("", f"A bid is for {dbp.least_hours} or more hours in a row.")
    for hour, kw in kws.items():
        if hour not in span.hours:
            yield Breach(str(hour), f"The hour from {hour}:00 is not in the event.")
        elif kw < least:
            yield Breach(
                str(hour),
                f"{'A group bids' if group else 'A bid is for'} at least {kw_words(least)} in each of its hours.",
            )


def accepted(bids: Iterable[KwByHour], limit_kw: Decimal | None) -> Iterator[bool]:
    """In the order in which they came. One that would pass the limit in any hour is rejected whole."""
    taken: dict[int, Decimal] = Counter()  # type: ignore[assignment]
    for kws in bids:
        yield (fits := limit_kw is None or all(taken[hour] + kw <= limit_kw for hour, kw in kws.items()))
        for hour, kw in kws.items() if fits else ():
            taken[hour] += kw


def could_earn(rules: ProgramRules, kws: KwByHour) -> tuple[Decimal, Decimal]:
    """If the bid is met exactly, and at most."""
    met = Fraction(sum(kws.values())) * Fraction(rules.dbp.usd_per_kwh)
    return cents(met), cents(met * Fraction(rules.dbp.most_share))


def group_change_from(rules: ProgramRules, asked_on: date) -> date:
    month = Month(asked_on.year, rules.dbp.group_changes_month)
    return (month if asked_on < month.first_day else month + 12).first_day


def leaves_on(rules: ProgramRules, asked_on: date) -> date:
    return asked_on + rules.dbp.leaving_days * DAY


def settle(
    rules: ProgramRules,
    participant: str,
    span: Span,
    kws: KwByHour,
    sa_ids: Sequence[str],
    baselines: Baselines,
    called: Mapping[tuple[str, int], str],
    *,
    group: bool,
) -> Outcome:
    """The lead comes first in `sa_ids`. `called` names the program that DBP yields to in an SA's hour."""
    dbp, periods = rules.dbp, []
    for hour, kw in sorted(kws.items()):
        shares = [
            share(
                sa_id,
                baselines,
                row,
                Fraction(int(baselines.final_wh[row, hour]), 1000),
                Fraction(int(baselines.load_wh[row, hour]), 1000) if baselines.present[row, hour] else None,
                f"{called[sa_id, hour]} called it in this hour" if (sa_id, hour) in called else "",
            )
            for row, sa_id in enumerate(sa_ids)
        ]
        when = Span(span.day, hour * 60, hour * 60 + 60)
        periods.append(paid_hour(dbp, when, shares, kw, dbp.least(group=group), dbp.usd_per_kwh))
    return outcome(rules, Program.DBP, participant, span, dbp.usd_per_kwh, baselines, periods)
