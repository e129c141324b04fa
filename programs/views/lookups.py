"""Finds what an address names, if it is the user's to see. Each first lets what has come due take effect."""

from django.http import Http404
from django.shortcuts import get_object_or_404
from django.urls import reverse

from core.web.access import Request
from enrollment import timeline
from enrollment.models import ServiceAgreement
from enrollment.views.lookups import visible_sa
from nominations.models import OtherEvent
from programs import results
from programs.roll import Roll
from programs.services import due
from tariff.programs.rules import RUN, Program

TITLE = "DBP, OBMC and PeakChoice"


def crumbs(*more: tuple[str, str]) -> list[tuple[str, str]]:
    return [(TITLE, reverse("programs")), *more]


def roll_of(request: Request) -> Roll:
    due.bring_up_to_date(request.actor)
    return Roll()


def program_named(slug: str) -> Program:
    if slug.upper() not in RUN:
        raise Http404
    return Program(slug.upper())


def visible_parts(request: Request, pk: int) -> tuple[OtherEvent, list[results.Part]]:
    roll, user = roll_of(request), request.user
    event = get_object_or_404(OtherEvent.on_record, pk=pk)
    parts = results.parts([event], request.actor.now, roll, lambda who: who.is_shown_to(user))
    if not (parts or (user.is_staff and event.is_run)):
        raise Http404
    return event, parts


def visible_part(request: Request, pk: int, sa_id: str) -> results.Part:
    if (part := next((p for p in visible_parts(request, pk)[1] if sa_id in p.participant.sa_ids), None)) is None:
        raise Http404
    return part


def held_sa(request: Request, sa_id: str) -> ServiceAgreement:
    """One that is the user's today."""
    due.bring_up_to_date(request.actor)
    sa = visible_sa(request, sa_id)
    if not timeline.holds(request.user, sa_id)(request.actor.today):
        raise Http404
    return sa
