from dataclasses import replace
from datetime import date
from decimal import Decimal
from fractions import Fraction

import pytest
from pydantic import ValidationError

from tariff import calling, nominating, offers
from tariff.calling import Nominated
from tariff.eligibility import Facts, failed_checks
from tariff.months import Month, pacific
from tariff.rulebook import RuleBook, filed
from tariff.rules import RuleSet
from tariff.terms import Event, Member, Nomination, Option, ServiceType
from tests.support.market import elect

RULES, OURS = elect(), Nominated("PGF1", 1, "Ours")


def event(day, start=16, end=17, month=7, **fields):
    return Event(date(2015, month, day), start, end, Option.DAY_AHEAD, "1-4", **fields)


def said(new, others=(), nominated=OURS, rules=RULES):
    return " ".join(breach.message for breach in calling.breaches(rules, new, list(others), [nominated]))


def test_the_template_governs_no_month_and_cannot_be_given_a_date():
    template = filed().named("elect")
    assert [rules.name for rules in filed().rule_sets] == ["2006", "2007", "2010", "2011", "2014"]
    assert filed().for_month(Month(2030, 7)).name == "2014"
    assert "not the utility's tariff" in template.caveat(Month(2026, 7))
    with pytest.raises(ValidationError, match="until these are confirmed: calendar, products"):
        RuleSet.model_validate(template.model_dump() | {"in_force_from": date(2027, 5, 1)})


def test_a_rule_set_that_staff_once_named_elect_keeps_its_name():
    own = filed().named("2014").model_copy(update={"name": "elect", "in_force_from": date(2016, 5, 1)})
    assert RuleBook([own], filed().templates).named("elect") is own


@pytest.mark.parametrize(
    ("month", "day", "start", "end", "allowed"),
    [(5, 5, 16, 18, False), (5, 5, 18, 22, True), (6, 2, 16, 18, True), (6, 2, 18, 22, False), (6, 2, 15, 17, False)],
)
def test_program_hours_differ_by_month(month, day, start, end, allowed):
    assert ("Program hours are" not in said(event(day, start, end, month))) is allowed


def test_program_days_are_the_rule_sets_and_never_holidays():
    rules = elect(calendar={"weekdays": ("Tuesday", "Wednesday", "Saturday")})
    assert said(event(11), rules=rules) == ""
    assert "is a Monday. Events fall on program days, Tuesday, Wednesday, Saturday." in said(event(6), rules=rules)
    assert "holiday" in said(event(4), rules=rules)
    assert "weekend" in said(event(11))


def test_mondays_notice_is_due_on_sunday():
    assert calling.notice_due(RULES, event(6)) == pacific(date(2015, 7, 5), 17)


def test_six_events_a_month_unless_the_offer_says_more():
    earlier = [event(day) for day in (1, 6, 8, 10, 13, 15)]
    assert said(event(20), [*earlier[:5], event(30, month=6)]) == ""
    assert "have had their 6 events" in said(event(20), earlier)
    assert said(event(20), earlier, more := OURS._replace(past_limits=True)) == ""
    assert "6 events" in said(event(20), earlier, more, elect(offers={"may_pass_limits": False}))
    assert "once a day" in said(event(15), earlier, more)


@pytest.mark.parametrize(
    ("day", "others", "allowed"),
    [(8, (6, 7), True), (9, (6, 7, 8), False), (7, (6, 8, 9), False), (13, (8, 9, 10), True), (10, (6, 7, 8), True)],
)
def test_three_days_in_a_row(day, others, allowed):
    assert (said(event(day), map(event, others)) == "") is allowed


def test_a_run_of_days_crosses_the_months_end():
    assert "4 days in a row" in said(event(2), [event(29, month=6), event(30, month=6), event(1)])


def test_an_event_that_names_nominations_uses_up_only_theirs():
    named = event(6, aggregator_id=1, names=frozenset(["Ours"]))
    assert "“Ours” is already called" in said(event(6), [named])
    assert said(event(6), [named], Nominated("PGF1", 2, "Ours")) == ""
    assert "calls every nomination that matches" in said(named, rules=filed().named("2014"))


def cleared(prices, offer, rules=RULES, others=()):
    margins = {hour: Fraction(price) - Fraction(offer) for hour, price in enumerate(prices, 15)}
    found = offers.clear(rules, event(20, 0, 0), OURS, margins, list(others))
    return found.event and (found.event.start_hour, found.event.end_hour)


@pytest.mark.parametrize(
    ("prices", "hours"),
    [
        ([900, 99, 100, 99, 99, 99, 900], (17, 18)),
        ([900, 99, "99.99999", 99, 99, 99, 900], None),
        ([0, 101, 200, 200, 200, 150], (17, 21)),
        ([0, 100, 100, 100, 100, 100], (16, 20)),
        ([0, 110, 110, 0, 500, 0], (19, 20)),
    ],
)
def test_the_unbroken_program_hours_that_pass_the_offer_by_most_are_called(prices, hours):
    assert cleared(prices, 100) == hours


def test_a_call_is_cut_to_the_hours_that_are_left_and_is_never_under_the_products_least():
    few = elect(products={"event_hours_a_month": 6})
    assert cleared([0, 200, 300, 400, 300, 200], 100, few, [event(6, 16, 20)]) == (17, 19)
    assert cleared([0, 200, 0, 400], 100, elect(products={"durations": {"1-4": (2, 4)}})) is None


def test_the_highest_offer_reached_is_the_one_that_clears():
    rules, prices = elect(products={"durations": {"1-4": (2, 4)}}), [900, 200, 500, 300, 10, 400]
    assert offers.highest_clearing(rules, "1-4", date(2015, 7, 20), dict(enumerate(prices, 15))) == 300
    assert (cleared(prices, 300, rules), cleared(prices, "300.01", rules)) == ((17, 19), None)


@pytest.mark.parametrize(("price", "word"), [("49.99", "floor"), ("50", ""), ("650", ""), ("650.01", "cap")])
def test_floor_and_cap(price, word):
    problem = offers.price_problem(elect(offers={"floor": 50, "cap": 650}), Decimal(price))
    assert (word in problem, bool(problem)) == (True, bool(word))


def test_the_least_is_for_a_product_and_zone_and_the_most_for_each_nomination():
    one = Nomination("A", Option.DAY_AHEAD, "1-4", "PGF1", Decimal(60), (Member("1", Decimal(1), False, True),))

    def breaches(*nominations, most=60):
        return [b.message for b in nominating.size_breaches(RULES, nominations, lambda nomination: Decimal(most))]

    assert breaches(one, replace(one, name="B", kw=Decimal(40))) == []
    assert breaches(one, replace(one, name="B", kw=Decimal("39.999"))) == [
        "You nominate 99.999 kW of day-ahead 1-4 in PGF1. The least is 100 kW."
    ]
    assert breaches(one, replace(one, name="B", kw=Decimal(40)), most="59.999") == [
        "“A” nominates 60 kW, and its SAs' maximum demands add up to 59.999 kW."
    ]


@pytest.mark.parametrize(
    ("facts", "under_elect", "under_2014"),
    [
        ({"rate_schedule": "E-1"}, True, False),
        ({"net_metering": True}, True, False),
        ({"rate_schedule": "B-19 nemccsf", "net_metering": True}, False, False),
        ({"other_program": "ELRP"}, True, False),
        ({"other_program": "BIP"}, False, False),
        ({"other_program": "RULE24"}, False, False),
        ({"other_program": "DBP"}, False, True),
    ],
)
def test_who_qualifies(facts, under_elect, under_2014):
    sa = replace(Facts("B-19", ServiceType.BUNDLED), **facts)
    assert [not failed_checks(rules, sa) for rules in (RULES, filed().named("2014"))] == [under_elect, under_2014]
