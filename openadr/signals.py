"""What each device is to be sent, and what its answers do."""

import secrets
from collections.abc import Iterable
from datetime import timedelta

from django.db.models import Exists, OuterRef, Q, QuerySet

from core import audit, inputs, mail, tokens
from core.actor import Actor
from core.locks import in_turn
from enrollment.models import Touched
from nominations.models import Event, EventNotice, Member
from nominations.services import event_notices
from nominations.services.deadline import check_fixed_months
from openadr.models import Device, Signal
from tariff.months import pacific_date

_POLLS_NOTED_EVERY = timedelta(seconds=30)


def _calling(device: Device, by: Actor) -> dict[int, Event]:
    ahead = Event.unscoped.filter(day__gte=by.today, cancelled_at=None)
    members = Member.unscoped.filter(Member.called(pk__in=ahead), submission__aggregator=device.aggregator_id)
    called = members if device.whole else members.filter(sa__in=device.sas.all())
    return {event.pk: event for event in ahead.filter(pk__in=called.values("nomination__events")) if by.now < event.end}


def _unended(device: Device, by: Actor) -> list[Signal]:
    signals = device.signals.filter(event__day__gte=by.today).select_related("event")
    return [each for each in signals.order_by("event__day", "event__start_hour", "pk") if by.now < each.event.end]


def _successor(event: Event | None, among: dict[int, Event]) -> Event | None:
    while event and event.pk not in among:
        event = event.replacements.first()
    return event


def _follow_events(device: Device, by: Actor) -> None:
    """A cancellation is final in OpenADR, so an event that is reinstated goes out as a new one."""
    unsent = _calling(device, by)
    for signal in _unended(device, by):
        if signal.cancelled:
            continue
        if signal.event_id in unsent:
            del unsent[signal.event_id]
            continue
        if successor := _successor(signal.event, unsent):
            signal.event, signal.opt, signal.opt_id = unsent.pop(successor.pk), "", ""
        signal.cancelled, signal.modification, signal.modified_at = not successor, signal.modification + 1, by.now
        signal.save()
    for event in unsent.values():
        device.signals.create(event=event, uid=f"cbp-{event.day:%Y%m%d}-{secrets.token_hex(8)}", modified_at=by.now)


def _followed(device: Device, by: Actor) -> list[Signal]:
    calling, held = _calling(device, by), _unended(device, by)
    if calling.keys() == {each.event_id for each in held if not each.cancelled}:
        return held
    with in_turn():
        _follow_events(device, by)
    return _unended(device, by)


def current(device: Device, by: Actor) -> list[Signal]:
    """All that the device should hold. A cancellation goes until it is answered, and never after."""
    version, signals = inputs.version(), []
    if Event.unscoped.filter(day__gte=by.today).exists():  # on most days none is ahead
        check_fixed_months(by)
        signals = [each for each in _followed(device, by) if not (each.cancelled and each.is_answered)]
    had_all_at = version if all(each.is_answered for each in signals) else None
    if had_all_at != device.had_all_at:
        # Not if the device was changed meanwhile, which is no change of the inputs.
        Device.unscoped.filter(pk=device.pk, revision=device.revision).update(had_all_at=had_all_at)
    return signals


def poll(device: Device, by: Actor) -> list[Signal]:
    """As `current` while the device has something to answer, since a reply can be lost. Else nothing, and quickly."""
    last = device.polled_at
    if not last or not timedelta() <= by.now - last < _POLLS_NOTED_EVERY:
        Device.unscoped.filter(pk=device.pk).update(polled_at=by.now)
    # A new day can bring a dated fact into force, and a change that is only marked has no version yet.
    if (
        last
        and pacific_date(last) == by.today
        and device.had_all_at == inputs.version()
        and not Touched.objects.exists()
    ):
        return []
    signals = current(device, by)
    return [] if all(each.is_answered for each in signals) else signals


@in_turn()
def register(device: Device, by: Actor, *, registered: bool = True) -> None:
    """A device that registers anew may have lost its events, and asks for them next."""
    if bool(device.registration_id) != registered:
        said = f"“{device}” {'registered' if registered else 'cancelled its registration'}."
        audit.record(by, "Device connected" if registered else "Device left", said, aggregator=device.aggregator)
    device.registration_id = (device.registration_id or f"reg-{secrets.token_hex(8)}") if registered else ""
    Device.unscoped.filter(pk=device.pk).update(registration_id=device.registration_id, had_all_at=None)


def _opt(signal: Signal, opt: str, by: Actor) -> None:
    device, event, changed = signal.device, signal.event, opt != signal.opt
    signal.opt = opt
    signal.save()
    if opt == Signal.Opt.IN and device.whole:
        event_notices.acknowledge_all(
            list(EventNotice.unscoped.filter(event=event, aggregator=device.aggregator_id)), by
        )
    if opt == Signal.Opt.OUT and changed:
        said = (
            f"“{device}” opted out of the {event.in_a_sentence}. The nomination is still called, and settles as ever."
        )
        audit.record(by, "Device opted out", said, aggregator=device.aggregator)
        subject, url = f"{device} opted out of an event", event.get_absolute_url()
        mail.notify(device.aggregator, subject, said, url, by, expires_at=event.end)


def _signal(device: Device, uid: str, modification: int) -> Signal | None:
    return device.signals.filter(uid=uid, modification=modification).select_related("event").first()


@in_turn()
def answer(device: Device, answers: Iterable[tuple[str, int, str]], by: Actor) -> bool:
    """Each is an event's id, its modification and the choice, which is empty if the device could not take the event.

    Returns whether all were known. A device repeats its answers, so only a changed one overrules a later choice.
    """
    known = True
    for uid, modification, opt in answers:
        if (signal := _signal(device, uid, modification)) is None:
            known = False
        elif not (signal.is_answered and opt == (signal.opt_before if signal.opt_id else signal.opt)):
            signal.answered, signal.answered_at, signal.opt_id = modification, by.now, ""
            _opt(signal, "" if signal.cancelled else opt, by)
    return known


@in_turn()
def choose(device: Device, uid: str, modification: int, opt: str, opt_id: str, by: Actor) -> bool:
    """A later choice about an event, by EiOpt."""
    if (signal := _signal(device, uid, modification)) is None or signal.cancelled:
        return False
    signal.opt_before = signal.opt_before if signal.opt_id else signal.opt
    signal.answered, signal.answered_at, signal.opt_id = modification, by.now, tokens.hashed(opt_id)
    _opt(signal, opt, by)
    return True


@in_turn()
def take_back(device: Device, opt_id: str, by: Actor) -> None:
    for signal in device.signals.filter(opt_id=tokens.hashed(opt_id)).select_related("event"):
        signal.opt_id = ""
        _opt(signal, signal.opt_before, by)


def reached_by(events: Iterable[Event], devices: QuerySet[Device]) -> QuerySet[Device]:
    """Of these devices, those that the events call."""
    members = Member.unscoped.filter(Member.called(pk__in=[event.pk for event in events]))
    own = members.filter(submission__aggregator=OuterRef("aggregator"))
    named = devices.filter(Exists(own.filter(sa=OuterRef("sas"))))
    return devices.filter(Q(Exists(own), whole=True) | Q(pk__in=named.values("pk")), revoked_at=None)
