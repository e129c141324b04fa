from typing import Any

import django_filters
import django_tables2 as tables
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.urls import reverse

from core.tables.rows import Row
from core.templatetags import figures
from core.web.access import STAFF, Request, allow
from core.web.forms import chosen_month, done, form_page, posted
from core.web.lists import Search, Shown, day_column, list_page
from core.web.uploads import upload_page
from nominations import columns
from nominations.forms import OtherEventForm
from nominations.models import OtherEvent
from nominations.services import other_events
from tariff.months import Month


class OtherEventTable(tables.Table):
    day = day_column("Date", linkify=lambda record: record.get_absolute_url() if record.is_run else None)
    start = tables.Column("From", order_by="start_minute")
    end = tables.Column("Until", order_by="end_minute")
    label = tables.Column("Program", order_by="program")
    sa_id = tables.Column("SA number", order_by="sa", default="Every SA")
    remove = tables.TemplateColumn(
        template_name="nominations/remove_other_event.html",
        verbose_name="Correct",
        orderable=False,
        exclude_from_export=True,
    )


class OtherEventFilters(django_filters.FilterSet):
    q = Search("program", "sa__sa_id", placeholder="Program or SA")


@allow(STAFF)
def other_event_list(request: Request) -> HttpResponseBase:
    pages = [
        ("Record one", "other-event-new"),
        ("Load a file", "other-events-upload"),
        ("Overlaps with CBP", "overlaps"),
        ("Call DBP, OBMC or PeakChoice", "programs"),
    ]
    return list_page(
        request,
        "Other programs and outages",
        OtherEventTable,
        OtherEvent.visible_to(request.user).order_by("-day", "pk"),
        OtherEventFilters,
        empty="None recorded.",
        lead=(
            "A day on which an SA was called in its other program, or hit by a rotating outage, is not a similar day"
            " for its baseline."
        ),
        actions=[(label, reverse(name)) for label, name in pages],
        crumbs=[("Events", reverse("events"))],
    )


@allow(STAFF)
def record(request: Request) -> HttpResponse:
    def save(data: dict[str, Any]) -> HttpResponse:
        changes = other_events.record([Row("", 0, data, {})], request.actor, []).changes
        return done(request, "Recorded." if changes else "It was already recorded.", "other-events")

    title = "Record another program's event, or an outage"
    return form_page(
        request, OtherEventForm(*posted(request)), save, title=title, button="Record", cancel=reverse("other-events")
    )


@allow(STAFF)
def upload(request: Request) -> HttpResponseBase:
    title = "Load other programs' events and outages"
    return upload_page(
        request,
        "other-events",
        columns.OTHER_EVENTS,
        other_events.load_other_events,
        reverse("other-events"),
        title=title,
    )


class OverlapTable(tables.Table):
    day = day_column("Date")
    hour = Shown(figures.hour, "Hour from")
    sa_id = tables.Column("SA number", linkify=("sa", [tables.A("sa_id")]))
    program = tables.Column("Other program")
    pays = Shown(
        lambda barred: "Must not pay" if barred else "No bar", "For this hour", accessor="barred", orderable=False
    )


@allow(STAFF)
def overlaps(request: Request) -> HttpResponseBase:
    month = chosen_month(request, Month.of(request.today))
    return list_page(
        request,
        f"Overlaps in {month.label}",
        OverlapTable,
        sorted(set(other_events.overlaps(month))),
        empty="No other program's event overlapped a CBP event this month.",
        lead="CBP pays for these hours, so DBP and SLRP must not. PDP's sheets have no such bar,"
        " and OBMC pays nothing.",
        template="monthly_list.html",
        month=month,
        crumbs=[("Other programs and outages", reverse("other-events"))],
    )
