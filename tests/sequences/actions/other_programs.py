"""DBP, OBMC and PeakChoice. A bid is placed at 13:00 on its day of notice, and the world's clock stays where it is."""

from decimal import Decimal

from core.actor import Actor
from core.errors import Refusal
from nominations.models import OtherEvent
from programs.models import Application, Bid, Election, Group, LeftOutDay
from programs.roll import Roll
from programs.services import applications, bids, credits, elections, events
from tariff.calendars import is_business_day
from tariff.months import DAY, Month, pacific
from tariff.programs.rules import RUN, rules_on
from tests.sequences.actions.common import WHY, a_day, action, an_sa, one
from tests.support.programs import span

Kind = Application.Kind


def _afternoon(w):
    return Actor(pacific(w.by.today, 13), name="A test")


def _participant(w, dice, program):
    return one(dice, Roll().on(program, w.by.today)).sa


def _event(dice, **filters):
    return one(dice, OtherEvent.unscoped.filter(program__in=RUN, **filters))


def _options(dice, program):
    chosen = {"day_of_adjustment": dice.random() < 0.5}
    return chosen | ({"notice": dice.choice(["2d", "30m"]), "kw": Decimal(20)} if program == "PEAKCHOICE" else {})


def _apply(w, dice):
    sa, program, kind = an_sa(dice), dice.choice(RUN), dice.choice([Kind.JOIN, Kind.JOIN, Kind.LEAVE, Kind.GROUP])
    if kind == Kind.GROUP:
        return applications.file(sa, "DBP", kind, w.by, members=[an_sa(dice).pk])
    return applications.file(sa, program, kind, w.by, _options(dice, program))


@action("customer", dated_today=True)
def apply_for_a_program(w, dice):
    application = _apply(w, dice)
    return lambda: applications.withdraw(application, w.by)


@action("staff", dated_today=True)
def decide_an_application(w, dice):
    application = Application.unscoped.filter(status="waiting").order_by("pk").first() or _apply(w, dice)
    if dice.random() < 0.8:
        applications.approve(application, w.by)
    else:
        applications.reject(application, WHY, w.by)
    return lambda: applications.void(application, WHY, w.by)


@action("correction")
def void_a_decision(w, dice):
    applications.void(one(dice, Application.unscoped.all()), WHY, w.by)


@action("correction")
def restore_an_approval(w, dice):
    voided = Application.unscoped.filter(status="waiting").exclude(effective_on=None)
    if not voided:
        applications.approve(application := _apply(w, dice), w.by)
        applications.void(application, WHY, w.by)
    applications.restore(one(dice, voided.all()), w.by)


@action("staff", dated_today=True)
def call_another_programs_event(w, dice):
    program, day, start = dice.choice(RUN), w.by.today + DAY, dice.choice([13, 14, 15])
    while not is_business_day(rules_on(day).cbp, day):
        day += DAY
    terms = {"DBP": {"limit_kw": dice.choice([None, Decimal(100)])}, "OBMC": {"percent": dice.choice([5, 15])}}
    end = 1 if program == "OBMC" and dice.random() < 0.2 else start + 3
    called = events.call(program, span(day, start, end), w.by, **terms.get(program, {}))
    return lambda: [events.void(event, w.by, WHY) for event in called]


@action("staff", dated_today=True)
def extend_an_operation(w, dice):
    event = _event(dice, percent__isnull=False, end_minute__range=(120, 1380))
    events.extend(event, event.end_minute + 30, w.by)
    return lambda: events.correct(event, WHY, w.by, end_minute=event.end_minute)


@action("correction")
def correct_another_programs_event(w, dice):
    event = _event(dice, called_at__isnull=False)
    events.correct(event, WHY, w.by, start_minute=max(event.start_minute + dice.choice([-60, 60]), 0))
    return lambda: events.correct(event, WHY, w.by, start_minute=event.start_minute)


@action("correction")
def void_or_reinstate_another_programs_event(w, dice):
    event = one(dice, OtherEvent.on_record.filter(program__in=RUN).exclude(called_at=None))
    void, reinstate = (lambda: events.void(event, w.by, WHY)), (lambda: events.reinstate(event, WHY, w.by))
    (reinstate if event.voided_at else void)()
    return void if event.voided_at else reinstate


@action("customer", dated_today=True)
def bid_or_confirm(w, dice):
    event = _event(dice, percent=None, day__gt=w.by.today)
    sa_id = one(dice, Roll().called(event)).sa.pk
    is_first = not Bid.unscoped.filter(event=event, sa=sa_id).exists()
    if event.program == "DBP":
        kws = dict.fromkeys(event.span.hours, Decimal(dice.choice([50, 60, 200])))
        bid = bids.place(event, sa_id, kws, dice.random() < 0.5, _afternoon(w))
    else:
        bid = bids.confirm(event, sa_id, None, w.by)
    return (lambda: bids.void(bid, WHY, w.by)) if is_first else None


@action("customer", dated_today=True)
def withdraw_a_bid(w, dice):
    bids.withdraw(one(dice, Bid.unscoped.filter(event__day__gt=w.by.today)), _afternoon(w))


@action("correction")
def void_or_reinstate_a_bid(w, dice):
    bid = one(dice, Bid.unscoped.exclude(accepted=None))
    (bids.reinstate if bid.voided else bids.void)(bid, WHY, w.by)
    return lambda: (bids.void if bid.voided else bids.reinstate)(bid, WHY, w.by)


def _elect(w, dice, reason):
    program = dice.choice(["OBMC", "PEAKCHOICE"])
    elections.elect(_participant(w, dice, program), program, _options(dice, program), w.by, reason)
    election = Election.unscoped.latest("pk")
    return lambda: elections.void(election, WHY, w.by)


@action("customer", dated_today=True)
def update_a_plan_or_an_election(w, dice):
    return _elect(w, dice, "")


@action("correction")
def correct_a_plan_or_an_election(w, dice):
    return _elect(w, dice, WHY)


@action("correction")
def void_a_plan_an_election_or_a_group(w, dice):
    elections.void(one(dice, dice.choice([Election, Group]).unscoped.all()), WHY, w.by)


@action("customer")
def leave_a_day_out(w, dice):
    elections.leave_out(_participant(w, dice, "OBMC"), a_day(w, dice, back=1, ahead=9), w.by)
    left_out = LeftOutDay.unscoped.latest("pk")
    return lambda: elections.put_back(left_out, Actor(w.now, w.staff.user), WHY)


@action("staff", dated_today=True)
def end_a_plan_that_failed_twice(w, dice):
    elections.end_plan(_participant(w, dice, "OBMC"), WHY, w.by)
    ending = Application.unscoped.latest("pk")
    return lambda: applications.void(ending, WHY, w.by)


@action("staff", dated_today=True)
def close_a_month_of_credits(w, dice):
    if not credits.close(Month.of(w.by.today) - dice.choice([1, 1, 2]), w.by, WHY):
        raise Refusal("There was nothing to issue.")
