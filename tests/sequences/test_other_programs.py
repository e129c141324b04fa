"""The state machine among DBP, OBMC and PeakChoice, with what must hold of those."""

import tempfile
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest

from core.locks import rehearsal
from enrollment.models import ServiceAgreement
from nominations.models import OtherEvent, Submission
from nominations.services.deadline import check_fixed_months
from portal.program.exporting import export_program
from portal.program.loading import files_of, load_program
from programs import results
from programs.models import Credit, Election
from programs.services import bids, credits, due
from reports.services import settling
from tariff.months import Month
from tests.sequences.actions import ACTIONS, other_programs, staff
from tests.sequences.invariants import EmptyDatabase
from tests.sequences.machine import Machine
from tests.sequences.test_sequences import LEAVING, run
from tests.support import programs
from tests.support.world import BARN, EVENT_DAY, MILL, PLANT, SHED, STORE

OWN = [each for some in ACTIONS.values() for each in some if each.__module__ == other_programs.__name__]


def in_the_three(w):
    """Three SAs that CBP calls on July 15 have bid for the same hours, and one operation has been started."""
    ServiceAgreement.unscoped.filter(pk__in=[STORE, PLANT, MILL]).update(other_program="DBP")
    for sa_id, program, chosen in ((BARN, "OBMC", {}), (SHED, "PEAKCHOICE", {"notice": "1d", "kw": 10})):
        ServiceAgreement.unscoped.filter(pk=sa_id).update(other_program=program)
        Election.unscoped.create(sa_id=sa_id, program=program, **chosen)
    w.travel("2015-07-14 09:00")
    w.call()
    event = programs.call(w, day=EVENT_DAY, start=13)
    programs.call(w, "OBMC", date(2015, 7, 16), percent=15)
    bids.confirm(programs.call(w, "PEAKCHOICE", EVENT_DAY), SHED, None, w.by)
    w.travel("2015-07-14 13:00")
    for sa_id in (STORE, PLANT):
        programs.bid(w, event, sa_id, 50)
    w.travel("2015-07-16 09:00")


def afresh(w):
    check_fixed_months(w.by)
    due.bring_up_to_date(w.by)
    return results.afresh(OtherEvent.unscoped.all(), w.now)


def money(w):
    with rehearsal():
        return sorted((each.outcome.key, each.outcome.amount, each.outcome.failed) for each in afresh(w))


def no_hour_is_paid_by_both(w, found):
    called = {
        (member.sa_id, call.event.day, hour)
        for fixed in Submission.unscoped.filter(standing=True, checked=True)
        for line in settling.compute(fixed.aggregator, fixed.month, w.now.replace(year=2099)).lines
        for call in line.calls
        for member in line.nomination.members
        for hour in call.event.hours
    }
    for outcome in (each.outcome for each in found if each.outcome.program == "DBP"):
        for period in outcome.periods:
            when = outcome.span.day, period.start.astimezone(w.now.tzinfo).hour
            assert not any((share.sa_id, *when) in called for share in period.counted), f"Both pay for {when}"


def the_billing_adds_up_to_what_stands():
    for month in set(Credit.unscoped.values_list("month", flat=True)):
        stands = sum(each.total for each in credits.last_issued(Credit.unscoped.filter(month=month)))
        at = credits.BILLING_HEADER.index("to_bill")
        assert sum((row[at] for row in credits.billing_rows(month)), Decimal(0)) == stands


class AmongOtherPrograms(Machine):
    def __init__(self, *args, **options):
        super().__init__(*args, scenes=[in_the_three], **options)
        self.credits, self.money = [], []

    def _act(self, dice, *roles, needs_way_back=False):
        began, before = self.w.now, money(self.w)
        dated_today, way_back = super()._act(dice, *roles, needs_way_back=needs_way_back)

        def and_the_credits_too():
            way_back()
            assert self.w.now > began or money(self.w) == before, "Voiding left other credits"

        return dated_today, way_back and and_the_credits_too

    def _check(self, dice, dated_today, month=None):
        super()._check(dice, dated_today, month)
        w, before, self.money = self.w, self.money, money(self.w)
        with rehearsal():
            ended = month or Month.of(w.by.today)
            was, now = ([row for row in each if Month.of(row[0][2].day) < ended] for each in (before, self.money))
            assert not dated_today or was == now, "A change dated today moved a credit"
            found = afresh(w)
            no_hour_is_paid_by_both(w, found)
            issued, self.credits = self.credits, list(Credit.unscoped.order_by("pk").values())
            assert self.credits[: len(issued)] == issued, "An issued credit changed"
            the_billing_adds_up_to_what_stands()
            if self.elsewhere:
                with tempfile.TemporaryDirectory() as folder:
                    export_program(Path(folder), w.by)
                    with self.elsewhere.used():
                        load_program(files_of(Path(folder)), w.by)
                        assert money(w) == self.money
        results.by_month(w.now)  # outside a rehearsal, so that the next step finds something kept
        with rehearsal():
            afresh(w)
            kept = [each for some in results.by_month(w.now).values() for each in some]
        assert sorted(kept, key=lambda each: each.outcome.key) == found, "A kept result is stale"


@pytest.mark.slow
def test_sequences_of_applications_bids_operations_and_credits(world):
    among = [*OWN, *LEAVING, staff.change_a_fact, staff.sell_an_sa, staff.close_an_sa]
    run(world, 4, 20, AmongOtherPrograms, only=among, elsewhere=EmptyDatabase())


def test_the_machine_finds_an_hour_that_both_pay_for(world, monkeypatch):
    monkeypatch.setattr(results, "_hours_called", lambda day, sa_ids: {})
    with pytest.raises(AssertionError, match="Both pay for"):
        run(world, 1, 1, AmongOtherPrograms, only=OWN)
