"""Calls, extends, corrects and voids the other programs' events, and tells their participants."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import copy
from datetime import datetime, timedelta
from decimal import Decimal

from core import audit, corrections, inputs, mail
from core.actor import Actor
from core.errors import Problem, Refusal, refuse_if
from core.locks import in_turn
from core.templatetags.figures import counted, hour, moment, money, number
from enrollment.models import Customer
from nominations.models import OtherEvent
from nominations.services import other_events
from nominations.services.deadline import check_fixed_months
from programs import results
from programs.models import Bid
from programs.roll import Roll
from programs.services import elections
from tariff.months import DAY
from tariff.programs import dbp, obmc, peakchoice
from tariff.programs.outcomes import DAY_MINUTES, Span
from tariff.programs.rules import RUN, Program, rules_on
from tariff.terms import Breach

_LONG_OPERATION = timedelta(hours=12)


def _breaches(event: OtherEvent) -> Iterator[Breach]:
    rules, span = rules_on(event.day), event.span
    others = OtherEvent.unscoped.filter(program=event.program, day__year=event.day.year).exclude(pk=event.pk)
    shared = [other for other in others if not (other.sa_id and event.sa_id) or other.sa_id == event.sa_id]
    if not 0 <= span.start_minute < span.end_minute <= DAY_MINUTES:
        yield Breach("end", "It must end after it starts, and on the same day.")
    elif event.program == Program.OBMC:
        yield from other_events.operation_breaches(event, shared)
    elif event.program == Program.PEAKCHOICE:
        yield from peakchoice.event_breaches(rules, span, list({other.day: other.span for other in shared}.values()))
    else:
        yield from dbp.event_breaches(rules, span, test=event.test, tests_so_far=sum(other.test for other in shared))
        if any(other.day == event.day for other in shared):
            yield Breach("date", "That day already has a DBP event.")
    if event.program != Program.DBP and (event.test or event.limit_kw is not None):
        yield Breach("", "Only a DBP event can be a test or have a limit.")
    if event.program != Program.OBMC and event.percent:
        yield Breach("percent", "Only an OBMC operation has a percent.")


def _save(event: OtherEvent, by: Actor) -> None:
    refuse_if(Problem(breach.message, column=breach.field) for breach in _breaches(event))
    check_fixed_months(by)  # a deadline that has passed is judged on what was known at it
    event.save()
    inputs.changed(*inputs.reach_of_loads(event.day, event.day))


def _what_to_do(part: results.Part, now: datetime) -> str:
    event, who, rules = part.event, part.participant, rules_on(part.event.day)
    if event.voided_at or event.span.end <= now:
        return ""
    if event.program == Program.DBP:
        times = dbp.timetable(rules, event.day)
        window = f"from {moment(times.opens)} until {hour(times.closes.hour)}"
        return f"{who} may bid {window}, for {money(rules.dbp.usd_per_kwh)} a kWh." * (now < times.closes)
    if event.program == Program.PEAKCHOICE:
        if part.bid:
            return f"{who} has confirmed {number(part.bid.kw)} kW, and that stands."
        return f"{who} is paid only if you confirm before the event starts." * (now < event.span.start)
    if not part.baselines.valid.any():
        return f"{who} has no baseline yet. Cut its circuit by {event.percent}%."
    levels = "; ".join(f"{number((level or 0) // 1)} kW in the hour from {hour(at)}" for at, _, level in part.levels)
    moves = " The day-of adjustment can still move that." * bool(who.election and who.election.day_of_adjustment)
    return f"{who}: keep the circuit at or under {levels}.{moves}"


def _tell(event: OtherEvent, subject: str, said: str, by: Actor) -> None:
    """One notice for each customer. What has not gone out yet is out of date, and is held back."""
    lines, topic = defaultdict(list), f"program-event-{event.pk}"
    for part in results.parts([event], by.now):
        lines[part.participant.sa.customer_id].append(_what_to_do(part, by.now))
    mail.withdraw([topic], "A later notice took its place.")
    expires_at = event.span.end if by.now < event.span.end else None
    for customer in Customer.unscoped.filter(pk__in=lines).order_by("pk"):
        body = "\n".join(filter(None, [said, *lines[customer.pk]]))
        mail.notify(customer, subject, body, event.get_absolute_url(), by, topic=topic, expires_at=expires_at)


def _announce(event: OtherEvent, by: Actor) -> None:
    limit = "" if event.limit_kw is None else f" Bids are limited to {number(event.limit_kw / 1000)} MW."
    called = Roll().called(event)
    if not called:
        corrections.doubt(f"It calls nobody: no SA takes part in {event.label} that day.")
    audit.record(by, "Other program called", f"{event.described}, for {counted(len(called), 'participant')}.{limit}")
    _tell(event, event.described, f"{event.described}.{limit}", by)


def _check_notice(event: OtherEvent, by: Actor) -> None:
    rules = rules_on(event.day)
    if event.program == Program.DBP:
        due = dbp.timetable(rules, event.day).opens
    else:
        dues = {notice: peakchoice.notice_due(rules, notice, event.span) for notice in rules.peakchoice.notices}
        due = max(dues.values())
        if short := sum(by.now > dues[who.election.notice] for who in Roll().called(event) if who.election):
            corrections.doubt(f"{counted(short, 'SA')} elected more notice than this gives. They may still confirm.")
    if by.now > due:
        raise Refusal(Problem(f"Its notice was due by {moment(due)}.", column="date"))


def _run_until(first: OtherEvent, spans: Sequence[Span], by: Actor) -> list[OtherEvent]:
    if spans[-1].end - spans[0].start > _LONG_OPERATION:
        corrections.doubt(f"It would run until {moment(spans[-1].end)}.")
    later = [OtherEvent(program=first.program, percent=first.percent, sa=first.sa, called_at=by.now) for _ in spans[1:]]
    for event, span in zip([first, *later], spans, strict=True):
        event.day, event.start_minute, event.end_minute = span
        _save(event, by)
    return [first, *later]


@in_turn()
def call(
    program: str,
    span: Span,
    by: Actor,
    *,
    percent: int | None = None,
    limit_kw: Decimal | None = None,
    test: bool = False,
) -> list[OtherEvent]:
    """An operation that ends no later than it starts runs into the next day, and is recorded as two."""
    if program not in RUN:
        raise Refusal(Problem(f"The portal does not run {program}. Record its event instead.", column="program"))
    elections.end_lapsed(by)
    event = OtherEvent(
        program=program, percent=percent, limit_kw=limit_kw, test=test, called_at=by.now, **span._asdict()
    )
    if program == Program.OBMC:
        rules = rules_on(span.day)
        refuse_if(Problem(b.message, column=b.field) for b in obmc.event_breaches(rules, span, percent))
        end = (span if span.minutes > 0 else span._replace(day=span.day + DAY)).end
        if (start := obmc.recorded_start(rules, span.start, by.now)) >= end:
            raise Refusal(
                Problem(f"With its notice it can start at {moment(start)}, so it must end later.", column="end")
            )
        called = _run_until(event, obmc.spans(start, end), by)
    else:
        _save(event, by)
        _check_notice(event, by)
        called = [event]
    for each in called:
        _announce(each, by)
    return called


def _standing(event: OtherEvent) -> OtherEvent:
    if (fresh := OtherEvent.unscoped.filter(pk=event.pk).first()) is None:
        raise Refusal("This event is void.")
    return fresh


def _retract(event: OtherEvent) -> None:
    key = "other event", event.day, event.start_minute, event.end_minute, event.program, event.sa_id
    corrections.retract_all([key, (*key, event.percent)])


def _after_midnight(event: OtherEvent) -> list[OtherEvent]:
    """The later days of an operation."""
    if not event.percent or event.end_minute < DAY_MINUTES:
        return []
    following = OtherEvent.unscoped.filter(day=event.day + DAY, start_minute=0, percent__isnull=False, sa=event.sa_id)
    return [part for each in following for part in (each, *_after_midnight(each))]


def _doubt_the_rest(event: OtherEvent) -> None:
    for later in _after_midnight(event):
        corrections.doubt(
            f"After midnight it goes on as the {later.described}. That stays as it is until you change it."
        )


@in_turn()
def extend(event: OtherEvent, end_minute: int, by: Actor) -> str:
    """An end no later than the operation's start is on the next day."""
    event = _standing(event)
    if not event.percent or event.span.end <= by.now:
        raise Refusal("Only an operation that has not ended can be extended. Start another, or correct this one.")
    end = Span(event.day + DAY * (end_minute <= event.start_minute), 0, end_minute).end
    last = [event, *_after_midnight(event)][-1]
    if end <= last.span.end:
        until = event.end if last is event else moment(last.span.end)
        raise Refusal(Problem(f"It already runs until {until}. To shorten it, correct it.", column="end"))
    event = last
    was = event.described
    _retract(event)
    first, *later = _run_until(event, obmc.spans(event.span.start, end), by)
    said = f"The {was} now runs until {moment(end)}."
    audit.record(by, "Operation extended", said)
    _tell(first, f"Extended: {first.described}", said, by)
    for each in later:
        _announce(each, by)
    return said


def _doubt_the_notice(operation: OtherEvent, told_at: datetime) -> None:
    start = operation.span.start
    if (earliest := obmc.recorded_start(rules_on(operation.day), start, told_at)) > start:
        corrections.doubt(f"With notice at {moment(told_at)}, it could start no sooner than {moment(earliest)}.")


@in_turn()
def correct(event: OtherEvent, reason: str, by: Actor, **values: object) -> str:
    """Takes any of `start_minute`, `end_minute`, `percent`, `limit_kw` and `test`."""
    event = copy(was := _standing(event))
    for name, value in values.items():
        setattr(event, name, value)
    if event.program not in RUN or all(getattr(was, name) == value for name, value in values.items()):
        raise Refusal("The event already says so." if event.program in RUN else "Void it, and record the right one.")
    bids = list(Bid.unscoped.filter(event=event, withdrawn_at=None, notice="").exclude(accepted=False))
    if outside := sum(not set(bid.kw_by_hour) <= set(event.span.hours) for bid in bids):
        raise Refusal(f"{counted(outside, 'bid')} would lie outside it. Void those first, or void the event.")
    if event.limit_kw != was.limit_kw and Bid.unscoped.filter(event=event, accepted__isnull=False).exists():
        raise Refusal(Problem("The results are posted, and cannot be revoked.", column="limit_mw"))
    if event.percent and was.called_at and event.start_minute < was.start_minute:
        _doubt_the_notice(event, by.now if by.now < was.span.start else was.called_at)
    if (event.end_minute, event.percent) != (was.end_minute, was.percent):
        _doubt_the_rest(was)
    _save(event, by)
    _retract(was)
    limit = f" Its limit is {'none' if event.limit_kw is None else f'{number(event.limit_kw / 1000)} MW'}."
    said = f"The {was.described} is corrected: {event.described}.{limit * (event.limit_kw != was.limit_kw)}"
    audit.record(by, "Other event corrected", text := corrections.with_reason(said, reason))
    _tell(event, f"Corrected: {event.described}", text, by)
    return said


@in_turn()
def void(event: OtherEvent, by: Actor, reason: str = "") -> str:
    """Its bids stay on record, and count again if it is reinstated."""
    said = other_events.remove(event, by, reason)
    event = OtherEvent.on_record.get(pk=event.pk)
    _doubt_the_rest(event)
    if accepted := Bid.unscoped.filter(event=event, withdrawn_at=None, accepted=True).count():
        corrections.doubt(f"{counted(accepted, 'accepted bid or confirmation')} would earn nothing.")
    if event.called_at or accepted or event.percent:
        subject = f"{event.status_at(by.now)}: {event.described}"
        _tell(event, subject, corrections.with_reason(f"{subject}.", reason) if reason else f"{subject}.", by)
    return said


@in_turn()
def reinstate(event: OtherEvent, reason: str, by: Actor) -> str:
    event = OtherEvent.on_record.get(pk=event.pk)
    if not event.voided_at:
        raise Refusal("This event is not void.")
    event.voided_at = None
    _save(event, by)
    said = f"The {event.described} holds again."
    audit.record(by, "Other event reinstated", text := corrections.with_reason(said, reason))
    _tell(event, f"Reinstated: {event.described}", text, by)
    return said
