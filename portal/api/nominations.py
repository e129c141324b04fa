from decimal import Decimal
from typing import Any

from django.db.models import Prefetch
from django.shortcuts import get_object_or_404
from ninja import Router
from ninja.pagination import paginate

from core.errors import Problem, Refusal
from core.web.access import AGGREGATORS, EVERYONE, MANAGERS, STAFF, Request
from enrollment.models import Aggregator
from enrollment.views.lookups import own_aggregator
from nominations.models import Event, EventNotice, Submission
from nominations.offers import MonthsOffers
from nominations.services import event_notices, events, offers, submitting
from nominations.workspace import Workspace
from portal.api import schemas
from portal.api.calls import IdempotencyKey, Pages, Scope, Token, once
from portal.api.schemas import answers
from tariff import terms
from tariff.months import Month
from tariff.zones import zone_code

router = Router(tags=["Nominations and events"])


def _receipt(submission: Submission) -> dict[str, Any]:
    return {
        "receipt": str(submission),
        "aggregator": submission.aggregator.code,
        "month": str(submission.month),
        "version": submission.version,
        "submitted_at": submission.submitted_at.isoformat(),
        "kw": f"{submission.kw:.3f}",
    }


@router.get(
    "/nominations/{month}", auth=Token(Scope.READ, AGGREGATORS, STAFF), response=answers(list[schemas.Submission])
)
@paginate(Pages)
def nominations(request: Request, month: schemas.MonthText) -> Any:
    """The version that stands, for each aggregator that you may see."""
    standing = Submission.visible_to(request.user).filter(month=month, standing=True).order_by("aggregator__code")
    return [_receipt(submission) | {"nominations": submission.as_terms()} for submission in standing]


@router.put("/nominations/{month}", auth=Token(Scope.NOMINATIONS, MANAGERS), response=answers(schemas.Receipt))
def submit(request: Request, month: schemas.MonthText, body: schemas.NewNominations, key: IdempotencyKey = None) -> Any:
    """Submits the whole month, in place of any earlier version."""

    def act() -> dict[str, Any]:
        workspace = Workspace(own_aggregator(request), Month.parse(month), request.now)
        given = [_as_terms(workspace, nomination) for nomination in body.nominations]
        return _receipt(submitting.submit_whole(workspace, given, request.actor, replace_draft=body.replace_draft))

    return once(request, key, act)


def _as_terms(workspace: Workspace, given: schemas.Nomination) -> terms.Nomination:
    members = tuple(
        terms.Member(
            m.sa_id, m.expected_kw, m.day_of_adjustment, m.sa_id in workspace.rows and workspace.rows[m.sa_id].bundled
        )
        for m in given.members
    )
    kw = sum((member.expected_kw for member in members), Decimal(0)) if given.kw is None else given.kw
    zone = zone_code(given.zone) if workspace.rules.nominations.zone_kind else ""
    return terms.Nomination(given.name, given.option, given.product, zone, kw, members, offer=given.offer)


@router.get("/offers/{month}", auth=Token(Scope.READ, AGGREGATORS, STAFF), response=answers(list[schemas.Offer]))
@paginate(Pages)
def offer_list(request: Request, month: schemas.MonthText) -> Any:
    """Each nomination's offer, for each run of days on which it is the same."""
    held = MonthsOffers(Month.parse(month))
    return [
        {"aggregator": n.submission.aggregator.code, "nomination": n.name, "first_day": first, "last_day": last}
        | offer._asdict()
        for n in offers.with_offers(held.month, None if request.user.is_staff else own_aggregator(request))
        for first, last, offer in held.stretches(n)
    ]


@router.post("/offers", auth=Token(Scope.NOMINATIONS, MANAGERS), response=answers(schemas.Changed))
def change_offers(request: Request, body: schemas.OfferChanges, key: IdempotencyKey = None) -> Any:
    """Changes offers for days that have not closed, all or none."""
    changes = [
        offers.Change(o.nomination, o.first_day, o.last_day or o.first_day, o.usd_per_mwh, o.past_limits)
        for o in body.offers
    ]
    return once(
        request, key, lambda: {"changes": offers.change(own_aggregator(request), changes, request.actor).changes}
    )


@router.get("/events", auth=Token(Scope.READ, EVERYONE), response=answers(list[schemas.Event]))
@paginate(Pages)
def event_list(request: Request, since: schemas.Day | None = None) -> Any:
    """The events that call you, earliest first."""
    notices = Prefetch("notices", EventNotice.visible_to(request.user).select_related("aggregator"))
    found = Event.visible_to(request.user).prefetch_related(notices).order_by("day", "pk")
    return found.filter(day__gte=since) if since else found


@router.post("/events", auth=Token(Scope.EVENTS, STAFF), response=answers(schemas.Created))
def call(request: Request, body: schemas.NewEvents, key: IdempotencyKey = None) -> Any:
    """Calls an event for each product, and sends the notices."""
    zones = frozenset(map(zone_code, body.zones))
    whose = (
        Aggregator.visible_to(request.user).filter(code=body.aggregator.upper()).values_list("pk", flat=True).first()
    )
    if (body.aggregator or body.names) and not (whose and body.names):
        raise Refusal(Problem("Give both a known aggregator's code and the names of its nominations.", column="names"))
    planned = [
        terms.Event(
            body.date, body.start_hour, body.end_hour, body.option, p, zones, body.test, whose, frozenset(body.names)
        )
        for p in dict.fromkeys(body.products)
    ]
    return once(
        request,
        key,
        lambda: {
            "ids": [
                e.pk
                for e in events.call(
                    planned, body.trigger or "", request.actor, past=body.past, figure=body.trigger_figure
                )
            ]
        },
    )


@router.post(
    "/events/{event}/acknowledgement", auth=Token(Scope.EVENTS, MANAGERS), response=answers(schemas.Acknowledgement)
)
def acknowledge(request: Request, event: schemas.Id, key: IdempotencyKey = None) -> Any:
    notice = get_object_or_404(EventNotice.visible_to(request.user), event=event)

    def act() -> dict[str, Any]:
        event_notices.acknowledge(notice, request.actor)
        notice.refresh_from_db()
        return {"acknowledged_at": str(notice.acknowledged_at)}

    return once(request, key, act)
