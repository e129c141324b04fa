"""A morning's readings make stale only what they can reach, and the worker has that ready before anyone asks."""

from datetime import date

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from core import inputs
from core.models import InputChange
from enrollment.models import Membership
from enrollment.services import departures, suppliers
from metering import store
from metering.models import MeterDay, ReadingImport
from metering.readers.records import Choices
from metering.services import importing
from portal import sweep
from portal.todo import checklist
from reports.models import Statement
from reports.services import moved, settling, stakes
from tests.support.hits import checking_hits
from tests.support.world import AUGUST, EVENT_DAY, JULY, MILL, PLANT, PUMP, SHED, STORE, USUAL_KW, source, words


def settle_both(w, month=JULY):
    for aggregator in (w.alder, w.birch):
        settling.refresh(aggregator, month, w.by)


def stale(w):
    return {each.aggregator.code for each in Statement.unscoped.all() if settling.is_stale(each, w.now)}


def last_import():
    return ReadingImport.unscoped.latest("pk")


@pytest.mark.parametrize(
    ("sa_id", "day", "reached"),
    [
        (STORE, EVENT_DAY, {"ALDER"}),
        (MILL, "2015-07-14", {"BIRCH"}),
        (MILL, "2015-06-29", {"BIRCH"}),
        (STORE, "2015-07-16", set()),
        (STORE, "2015-04-01", set()),
        (SHED, EVENT_DAY, set()),
    ],
)
def test_readings_and_their_undoing_reach_only_the_holder_and_only_up_to_its_event(settled, sa_id, day, reached):
    for change in (
        lambda: settled.load({sa_id: USUAL_KW[sa_id] + 20}, day),
        lambda: importing.undo(last_import(), settled.by),
    ):
        settle_both(settled)
        change()
        assert stale(settled) == reached


def test_readings_of_an_sa_in_no_portfolio_still_reach_the_month_for_the_other_programs(settled):
    version = inputs.version()
    settled.load({SHED: 60}, EVENT_DAY)
    assert inputs.reached(JULY, version)
    assert inputs.last_to_reach([JULY], version, settled.alder.pk) == {JULY: 0}


def test_a_closing_and_its_voiding_reach_the_other_programs_from_that_day(world):
    sa = world.sa("0100000009", world.acme)
    for closed_on, first_reached in ((date(2015, 7, 10), JULY), (date(2015, 8, 10), JULY), (None, AUGUST)):
        version = inputs.version()
        departures.set_closed_on(sa, closed_on, "A letter said so.", world.by)
        assert (inputs.reached(first_reached - 1, version), inputs.reached(first_reached, version)) == (False, True)


def test_days_from_before_an_sa_changed_hands_reach_its_later_holder(metered):
    w = metered
    Membership.unscoped.create(sa_id=SHED, aggregator=w.alder, approved_on=date(2015, 4, 1), last_day=date(2015, 6, 8))
    Membership.unscoped.create(sa_id=SHED, aggregator=w.birch, approved_on=date(2015, 6, 9))
    w.nominate({SHED: 10}, aggregator=w.birch)
    w.travel("2015-07-01 09:00")
    w.call(date(2015, 7, 2))
    w.travel("2015-07-03 09:00")
    w.load({SHED: 50}, "2015-07-02", hours={14: 45, 15: 45})
    before = w.total(aggregator=w.birch)
    w.load({SHED: 100}, "2015-06-04", "2015-06-05")
    assert w.total(aggregator=w.birch) == str(settling.compute(w.birch, JULY, w.now).amounts.total) != before


def test_a_file_reaches_only_from_the_days_that_it_changes_and_by_each_holders_own(settled):
    settle_both(settled)
    usual = [f"{STORE},2015-07-14T10:{minute:02}:00-07:00,100" for minute in (0, 15)]
    new = [f"{sa},2015-07-{day}T10:{m:02}:00-07:00,80" for sa, day in ((STORE, 20), (MILL, 14)) for m in (0, 15)]
    version = inputs.version()
    importing.import_readings([source("\n".join(["sa_id,interval_start,kwh", *usual, *new]))], Choices(), settled.by)
    assert stale(settled) == {"BIRCH"}
    assert InputChange.objects.filter(version__gt=version).count() == 2


def test_a_file_for_each_meter_makes_one_change_and_keeps_their_order(world):
    def file(sa_id, kwh):
        return source(f"sa_id,interval_start,kwh\n{sa_id},2015-06-09 10:00,{kwh}\n{sa_id},2015-06-09 11:00,{kwh}")

    version = inputs.version()
    importing.import_readings([file(STORE, 1), file(PLANT, 2), file(MILL, 3), file(STORE, 4)], Choices(), world.by)
    assert InputChange.objects.filter(version__gt=version).count() == 1
    assert store.readings_of(MeterDay.unscoped.all(), STORE).wh.tolist() == [4000, 4000]


def test_reading_a_day_asks_only_about_the_imports_that_gave_it(metered):
    metered.load({STORE: 400}, "2015-06-10")
    with CaptureQueriesContext(connection) as queries:
        store.readings(MeterDay.unscoped.filter(day="2015-06-10"))
    (asked,) = (each["sql"] for each in queries if 'FROM "metering_readingimport"' in each["sql"])
    assert asked.endswith(f"IN ({last_import().pk})")


def test_an_issued_month_moves_only_for_whom_a_correction_reaches(settled):
    settled.issue()
    version = inputs.version()
    settled.load({MILL: 300}, "2015-07-20")
    settled.load({MILL: 300}, EVENT_DAY, hours={14: 260, 15: 260})
    assert [(each.aggregator, each.before is None) for each in stakes.stakes(version, settled.by)] == [
        (settled.birch, False)
    ]
    assert [each.issued.aggregator for each in moved.among(Statement.unscoped.all(), settled.by)] == [settled.birch]
    assert not Statement.unscoped.filter(aggregator=settled.alder, revision=None).exists()


def test_an_estimate_that_readings_had_reached_is_not_given_as_the_amount_before_a_change(settled):
    settle_both(settled)
    settled.load({MILL: 300}, EVENT_DAY, hours={14: 260, 15: 260})
    version = inputs.version()
    inputs.changed(EVENT_DAY, EVENT_DAY)
    before = {each.aggregator.code: each.before for each in stakes.stakes(version, settled.by)}
    assert before == {"ALDER": settling.latest(settled.alder, JULY).total, "BIRCH": None}


def test_the_checklist_counts_no_reading_that_was_undone_and_every_sa_that_joins(metered):
    w = metered
    w.load_usual("2015-06-10", "2015-06-10")
    importing.undo(last_import(), w.by)
    assert checklist.readings_through(w.staff.user, w.by.today) == (date(2015, 6, 9), 0)
    w.sa("0100000009", w.acme, w.alder)
    assert checklist.readings_through(w.staff.user, w.by.today) == (date(2015, 6, 9), 1)


def test_a_supplier_whose_last_sa_has_left_is_no_longer_owed_a_list(world):
    assert suppliers.unsent(JULY) == ["Example Power"]
    departures.end_membership(world.membership(PLANT), date(2015, 6, 30), "It moved away.", world.by)
    assert suppliers.unsent(JULY) == []


@pytest.fixture
def morning(july, caplog):
    """In July, with one event past and one to come, August submitted, and everything ready."""
    july.call(date(2015, 7, 2))
    july.travel("2015-07-14 09:00")
    july.load_usual("2015-06-10", "2015-07-12")
    july.event = july.call(option="day-of")
    july.nominate({STORE: 100, PUMP: 50}, AUGUST)
    sweep.sweep()
    july.work()
    yield july
    assert not caplog.get_records("call")


def test_after_a_mornings_readings_the_worker_leaves_pages_nothing_slow_to_work_out(morning, monkeypatch):
    w = morning
    w.load_usual("2015-07-13", "2015-07-13")
    assert (stale(w), sweep.pages_are_ready(w.by)) == (set(), False)
    sweep.sweep()
    assert sweep.pages_are_ready(w.by)
    monkeypatch.setattr("reports.views.portfolio.PAGE_ROWS", 0)
    with checking_hits() as lookups:
        for visitor in (w.staff, w.manager):
            for page in (["home"], ["portfolio"], ["data-quality"], ["event-sas", w.event.pk]):
                assert visitor.open(*page).status_code == 200
            assert visitor.open("statement-what-if", "ALDER", JULY, "estimate").status_code == 200
        for page in ("workspace", "advice", "month-advice"):
            assert w.manager.open(page, AUGUST).status_code == 200
    assert (lookups.misses, lookups.stale) == ([], [])
    assert {key.partition(":")[0] for key in lookups.hits} >= {
        *("readings-through", "suppliers", "usual", "troubles", "expected", "what-if"),
        *("prospect", "readiness", "adjustment", "past-drops", "noise", "advice"),
    }


def test_the_worker_works_out_again_only_the_parts_that_the_readings_reach(morning):
    morning.load({MILL: 310}, "2015-07-13")
    with checking_hits() as lookups:
        sweep.sweep()
    birch, submission = morning.birch.pk, morning.birch.submissions.get(standing=True).pk
    assert set(lookups.misses) == {
        *("readings-through", "usual:None", "troubles:None"),
        *(f"usual:{birch}", f"troubles:{birch}", f"readiness:{birch}:2015-08", f"adjustment:{birch}:2015-08"),
        f"expected:{morning.event.pk}:{submission}",
    }
    assert lookups.stale == []
    with checking_hits() as lookups:
        sweep.sweep()
    assert lookups.hits == lookups.misses == []


def test_a_page_needs_no_worker_to_show_the_new_figure(morning):
    before = words(morning.manager.open("event-sas", morning.event.pk))
    morning.load({STORE: 800}, "2015-07-13")
    assert ("440" in before, "440" in words(morning.manager.open("event-sas", morning.event.pk))) == (False, True)
