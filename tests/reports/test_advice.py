import json
from datetime import date
from decimal import Decimal
from fractions import Fraction

import pytest

from nominations.services import drafts
from tariff import advice
from tariff.rulebook import filed
from tests.portal.test_api import Api
from tests.support.world import AUGUST, JULY, PLANT, PUMP, STORE, command, hidden, words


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


def test_the_cautious_figure_rests_on_a_groups_past_hours_and_has_no_button(july):
    key = events(july, [10, 70, 90, 90], [90] * 4, [90] * 4)
    page = july.manager.open("group-advice", AUGUST, key)
    assert "70 kW Your draft 100 kW This rests on 3 events 12 hours" in words(page)
    # At $24.81: ten hours at 1.05, one at 1, and one at 1/7 − 0.6.
    assert "70 kW (9 of 10 hours) 11 of 12 $1,598.18" in words(page)
    assert b'name="kw"' not in page.content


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


def advised(*flags, month=AUGUST):
    (found,) = json.loads(command("advise", month, "--aggregator", "alder", "--format", "json", *flags))["aggregators"]
    return found


def take(world, page=None):
    page = page or world.manager.open("month-advice", AUGUST)
    return words(world.manager.send("take-advice", AUGUST, state=hidden(page, "state"), shown=hidden(page, "shown")))


def test_the_workspace_the_command_and_the_api_give_the_same_advice(july):
    events(july, *[[55] * 4] * 4)
    found, page = advised(), words(july.viewer.open("month-advice", AUGUST))
    kw = Decimal(found["nominations"][0]["kw"])
    assert 52 <= kw <= 70
    assert f"Nominate {kw:.0f} kW, for about" in page
    assert "It rests on 4 event days before August 2015, in which 1 of these 1 SA" in page
    assert "Store : expected 100 kW, delivered 55 over 4 events" in page
    assert float(found["drafted"]["penalty_chance"]) > 0.5 > float(found["advised"]["penalty_chance"])
    assert Api(july, july.manager)("get", "/advice/2015-08")[1] == {"aggregators": [found]}
    assert f"{kw:.0f} kW earn about" in command("advise", AUGUST)


def test_one_click_takes_it_for_all_groups_and_another_undoes_it(july):
    key = events(july, *[[55] * 4] * 4)
    july.draft({PUMP: 50}, AUGUST, option="day-ahead")
    drafts.edit_group(
        space := july.workspace(AUGUST), key, "Shops", Decimal(90), drafts.Page("a", space.revision), july.by
    )
    page = july.manager.open("month-advice", AUGUST)
    assert "2 groups set to the advice" in take(july, page)
    kws = {group.name: f"{group.kw:.3f}" for group in july.workspace(AUGUST).groups}
    assert kws == {each["name"]: each["kw"] for each in advised()["nominations"]}
    assert "already follows" in take(july, page)
    state = hidden(july.manager.open("month-advice", AUGUST), "state")
    july.manager.send("undo-advice", AUGUST, state=state)
    assert [(g.given_name, g.given_kw) for g in july.workspace(AUGUST).groups] == [("", None), ("Shops", 90)]
    assert "No group still has" in words(july.manager.send("undo-advice", AUGUST, state=state))


def test_advice_that_has_changed_is_not_taken_and_a_later_edit_is_not_undone(july):
    key = events(july, *[[55] * 4] * 4)
    page = july.manager.open("month-advice", AUGUST)
    july.draft({PLANT: 300}, AUGUST)
    assert "Nothing was set" in take(july, page)
    take(july)
    drafts.edit_group(space := july.workspace(AUGUST), key, "", Decimal(7), drafts.Page("a", space.revision), july.by)
    assert "Undo the advice" not in words(july.manager.open("month-advice", AUGUST))


def test_the_months_own_events_and_readings_change_nothing(july):
    before = advised(month=JULY)
    events(july, *[[5] * 4] * 3)
    assert advised(month=JULY) == before
    assert [each["name"] for each in before["nominations"]] == ["PGEB day-ahead 1-4", "PGF1 day-of 1-4"]


def test_advice_for_nobody_says_so(world):
    assert json.loads(command("advise", JULY, "--format", "json")) == {"aggregators": []}
    assert "once an SA is nominated" in words(world.viewer.open("month-advice", JULY))
    with pytest.raises(Exception, match="no aggregator with the code"):
        command("advise", JULY, "--aggregator", "ELM")
