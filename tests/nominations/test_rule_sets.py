from datetime import date
from decimal import Decimal
from fractions import Fraction

import pytest

from core.errors import Refusal
from core.rulebook import rulebook
from enrollment.models import Zone
from metering.services import prices
from nominations.rule_set_fields import later_boxes
from nominations.services import rule_sets
from reports.services import settling
from tariff.describe import describe
from tariff.months import Month, pacific
from tests.support.market import elect
from tests.support.world import AUGUST, JULY, STORE, words


def save(world, page="rule-set-new", *args, **changes):
    form = world.staff.open(page, *args).context["form"]
    shown = {field.name: field.value() for field in form if field.value() is not None}
    return world.staff.send(page, *args, **shown | {"name": "Evening", "advice_letters": "9999-E"} | changes)


def test_each_rule_set_shows_what_changed_from_the_one_before(world):
    page = words(world.viewer.open("rule-set", "2014"))
    assert "Event hours a month 30 24 Advice 4332-E, sheet 2" in page
    assert "Season May to October Advice" in page


def test_an_unchanged_copy_differs_only_in_name_and_date(empty):
    save(empty)
    copy, original = (
        rulebook().named(name).model_dump(exclude={"name", "advice_letters", "in_force_from", "filed_through"})
        for name in ("Evening", "2014")
    )
    assert copy == original


def test_a_rule_set_with_evening_hours_runs_from_nomination_to_statement(metered):
    evening = {
        "calendar.first_hour": 16,
        "calendar.end_hour": 21,
        "products": "1-5",
        "price.day-of..7": "20",
        "adjustment.cap": "0.1",
        "nominations.due_days_before_month": 10,
    }
    save(metered, **evening, **{"band.0.at_least": "1.2", "band.0.plus": "1.2"})
    assert "Jun 21, 2015" in words(metered.manager.open("workspace", JULY))
    metered.nominate({STORE: 100}, product="1-5", day_of_adjustment=True)
    metered.travel("2015-07-01 09:00")
    day = date(2015, 7, 2)
    for start, end in ((15, 17), (20, 22)):
        with pytest.raises(Refusal, match="16:00 to 21:00"):
            metered.call(day, start, end, product="1-5")
    metered.call(day, 16, 21, product="1-5")
    metered.travel("2015-08-01 09:00")
    metered.load({STORE: 400}, day, hours={12: 500, 13: 500, 14: 500} | dict.fromkeys(range(16, 21), 325))
    prices.save_prices({day: Fraction(4)}, {pacific(day, 16): Fraction(1)}, metered.by)
    statement = settling.refresh(metered.alder, JULY, metered.by)
    # Baseline 440 after a 10% cap, so 115 kW: 100 kW × $20 × 1.15, and 5 h × 115 kWh × $0.06.
    assert (statement.rules.name, statement.capacity_payment, statement.energy_payment) == (
        "Evening",
        2300,
        Decimal("34.50"),
    )
    assert rulebook().for_month(JULY - 1).name == "2014"


@pytest.mark.parametrize(("now", "taken"), [("2015-06-26 23:59:59", True), ("2015-06-27 00:00", False)])
def test_it_starts_only_in_a_month_that_is_not_fixed(empty, now, taken):
    empty.travel(now)
    assert ("are fixed" not in words(save(empty, month="2015-07"))) is taken


def test_it_cannot_move_a_deadline_into_the_past(empty):
    assert "would be under this rule set" in words(
        save(empty, month="2015-07", **{"nominations.due_days_before_month": 25})
    )


def test_it_can_change_until_a_fixed_month_uses_it(empty):
    save(empty, month="2015-08")
    empty.travel("2015-07-27 23:59:59")
    save(empty, "rule-set-edit", "Evening", **{"price.day-of.4-8.8": "30"})
    assert [rulebook().for_month(AUGUST).capacity_price(AUGUST, "day-of", p, direct=False) for p in ("1-4", "4-8")] == [
        Decimal("24.81"),
        30,
    ]
    empty.travel("2015-07-28 00:00")
    for name in ("Evening", "2014"):
        assert "cannot change" in words(empty.staff.send("rule-set-edit", name))
        assert "cannot change" in words(empty.staff.send("rule-set-delete", name))


def test_a_longer_season_needs_its_prices(empty):
    assert "no price for day-ahead 1-4 in november" in words(save(empty, **{"calendar.last_month": 11})).lower()
    save(empty, **{"calendar.last_month": 11, "price.day-of..11": "1", "price.day-ahead..11": "1"})
    assert rulebook().season(2015)[-1] == Month(2015, 11)


def step(world, page, **changes):
    """Sends the page's form back as a browser does."""
    values = {field.name: field.value() for field in page.context["form"]}
    shown = {name: value for name, value in values.items() if value is not None and value is not False}
    return world.staff.send("/new-rule-set/?copy=elect", **shown | {"step": 0} | changes)


def test_the_template_takes_effect_only_once_it_is_confirmed_and_priced(world):
    assert "not the utility's tariff" in words(world.manager.open("rule-set", "elect"))
    page = step(world, world.staff.open("rule-set-new", copy="elect"), go=3, name="elect", advice_letters="9999-E")
    assert (page.context["step"], "the template's name" in words(page)) == (0, True)
    page = step(world, page, go=3, name="elect-2015")
    assert (page.context["step"], page.context["form"].errors) == (3, {})
    page = step(world, page, previewed="")
    assert (page.context["step"](), words(page).count("Check it, then tick here")) == (1, 9)
    page = step(
        world, page, previewed="", **{f"{name}.confirmed": "on" for name in rulebook().named("elect").unconfirmed}
    )
    assert "No price for day-ahead 1-4 in May" in str(page.context["form"].errors)
    page = step(world, page, previewed="", **{f"price...{month}": month for month in range(5, 11)})
    assert "asks nothing of the 4 SAs already enrolled" in words(page)
    step(world, page, previewed=page.context["effects"].stamp)
    saved, template = rulebook().for_month(JULY), rulebook().named("elect")
    assert (saved.capacity_price(JULY, "day-ahead", "1-4", direct=False), saved.offers.source) == (7, "Advice 9999-E")
    assert [r.name for r, t in zip(describe(saved), describe(template), strict=True) if r.value != t.value] == [
        "Capacity price, $/kW"
    ]
    assert Zone.objects.get(pk="PGKN").name == "Kern"


def test_a_script_that_posts_only_the_first_releases_boxes_keeps_every_later_rule(empty):
    form = empty.staff.open("rule-set-new").context["form"]
    old = {f.name: f.value() for f in form if f.value() is not None and f.name not in later_boxes()}
    old = {name: value for name, value in old.items() if not name.startswith("price.")}
    for option, table in rulebook().named("2014").prices.aggregator.items():
        old |= {f"price.{option}..{month}": price for month, price in table["1-4"].items()}
    empty.staff.send("rule-set-new", **old | {"name": "Evening", "advice_letters": "9999-E"})
    assert list(describe(rulebook().named("Evening"))) == list(describe(rulebook().named("2014")))


@pytest.mark.parametrize("typed", ["May", "May 22-17", "Maj 1-2", "May 17-22, may 16-20", "May 5-25"])
def test_a_months_hours_that_make_no_sense_are_refused(empty, typed):
    assert "calendar.hours_by_month" in save(empty, **{"calendar.hours_by_month": typed}).context["form"].errors


@pytest.mark.parametrize(
    ("typed", "at", "beside", "said"),
    [
        ({"calendar.first_hour": 22}, 1, "__all__", "Season and hours: the season and the program hours must end"),
        ({"offers.floor": 500, "offers.cap": 100}, 3, "__all__", "Offers: the floor on offers cannot pass"),
        ({"adjustment.cap": 40}, 4, "adjustment.cap", "less than or equal to 1"),
        ({"band.1.at_least": 2}, 4, "__all__", "Bands: bands go from the highest"),
        ({"price...7": -3}, 5, "price...7", "greater than or equal to 0"),
    ],
)
def test_a_slip_is_shown_on_its_own_step(empty, typed, at, beside, said):
    page = step(empty, empty.staff.open("rule-set-new", copy="elect"), go=5, name="New", advice_letters="1-E", **typed)
    assert (page.context["step"], list(page.context["form"].errors), said in words(page)) == (at, [beside], True)


def test_a_line_that_is_only_added_or_dropped_is_said_so():
    plain, evening = elect(calendar={"hours_by_month": {}}), elect()
    assert rule_sets.differences(plain, evening) == ["Program hours: adds “In May: 17:00 to 22:00”."]
    assert rule_sets.differences(evening, plain) == ["Program hours: drops “In May: 17:00 to 22:00”."]


@pytest.mark.parametrize(
    ("month", "price", "asked"),
    [(7, "156", True), (7, "1.56", True), (7, "30", False), (5, "600", True), (5, "6", False)],
)
def test_staff_are_asked_about_a_price_whose_point_has_slipped(empty, month, price, asked):
    said = words(save(empty, **{f"price...{month}": price}))
    assert (f"to ${Decimal(price):.2f} a kW" in said, "is in force from" in said) == (asked, not asked)
