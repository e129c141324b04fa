"""The SAs that an event calls, with the baselines to expect."""

from typing import Any

import django_filters
import django_tables2 as tables
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404

from core.templatetags import figures
from core.web.access import AGGREGATORS, STAFF, Request, allow
from core.web.lists import Search, Shown, SiteColumn, kw_column, list_page, whole_column
from enrollment import timeline
from nominations.models import Event, Member
from reports import expected


class CalledTable(tables.Table):
    named = SiteColumn()
    sa_id = tables.Column("SA number", order_by="sa", visible=False)
    site = tables.Column("Site", visible=False)
    customer = tables.Column("Customer", accessor="holder")
    nomination = tables.Column("Nomination", accessor="nomination__name")
    baseline_wh = kw_column("Expected baseline, kW", orderable=False, default="No baseline")
    expected_kw = whole_column("Expected drop, kW")
    target_wh = kw_column("Target load, kW", orderable=False)
    day_of_adjustment = Shown(lambda elected: "Yes" if elected else "No", "Day-of adjustment")


class CalledFilters(django_filters.FilterSet):
    q = Search(
        "sa__sa_id",
        "site",
        "holder",
        "nomination__name",
        placeholder="SA, site, customer or nomination",
    )


@allow(AGGREGATORS, STAFF)
def event_sas(request: Request, pk: int) -> HttpResponseBase:
    event = get_object_or_404(Event.visible_to(request.user), pk=pk, cancelled_at=None)
    called = Member.visible_to(request.user).filter(Member.called(pk=pk))
    means = expected.baselines_of_called_wh(event, called)

    def with_baseline(member: Any) -> None:
        member.baseline_wh = means[member.sa_id]
        member.target_wh = None if member.baseline_wh is None else member.baseline_wh - member.expected_kw * 1000

    members = timeline.with_names(called, request.user)
    return list_page(
        request,
        f"SAs called on {figures.weekday(event.day)}",
        CalledTable,
        members.select_related("nomination").order_by("nomination__name", "sa"),
        CalledFilters,
        empty="It calls no SA.",
        prepare=with_baseline,
        lead=(
            f"Each baseline is the mean over {event.hours}, from the readings loaded so far and before any day-of"
            " adjustment."
        ),
        crumbs=[(str(event), event.get_absolute_url())],
    )
