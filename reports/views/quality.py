from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import django_tables2 as tables
from django import forms
from django.http.response import HttpResponseBase
from django.urls import reverse

from core.tables.times import parse_date
from core.templatetags import figures
from core.web.access import AGGREGATORS, STAFF, Request, allow
from core.web.forms import DateField, chosen
from core.web.lists import PAGE_ROWS, SiteColumn, day_column, list_page
from metering.quality import FLAT, GAP, SPIKE
from reports import data_quality
from reports.views.working import site_names
from tariff.months import DAY


class TroubleTable(tables.Table):
    threatens = tables.Column("Threatens", orderable=False)
    named = SiteColumn(lambda row: reverse("sa-day", args=[row.sa_id, row.first_day]))
    sa_id = tables.Column("SA number", visible=False)
    kind = tables.Column("Finding")
    first_day = day_column("From")
    last_day = day_column("To")
    detail = tables.Column("Detail", orderable=False)


class QualityFilters(forms.Form):
    q = forms.CharField(label="Site or SA number", required=False, widget=forms.TextInput({"type": "search"}))
    kind = forms.ChoiceField(
        label="Finding", choices=[("", "All"), *((kind, kind) for kind in (GAP, FLAT, SPIKE))], required=False
    )
    until = DateField(label="Up to", required=False)


@allow(AGGREGATORS, STAFF)
def quality_list(request: Request) -> HttpResponseBase:
    last_day = chosen(request, "until", parse_date, request.today - DAY)
    found = data_quality.troubles(request.user, last_day)
    kind, words = request.GET.get("kind", ""), request.GET.get("q", "").strip().casefold()
    rows = [SimpleNamespace(**vars(trouble), site="") for trouble in found if kind in ("", trouble.kind)]

    def add_names(some: Sequence[Any]) -> None:
        sites = site_names(request, [row.sa_id for row in some] if len(some) <= PAGE_ROWS else None)
        for row in some:
            row.site = sites[row.sa_id]

    if by_name := bool(words or request.GET.get("sort")):
        add_names(rows)
    return list_page(
        request,
        "Data quality",
        TroubleTable,
        [row for row in rows if not words or words in f"{row.site} {row.sa_id}".casefold()],
        work_out=None if by_name else add_names,
        empty="No gap, flat line or spike.",
        lead=(
            "Gaps, flat lines and spikes of SAs in a portfolio, over a baseline's look-back to"
            f" {figures.day(last_day)}. Those that threaten an event or a baseline come first. Only the utility can"
            " correct readings."
        ),
        filters_form=QualityFilters(request.GET),
    )
