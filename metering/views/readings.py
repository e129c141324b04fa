"""An SA's readings: its calendar, a day of them, and downloads, a customer's of all its sites among them."""

from calendar import Calendar
from collections.abc import Callable
from datetime import date
from typing import Any

from django import forms
from django.db.models import Max, Min, QuerySet
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render

from core.web.access import CUSTOMERS, EVERYONE, Request, allow
from core.web.downloads import streamed
from core.web.forms import DateField, chosen_month, whole_number
from enrollment import timeline
from enrollment.views.lookups import visible_sa
from metering import corrections, exports, quality, store
from metering.clocks import day_bounds, pacific_time
from metering.models import MeterDay, ReadingImport
from tariff.months import DAY, Month

MONTHS_SHOWN = 6


def visible_days(request: Request, sa_id: str) -> QuerySet[MeterDay]:
    return MeterDay.visible_to(request.user).filter(sa=sa_id)


def latest_day(request: Request, sa_id: str) -> date | None:
    return visible_days(request, sa_id).aggregate(day=Max("day"))["day"]


def day_is_visible(request: Request, sa_id: str) -> Callable[[date], bool]:
    """Tells a day with no readings from one whose readings are not this user's to see."""
    return timeline.holds(request.user, sa_id)


@allow(EVERYONE)
def calendar(request: Request, sa_id: str) -> HttpResponseBase:
    sa, days = visible_sa(request, sa_id), visible_days(request, sa_id)
    if request.GET.get("download") == "xml":
        return streamed(
            f"readings-{sa_id}.xml",
            exports.green_button_parts(sa_id, store.readings_of(days, sa_id), request.now),
            "application/xml",
        )
    if download := request.GET.get("download"):
        return streamed(
            f"readings-{sa_id}.csv", list(exports.csv_parts(days, [sa_id], hourly=download == "hourly")), "text/csv"
        )
    latest = latest_day(request, sa_id)
    last = chosen_month(request, Month.of(latest or request.today))
    months = [last - back for back in reversed(range(MONTHS_SHOWN))]
    states = quality.day_states(store.readings_of(days.filter(day__range=(months[0].first_day, last.last_day)), sa_id))
    visible = day_is_visible(request, sa_id)
    first = days.aggregate(day=Min("day"))["day"] or date.min  # days before a meter's first are not missing

    def cell(day: date, month: Month) -> tuple[date | None, str]:
        if Month.of(day) != month:
            return None, ""
        return day, states.get(day, "missing" if first <= day < request.today and visible(day) else "")

    grids = [
        (m, [[cell(day, m) for day in week] for week in Calendar().monthdatescalendar(m.year, m.number)])
        for m in months
    ]
    context = {"title": f"Readings of {sa}", "sa": sa, "tab": "readings", "grids": grids, "latest": latest}
    return render(
        request, "metering/calendar.html", context | {"earlier": last - MONTHS_SHOWN, "later": last + MONTHS_SHOWN}
    )


@allow(EVERYONE)
def day_page(request: Request, sa_id: str, day: date) -> HttpResponse:
    """With `as_of`, the readings as a statement used them."""
    sa, days = visible_sa(request, sa_id), visible_days(request, sa_id).filter(day=day)
    as_of = whole_number(request.GET.get("as_of")) or None
    readings = store.readings_of(days, sa_id, as_of)
    totals = dict(zip(*(column.tolist() for column in readings.hourly()[:3:2]), strict=True))
    opens, closes = day_bounds(day)
    step = int(readings.minutes.min(initial=60))
    found = {
        start: (minutes // step, wh, estimated)
        for start, minutes, wh, estimated, _ in zip(*(c.tolist() for c in readings), strict=True)
    }
    covered = {start + part * step for start, (span, _, _) in found.items() for part in range(1, span)}
    hours = [
        (
            pacific_time(hour),
            [found.get(start) for start in range(hour, hour + 60, step) if start not in covered],
            totals.get(hour),
        )
        for hour in range(opens, closes, 60)
    ]
    context = {
        "title": f"Readings of {sa}",
        "sa": sa,
        "tab": "readings",
        "day": day,
        "neighbours": (day - DAY, day + DAY),
        "visible": day_is_visible(request, sa_id)(day),
        "offsets": range(0, 60, step),
        "hours": hours if readings.size else [],
        "superseded": as_of and store.readings_of(days, sa_id).wh.tolist() != readings.wh.tolist(),
        "files": ReadingImport.visible_to(request.user).filter(pk__in=set(readings.origin.tolist())),
        "corrections": list(corrections.among(days)),
    }
    return render(request, "metering/day.html", context)


class DownloadForm(forms.Form):
    first_day = DateField(label="From")
    last_day = DateField(label="Through")
    hourly = forms.BooleanField(label="Add each hour's readings together", required=False)

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        if data.get("last_day", date.max) < data.get("first_day", date.min):
            self.add_error("last_day", "The last day comes before the first.")
        return data


@allow(CUSTOMERS)
def own_readings(request: Request) -> HttpResponseBase:
    days = MeterDay.visible_to(request.user)
    known = days.aggregate(first_day=Min("day"), last_day=Max("day"))
    form = DownloadForm(request.GET if "first_day" in request.GET else None, initial=known)
    if form.is_valid():
        first, last = form.cleaned_data["first_day"], form.cleaned_data["last_day"]
        days = days.filter(day__range=(first, last))
        if sa_ids := sorted(days.values_list("sa", flat=True).distinct()):
            parts = exports.csv_parts(days, sa_ids, hourly=form.cleaned_data["hourly"])
            return streamed(f"readings-{first}-to-{last}.csv", parts, "text/csv")
        form.add_error(None, "None of your sites has a reading on those days.")
    return render(request, "metering/own_readings.html", {"title": "Download readings", "form": form, **known})
