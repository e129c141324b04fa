"""DBP, OBMC and PeakChoice, with the shapes that only they use."""

from datetime import date, datetime
from fractions import Fraction
from typing import Annotated, Any, Literal

from ninja import Field, Router, Schema
from ninja.pagination import paginate

from core.errors import Refusal
from core.web.access import CUSTOMERS, EVERYONE, STAFF, Request
from nominations.columns import minute_of_day
from nominations.models import OtherEvent
from portal.api import schemas
from portal.api.calls import IdempotencyKey, Pages, Scope, Token, once
from portal.api.schemas import answers
from programs import evidence, results
from programs.models import Bid, Credit
from programs.services import bids, due, events
from programs.views.lookups import held_sa, roll_of, visible_part, visible_parts
from tariff.exact import rounded
from tariff.months import Month
from tariff.programs.outcomes import Span
from tariff.programs.rules import Program, editions

router = Router(tags=["DBP, OBMC and PeakChoice"])
_READER = Token(Scope.READ, STAFF, CUSTOMERS)
_Time = Annotated[str, Field(pattern=r"^(([01][0-9]|2[0-3]):[0-5][0-9]|24:00)$", examples=["14:00"])]


class NewProgramEvent(Schema):
    program: Literal["DBP", "OBMC", "PeakChoice"]
    date: schemas.Day
    start: _Time
    end: _Time
    percent: int | None = Field(None, ge=1, le=100, description="An OBMC operation's cut.")
    limit_kw: schemas.Kw | None = Field(None, description="On DBP's bids, in each hour.")
    test: bool = False


class ProgramEvent(Schema):
    id: int
    program: str
    date: date
    start: str
    end: str
    percent: int | None
    limit_kw: str | None
    test: bool
    status: str


class ProgramEvents(Schema):
    events: list[ProgramEvent]


class HourBid(Schema):
    hour: int = Field(ge=0, le=23, description="The hour at which it starts.")
    kw: schemas.Kw


class NewBid(Schema):
    hours: list[HourBid] = Field([], max_length=24, description="For DBP.")
    day_of_adjustment: bool = Field(False, description="For DBP. In PeakChoice the election says.")
    kw: schemas.Kw | None = Field(None, description="For PeakChoice. By default, the load elected.")


class StandingBid(Schema):
    sa_id: str
    status: str
    kw_by_hour: dict[str, str]
    day_of_adjustment: bool
    placed_at: datetime


class ParticipantHour(Schema):
    hour: int
    baseline_kw: str | None
    maximum_load_kw: str | None


class EventParticipant(Schema):
    participant: str
    sa_ids: list[str]
    hours: list[ParticipantHour]
    bid: StandingBid | None


class ProgramResult(Schema):
    program: str
    participant: str
    date: date
    amount: str = Field(description="A penalty is negative.")
    flags: list[str]
    failed: bool | None = None


class IssuedCredit(Schema):
    customer: str
    month: str
    revision: int
    total: str
    difference: str
    status: str
    results: list[ProgramResult]


class ProgramCheck(Schema):
    name: str
    passed: bool
    evidence: str


class ProgramProspect(Schema):
    program: str
    enrolled: bool
    eligible: bool
    closed: str
    figure: str
    figure_kw: str | None
    checks: list[ProgramCheck]


def _kw(kw: Any) -> str | None:
    return None if kw is None else str(rounded(kw, 3))


def _event(event: OtherEvent, now: datetime) -> dict[str, Any]:
    plain = {name: getattr(event, name) for name in ("id", "start", "end", "percent", "test")}
    status = event.status_at(now)
    return plain | {"program": event.label, "date": str(event.day), "limit_kw": _kw(event.limit_kw), "status": status}


def _bid(bid: Bid) -> dict[str, Any]:
    return {
        "sa_id": bid.sa_id,
        "status": bid.status,
        "kw_by_hour": {str(hour): _kw(kw) for hour, kw in bid.kw_by_clock_hour.items()},
        "day_of_adjustment": bid.day_of_adjustment,
        "placed_at": bid.placed_at.isoformat(),
    }


@router.get("/programs/events", auth=_READER, response=answers(list[ProgramEvent]))
@paginate(Pages)
def program_events(request: Request) -> Any:
    """Latest first. A customer gets those that call its SAs."""
    found = roll_of(request).events_of(request.user, editions()[0].in_force_from)
    return [_event(event, request.actor.now) for event in found]


@router.post("/programs/events", auth=Token(Scope.EVENTS, STAFF), response=answers(ProgramEvents))
def call_program_event(request: Request, body: NewProgramEvent, key: IdempotencyKey = None) -> Any:
    """Sends the notices. An OBMC operation that passes midnight is two events."""

    def act() -> dict[str, Any]:
        span = Span(body.date, minute_of_day(body.start), minute_of_day(body.end))
        terms = body.model_dump(include={"percent", "limit_kw", "test"})
        called = events.call(body.program.upper(), span, request.actor, **terms)
        return {"events": [_event(event, request.actor.now) for event in called]}

    return once(request, key, act)


@router.get("/programs/events/{event_id}/participants", auth=_READER, response=answers(list[EventParticipant]))
@paginate(Pages)
def participants(request: Request, event_id: schemas.Id) -> Any:
    """Each with its baseline as the readings now give it, its level in OBMC, and its bid."""
    event, parts = visible_parts(request, event_id)
    return [
        {
            "participant": part.participant.name,
            "sa_ids": part.participant.sa_ids,
            "hours": [
                {
                    "hour": hour,
                    "baseline_kw": None if wh is None else _kw(Fraction(wh, 1000)),
                    "maximum_load_kw": _kw(level if event.percent else None),
                }
                for hour, wh, level in part.levels
            ],
            "bid": part.bid and _bid(part.bid),
        }
        for part in parts
    ]


@router.put(
    "/programs/events/{event_id}/bids/{sa_id}", auth=Token(Scope.BIDS, CUSTOMERS), response=answers(StandingBid)
)
def place_bid(request: Request, event_id: schemas.Id, sa_id: schemas.SaId, body: NewBid) -> Any:
    """A DBP bid or a PeakChoice confirmation, in place of any earlier one. The same again keeps its place."""
    event, kws = visible_part(request, event_id, sa_id).event, {each.hour: each.kw for each in body.hours}
    if event.program == Program.PEAKCHOICE and not kws:
        return _bid(bids.confirm(event, sa_id, body.kw, request.actor))
    if len(kws) < len(body.hours) or body.kw is not None:
        raise Refusal("A DBP bid gives each hour once, in `hours`. A PeakChoice confirmation gives only `kw`.")
    return _bid(bids.place(event, sa_id, kws, body.day_of_adjustment, request.actor))


@router.delete(
    "/programs/events/{event_id}/bids/{sa_id}", auth=Token(Scope.BIDS, CUSTOMERS), response=answers(schemas.Changed)
)
def withdraw_bid(request: Request, event_id: schemas.Id, sa_id: schemas.SaId) -> Any:
    """While bids or confirmations are still taken."""
    bid = visible_part(request, event_id, sa_id).bid
    return {"changes": [bids.withdraw(bid, request.actor)] if bid else []}


@router.get("/programs/results/{month}", auth=_READER, response=answers(list[ProgramResult]))
@paginate(Pages)
def program_results(request: Request, month: schemas.MonthText) -> Any:
    """As today's readings give them, for the events that have ended."""
    due.bring_up_to_date(request.actor)
    user, found = request.user, results.of_month(Month.parse(month), request.actor.now)
    return [results.record(each.outcome) for each in found if user.is_staff or each.customer_id == user.party_id]


@router.get("/programs/credits/{month}", auth=_READER, response=answers(list[IssuedCredit]))
@paginate(Pages)
def issued_credits(request: Request, month: schemas.MonthText) -> Any:
    """Every revision that has been issued."""
    return [
        {name: str(getattr(each, name)) for name in ("customer", "month", "total", "difference", "status")}
        | {"revision": each.revision, "results": list(map(results.record, each.outcomes))}
        for each in Credit.visible_to(request.user).filter(month=month).select_related("customer").order_by("pk")
    ]


@router.get("/sas/{sa_id}/programs", auth=Token(Scope.READ, EVERYONE), response=answers(list[ProgramProspect]))
@paginate(Pages)
def prospects(request: Request, sa_id: schemas.SaId) -> Any:
    """What else the site could join, with the evidence."""
    return [
        {name: getattr(each, name) for name in ("enrolled", "closed", "figure", "checks")}
        | {"program": each.program.label, "eligible": not each.failed, "figure_kw": _kw(each.figure_kw)}
        for each in evidence.prospects(held_sa(request, sa_id).pk, request.actor.today, request.user)
    ]
