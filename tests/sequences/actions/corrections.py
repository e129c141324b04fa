"""How staff put a mistake right."""

from dataclasses import replace
from decimal import Decimal
from functools import partial

from core import mail
from core.models import Mail
from enrollment import timeline
from enrollment.models import (
    Aggregator,
    Departure,
    FactChange,
    Letter,
    Membership,
    NoticeLine,
    ServiceAgreement,
    ZoneChange,
)
from enrollment.services import (
    agreements,
    departures,
    facts,
    letters,
    numbers,
    register,
    review,
    zones,
)
from metering.models import GasPrice, ReadingImport
from metering.services import importing, prices
from nominations.models import Event
from nominations.services import events
from portal import readdressing
from reports.models import CollectionStep, LedgerEntry
from reports.services import ledger
from tariff.months import DAY
from tests.sequences.actions.common import (
    WHY,
    Status,
    a_day,
    a_sending,
    action,
    an_sa,
    one,
    set_a_fact,
)


@action("correction")
def correct_the_register(w, dice):
    fact, since = dice.choice([None, None, "customer"]), dice.choice([None, a_day(w, dice, ahead=0)])
    return set_a_fact(w, dice, fact, effective_on=since, correction=True, reason=WHY)


@action("correction")
def backdate_a_fact(w, dice):
    return set_a_fact(w, dice, dice.choice([None, "customer"]), effective_on=a_day(w, dice, ahead=0))


@action("correction")
def correct_or_void_a_fact(w, dice):
    change = one(dice, FactChange.unscoped.all())
    if dice.random() < 0.5:
        facts.void(change, WHY, w.by)
    else:
        facts.correct(change, timeline.value_of(change), a_day(w, dice), WHY, w.by)


@action("correction")
def correct_a_zone(w, dice):
    values = {"sa_id": an_sa(dice).pk, "load_zone": dice.choice(["PGF1", "PGEB"]), "correction": True, "reason": WHY}
    register.save_sa(values, w.by, new=False)


@action("correction")
def void_a_move(w, dice):
    zones.void_change(one(dice, ZoneChange.unscoped.all()), WHY, w.by)


@action("correction", dated_today=True)
def renumber(w, dice):
    sa, number = an_sa(dice), f"03000000{dice.randrange(100):02}"
    numbers.renumber(sa, number, WHY, w.by)
    return lambda: numbers.renumber(ServiceAgreement(pk=number), sa.pk, WHY, w.by)


@action("correction")
def void_an_approval(w, dice):
    departures.void_approval(held := one(dice, Membership.on_record.all()), WHY, w.by)
    return lambda: departures.correct_approval(held, held.asked_from or held.approved_on, WHY, w.by)


@action("correction")
def correct_an_approval(w, dice):
    departures.correct_approval(one(dice, Membership.on_record.all()), a_day(w, dice), WHY, w.by)


@action("correction")
def void_a_departure(w, dice):
    departures.void_departure(gone := one(dice, Departure.on_record.all()), WHY, w.by)
    day = gone.received_on if gone.runs_from_receipt else gone.last_day
    return lambda: departures.correct_departure(gone, day, WHY, w.by)


@action("correction")
def correct_a_departure(w, dice):
    departures.correct_departure(one(dice, Departure.on_record.all()), a_day(w, dice), WHY, w.by)


@action("correction")
def void_a_rejection(w, dice):
    review.reopen(one(dice, NoticeLine.unscoped.filter(status=Status.REJECTED)), WHY, w.by)


@action("correction")
def void_a_closing(w, dice):
    departures.set_closed_on(one(dice, ServiceAgreement.unscoped.exclude(closed_on=None)), None, WHY, w.by)


@action("correction")
def correct_an_agreements_end(w, dice):
    correct = dice.choice([agreements.correct_termination, agreements.correct_cancellation])
    correct(dice.choice([w.alder, w.birch]), dice.choice([None, a_day(w, dice)]), WHY, w.by)


@action("correction")
def void_an_event(w, dice):
    events.void(event := one(dice, Event.unscoped.all()), WHY, w.by)
    if event.start <= w.now:  # one that is yet to start needs its notice anew
        return lambda: events.correct(event, event.as_terms(), event.trigger, WHY, w.by)
    return None


@action("correction", dated_today=True)
def record_how_a_letter_went(w, dice):
    letters.record_sending(letter := one(dice, Letter.unscoped.all()), a_sending(w, dice), WHY, w.by)
    if letter == letters.open_breach(aggregator := Aggregator.unscoped.get(pk=letter.aggregator_id)):
        assert aggregator.breach_noticed_on == letter.received_on


@action("correction")
def void_a_day(w, dice):
    events.void_day(day := one(dice, Event.unscoped.all()).day, WHY, w.by)
    assert not Event.unscoped.filter(day=day, cancelled_at=None).exists()


@action("correction")
def correct_an_event(w, dice):
    event, start = one(dice, Event.unscoped.all()), dice.choice([13, 14, 16])
    to = replace(event.as_terms(), day=event.day + dice.choice([0, 0, -1]) * DAY, start_hour=start, end_hour=start + 2)
    events.correct(event, to, event.trigger, WHY, w.by)


@action("correction")
def undo_an_import(w, dice):
    importing.undo(one(dice, ReadingImport.unscoped.exclude(sequence=None).order_by("pk")[::-1][:2]), w.by, WHY)


@action("correction")
def move_or_void_prices(w, dice):
    day = one(dice, GasPrice.objects.all()).day
    prices.void_prices(day, w.by, WHY, gas=True, ex_post=True, move_to=dice.choice([None, day + DAY]))


@action("correction", dated_today=True)
def correct_or_void_an_entry(w, dice):
    entry = one(dice, LedgerEntry.unscoped.all())
    if dice.random() < 0.5:
        ledger.void(entry, WHY, w.by)
    else:
        ledger.correct(entry, Decimal(dice.randrange(1, 3000)), entry.reference, entry.posted_on, WHY, w.by)


@action("correction", dated_today=True)
def void_a_collection_step(w, dice):
    ledger.correct_step(one(dice, CollectionStep.unscoped.all()), None, WHY, w.by)


@action("correction", dated_today=True)
def mend_a_refused_mail(w, dice):
    refused = one(dice, Mail.unscoped.filter(stopped=""))
    Mail.unscoped.filter(pk=refused.pk).update(stopped=Mail.Stop.REFUSED, error="550")
    readdress = partial(readdressing.correct_address, address="right@example.com")
    dice.choice([mail.dismiss, mail.send_again, readdress])(refused, by=w.by)


@action("correction", dated_today=True)
def correct_an_aggregators_name(w, dice):
    was = (aggregator := one(dice, Aggregator.unscoped.all())).name
    agreements.set_contacts(aggregator, w.by, name=f"{was} Inc")
    return lambda: agreements.set_contacts(aggregator, w.by, name=was)
