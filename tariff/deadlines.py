"""When things are due, and when they take effect."""

from dataclasses import dataclass
from datetime import date, datetime
from itertools import count, islice

from tariff.calendars import holidays, is_business_day
from tariff.months import DAY, Month, pacific, pacific_date
from tariff.rulebook import RuleBook
from tariff.rules import RuleSet
from tariff.terms import Delivery


def nominations_due(rules: RuleSet, month: Month) -> date:
    """The last day on which the month's nominations are taken."""
    return month.first_day - rules.nominations.due_days_before_month * DAY


def nominations_fixed_at(rules: RuleSet, month: Month) -> datetime:
    return pacific(nominations_due(rules, month), 24)


def is_fixed(rules: RuleSet, month: Month, now: datetime) -> bool:
    return now >= nominations_fixed_at(rules, month)


def first_unfixed_month(book: RuleBook, now: datetime) -> Month:
    """The earliest month, in or out of the season, whose deadline is still ahead."""
    month = Month.of(pacific_date(now)) + 1
    return month + 1 if is_fixed(book.for_month(month), month, now) else month


def next_month_to_nominate(book: RuleBook, now: datetime) -> Month:
    month = first_unfixed_month(book, now)
    while month.number not in book.for_month(month).calendar.months:
        month += 1
    return month


def deletions_due(rules: RuleSet, month: Month) -> date:
    """The last date of receipt on which a deletion or withdrawal ends a membership with this month."""
    return month.last_day - rules.portfolio.deletion_notice_days * DAY


def last_day_in_portfolio(rules: RuleSet, received_on: date) -> date:
    month = Month.of(received_on)
    return (month if received_on <= deletions_due(rules, month) else month + 1).last_day


def may_rejoin_on(rules: RuleSet, last_day: date) -> date:
    """The first day on which an SA that its customer withdrew may join any portfolio."""
    if last_day.month in rules.calendar.months:
        return Month(last_day.year, rules.calendar.last_month).last_day + DAY
    return last_day + DAY


def _month_start_from(day: date) -> date:
    return day if day.day == 1 else (Month.of(day) + 1).first_day


def cancellation_effective_on(rules: RuleSet, agreement_effective_on: date, received_on: date) -> date:
    """The first day without the agreement, and so without any SA in the portfolio."""
    after_term = Month.of(_month_start_from(agreement_effective_on)) + rules.portfolio.initial_term_months
    after_notice = _month_start_from(received_on + rules.portfolio.cancellation_notice_days * DAY)
    return max(after_term.first_day, after_notice)


def may_terminate_on(rules: RuleSet, breach_notice_received_on: date) -> date:
    """The last of the days to cure is still one of them."""
    return breach_notice_received_on + (rules.portfolio.breach_cure_days + 1) * DAY


def notice_received_on(rules: RuleSet, delivery: Delivery, sent_on: date, signed_on: date | None = None) -> date | None:
    """First-class mail takes 48 hours, weekends and holidays aside. Mail that is signed for waits for that."""
    if delivery != Delivery.FIRST_CLASS:
        return signed_on or (None if delivery == Delivery.SIGNED_FOR else sent_on)
    days = (sent_on + n * DAY for n in count())
    return next(islice((day for day in days if is_business_day(rules, day)), 2, None))


def last_day_to_answer(rules: RuleSet, received_on: date) -> date:
    """For paying after the notice of non-payment, and for giving collateral."""
    return received_on + rules.paying.termination_notice_days * DAY


def last_day_after_termination(terminated_on: date) -> date:
    return Month.of(terminated_on).last_day


def payment_due(rules: RuleSet, month: Month) -> date:
    return month.last_day + rules.paying.payment_days * DAY


def invoice_due(rules: RuleSet, invoiced_on: date) -> date:
    """The last day on which an invoice is not past due."""
    return invoiced_on + rules.paying.invoice_days * DAY


@dataclass(frozen=True)
class MonthDeadlines:
    month: Month
    rules: RuleSet
    nominations_due: date
    deletions_due: date
    payment_due: date
    holidays: dict[date, str]


def month_deadlines(rules: RuleSet, month: Month) -> MonthDeadlines:
    observed = {day: name for day, name in holidays(rules, month.year).items() if day.month == month.number}
    return MonthDeadlines(
        month, rules, nominations_due(rules, month), deletions_due(rules, month), payment_due(rules, month), observed
    )


def season_deadlines(book: RuleBook, year: int) -> list[MonthDeadlines]:
    return [month_deadlines(book.for_month(month), month) for month in book.season(year)]
