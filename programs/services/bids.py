"""DBP bids and PeakChoice confirmations: placing, withdrawing, accepting and voiding them."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from decimal import Decimal

from django.db.models import QuerySet

from core import audit, corrections, mail
from core.actor import Actor
from core.errors import Problem, Refusal, refuse_if
from core.locks import in_turn
from core.templatetags.figures import hour, moment, money, number
from enrollment import timeline
from enrollment.models import Customer
from nominations.models import OtherEvent
from programs import results
from programs.models import Bid
from programs.roll import Participant, Roll
from tariff.programs import dbp, peakchoice
from tariff.programs.rules import Program, rules_on
from tariff.terms import Breach


def event_breaches(event: OtherEvent) -> Iterator[Breach]:
    """An event that was only recorded has not been held to its program's rules."""
    rules = rules_on(event.day)
    return (dbp if event.program == Program.DBP else peakchoice).event_breaches(rules, event.span)


def why_closed(event: OtherEvent, now: datetime) -> str:
    """Empty while a customer may place, replace or withdraw."""
    if event.voided_at:
        return "The event was cancelled."
    if event.program == Program.OBMC:
        return "An OBMC operation takes no bids."
    if breach := next(event_breaches(event), None):
        return breach.message
    if event.program == Program.PEAKCHOICE:
        return "" if now < event.span.start else "Confirmations closed when the event started."
    times = dbp.timetable(rules_on(event.day), event.day)
    if now < times.opens:
        return f"Bids are taken from {moment(times.opens)} until {hour(times.closes.hour)}."
    return "" if now < times.closes else f"Bids closed at {moment(times.closes)}."


def _open(event: OtherEvent, by: Actor) -> OtherEvent:
    event = OtherEvent.on_record.get(pk=event.pk)
    refuse_if(filter(None, [why_closed(event, by.now)]))
    return event


def _participant(event: OtherEvent, program: Program, sa_id: str) -> Participant:
    if event.program != program:
        raise Refusal(f"This is not a {program.label} event.")
    who = next((each for each in Roll().called(event) if sa_id in each.sa_ids), None)
    if who is None or who.sa.pk != sa_id:
        raise Refusal(f"Its group bids through SA {who.sa.pk}." if who else f"This event does not call SA {sa_id}.")
    return who


def _customer(bid: Bid) -> Customer:
    return Customer.unscoped.get(pk=timeline.on(bid.sa, bid.event.day).customer_id)


def _standing(event: OtherEvent) -> QuerySet[Bid]:
    return Bid.unscoped.filter(event=event, withdrawn_at=None)


def could_earn(bid: Bid) -> str:
    rules = rules_on(bid.event.day)
    met, most = (
        peakchoice.could_earn(rules, bid.event.span, bid.notice, bid.kw)
        if bid.notice
        else dbp.could_earn(rules, bid.kw_by_hour)
    )
    return f"It earns {money(met)} if you meet it, and {money(most)} at most. There is no penalty."


def _place(bid: Bid, by: Actor) -> Bid:
    """The same again changes nothing, so that a double click does not cost it its place."""
    earlier = _standing(bid.event).filter(sa=bid.sa_id).first()
    if earlier and (earlier.key, earlier.for_group) == (bid.key, bid.for_group):
        return earlier
    if (
        Bid.unscoped.filter(
            event__day=bid.event.day,
            event__voided_at=None,
            event__program=bid.event.program,
            sa=bid.sa_id,
            withdrawn_at=None,
        )
        .exclude(event=bid.event)
        .exists()
    ):
        raise Refusal(f"SA {bid.sa_id} already has a {bid.noun} for that day.")
    _standing(bid.event).filter(sa=bid.sa_id).update(withdrawn_at=by.now)
    bid.save()
    results.changed(bid.event.day, bid.event.day)
    replaced = f" It replaces the earlier one{', and loses its place' * (not bid.notice)}." * bool(earlier)
    said = f"The {bid}: {bid.in_words}. {could_earn(bid)}{replaced}"
    audit.record(by, f"{bid.noun.title()} placed", said, customer=_customer(bid))
    return bid


@in_turn()
def place(event: OtherEvent, sa_id: str, kws: Mapping[int, Decimal], day_of_adjustment: bool, by: Actor) -> Bid:
    event = _open(event, by)
    who, rules = _participant(event, Program.DBP, sa_id), rules_on(event.day)
    refuse_if(
        Problem(b.message, column=b.field) for b in dbp.bid_breaches(rules, event.span, kws, group=bool(who.group))
    )
    part = results.parts([event], by.now, whose=lambda each: each.sa.pk == sa_id)[0]
    if not part.baselines.valid.any():
        corrections.doubt(
            "It has no baseline yet. The bid earns nothing unless the utility loads the missing readings."
        )
    elif over := [at for at, kw in kws.items() if kw * 1000 > (part.baseline_wh(at) or 0)]:
        corrections.doubt(f"From {hour(over[0])} the bid of {number(kws[over[0]])} kW is more than the whole baseline.")
    in_order = [f"{kws[at]:f}" for at in sorted(kws)]
    chosen = {"first_hour": min(kws), "kws": in_order, "day_of_adjustment": day_of_adjustment}
    return _place(Bid(event=event, sa_id=sa_id, for_group=bool(who.group), placed_at=by.now, **chosen), by)


@in_turn()
def confirm(event: OtherEvent, sa_id: str, kw: Decimal | None, by: Actor) -> Bid:
    """By default for the whole load elected."""
    event = _open(event, by)
    if (election := _participant(event, Program.PEAKCHOICE, sa_id).election) is None:
        raise Refusal(f"SA {sa_id} has no election on record. Apply with one on the SA's page.")
    kw = election.kw if kw is None else kw
    breaches = peakchoice.load_breaches(rules_on(event.day), election.notice, kw, election.kw)
    refuse_if(Problem(breach.message, column=breach.field) for breach in breaches)
    chosen = {"kws": [f"{kw:f}"], "notice": election.notice, "day_of_adjustment": election.day_of_adjustment}
    return _place(Bid(event=event, sa_id=sa_id, placed_at=by.now, accepted=True, **chosen), by)


def _take_back(bid: Bid, by: Actor, *, voided: bool) -> None:
    if not _standing(bid.event).filter(pk=bid.pk).update(withdrawn_at=by.now, voided=voided):
        raise Refusal(f"This {bid.noun} has already been withdrawn, replaced or voided.")
    corrections.retract(*bid.key)
    results.changed(bid.event.day, bid.event.day)


@in_turn()
def withdraw(bid: Bid, by: Actor) -> str:
    _open(bid.event, by)
    _take_back(bid, by, voided=False)
    audit.record(by, f"{bid.noun.title()} withdrawn", said := f"The {bid} is withdrawn.", customer=_customer(bid))
    return said


@in_turn()
def void(bid: Bid, reason: str, by: Actor) -> str:
    _take_back(bid, by, voided=True)
    said, link = f"The {bid} is void.", bid.event.get_absolute_url()
    return corrections.announce(by, f"{bid.noun.title()} voided", said, reason, link, customer=_customer(bid))


@in_turn()
def reinstate(bid: Bid, reason: str, by: Actor) -> str:
    same_day = Bid.unscoped.filter(event__day=bid.event.day, event__program=bid.event.program, sa=bid.sa_id)
    if same_day.filter(withdrawn_at=None, event__voided_at=None).exists() or _standing(bid.event).filter(sa=bid.sa_id):
        raise Refusal(f"SA {bid.sa_id} has a {bid.noun} that stands for that day.")
    event = OtherEvent.on_record.get(pk=bid.event_id)
    if not bid.notice and not set(bid.kw_by_hour) <= set(event.span.hours):
        raise Refusal("The event's hours have been corrected, and no longer hold this bid.")
    if not Bid.unscoped.filter(pk=bid.pk, voided=True).update(withdrawn_at=None, voided=False):
        raise Refusal(f"This {bid.noun} is not void.")
    results.changed(event.day, event.day)
    said, link = f"The {bid} stands again.", event.get_absolute_url()
    return corrections.announce(by, f"{bid.noun.title()} reinstated", said, reason, link, customer=_customer(bid))


def _results_due(by: Actor) -> list[OtherEvent]:
    waiting = OtherEvent.unscoped.filter(pk__in=Bid.unscoped.filter(accepted=None, withdrawn_at=None).values("event"))
    return [
        event for event in waiting.order_by("pk") if dbp.timetable(rules_on(event.day), event.day).results <= by.now
    ]


def post_results(by: Actor) -> None:
    """Decided once and stored, so that no later change to another bid can revoke one."""
    if _results_due(by):
        with in_turn():
            for event in _results_due(by):
                _post(event, Actor(by.now))


def _post(event: OtherEvent, by: Actor) -> None:
    bidders = {(who.sa.pk, bool(who.group)) for who in Roll().called(event)}
    standing = _standing(event).select_related("sa", "event").order_by("pk")
    bids = [*standing.filter(accepted=True), *standing.filter(accepted=None)]
    eligible = [bid for bid in bids if (bid.sa_id, bid.for_group) in bidders]
    fits = dict(zip(eligible, dbp.accepted((bid.kw_by_hour for bid in eligible), event.limit_kw), strict=True))
    for bid in (bid for bid in bids if bid.accepted is None):
        bid.accepted = fits.get(bid, False)
        bid.save(update_fields=["accepted"])
        why = "Earlier bids left no room under the limit." if bid in fits else "It is no longer a participant that day."
        said = f"The {bid} is {bid.status.lower()}: {bid.in_words}. {could_earn(bid) if bid.accepted else why}"
        audit.record(by, f"Bid {bid.status.lower()}", said, customer=(customer := _customer(bid)))
        mail.notify(
            customer, f"Your bid is {bid.status.lower()}: {event.described}", said, event.get_absolute_url(), by
        )
    results.changed(event.day, event.day)
