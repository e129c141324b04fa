"""What must hold after every step. Each check reads the record for itself, a day at a time."""

import html
import re
import tempfile
from contextlib import contextmanager, suppress
from datetime import date
from decimal import Decimal
from pathlib import Path

from django.core.management import call_command
from django.db import connections
from django.db.backends.sqlite3.base import DatabaseWrapper
from django.db.models import Sum

from core.errors import Refusal
from core.locks import rehearsal
from core.models import User
from enrollment.models import Aggregator, Departure, FactChange, Membership, NoticeLine, ServiceAgreement
from metering.models import MeterDay
from nominations import standing
from nominations.models import Event, Member, Submission
from nominations.services.deadline import check_fixed_months
from openadr import signals
from openadr.models import Device
from portal import sweep
from portal.program.exporting import export_program
from portal.program.loading import files_of, load_program
from reports.models import LineBaselines, Statement, StatementLine
from reports.results import Results
from reports.services import ledger, settling
from reports.working import settlement_of
from tariff.months import DAY
from tariff.performance import performance
from tests.support.hits import same
from tests.support.world import at, body

ONCE_EVERY_EVENT_HAS_ENDED = at("2099-01-01 00:00")


def _fixed():
    return Submission.unscoped.filter(standing=True, checked=True).select_related("aggregator").order_by("pk")


def amounts(w, now=None):
    """Each fixed month's total, worked out from nothing that was kept."""
    check_fixed_months(w.by)
    settled = {(s.aggregator.code, s.month): settling.compute(s.aggregator, s.month, now or w.now) for s in _fixed()}
    return {key: settlement.amounts.total for key, settlement in settled.items() if settlement.lines}


def balances():
    return {a.code: (ledger.account_of(a).payable, ledger.account_of(a).invoiced) for a in Aggregator.unscoped.all()}


def _days(first, last):
    return (first + n * DAY for n in range((last - first).days + 1))


class Record:
    def __init__(self):
        self.sas = ServiceAgreement.unscoped.in_bulk()
        self.memberships = list(Membership.unscoped.select_related("aggregator"))
        self.sales = list(FactChange.unscoped.filter(fact="customer").order_by("effective_on"))

    def customer(self, sa_id, day):
        said = [sale.customer_id for sale in self.sales if sale.sa_id == sa_id and sale.effective_on <= day]
        return said[-1] if said else self.sas[sa_id].customer_id

    def aggregators(self, sa_id, day):
        return [m.aggregator_id for m in self.memberships if m.sa_id == sa_id and m.touches(day, day)]


def no_membership_outlasts_its_grounds(w):
    record = Record()
    for held in record.memberships:
        last, sa = held.last_day or date.max, record.sas[held.sa_id]
        ends = [held.aggregator.last_day, sa.closed_on and sa.closed_on - DAY]
        ends += Departure.unscoped.filter(membership=held).values_list("last_day", flat=True)
        assert last == min(filter(None, ends), default=date.max), f"{held} ends on {last}"
        days = list(_days(held.approved_on, min(last, w.by.today + 60 * DAY)))
        assert all(record.aggregators(sa.pk, day) == [held.aggregator_id] for day in days), f"{held} overlaps"
        assert len({record.customer(sa.pk, day) for day in days}) <= 1, f"{held} outlasts a sale"
        assert not NoticeLine.unscoped.filter(membership=held, action="add").exclude(status="approved").exists()


def nobody_is_paid_for_a_day_not_held(w):
    record = Record()
    for member in Member.unscoped.filter(submission__in=_fixed()).select_related("submission__aggregator"):
        submission, month = member.submission, member.submission.month
        cuts = [member.closed_on, submission.terminated_on, (month + 1).first_day]
        days = list(_days(month.first_day, min(filter(None, cuts)) - DAY))
        assert days, f"SA {member} stands for {month} with no day"
        for day in days:
            held = record.aggregators(member.sa_id, day) == [submission.aggregator_id]
            assert held, f"{submission.aggregator} is paid for SA {member} on {day}"


def nobody_sees_a_day_not_held(w):
    record = Record()
    for visitor in (w.manager, w.rival, w.owner, w.neighbour):
        user = User.unscoped.get(pk=visitor.user.pk)
        for sa_id, day in MeterDay.visible_to(user).values_list("sa", "day"):
            holders = [record.customer(sa_id, day), *record.aggregators(sa_id, day)]
            assert user.party_id in holders, f"{user} sees SA {sa_id} on {day}"


def issued_statements():
    issued = Statement.unscoped.exclude(revision=None)
    return {
        statement["id"]: (
            statement,
            list(StatementLine.unscoped.filter(statement=statement["id"]).values()),
            [
                bytes(row.arrays)
                for row in LineBaselines.unscoped.filter(line__statement=statement["id"]).order_by("pk")
            ],
        )
        for statement in issued.values()
    }


def each_estimate_held_current_is_as_if_worked_out_now(w):
    """To the last reading of its working, and not only in its total."""
    for submission in _fixed():
        statement = settling.latest(submission.aggregator, submission.month)
        if statement and not settling.is_stale(statement, w.now):
            kept, fresh = settlement_of(statement), settling.compute(submission.aggregator, submission.month, w.now)
            assert same(kept, fresh), f"The estimate of {submission.month} is held current, and is not"


def look_up_each_part_of_the_pages(w):
    """The machine compares every hit, whoever looks it up, with working it out afresh."""
    for part in sweep.page_parts(w.by):
        with suppress(Refusal):
            part()


def nothing_kept_is_stale(w, fresh):
    for submission in _fixed():
        assert submission.as_terms() == standing.at(submission, w.now).nominations, f"{submission.month} is stale"
        kept = settling.refresh(submission.aggregator, submission.month, w.by).total
        assert kept == fresh.get((submission.aggregator.code, submission.month), 0), f"{submission.month} is stale"


def results_are_those_of_today(w):
    fixed = {submission.month for submission in _fixed()}
    for statement, kept in Results(w.staff.user, w.by).months(fixed):
        fresh, _ = performance(settling.compute(statement.aggregator, statement.month, w.now))
        assert {day: each.result for day, each in kept.days.items()} == {d: e.result for d, e in fresh.days.items()}
        assert (kept.if_met, kept.at_stake) == (fresh.if_met, fresh.at_stake)


def a_poll_leaves_each_device_with_the_events_that_call_it(w):
    for device in Device.unscoped.filter(revoked_at=None):
        signals.poll(device, w.by)
        check_fixed_months(w.by)
        sas = {sa.pk for sa in device.sas.all()}
        calling = {
            event.pk
            for submission in _fixed().filter(aggregator=device.aggregator)
            for event in Event.unscoped.filter(month=submission.month, cancelled_at=None)
            for n in submission.as_terms()
            if w.now < event.end and event.aggregator_id in (None, device.aggregator_id) and event.as_terms().reaches(n)
            if any(not m.is_closed_on(event.day) and (device.whole or m.sa_id in sas) for m in n.members)
        }
        held = {each.event_id for each in device.signals.filter(cancelled=False) if w.now < each.event.end}
        assert held == calling, f"{device} holds {held}, and is called by {calling}"


def the_ledger_balances(w):
    for aggregator in Aggregator.unscoped.all():
        account, entries = ledger.account_of(aggregator), aggregator.ledger.all()
        assert account.payable - account.invoiced == sum((entry.amount for entry in entries), Decimal(0))
        assert aggregator.is_frozen_on(w.by.today) == bool(account.past_due(w.by.today))
        for month, posted in entries.exclude(statement=None).values_list("statement__month").annotate(Sum("amount")):
            assert round(posted, 2) == settling.last_issued(aggregator, month).total


class EmptyDatabase:
    """A second installation, for an export to be loaded into."""

    def __init__(self):
        settings = connections["default"].settings_dict | {"ENGINE": "django.db.backends.sqlite3", "OPTIONS": {}}
        self.connection = DatabaseWrapper(settings | {"NAME": ":memory:"})
        with self._in_place():
            call_command("migrate", verbosity=0)

    @contextmanager
    def _in_place(self):
        usual, connections["default"] = connections["default"], self.connection
        try:
            yield
        finally:
            connections["default"] = usual

    @contextmanager
    def used(self):
        with self._in_place(), rehearsal():
            yield


def the_export_loads_back(w, elsewhere):
    here = amounts(w, ONCE_EVERY_EVENT_HAS_ENDED)
    with tempfile.TemporaryDirectory() as folder:
        export_program(Path(folder), w.by)
        with elsewhere.used():
            load_program(files_of(Path(folder)), w.by)
            assert amounts(w, ONCE_EVERY_EVENT_HAS_ENDED) == here


class Wanderer:
    """Follows links at random, those of earlier steps too, whose facts have changed since."""

    def __init__(self, visitor):
        self.visitor, self.unvisited = visitor, {}

    def wander(self, dice, pages):
        for _ in range(pages):
            # By the kind of page first, or calendars and sorted lists would take every turn.
            kinds = sorted(self.unvisited)
            paths = self.unvisited.pop(dice.choice(kinds)) if kinds and dice.random() < 0.9 else ["/"]
            response = self.visitor.get(path := dice.choice(paths), follow=True)
            assert response.status_code < 500, path
            if response.get("Content-Type", "").startswith("text/html"):
                for link in re.findall(r'(?:href|hx-get)="(/(?!static/|accounts/)[^"#]*)', body(response).decode()):
                    self.unvisited.setdefault(re.sub(r"\d+|\?.*", "", link), []).append(html.unescape(link))
