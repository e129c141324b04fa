from datetime import date
from decimal import Decimal
from fractions import Fraction

import pytest

from tariff import advice
from tariff.rulebook import filed
from tests.support.world import AUGUST, JULY, PLANT, STORE, hidden, words


def events(world, *drops_kw):
    """One four-hour event for each list of the store's hourly drops."""
    for day, drops in enumerate(drops_kw, 6):
        world.call(date(2015, 7, day), 14, 18)
        world.load({STORE: 400}, date(2015, 7, day), hours={14 + n: 400 - kw for n, kw in enumerate(drops)})
    world.travel("2015-07-20 09:00")
    world.draft({STORE: 100}, AUGUST)
    return world.workspace(AUGUST).groups[0].key


@pytest.mark.parametrize(("hours", "kw"), [(range(1, 10), 1), (range(1, 11), 2), (range(1, 21), 3), ([-5] * 10, 0)])
def test_the_kw_delivered_in_nine_of_ten_hours(hours, kw):
    assert advice.reliable_kw(list(map(Fraction, hours))) == kw


def test_pooling_is_counted_both_for_the_group_and_for_the_others():
    hour = advice.PastHour(Fraction(40), Fraction(100), Fraction(100), Fraction(1000))
    assert advice.outcome(filed().named("2014"), Fraction(100), Decimal(10), [hour]) == (500, -500)
    assert advice.outcome(filed().named("2011"), Fraction(100), Decimal(10), [hour]) == (-100, 0)


def test_with_too_few_events_there_is_no_number(july):
    key = events(july, [90] * 4, [90] * 4)
    assert "Too few events (2 events)" in words(july.viewer.open("advice", AUGUST))
    assert "no number to give" in words(july.viewer.open("group-advice", AUGUST, key))


def test_a_groups_advice_rests_on_its_past_hours_and_is_taken_in_a_click(july):
    key = events(july, [10, 70, 90, 90], [90] * 4, [90] * 4)
    page = july.manager.open("group-advice", AUGUST, key)
    assert "70 kW Your draft 100 kW This rests on 3 events 12 hours" in words(page)
    # At $24.81: ten hours at 1.05, one at 1, and one at 1/7 − 0.6.
    assert "70 kW (9 of 10 hours) 11 of 12 $1,598.18" in words(page)
    july.manager.send("edit-group", AUGUST, key, state=hidden(page, "state"), kw=hidden(page, "kw"))
    assert july.workspace(AUGUST).kw == 70


def test_advice_uses_nothing_from_its_own_month_or_later(july):
    events(july, *[[90] * 4] * 3)
    july.travel("2015-06-20 09:00")
    assert "Too few events (0 events)" in words(july.viewer.open("advice", JULY))


def test_the_adjustment_is_advised_where_it_is_more_accurate_and_accepted_for_all_at_once(world):
    for day in range(1, 41):
        when = date.fromordinal(date(2015, 4, 30).toordinal() + day)
        world.load({STORE: 400 + day % 3 * 50}, when)
        world.load({PLANT: 600}, when, hours=dict.fromkeys([10, 11, 12], 500 + day % 3 * 100))
    world.draft({STORE: 1})
    world.draft({PLANT: 1}, day_of_adjustment=True)
    page = world.manager.open("adjustment-advice", JULY)
    assert [
        "0.0% " in row and verdict in row
        for row, verdict in zip(
            words(page).split("010000000")[1:], ["% Adjust Do not", "% Do not adjust Adjust"], strict=True
        )
    ] == [True, True]
    assert "2 SAs now follows" in words(world.manager.send("accept-advice", JULY, state=hidden(page, "state")))
    assert [member.day_of_adjustment for member in world.workspace().nominations[0].members] == [True, False]
