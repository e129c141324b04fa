"""The table of actions, and the choices that several roles make."""

from core.errors import Refusal
from core.rulebook import rulebook
from enrollment.models import (
    FactChange,
    Membership,
    NoticeLine,
    ServiceAgreement,
)
from enrollment.services import (
    facts,
    register,
)
from enrollment.services.letters import Sending
from nominations.models import Event
from tariff import deadlines
from tariff.months import DAY, Month
from tariff.terms import Delivery

ACTIONS = {"aggregator": [], "customer": [], "staff": [], "correction": []}
WHY = "A slip."
Status = NoticeLine.Status


def action(role, *, dated_today=False):
    """One that is `dated_today` may move no month that has ended."""

    def add(function):
        function.dated_today = dated_today
        ACTIONS[role].append(function)
        return function

    return add


def one(dice, things):
    if not (things := list(things.order_by("pk") if hasattr(things, "order_by") else things)):
        raise Refusal("There is nothing to do this to.")
    return dice.choice(things)


def an_sa(dice):
    return one(dice, ServiceAgreement.unscoped.all())


def an_aggregator(w, dice):
    return dice.choice([w.alder, w.alder, w.birch])


def a_day(w, dice, back=70, ahead=30):
    """Months' edges come up often."""
    day = w.by.today + dice.randint(-back, ahead) * DAY
    edge = dice.choice([day, day, Month.of(day).first_day, Month.of(day).last_day])
    return edge if -back <= (edge - w.by.today).days <= ahead else day


def a_day_of_note(w, dice):
    """An event's day, or one of its similar days."""
    return one(dice, Event.unscoped.all()).day - dice.choice([0, 0, 1, 2]) * DAY


def open_month(w, dice):
    return deadlines.first_unfixed_month(rulebook(), w.now) + dice.choice([0, 0, 0, 1])


def held_today(w, dice):
    return one(dice, Membership.unscoped.filter(Membership.touching(w.by.today, w.by.today)))


def set_a_fact(w, dice, fact=None, **when):
    values = {
        "other_program": ["", "PDP", "PDP", "BIP"],
        "service_type": ["bundled", "da"],
        "rate_schedule": ["E-19", "E-20", "E-1"],
        "customer": ["Acme", "Oak", "Pine"],
    }
    sa, fact = an_sa(dice), fact or dice.choice(["other_program", "other_program", "service_type", "rate_schedule"])
    known = set(FactChange.on_record.values_list("pk", flat=True))
    register.save_sa({"sa_id": sa.pk, fact: dice.choice(values[fact]), **when}, w.by, new=False)
    change = one(dice, sa.fact_changes.exclude(pk__in=known).exclude(kind=FactChange.Kind.FIRST))
    return lambda: facts.void(change, WHY, w.by)


def a_sending(w, dice):
    return Sending(dice.choice(["", *Delivery]), w.by.today)
