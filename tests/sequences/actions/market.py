"""Offers, awards and devices."""

from decimal import Decimal

from core.errors import Refusal
from core.rulebook import rulebook
from metering.services import prices
from nominations.models import Award, Event
from nominations.offers import MonthsOffers
from nominations.services import awards, events, offers, proposing
from openadr import devices, signals
from openadr.models import Device
from tariff.months import DAY, Month
from tests.sequences.actions.common import WHY, a_day_of_note, action, an_aggregator, held_today, one, open_month
from tests.support import market
from tests.support.world import source


def a_coming_day(w):
    if not (day := proposing.next_day(w.now)):
        raise Refusal("No day has offers.")
    return day


@action("aggregator", dated_today=True)
def offer_and_submit(w, dice):
    if not rulebook().for_month(month := open_month(w, dice)).offers:
        raise Refusal("The month has no offers.")
    market.offer(
        w, dict.fromkeys(["PGF1", "PGEB", "PGSB", "PGST"], dice.randrange(100, 400)), month, an_aggregator(w, dice)
    )


@action("aggregator", dated_today=True)
def change_an_offer(w, dice):
    day = a_coming_day(w) + dice.randrange(3) * DAY
    nomination = one(dice, offers.with_offers(Month.of(day)))
    was, whose = MonthsOffers(Month.of(day)).on(nomination, day), nomination.submission.aggregator
    price = dice.choice([None, Decimal(90), Decimal(900)])
    offers.change(whose, [offers.Change(nomination.name, day, day, price, dice.random() < 0.3)], w.by)
    return lambda: offers.change(whose, [offers.Change(nomination.name, day, day, *was)], w.by)


@action("staff")
def load_day_ahead_prices(w, dice):
    day = dice.choice([a_coming_day(w), a_day_of_note(w, dice)])
    market.load_prices(w, day, **{zone: [dice.randrange(50, 500) for _ in range(3)] for zone in ("PGF1", "PGEB")})


@action("correction")
def void_day_ahead_prices(w, dice):
    prices.void_prices(a_day_of_note(w, dice), w.by, WHY, gas=False, ex_post=False, day_ahead=True)


@action("staff", dated_today=True)
def load_awards(w, dice):
    day = a_coming_day(w)
    awards.load_awards(source(f"date,start,end,zone\n{day},16:00,{dice.choice([17, 19])}:00,PGF1"), w.by)
    return lambda: awards.void(day, WHY, w.by)


@action("correction", dated_today=True)
def void_awards(w, dice):
    awards.void(one(dice, Award.unscoped.all()).day, WHY, w.by)


@action("staff", dated_today=True)
def confirm_the_proposal(w, dice):
    day = a_coming_day(w)
    called = proposing.confirm(day, proposing.propose(day, w.by).stamp, w.by)
    return lambda: [events.void(Event.unscoped.get(pk=event.pk), WHY, w.by) for event in called]


@action("aggregator", dated_today=True)
def save_a_device(w, dice):
    held = held_today(w, dice)
    known = dice.choice([None, *Device.unscoped.filter(aggregator=held.aggregator).order_by("pk")])
    device, _ = devices.save(
        held.aggregator, f"No. {dice.randrange(99)}", dice.choice([[], [held.sa_id]]), "", w.by, known
    )
    return lambda: devices.revoke(device, WHY, w.by)


@action("correction", dated_today=True)
def revoke_renew_or_restore_a_device(w, dice):
    device = one(dice, Device.unscoped.all())
    if device.revoked_at:
        devices.restore(device, WHY, w.by)
        return lambda: devices.revoke(device, WHY, w.by)
    devices.renew_secret(device, w.by)
    devices.revoke(device, WHY, w.by)
    return lambda: devices.restore(device, WHY, w.by)


@action("customer", dated_today=True)
def devices_poll_and_answer(w, dice):
    one(dice, live := Device.unscoped.filter(revoked_at=None))
    for device in live.order_by("pk"):
        sent = signals.poll(device, w.by)
        signals.answer(device, [(each.uid, each.modification, dice.choice(["optIn", "optOut"])) for each in sent], w.by)
        signals.poll(Device.unscoped.get(pk=device.pk), w.by)
