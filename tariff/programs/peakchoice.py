"""PeakChoice, Best Effort: its events, the notice elected, and what an hour pays."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction

from tariff.baseline import Baselines
from tariff.calendars import holidays
from tariff.exact import cents
from tariff.months import DAY, pacific
from tariff.programs.outcomes import Meter, Outcome, Span, kw_words, outcome, paid_hour, share
from tariff.programs.rules import Program, ProgramRules
from tariff.terms import Breach


def event_breaches(rules: ProgramRules, span: Span, earlier: Sequence[Span] = ()) -> Iterator[Breach]:
    """`earlier` are the other events of the same SAs."""
    terms = rules.peakchoice
    if not terms.in_season(span.day.month) or span.day in holidays(rules.cbp, span.day.year):
        yield Breach("date", "A PeakChoice event is from May to October, and not on a holiday.")
    if span.start_minute % 30 or span.minutes % 60:
        yield Breach("start", "A PeakChoice event starts on the hour or half-hour, and lasts whole hours.")
    if any(other.day == span.day for other in earlier):
        yield Breach("date", "That day already has its one PeakChoice event.")
    used = sum(other.minutes for other in earlier if other.day.year == span.day.year)
    if used + span.minutes > terms.hours_a_season * 60:
        yield Breach("end", f"A season has {terms.hours_a_season} event hours, and {used // 60} are used.")


def notice_due(rules: ProgramRules, notice: str, span: Span) -> datetime:
    terms = rules.peakchoice.notices[notice]
    return (
        pacific(span.day - terms.days * DAY, terms.by_hour)
        if terms.days
        else span.start - timedelta(minutes=terms.minutes)
    )


def load_breaches(rules: ProgramRules, notice: str, kw: Decimal, most_kw: Decimal | None = None) -> Iterator[Breach]:
    terms = rules.peakchoice
    if notice not in terms.notices:
        yield Breach("notice", f"The notice is one of {', '.join(terms.notices)}.")
    if kw < terms.least_kw:
        yield Breach("kw", f"The load is at least {kw_words(terms.least_kw)}.")
    elif most_kw is not None and kw > most_kw:
        yield Breach("kw", f"The load is {kw_words(most_kw)} at most.")


def could_earn(rules: ProgramRules, span: Span, notice: str, kw: Decimal) -> tuple[Decimal, Decimal]:
    """If the load is met exactly, and at most."""
    met = Fraction(kw) * (span.minutes // 60) * Fraction(rules.peakchoice.notices[notice].usd_per_kwh)
    return cents(met), cents(met * Fraction(rules.peakchoice.most_share))


def event_hours(span: Span) -> list[Span]:
    return [Span(span.day, minute, minute + 60) for minute in range(span.start_minute, span.end_minute, 60)]


def settle(
    rules: ProgramRules, sa_id: str, span: Span, notice: str, kw: Decimal, baselines: Baselines, meter: Meter
) -> Outcome:
    terms, rate, periods = rules.peakchoice, rules.peakchoice.notices[notice].usd_per_kwh, []
    for hour in event_hours(span):
        baseline = Fraction(int(baselines.final_wh[0, hour.hours].sum()), 1000 * len(hour.hours))
        wh = meter(hour.start, hour.end)
        own = share(sa_id, baselines, 0, baseline, None if wh is None else Fraction(wh, 1000))
        periods.append(paid_hour(terms, hour, [own], kw, terms.least_kw, rate))
    return outcome(rules, Program.PEAKCHOICE, sa_id, span, rate, baselines, periods)
