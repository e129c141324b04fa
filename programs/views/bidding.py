"""A customer bids or confirms, and takes that back. Staff void and reinstate."""

from functools import partial
from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse

from core.templatetags import figures
from core.web.access import CUSTOMERS, STAFF, Request, allow
from core.web.forms import done, form_page, posted, rehearsed_page, void_page
from programs.forms import BidForm, ConfirmationForm
from programs.models import Bid
from programs.services import bids, due
from programs.views.lookups import visible_part
from tariff.programs import dbp
from tariff.programs.rules import Program, rules_on


@allow(CUSTOMERS)
def place(request: Request, pk: int, sa_id: str) -> HttpResponse:
    part = visible_part(request, pk, sa_id)
    event, who, rules = part.event, part.participant, rules_on(part.event.day)
    if request.method != "POST" and bids.why_closed(event, request.now):
        return redirect("program-part", pk, sa_id)
    back, when = reverse("program-part", args=[pk, sa_id]), f"{figures.weekday(event.day)}, {event.hours}"
    form: forms.Form
    if event.program == Program.DBP:
        form, title, button = BidForm(part, *posted(request)), f"Bid for {when}", "Place the bid"
        least, closes = rules.dbp.least(group=bool(who.group)), dbp.timetable(rules, event.day).closes
        lead = (
            f"{who}. Give the kW that you will cut in {rules.dbp.least_hours} or more hours in a row, at least {least}"
            f" in each. It pays {figures.money(rules.dbp.usd_per_kwh)} a kWh. Bids close at {closes:%H:%M} PT."
        )
    else:
        chosen = part.bid or who.election
        form = ConfirmationForm(*posted(request), initial={"kw": figures.plain(chosen.kw if chosen else None)})
        title, button = f"Confirm {when}", "Confirm"
        lead = f"{who} elected {who.election.in_words}." if who.election else str(who)

    def act(data: dict[str, Any]) -> HttpResponse:
        if isinstance(form, BidForm):
            bid = bids.place(event, sa_id, form.kws, data["day_of_adjustment"], request.actor)
        else:
            bid = bids.confirm(event, sa_id, data["kw"], request.actor)
        return done(request, f"Your {bid.noun} is in.", back)

    return form_page(request, form, act, title=title, button=button, preview=True, lead=lead, cancel=back)


def _bid(request: Request, pk: int) -> Bid:
    due.bring_up_to_date(request.actor)
    return get_object_or_404(Bid.visible_to(request.user).select_related("event", "sa"), pk=pk)


@allow(CUSTOMERS)
def withdraw(request: Request, pk: int) -> HttpResponse:
    bid = _bid(request, pk)
    if request.method != "POST" and bids.why_closed(bid.event, request.now):
        return redirect(bid.event)
    lead = "A new bid goes to the back of the line." * (not bid.notice)
    context = {"title": f"Withdraw the {bid.noun}", "button": "Withdraw it", "danger": True, "lead": lead}
    return rehearsed_page(request, partial(bids.withdraw, bid), bid.event.get_absolute_url(), **context)


@allow(STAFF)
def void(request: Request, pk: int) -> HttpResponse:
    bid = _bid(request, pk)
    return void_page(request, partial(bids.void, bid), bid.event.get_absolute_url(), title=f"Void the {bid}")


@allow(STAFF)
def reinstate(request: Request, pk: int) -> HttpResponse:
    bid = _bid(request, pk)
    context: dict[str, Any] = {"title": f"Reinstate the {bid}", "button": "Reinstate it", "danger": False}
    return void_page(request, partial(bids.reinstate, bid), bid.event.get_absolute_url(), **context)
