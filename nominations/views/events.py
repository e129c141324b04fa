"""Events: calling one, following it, and answering its notice."""

import hashlib
from collections import defaultdict
from contextlib import suppress
from functools import partial
from typing import Any

import django_filters
import django_tables2 as tables
from django import forms as django_forms
from django.contrib import messages
from django.db.models import Value
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from core import inputs
from core.models import Mail
from core.rulebook import rulebook
from core.tables.times import parse_date
from core.templatetags import figures
from core.web.access import EVERYONE, MANAGERS, STAFF, Request, allow
from core.web.forms import done, form_page, posted, rehearsed, void_page
from core.web.lists import Shown, choice_filter, date_filter, list_page
from core.web.refusals import back, shown_on
from core.web.uploads import upload_page
from enrollment import timeline
from enrollment.models import Aggregator
from nominations import columns
from nominations.forms import EventCorrectionForm, EventForm
from nominations.models import Event, EventNotice, Member, Nomination
from nominations.services import event_notices, events, history
from tariff import calendars
from tariff.months import DAY
from tariff.terms import Option


class EventTable(tables.Table):
    day = Shown(
        figures.weekday, "Date", linkify=True, order_by=("day", "start_hour"), attrs={"td": {"class": "text-nowrap"}}
    )
    hours = tables.Column("Hours", orderable=False, attrs={"td": {"class": "text-nowrap"}})
    option = tables.Column()
    product = tables.Column()
    where = tables.Column("Zones", order_by="zones")
    cause = tables.Column("Trigger", order_by=("test", "trigger"))
    status = tables.Column(empty_values=(), orderable=False)

    def value_status(self, record: Any) -> str:
        return record.status_at(record.now)

    def render_status(self, record: Any) -> str:
        return figures.status(self.value_status(record))


class EventFilters(django_filters.FilterSet):
    option = choice_filter("option", "Option", Option.choices())
    since = date_filter("day", "gte", "From")
    until = date_filter("day", "lte", "To")


@allow(EVERYONE)
def event_list(request: Request) -> HttpResponseBase:
    staff = request.user.is_staff
    pages = [
        ("Call an event", "event-call"),
        ("Record a past event", "event-record"),
        ("Other programs and outages", "other-events"),
    ]
    return list_page(
        request,
        "Events",
        EventTable,
        Event.visible_to(request.user).annotate(now=Value(request.now)).order_by("-day", "start_hour", "pk"),
        EventFilters,
        empty=(
            "No event yet. Call one once a month's nominations are fixed." if staff else "No event has called you yet."
        ),
        actions=[(label, reverse(name)) for label, name in pages] if staff else [],
    )


def _event(request: Request, pk: int) -> Event:
    return get_object_or_404(Event.visible_to(request.user), pk=pk)


@allow(EVERYONE)
def event_page(request: Request, pk: int) -> HttpResponse:
    user, event = request.user, _event(request, pk)
    notices = list(
        EventNotice.visible_to(user).filter(event=event).select_related("aggregator").order_by("aggregator__code")
    )
    mail = defaultdict(list)
    for sent in Mail.visible_to(user).filter(topic__in=[notice.topic for notice in notices]).order_by("pk"):
        mail[sent.topic].append(sent)
    context = {
        "title": f"{event}, {figures.weekday(event.day)}",
        "crumbs": [("Events", reverse("events"))],
        "event": event,
        "status": event.status_at(request.now),
        "nominations": (
            Nomination.visible_to(user)
            .filter(events=event)
            .select_related("submission__aggregator")
            .order_by("submission__aggregator__code", "name")
        ),
        "own_members": (
            timeline.with_names(Member.visible_to(user).filter(Member.called(pk=pk)), user).order_by("sa")
            if user.is_customer
            else []
        ),
        "replacement": Event.visible_to(user).filter(replaces=event).first(),
        "notices": [(notice, mail[notice.topic]) for notice in notices],
        "needs_trades": rulebook().for_month(event.month).energy.needs_trade,
        "untraded": Aggregator.visible_to(user).filter(pk__in=event.trades_missing.all()),
    }
    return render(request, "nominations/event.html", context)


@allow(STAFF)
def call_event(request: Request, past: bool = False) -> HttpResponse:
    """Shows what the event would do, and does it only when the same form comes back confirmed."""
    book, day = rulebook(), request.today
    while not past and (day == request.today or not calendars.is_business_day(book.for_day(day), day)):
        day += DAY
    with suppress(ValueError):
        day = parse_date(request.POST.get("date", ""))
    form = EventForm(*posted(request), rules=book.for_day(day), initial={"date": day})
    context: dict[str, Any] = {"title": "Record a past event" if past else "Call an event", "form": form, "past": past}
    if form.is_valid():
        with shown_on(form):
            planned = events.plan(form.events(), form.cleaned_data["trigger"], request.actor, past=past)
            stamp = hashlib.sha256(
                f"{[vars(e) | {'zones': sorted(e.zones)} for e in form.events()]} {form.cleaned_data['trigger']}"
                f" {inputs.version()}".encode()
            ).hexdigest()
            if request.POST.get("confirmed") == stamp:
                called = events.call(form.events(), form.cleaned_data["trigger"], request.actor, past=past)
                said = (
                    f"{figures.counted(len(called), 'event')} {'recorded' if past else 'called'}. The aggregators are"
                    " told."
                )
                return done(request, said, called[0] if len(called) == 1 else "events")
            context |= {"plan": planned, "stamp": stamp}
            if past and not planned.breaches:
                record = partial(events.call, form.events(), form.cleaned_data["trigger"], request.actor, past=True)
                context["effects"] = rehearsed(request, record)
    return render(request, "nominations/call_event.html", context | {"crumbs": [("Events", reverse("events"))]})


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
def correct_event(request: Request, pk: int) -> HttpResponse:
    event = _event(request, pk)
    form = EventCorrectionForm(*posted(request), rules=rulebook().for_day(event.day), event=event)

    def act(data: dict[str, Any]) -> HttpResponse:
        new = events.correct(event, form.events()[0], data["trigger"], data["reason"], request.actor)
        return done(request, f"The event is now: {new.described}. The aggregators are told.", new)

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

    def save(data: dict[str, Any]) -> HttpResponse:
        events.set_trades_missing(event, data["missing"], request.actor)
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


def _own_notice(request: Request, pk: int) -> EventNotice:
    return get_object_or_404(EventNotice.visible_to(request.user), event=pk)


@allow(MANAGERS)
@require_POST
def acknowledge(request: Request, pk: int) -> HttpResponse:
    event_notices.acknowledge(_own_notice(request, pk), request.actor)
    messages.success(request, "Acknowledged. The utility can see that you have the notice.")
    return back(request, reverse("event", args=[pk]))


@allow(MANAGERS)
@require_POST
def tell_customers(request: Request, pk: int) -> HttpResponse:
    if unreachable := event_notices.tell_customers(_own_notice(request, pk), request.actor):
        messages.warning(
            request,
            f"These customers have no e-mail on record, so tell them another way: {'; '.join(map(str, unreachable))}.",
        )
    return done(request, "Each customer is sent the hours and its own sites.", "event", pk)
