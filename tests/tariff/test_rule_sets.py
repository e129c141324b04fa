from datetime import date
from decimal import Decimal

import pytest
from pydantic import ValidationError

from tariff.describe import describe
from tariff.months import Month
from tariff.rulebook import NoRuleSet, filed, parse_rule_set
from tariff.terms import Option
from tests.support.paths import ROOT

BOOK = filed()
TOML = (ROOT / "tariff/rule_sets/2014.toml").read_text()


@pytest.mark.parametrize(
    ("month", "name"),
    [
        ("2007-04", "2007"),
        ("2009-12", "2007"),
        ("2010-01", "2010"),
        ("2011-04", "2010"),
        ("2011-05", "2011"),
        ("2014-02", "2011"),
        ("2014-03", "2014"),
        ("2030-07", "2014"),
    ],
)
def test_a_month_uses_the_rule_set_in_force_on_its_first_day(month, name):
    assert BOOK.for_month(Month.parse(month)).name == name


def test_2006_is_never_in_force():
    with pytest.raises(NoRuleSet, match="March 2007"):
        BOOK.for_month(Month(2007, 3))
    assert BOOK.for_day(date(2006, 8, 1)).name == "2007"


@pytest.mark.parametrize(
    ("name", "option", "direct", "price"),
    [
        ("2014", "day-of", False, "24.81"),
        ("2007", "day-ahead", True, "17.26"),
        ("2006", "day-ahead", True, "21.57"),
        ("2006", "day-of", False, None),
        ("2010", "day-ahead", True, None),
    ],
)
def test_august_prices(name, option, direct, price):
    assert BOOK.named(name).capacity_price(Month(2020, 8), Option(option), "2-6", direct=direct) == (
        price and Decimal(price)
    )


def test_a_rule_set_says_when_it_runs_past_the_filings():
    assert not BOOK.named("2011").caveat(Month(2011, 10))
    assert "no filing for 2012" in BOOK.named("2011").caveat(Month(2012, 5))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("at_least = 0.75", "at_least = 1.10", "highest ratio to the lowest"),
        ("end_hour = 19", "end_hour = 11", "end after they start"),
        ("last_month = 10", "last_month = 11", "no price"),
        ('"1-4" = [1, 4]', '"1-4" = [5, 4]', "least hours"),
        ("pooled = true", "poooled = true", "Extra inputs"),
        ('method = "each-sa-mean"', 'method = "group-highest"', "highest_days"),
        ('method = "each-sa-mean"', 'method = "median"', "one of each-sa-mean, group-highest"),
    ],
)
def test_a_rule_file_is_checked_on_load(old, new, cause):
    with pytest.raises(ValidationError, match=cause):
        parse_rule_set(TOML.replace(old, new))


def test_descriptions_show_what_2011_changed():
    before, after = ({rule.name: rule.value for rule in describe(BOOK.named(name))} for name in ("2010", "2011"))
    assert [name for name in after if after[name] != before[name]] == ["Other program allowed"]
