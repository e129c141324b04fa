"""CBP_TEST_SEED tries other sequences. A failure prints the steps that led to it."""

import os

import pytest
from django.db.models import Q
from hypothesis import Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from core import inputs
from enrollment.models import FactChange, Touched
from enrollment.services import facts
from nominations.services import deadline
from tests.sequences.actions import ACTIONS, aggregators, customers, market, staff
from tests.sequences.invariants import EmptyDatabase
from tests.sequences.machine import Machine, _in_july, _july_issued, prepare, with_offers

SEED = int(os.environ.get("CBP_TEST_SEED", "1"))


def run(world, sequences, steps, machine=Machine, **options):
    prepare(world)
    limits = settings(
        max_examples=sequences, stateful_step_count=steps, phases=[Phase.generate], report_multiple_bugs=False
    )
    run_state_machine_as_test(seed(SEED)(lambda: machine(world, **options)), settings=limits)


@pytest.mark.slow
@pytest.mark.on_postgres
def test_a_few_sequences(world):
    run(world, 4, 10, elsewhere=EmptyDatabase())


@pytest.mark.slow
def test_many_long_sequences(world):
    run(world, 10, 30, elsewhere=EmptyDatabase())


def facts_are_overwritten(patch):
    """An SA that joins PDP in September revises July."""
    record = facts.record
    patch.setattr(facts, "record", lambda sa, values, when, by: record(sa, values, facts.When(None, True, "x"), by))


def a_fixed_month_is_not_worked_out_again(patch):
    """An aggregator is paid for an SA whose addition was put off, or whose departure was backdated."""
    patch.setattr(deadline, "_touched", lambda: Touched.objects.all().delete() and ())


def a_drop_is_for_good(patch):
    """Rejecting a deletion leaves the SA out of the month."""
    store = deadline.store
    patch.setattr(deadline, "store", lambda *arguments: store(*arguments[:6]))


def the_buyer_sees_every_day(patch):
    patch.setattr(
        FactChange, "held_by", staticmethod(lambda customer, day, sa="sa": Q(**{f"{sa}__customer": customer}))
    )


def readings_reach_only_their_own_days(patch):
    """An estimate outlasts the correction of a day in its baseline."""
    patch.setattr(inputs, "reach_of_loads", lambda first_day, last_day: (first_day, last_day))


def readings_reach_no_page(patch):
    changes = inputs.Reach.changes
    patch.setattr(inputs.Reach, "changes", lambda reach, since: changes(reach, since).filter(of_loads=False))


LEAVING = [
    aggregators.file_a_deletion,
    aggregators.file_a_deletion_on_paper,
    customers.withdraw,
    staff.end_a_membership,
]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "among", "found"),
    [
        (facts_are_overwritten, [staff.change_a_fact, staff.load_a_register], "A change dated today moved"),
        (a_fixed_month_is_not_worked_out_again, [*LEAVING, staff.approve_a_paper], "is paid for SA"),
        (a_drop_is_for_good, LEAVING, "Voiding left other money"),
        (the_buyer_sees_every_day, [staff.sell_an_sa, staff.change_a_fact], "sees SA"),
    ],
)
def test_the_machine_finds_a_fault_that_is_put_back(world, monkeypatch, fault, among, found):
    """Among the actions of its subject, so that the search takes seconds and not minutes."""
    fault(monkeypatch)
    with pytest.raises(AssertionError, match=found):
        run(world, 100, 20, only=among)


@pytest.mark.slow
def test_sequences_of_offers_awards_and_devices(world):
    own = [action for actions in ACTIONS.values() for action in actions if action.__module__ == market.__name__]
    run(world, 6, 25, only=[*own, *LEAVING, staff.change_a_fact], scenes=[with_offers], elsewhere=EmptyDatabase())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "scene", "found"),
    [
        (readings_reach_only_their_own_days, _july_issued, "is held current"),
        (readings_reach_no_page, _in_july, "Remembered, and out of date"),
    ],
)
def test_the_machine_finds_a_stale_figure_that_is_held_current(world, monkeypatch, fault, scene, found):
    fault(monkeypatch)
    with pytest.raises(AssertionError, match=found):
        run(world, 20, 20, only=[staff.load_readings], scenes=[scene], busy_worker=True)


@pytest.mark.slow
def test_nothing_is_stale_though_the_worker_remembers_everything(world):
    run(world, 6, 20, busy_worker=True)
