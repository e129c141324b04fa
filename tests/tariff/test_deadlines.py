from datetime import UTC, date, datetime

import pytest

from tariff import calendars, deadlines
from tariff.months import Month
from tariff.rulebook import filed
from tariff.terms import Delivery

NERC, PGE = filed().named("2014"), filed().named("2011")
day = date.fromisoformat


@pytest.mark.parametrize(
    ("rules", "observed", "ordinary"),
    [
        (NERC, "2015-07-04", "2015-07-03"),
        (PGE, "2015-07-03", "2015-07-04"),
        (NERC, "2010-07-05", "2010-07-04"),
        (PGE, "2010-07-05", "2010-07-04"),
        (PGE, "2010-12-31", "2010-12-30"),
        (PGE, "2015-02-16", "2015-02-09"),
        (NERC, "2015-11-26", "2015-11-11"),
        (NERC, "2021-05-31", "2021-05-24"),
        (NERC, "2014-09-01", "2014-09-08"),
    ],
)
def test_holidays_as_observed(rules, observed, ordinary):
    holidays = calendars.holidays(rules, day(observed).year)
    assert day(observed) in holidays
    assert day(ordinary) not in holidays


@pytest.mark.parametrize(
    ("text", "is_one"),
    [("2015-04-30", False), ("2015-05-01", True), ("2015-10-30", True), ("2015-10-31", False), ("2015-09-07", False)],
)
def test_program_days(text, is_one):
    assert calendars.is_program_day(NERC, day(text)) is is_one


@pytest.mark.parametrize(
    ("month", "fixed_at"),
    [
        ("2015-07", "2015-06-27T07:00"),
        ("2015-08", "2015-07-28T07:00"),
        ("2015-03", "2015-02-25T08:00"),
        ("2016-03", "2016-02-26T08:00"),
    ],
)
def test_nominations_are_fixed_at_pacific_midnight(month, fixed_at):
    edge = datetime.fromisoformat(fixed_at).replace(tzinfo=UTC)
    assert deadlines.is_fixed(NERC, Month.parse(month), edge)
    assert not deadlines.is_fixed(NERC, Month.parse(month), edge - datetime.resolution)


@pytest.mark.parametrize(
    ("received", "last_day"),
    [
        ("2015-06-15", "2015-06-30"),
        ("2015-06-16", "2015-07-31"),
        ("2015-07-16", "2015-07-31"),
        ("2015-07-17", "2015-08-31"),
        ("2015-02-13", "2015-02-28"),
        ("2015-02-14", "2015-03-31"),
        ("2016-02-14", "2016-02-29"),
        ("2015-12-17", "2016-01-31"),
    ],
)
def test_a_deletion_needs_fifteen_days(received, last_day):
    assert deadlines.last_day_in_portfolio(NERC, day(received)) == day(last_day)


@pytest.mark.parametrize(
    ("last_day", "rejoin"),
    [
        ("2015-04-30", "2015-05-01"),
        ("2015-05-31", "2015-11-01"),
        ("2015-10-31", "2015-11-01"),
        ("2015-11-30", "2015-12-01"),
    ],
)
def test_a_withdrawal_in_the_season_bars_the_rest_of_it(last_day, rejoin):
    assert deadlines.may_rejoin_on(NERC, day(last_day)) == day(rejoin)


@pytest.mark.parametrize(
    ("agreed", "received", "effective"),
    [
        ("2014-03-01", "2014-06-01", "2015-03-01"),
        ("2014-03-02", "2014-06-01", "2015-04-01"),
        ("2014-03-01", "2015-06-01", "2015-07-01"),
        ("2014-03-01", "2015-06-02", "2015-08-01"),
        ("2014-03-01", "2015-07-02", "2015-08-01"),
        ("2014-03-01", "2015-07-03", "2015-09-01"),
        ("2013-03-01", "2015-01-30", "2015-03-01"),
        ("2013-03-01", "2015-01-31", "2015-04-01"),
    ],
)
def test_a_cancellation_waits_for_the_term_and_thirty_days(agreed, received, effective):
    assert deadlines.cancellation_effective_on(NERC, day(agreed), day(received)) == day(effective)


def test_payment_is_due_in_sixty_days():
    assert deadlines.payment_due(NERC, Month(2015, 7)) == day("2015-09-29")


def test_in_december_the_next_month_to_nominate_is_may():
    assert deadlines.next_month_to_nominate(filed(), datetime(2015, 12, 20, tzinfo=UTC)) == Month(2016, 5)


@pytest.mark.parametrize(
    ("posted", "received"),
    [
        ("06-01", "06-03"),
        ("06-03", "06-05"),
        ("06-04", "06-08"),
        ("06-05", "06-09"),
        ("06-06", "06-10"),
        ("09-04", "09-09"),
    ],
)
def test_first_class_mail_takes_48_hours_without_weekends_and_holidays(posted, received):
    sent_on = date.fromisoformat(f"2015-{posted}")
    assert str(deadlines.notice_received_on(filed().named("2014"), Delivery.FIRST_CLASS, sent_on)) == f"2015-{received}"
