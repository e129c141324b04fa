"""Any role does anything in any order, while the clock moves and a worker may or may not run."""

from collections import Counter
from contextlib import ExitStack
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from random import Random

from django.db import transaction
from hypothesis import note
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from core.errors import Refusal
from core.locks import rehearsal
from core.models import AuditEntry
from metering.readers.records import Choices
from metering.services import importing, prices
from nominations.services import other_events, rule_sets
from openadr import devices
from portal.sweep import sweep
from reports.services import ledger
from tariff.months import DAY, Month, pacific
from tariff.rulebook import filed
from tests.sequences import invariants
from tests.sequences.actions import ACTIONS
from tests.support import market
from tests.support.hits import checking_hits
from tests.support.world import AUGUST, EVENT_DAY, MILL, PLANT, PUMP, STORE, USUAL_KW, source


def prepare(w):
    """Loads that differ from day to day, so that each choice of similar days gives other money."""
    noise, first = Random(1), date(2015, 5, 26)
    rows = [
        f"{sa_id},{pacific(first + n * DAY, hour).isoformat()},{usual - noise.randrange(usual // 4) - cut}"
        for sa_id, usual in USUAL_KW.items()
        for n in range(120)
        for hour in range(24)
        for cut in [usual // 8 if first + n * DAY == EVENT_DAY and hour in (14, 15) else 0]
    ]
    importing.import_readings([source("\n".join(["sa_id,interval_start,kwh", *rows]))], Choices(), w.by)
    other_events.load_other_events(source(f"date,start,end,program,sa_id\n{EVENT_DAY},15:00,18:00,PDP,\n"), w.by)
    prices.save_prices({EVENT_DAY: Fraction(4)}, {pacific(EVENT_DAY, h): Fraction(100) for h in (14, 15)}, w.by)
    w.nominate({STORE: 50, PLANT: 70, PUMP: 25})
    w.nominate({MILL: 40}, aggregator=w.birch)


def _before_the_deadline(w):
    w.travel("2015-06-12 09:00")


def _in_july(w):
    w.travel("2015-07-06 09:00")
    w.call()
    w.nominate({STORE: 50, PLANT: 70}, AUGUST)
    w.nominate({MILL: 40}, AUGUST, w.birch)


def _july_issued(w):
    _in_july(w)
    w.travel("2015-08-04 09:00")
    w.issue()


def _birch_in_debt(w):
    for reference in ("May", "June"):
        ledger.record(w.birch, "charge", Decimal(2000), reference, w.by.today, w.by)
    _july_issued(w)


def with_offers(w):
    """Day-of nominations go on beside the market's, so that every other action still has its moment."""
    rules, elect = filed().named("2014").model_dump(), market.elect().model_dump()
    rules |= {name: elect[name] for name in ("name", "in_force_from", "offers", "energy")}
    rules["products"] |= {"events_a_month": 2, "days_in_a_row": 1}
    rule_sets.save(rules, w.by)
    for aggregator, kw_by_sa in ((w.alder, {STORE: 50, PUMP: 25}), (w.birch, {MILL: 40})):
        w.draft(kw_by_sa, aggregator=aggregator, option="day-ahead")
        market.offer(w, {"PGF1": 200, "PGEB": 300}, aggregator=aggregator)
        for sa_ids in ([], list(kw_by_sa)[:1]):
            devices.save(aggregator, str(sa_ids), sa_ids, "", w.by)
    w.travel("2015-07-06 09:00")
    market.clear(w, EVENT_DAY, PGF1=[250, 300], PGEB=[250, 300])
    market.load_prices(w, date(2015, 7, 7), PGF1=[210, 100, 400])


class Machine(RuleBasedStateMachine):
    """Without a database `elsewhere`, it checks neither the export nor the pages, which take most of the time.

    A `busy_worker` runs before every step, so that each change finds everything remembered.
    """

    def __init__(self, world, elsewhere=None, only=None, scenes=(), busy_worker=False):
        super().__init__()
        self.w, self.elsewhere, self.only, self.scenes = world, elsewhere, only, scenes
        self.busy_worker, self.worker_has_run = busy_worker, False
        self.undone_afterwards = ExitStack()
        self.undone_afterwards.enter_context(rehearsal())
        self.lookups = self.undone_afterwards.enter_context(checking_hits())
        self.wanderers = [invariants.Wanderer(v) for v in (world.staff, world.manager, world.rival, world.owner)]
        self.amounts, self.issued, self.refusals = {}, {}, Counter()

    def teardown(self):
        self.undone_afterwards.close()

    @initialize(scene=st.sampled_from([_july_issued, _before_the_deadline, _in_july, _birch_in_debt, with_offers]))
    def begin(self, scene):
        self.w.travel("2015-06-10 10:00")
        self._reload()
        (scene if scene in self.scenes or not self.scenes else self.scenes[0])(self.w)
        self._check(Random(0), dated_today=False)

    @rule(dice=st.integers(0, 2**32).map(Random))
    def step(self, dice):
        """One rule, since Hypothesis would leave half of several out of each sequence."""
        if self.busy_worker:
            self._wait(0, worker=True)
        dice.choice([*[self.someone_acts] * 4, self.time_passes, self.something_is_done_and_later_voided])(dice)

    def someone_acts(self, dice):
        roles = dice.choice([("aggregator", "customer"), ("staff",), ("correction",), ACTIONS])
        self._check(dice, self._act(dice, *roles)[0])

    def time_passes(self, dice):
        ended_before = Month.of(self.w.by.today)
        self._wait(dice.choice([1, 5, 12, 20, 31]), worker=dice.random() < 0.5)
        self._check(dice, dated_today=True, month=ended_before)

    def something_is_done_and_later_voided(self, dice):
        w, days, worker = self.w, dice.choice([0, 0, 16, 31]), dice.random() < 0.5
        with rehearsal():
            began = w.now
            self._wait(days, worker)
            neither = invariants.amounts(w), invariants.balances()
            w.now = began
        _, way_back = self._act(dice, *ACTIONS, needs_way_back=True)
        self._wait(days, worker)
        with transaction.atomic():
            invariants.amounts(w)  # as a page would, so that the consequences have followed
        try:
            way_back()
        except Refusal as refusal:
            assert days, f"Its way back was refused at once: {refusal}"  # noqa: PT017
            note(f"  not voided: {refusal}")
        else:
            note("  voided")
            with rehearsal():
                assert (invariants.amounts(w), invariants.balances()) == neither, "Voiding left other money"
        self._check(dice, dated_today=False)

    def _reload(self):
        for party in (self.w.alder, self.w.birch, self.w.acme, self.w.oak, self.w.pine):
            party.refresh_from_db()

    def _wait(self, days, worker):
        self.w.now += timedelta(days)
        note(f"  {self.w.by.today}{', and the worker runs' if worker else ''}")
        if worker:
            sweep()
            self.w.work()
            self.worker_has_run = True

    def _act(self, dice, *roles, needs_way_back=False):
        """Tries actions until one is not refused. Those often refused go first, or their rare moment would pass."""
        choices = [action for role in roles for action in ACTIONS[role] if action in (self.only or [action])]
        for action in sorted(choices, key=lambda action: dice.random() / min(1 + 2 * self.refusals[action], 7)):
            self._reload()
            logged = AuditEntry.unscoped.latest("pk").pk
            try:
                with transaction.atomic():
                    way_back = action(self.w, dice)
                    if needs_way_back and not way_back:
                        raise Refusal("It has no way back of its own.")
            except Refusal:
                self.refusals[action] += 1
                continue
            self.refusals[action] = 0
            said = AuditEntry.unscoped.filter(pk__gt=logged).order_by("pk").values_list("summary", flat=True)
            note(f"  {action.__name__}: {' | '.join(said)}")
            return action.dated_today, way_back
        return True, lambda: None

    def _check(self, dice, dated_today, month=None):
        """In a rehearsal, or looking would do the work that a missing worker leaves undone."""
        w = self.w
        with rehearsal():
            with rehearsal():  # before anything else works out what has come due
                invariants.a_poll_leaves_each_device_with_the_events_that_call_it(w)
            for wanderer in self.wanderers if self.elsewhere else ():
                wanderer.wander(dice, pages=2)
            before, self.amounts = self.amounts, invariants.amounts(w)
            if dated_today:
                for key in (key for key in before | self.amounts if key[1] < (month or Month.of(w.by.today))):
                    assert before.get(key) == self.amounts.get(key), f"A change dated today moved {key}"
            issued_before, self.issued = self.issued, invariants.issued_statements()
            assert {pk: self.issued.get(pk) for pk in issued_before} == issued_before, "An issued statement changed"
            invariants.no_membership_outlasts_its_grounds(w)
            invariants.nobody_is_paid_for_a_day_not_held(w)
            invariants.nobody_sees_a_day_not_held(w)
            invariants.each_estimate_held_current_is_as_if_worked_out_now(w)
            if self.worker_has_run:
                invariants.look_up_each_part_of_the_pages(w)
            invariants.nothing_kept_is_stale(w, self.amounts)
            invariants.results_are_those_of_today(w)
            invariants.the_ledger_balances(w)
            if self.elsewhere:
                invariants.the_export_loads_back(w, self.elsewhere)
            assert not self.lookups.stale, f"Remembered, and out of date: {self.lookups.stale}"
