"""The database that a release records: at least one row of each kind."""

from datetime import date
from decimal import Decimal

from core.models import DemoClock, IdempotentCall
from enrollment.models import FailedMatch, Touched
from enrollment.services import numbers, register, signing_agreements
from nominations.models import Event
from nominations.services import deadline, events, offers, submitting
from openadr import signals
from openadr.models import Device
from tariff.months import Month
from tests.support import market
from tests.support.furniture import furnish
from tests.support.scenes import lived
from tests.support.world import STORE, source

OCTOBER = Month(2015, 10)


def _paperwork(world):
    particulars = dict.fromkeys(signing_agreements.UTILITY_FIELDS, "Example Utility")
    signing_agreements.set_utility(particulars, world.by)
    numbers.renumber(world.sa("0100000090", world.oak), "0100000091", "Mistyped", world.by)
    register.load_register(source("sa_id,site_name\n0100000091,Well"), world.by)


def _market(world):
    world.travel("2015-09-10 10:00")
    world.load_usual("2015-08-17", "2015-09-08")
    world.load_usual("2015-09-08", "2015-09-09")  # one day comes twice
    market.open_market(world, OCTOBER)
    submitting.set_cap(OCTOBER, Decimal(1000), world.by)
    world.draft({STORE: 110}, OCTOBER, option="day-ahead")
    world.travel("2015-09-22 10:00")
    deadline.send_reminders(world.by)

    world.travel("2015-10-01 09:00")
    day = date(2015, 10, 2)
    offers.change(world.alder, [offers.Change("PGF1 day-ahead 1-4", day, day, Decimal(220))], world.by)
    market.clear(world, day, PGF1=[230, 230])
    event = Event.unscoped.get(day=day)
    signals.current(Device.unscoped.earliest("pk"), world.by)
    events.set_zones_untraded(event, [(world.alder, "PGF1")], world.by)


def _short_lived(world):
    FailedMatch.objects.create(aggregator=world.alder, pair=f"{STORE} 1", at=world.now)
    IdempotentCall.objects.create(user=world.manager.user, key_hash="0" * 64, request_hash="1" * 64, answer={})
    Touched.objects.create(sa_id=STORE)


def store():
    world = lived()
    furnish(world)
    _paperwork(world)
    _market(world)
    world.work()
    _short_lived(world)
    DemoClock.objects.create(now=world.now)
