"""Staff see which nominations clear on a day, and call them."""

from datetime import date
from functools import partial
from typing import Any

from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.urls import reverse

from core.errors import Refusal
from core.tables.times import parse_date
from core.templatetags.figures import counted, weekday
from core.web.access import STAFF, Request, allow
from core.web.forms import chosen, done, void_page
from core.web.uploads import upload_page
from nominations import columns
from nominations.services import awards, proposing


@allow(STAFF)
def proposal_page(request: Request) -> HttpResponse:
    day = chosen(request, "day", parse_date, proposing.next_day(request.now))
    if request.method == "POST" and day:
        called = proposing.confirm(day, request.POST.get("confirmed", ""), request.actor)
        count = sum(len(event.names) for event in called)
        return done(request, f"{counted(count, 'nomination')} called. The aggregators are told.", called[0])
    context: dict[str, Any] = {"title": f"Proposed events{f' for {weekday(day)}' if day else ''}", "day": day}
    context |= {"crumbs": [("Events", reverse("events"))], "obstacle": "No program day of the coming week has offers."}
    try:
        if day:
            proposal = proposing.propose(day, request.actor)
            verdicts = sorted(proposal.verdicts, key=lambda verdict: (not verdict.event, not verdict.called))
            context["called"] = [verdict.called for verdict in verdicts if verdict.called]
            context |= {"proposal": proposal, "verdicts": verdicts, "late": request.now > proposal.due}
    except Refusal as refusal:
        context["obstacle"] = str(refusal)
    return render(request, "nominations/proposal.html", context)


@allow(STAFF)
def upload_awards(request: Request) -> HttpResponseBase:
    lead = (
        "Each row awards hours to a zone, or to one nomination. With a price, it calls only the offers that it reaches."
        " On a day with awards, prices call nobody."
    )
    back = reverse("proposal")
    return upload_page(request, "awards", columns.AWARDS, awards.load_awards, back, title="Load awards", lead=lead)


@allow(STAFF)
def void_awards(request: Request, day: date) -> HttpResponse:
    back = f"{reverse('proposal')}?day={day}"
    return void_page(request, partial(awards.void, day), back, title=f"Void the awards for {weekday(day)}")
