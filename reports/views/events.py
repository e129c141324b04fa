"""The list of event days, each with its result."""

from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

import django_filters
import django_tables2 as tables
from django.db.models import Value
from django.http.response import HttpResponseBase
from django.urls import reverse

from core.templatetags import figures
from core.web.access import EVERYONE, Request, allow
from core.web.lists import Shown, choice_filter, date_filter, is_download, kw_column, list_page
from nominations.event_days import EventDay, days_of
from nominations.models import Event
from nominations.services import proposing
from reports import wording
from reports.results import Results
from reports.templatetags.results import delivery
from tariff.performance import Result
from tariff.terms import Option

DAYS_A_PAGE = 30
NOT_YET = "Being worked out"
_STAFF_PAGES = {
    "Call an event": "event-call",
    "Record a past event": "event-record",
    "Other programs and outages": "other-events",
}


def _staff_actions(request: Request) -> list[tuple[str, str]]:
    proposed = {"Proposed events": "proposal"} if proposing.next_day(request.now) else {}
    return [(label, reverse(name)) for label, name in (proposed | _STAFF_PAGES).items()]


class DayRow(NamedTuple):
    """An event day in any list."""

    event_day: EventDay
    status: str
    result: Result | None

    @property
    def outcome(self) -> str:
        if self.result is None:
            return NOT_YET if self.status == "Ended" else figures.status(self.status)
        return delivery(self.result)


def day_rows(results: Results, days: Sequence[EventDay]) -> list[DayRow]:
    known = results.of_days(days)
    return [DayRow(day, day.status_at(results.by.now), known.get(day.day)) for day in days]


class DayTable(tables.Table):
    day = Shown(figures.weekday, "Date", linkify=True, attrs={"td": {"class": "text-nowrap"}})
    hours = tables.Column("Hours", orderable=False)
    result = tables.Column("Delivered", empty_values=(), orderable=False)
    earned = tables.Column(
        "Earned", empty_values=(), orderable=False, attrs={"th": {"class": "num"}, "td": {"class": "num"}}
    )
    where = tables.Column("Zones")
    cause = tables.Column("Trigger")

    rows_by_day: dict[date, DayRow]

    def before_render(self, request: Request) -> None:
        shown = day_rows(Results(request.user, request.actor), [row.record for row in self.paginated_rows])
        self.rows_by_day = {row.event_day.day: row for row in shown}

    def render_result(self, record: EventDay) -> str:
        return self.rows_by_day[record.day].outcome

    def render_earned(self, record: EventDay) -> str:
        result = self.rows_by_day[record.day].result
        return wording.usd(result.earned) if result and not result.waiting else figures.NOTHING


class EventTable(tables.Table):
    """The download, which has a row for each option and product."""

    day = tables.Column("Date", order_by=("day", "start_hour"))
    hours = tables.Column("Hours", orderable=False)
    option = tables.Column()
    product = tables.Column()
    where = tables.Column("Zones", order_by="zones")
    cause = tables.Column("Trigger", order_by=("test", "trigger"))
    status = tables.Column(empty_values=(), orderable=False)
    asked = kw_column("The day's kW asked", accessor="result__measured_wh", orderable=False)
    delivered = kw_column("The day's kW delivered", accessor="result__delivered_wh", orderable=False)
    waiting = tables.Column("The day's sites awaited", accessor="result__waiting", orderable=False)

    def value_status(self, record: Any) -> str:
        return record.status_at(record.now)


class EventFilters(django_filters.FilterSet):
    option = choice_filter("option", "Option", Option.choices())
    since = date_filter("day", "gte", "From")
    until = date_filter("day", "lte", "To")


@allow(EVERYONE)
def event_list(request: Request) -> HttpResponseBase:
    user = request.user
    events = Event.visible_to(user).annotate(now=Value(request.now)).order_by("-day", "start_hour", "pk")
    chosen = EventFilters(request.GET, events)
    days = days_of(events.filter(day__in=chosen.qs.values("day")))[::-1]
    if is_download(request):
        known = Results(user, request.actor).of_days(days)

        def with_result(event: Any) -> None:
            event.result = None if event.cancelled_at else known.get(event.day)

        return list_page(request, "Events", EventTable, chosen.qs, empty="", prepare=with_result)
    return list_page(
        request,
        "Events",
        DayTable,
        days,
        filters_form=chosen.form,
        page_rows=DAYS_A_PAGE,
        exclude=("earned", "where", "cause") if user.is_customer else (),
        empty="No event yet. Call one once a month's nominations are fixed."
        if user.is_staff
        else "No event has called you yet.",
        actions=_staff_actions(request) if user.is_staff else [],
    )
