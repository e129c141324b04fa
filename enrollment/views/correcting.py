"""Staff correct and void what is on record of an SA, a membership or an agreement."""

from datetime import date
from functools import partial
from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse

from core.actor import Actor
from core.errors import Problem, Refusal
from core.tables import values
from core.web.access import STAFF, Request, allow
from core.web.forms import (
    CorrectionForm,
    DateField,
    ParsedField,
    correction_page,
    day_correction,
    done,
    form_page,
    posted,
    void_page,
)
from enrollment import timeline
from enrollment.forms import SaForm
from enrollment.models import Customer, Departure, FactChange, Membership, NoticeLine, ZoneChange
from enrollment.services import agreements, departures, facts, numbers, review, zones
from enrollment.views.lookups import visible_aggregator, visible_sa
from tariff.months import Month


def _sa_url(sa_id: str) -> str:
    return reverse("sa", args=[sa_id])


@allow(STAFF)
def correct_fact(request: Request, pk: int) -> HttpResponse:
    change, form = get_object_or_404(FactChange.on_record, pk=pk), CorrectionForm(*posted(request))
    value = SaForm(initial={change.fact: change.value}).fields[change.fact]
    value.initial, value.label = (
        change.value if change.customer_id else timeline.value_of(change),
        change.label.capitalize(),
    )
    dated = {} if change.is_first else {"effective_on": DateField(label="From", initial=change.effective_on)}
    form.fields = {"value": value, **dated} | form.fields

    def act(value: Any, reason: str, by: Actor, effective_on: date | None = None) -> str:
        if change.customer_id and not (value := Customer.visible_to(request.user).filter(name__iexact=value).first()):
            raise Refusal(Problem("No customer has this name. To bring in a new one, edit the SA.", column="value"))
        return facts.correct(change, value, effective_on, reason, by)

    return correction_page(request, form, act, _sa_url(change.sa_id), title=f"Correct a fact of SA {change.sa_id}")


@allow(STAFF)
def void_fact(request: Request, pk: int) -> HttpResponse:
    change = get_object_or_404(FactChange.on_record, pk=pk)
    title = f"Void a change to the {change.label} of SA {change.sa_id}"
    return void_page(request, partial(facts.void, change), _sa_url(change.sa_id), title=title)


@allow(STAFF)
def void_move(request: Request, pk: int) -> HttpResponse:
    move = get_object_or_404(ZoneChange.visible_to(request.user), pk=pk)
    return void_page(
        request, partial(zones.void_change, move), _sa_url(move.sa_id), title=f"Void a move of SA {move.sa_id}"
    )


@allow(STAFF)
def renumber(request: Request, sa_id: str) -> HttpResponse:
    sa, form = visible_sa(request, sa_id), CorrectionForm(*posted(request))
    form.fields = {"number": ParsedField(values.sa_id, label="The right SA number")} | form.fields
    return form_page(
        request,
        form,
        lambda data: done(request, numbers.renumber(sa, **data, by=request.actor), _sa_url(data["number"])),
        title=f"Correct the number of SA {sa_id}",
        lead="Its readings, notices, memberships and nominations follow it.",
        button="Correct it",
        preview=True,
        cancel=sa.get_absolute_url(),
        actions=[("It should not be in the register at all", reverse("sa-void", args=[sa_id]))],
    )


@allow(STAFF)
def void_sa(request: Request, sa_id: str) -> HttpResponse:
    act = partial(numbers.void_sa, visible_sa(request, sa_id))
    return void_page(request, act, reverse("register"), title=f"Take SA {sa_id} out of the register")


@allow(STAFF)
def close_sa(request: Request, sa_id: str) -> HttpResponse:
    sa = visible_sa(request, sa_id)
    return correction_page(
        request,
        day_correction(request, "closed_on", sa.closed_on or request.today, label="First day without service"),
        partial(departures.set_closed_on, sa),
        sa.get_absolute_url(),
        title=f"{'Correct' if sa.closed_on else 'Record'} the closing of SA {sa_id}",
        lead=(
            "Its membership ends the day before. A month that has begun keeps its kW, and from this day the SA counts"
            " for nothing in events. No signature is needed."
        ),
        button="Record it",
    )


@allow(STAFF)
def void_closing(request: Request, sa_id: str) -> HttpResponse:
    act = partial(departures.set_closed_on, visible_sa(request, sa_id), None)
    return void_page(request, act, _sa_url(sa_id), title=f"Void the closing of SA {sa_id}")


@allow(STAFF)
def correct_approval(request: Request, pk: int) -> HttpResponse:
    held = get_object_or_404(Membership.on_record, pk=pk)
    form = day_correction(request, "approved_on", held.asked_from or held.approved_on, label="In the portfolio from")
    title = f"{'Reinstate' if held.voided_at else 'Correct'} the approval of SA {held.sa_id} for {held.aggregator}"
    return correction_page(request, form, partial(departures.correct_approval, held), _sa_url(held.sa_id), title=title)


@allow(STAFF)
def void_approval(request: Request, pk: int) -> HttpResponse:
    held = get_object_or_404(Membership.on_record, pk=pk)
    title = f"Void the approval of SA {held.sa_id} for {held.aggregator}"
    return void_page(request, partial(departures.void_approval, held), _sa_url(held.sa_id), title=title)


@allow(STAFF)
def end_membership(request: Request, pk: int) -> HttpResponse:
    held = get_object_or_404(Membership.on_record, pk=pk)
    return correction_page(
        request,
        day_correction(request, "last_day", Month.of(request.today).last_day, label="Last day in the portfolio"),
        partial(departures.end_membership, held),
        _sa_url(held.sa_id),
        title=f"End the membership of SA {held.sa_id} with {held.aggregator}",
        lead="By the utility alone, with no signature of the customer's.",
        button="End it",
        danger=True,
    )


@allow(STAFF)
def correct_departure(request: Request, pk: int) -> HttpResponse:
    departure = get_object_or_404(Departure.on_record, pk=pk)
    name, label = ("received_on", "Date received") if departure.runs_from_receipt else ("last_day", "Last day")
    sa_id = departure.membership.sa_id
    return correction_page(
        request,
        day_correction(request, name, getattr(departure, name), label=label),
        lambda reason, by, **day: departures.correct_departure(departure, day[name], reason, by),
        _sa_url(sa_id),
        title=f"{'Reinstate' if departure.voided_at else 'Correct'} the departure of SA {sa_id}",
        lead=departure.get_cause_display(),
    )


@allow(STAFF)
def void_departure(request: Request, pk: int) -> HttpResponse:
    departure = get_object_or_404(Departure.on_record, pk=pk)
    act, sa_id = partial(departures.void_departure, departure), departure.membership.sa_id
    return void_page(request, act, _sa_url(sa_id), title=f"Void the departure of SA {sa_id}")


@allow(STAFF)
def void_rejection(request: Request, pk: int) -> HttpResponse:
    line = get_object_or_404(NoticeLine.visible_to(request.user), pk=pk)
    title = f"Void the rejection: {line.action} SA {line.sa_id}"
    return void_page(request, partial(review.reopen, line), reverse("review"), title=title)


@allow(STAFF)
def correct_cancellation(request: Request, code: str, void: bool = False) -> HttpResponse:
    aggregator = visible_aggregator(request, code)
    act, back = partial(agreements.correct_cancellation, aggregator), aggregator.get_absolute_url()
    if void:
        return void_page(request, partial(act, None), back, title=f"Void the cancellation of {aggregator}")
    form = day_correction(request, "received_on", aggregator.cancellation_received_on, label="Date received")
    return correction_page(request, form, act, back, title=f"Correct the cancellation of {aggregator}")


@allow(STAFF)
def correct_termination(request: Request, code: str, void: bool = False) -> HttpResponse:
    aggregator = visible_aggregator(request, code)
    act, back = partial(agreements.correct_termination, aggregator), aggregator.get_absolute_url()
    if void:
        return void_page(request, partial(act, None), back, title=f"Void the termination of {aggregator}")
    form = day_correction(request, "effective_on", aggregator.terminated_from, label="First day without the agreement")
    return correction_page(request, form, act, back, title=f"Correct the termination of {aggregator}")
