from datetime import date
from fractions import Fraction

import numpy as np
import pytest

from tariff.baseline import Adjusted, baselines, working
from tariff.exact import rounded, scaled
from tariff.history import Interruption, Verdict
from tariff.months import DAY
from tariff.rulebook import filed
from tariff.similar_days import baseline_problems
from tests.support.loads import TUESDAY, Site, history, members

R2007, R2011, R2014 = map(filed().named, ("2007", "2011", "2014"))


def july(day):
    return date(2014, 7, day)


def worked(rules, sites, *interruptions, row=0):
    group = baselines(rules, history(sites, *interruptions), members(sites), TUESDAY)
    return group, working(rules, group, row, TUESDAY)


def test_each_skipped_day_has_its_reason():
    site = Site(100).on(july(14), None, [3])
    kinds = {11: Verdict.CBP_EVENT, 10: Verdict.OTHER_PROGRAM_EVENT, 9: Verdict.OUTAGE}
    _, steps = worked(R2014, {"a": site}, *(Interruption(july(day), 12, kind, ["a"]) for day, kind in kinds.items()))
    verdicts = dict(steps.days)
    assert [verdicts[july(day)] for day in (14, 13, 11, 10, 9, 8, 4)] == [
        Verdict.INCOMPLETE,
        Verdict.WEEKEND,
        *kinds.values(),
        Verdict.USED,
        Verdict.HOLIDAY,
    ]
    assert len(steps.days_used) == 10
    assert steps.days[-1] == (date(2014, 6, 24), Verdict.USED)


def test_an_event_of_another_sa_skips_nothing():
    _, steps = worked(R2014, {"a": Site(1), "b": Site(1)}, Interruption(july(14), 12, Verdict.CBP_EVENT, ["b"]))
    assert steps.days_used[0] == july(14)


@pytest.mark.parametrize(("back", "valid"), [(60, True), (61, False)])
def test_a_similar_day_is_at_most_sixty_days_old(back, valid):
    group, _ = worked(R2014, {"a": Site(100).only_since(july(1)).on(TUESDAY - back * DAY, 100)})
    assert group.valid[0] == valid


def test_the_mean_is_rounded_to_a_whole_wh_away_from_zero():
    group, _ = worked(R2014, {"up": Site(1).on(july(14), 1.005), "down": Site(-1).on(july(14), -1.005)})
    assert group.final_wh[:, 14].tolist() == [1001, -1001]


@pytest.mark.parametrize(
    ("rules", "morning", "before_cap", "factor"),
    [
        (R2014, 110, "1.1", "1.1"),
        (R2014, 140, "1.4", "1.4"),
        (R2014, 150, "1.5", "1.4"),
        (R2014, 10, "0.1", "0.6"),
        (R2011, 150, "1.5", "1.2"),
        (R2011, -5, "-0.05", "0.8"),
        (R2007, 150, "1", "1"),
    ],
)
def test_the_day_of_factor_and_its_cap(rules, morning, before_cap, factor):
    site = Site(100, adjust=True).on(TUESDAY, morning, [10, 11, 12]).on(TUESDAY, 999, [9, 13])
    group, steps = worked(rules, {"a": site})
    assert (steps.factor_before_cap, steps.factor) == (Fraction(before_cap), Fraction(factor))
    assert set(group.final_wh[0]) == {100_000 * Fraction(factor)}


@pytest.mark.parametrize(("kind", "hours"), [(Verdict.OTHER_PROGRAM_EVENT, [8, 9, 10]), (Verdict.OUTAGE, [10, 11, 12])])
def test_the_days_earliest_event_sets_the_adjustment_hours_and_an_outage_does_not(kind, hours):
    assert (
        worked(R2014, {"a": Site(100, adjust=True)}, Interruption(TUESDAY, 12, kind, ["a"]))[1].adjustment_hours
        == hours
    )


@pytest.mark.parametrize(
    ("site", "outcome"),
    [
        (Site(100, adjust=True).on(TUESDAY, None, [11]), Adjusted.READINGS_MISSING),
        (Site(0, adjust=True).on(TUESDAY, 5), Adjusted.NO_USUAL_LOAD),
        (Site(100).on(TUESDAY, 130), Adjusted.NOT_APPLIED),
    ],
)
def test_the_factor_is_one_where_it_cannot_be_worked_out(site, outcome):
    group, steps = worked(R2014, {"a": site})
    assert (steps.adjusted, steps.factor) == (outcome, 1)
    assert (group.final_wh == group.unadjusted_wh).all()


def test_highest_three_go_by_the_groups_program_hours_and_the_later_day_wins_a_tie():
    a = Site(100).on(july(1), 500, [11]).on(july(2), 900, [19]).on(july(8), 90)
    b = Site(100).on(july(8), 130)
    group, steps = worked(R2007, {"a": a, "b": b})
    assert steps.days_used == [july(14), july(8), july(1)]
    assert group.final_wh[:, 14].tolist() == [96_667, 110_000]


def test_a_member_without_ten_days_is_left_out_of_the_groups_days():
    group, steps = worked(
        R2007, {"a": Site(100).on(july(14), None, [0]), "b": Site(100), "new": Site(100).only_since(july(7))}, row=1
    )
    assert group.valid.tolist() == [True, True, False]
    assert dict(steps.days)[july(14)] == Verdict.NOT_SHARED


def test_an_sa_needs_ten_similar_days_and_ten_days_of_data_in_a_row():
    weekdays_only = Site(1)
    for back in range(70):
        if (TUESDAY - back * DAY).weekday() == 6:
            weekdays_only.on(TUESDAY - back * DAY, None)
    sites = {"ten": Site(1).only_since(date(2014, 6, 30)), "nine": Site(1).only_since(july(1)), "patchy": weekdays_only}
    assert baseline_problems(R2014, history(sites), list(sites), TUESDAY) == {
        "nine": "It has 9 of the 10 similar days that a baseline needs.",
        "patchy": "Its meter has not yet sent data on 10 days in a row.",
    }


def test_scaling_stays_exact_past_64_bits():
    assert scaled(np.array([40 * 10**9 + 1]), 12 * 10**9, 24 * 10**9).tolist() == [20 * 10**9 + 1]


@pytest.mark.parametrize(
    ("value", "text"), [("1/200", "0.01"), ("-1/200", "-0.01"), ("-1/201", "0.00"), ("2675/1000", "2.68")]
)
def test_rounding_is_halves_away_from_zero(value, text):
    assert str(rounded(Fraction(value), 2)) == text
