"""Events: loading past ones, putting one right, and answering its notice."""

from functools import partial
from operator import itemgetter
from typing import Any

from django import forms as django_forms
from django.contrib import messages
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.views.decorators.http import require_POST

from core.rulebook import rulebook
from core.templatetags import figures
from core.web.access import MANAGERS, STAFF, Request, allow
from core.web.forms import done, form_page, posted, void_page, whole_number
from core.web.refusals import back
from core.web.uploads import upload_page
from enrollment.models import Aggregator
from nominations import columns, event_days
from nominations.forms import EventCorrectionForm
from nominations.models import Event, EventNotice
from nominations.services import event_notices, events, history


def _event(request: Request, pk: int) -> Event:
    return get_object_or_404(Event.visible_to(request.user), pk=pk)


@allow(STAFF)
def upload_events(request: Request) -> HttpResponseBase:
    lead = (
        "For events whose notice went by other means. Each is checked against the tariff's limits, and recorded in the"
        " audit log."
    )
    return upload_page(
        request,
        "events",
        columns.EVENTS,
        history.load_past_events,
        reverse("events"),
        title="Load past events",
        lead=lead,
    )


@allow(STAFF)
def cancel_event(request: Request, pk: int) -> HttpResponse:
    event = _event(request, pk)

    verb = "Cancel" if request.now < event.start else "Void"
    return void_page(
        request,
        partial(events.void, event),
        event.get_absolute_url(),
        title=f"{verb} the {event.in_a_sentence}",
        lead="It will not be settled, its hours are not used, and the day can still be a similar day.",
        button=f"{verb} the event",
    )


@allow(STAFF)
def cancel_day(request: Request, pk: int) -> HttpResponse:
    day = event_days.day_of(request.user, _event(request, pk))
    verb = "Cancel" if day.status_at(request.now) == "Upcoming" else "Void"
    return void_page(
        request,
        partial(events.void_day, day.day),
        day.get_absolute_url(),
        title=f"{verb} every call of {figures.weekday(day.day)}",
        lead="\n".join([*(f"{event.described}." for event in day.live), "Each can be reinstated from the day's page."]),
        button=f"{verb} the day",
    )


@allow(STAFF)
def correct_event(request: Request, pk: int) -> HttpResponse:
    event = _event(request, pk)
    form = EventCorrectionForm(
        *posted(request), rules=rulebook().for_day(event.day), event=event, standing=events.could_stand(event.month)
    )

    def act(data: dict[str, Any]) -> HttpResponse:
        new = events.correct(event, form.events()[0], data["trigger"], data["reason"], request.actor, data["figure"])
        told = "" if new == event else " The aggregators are told."
        return done(request, f"The event is now: {new.described}.{told}", new)

    return form_page(
        request,
        form,
        act,
        title=f"{'Reinstate' if event.cancelled_at else 'Correct'} the {event.in_a_sentence}",
        template="nominations/correct_event.html",
        button="Correct the event",
        preview=True,
        cancel=event.get_absolute_url(),
    )


@allow(STAFF)
def missing_trades(request: Request, pk: int) -> HttpResponse:
    event = _event(request, pk)
    form = django_forms.Form(*posted(request), initial={"missing": event.trades_missing.all()})
    called = (
        Aggregator.visible_to(request.user).filter(submissions__nominations__events=event).distinct().order_by("code")
    )
    label = "Whose scheduling coordinator's trade did not arrive, or fell short?"
    form.fields["missing"] = django_forms.ModelMultipleChoiceField(
        called, label=label, widget=django_forms.CheckboxSelectMultiple, required=False
    )

    zones = {
        f"{aggregator.pk}:{zone}": (aggregator, zone)
        for aggregator, zone in {*events.zones_called(event), *events.zones_untraded(event)}
    }
    if zones:
        form.fields["missing"].label = f"{label} In every zone:"
        form.fields["in_zones"] = django_forms.MultipleChoiceField(
            label="Or in one zone only:",
            choices=sorted(
                ((key, f"{aggregator} in {zone}") for key, (aggregator, zone) in zones.items()), key=itemgetter(1)
            ),
            initial=[f"{aggregator.pk}:{zone}" for aggregator, zone in events.zones_untraded(event)],
            widget=django_forms.CheckboxSelectMultiple,
            required=False,
        )

    def save(data: dict[str, Any]) -> HttpResponse:
        events.set_trades_missing(event, data["missing"], request.actor)
        events.set_zones_untraded(event, [zones[key] for key in data.get("in_zones", ())], request.actor)
        return done(request, "Saved.", event)

    lead = (
        "Under a rule set that needs trades, their Direct Access and Community Choice SAs deliver zero in this event."
    )
    actions = [("Load a file of missing trades", reverse("trades-upload"))]
    return form_page(
        request,
        form,
        save,
        title="Missing trades",
        lead=lead,
        button="Save",
        cancel=event.get_absolute_url(),
        actions=actions,
    )


@allow(STAFF)
def upload_trades(request: Request) -> HttpResponseBase:
    return upload_page(
        request,
        "missing-trades",
        columns.MISSING_TRADES,
        history.load_missing_trades,
        reverse("events"),
        title="Load missing trades",
    )


def _own_notices(request: Request, pk: int) -> list[EventNotice]:
    """That event's, then the rest of its day's. One that came after the page, which names its last, is left alone."""
    own = EventNotice.visible_to(request.user)
    notice = get_object_or_404(own.select_related("event"), event=pk)
    rest = own.filter(event__day=notice.event.day, event__cancelled_at=None).exclude(pk=notice.pk)
    through = whole_number(request.POST.get("through"))
    return [notice, *(rest.filter(pk__lte=through) if through else rest)]


@allow(MANAGERS)
@require_POST
def acknowledge(request: Request, pk: int) -> HttpResponse:
    event_notices.acknowledge_all(_own_notices(request, pk), request.actor)
    messages.success(request, "Acknowledged. The utility can see that you have the notice.")
    return back(request, reverse("event", args=[pk]))


@allow(MANAGERS)
@require_POST
def tell_customers(request: Request, pk: int) -> HttpResponse:
    notice, *rest = _own_notices(request, pk)
    if unreachable := event_notices.tell_customers(notice, request.actor, rest):
        messages.warning(
            request,
            f"These customers have no e-mail on record, so tell them another way: {'; '.join(map(str, unreachable))}.",
        )
    return done(request, "Each customer is sent the hours, its own sites and their kW.", "event", pk)
