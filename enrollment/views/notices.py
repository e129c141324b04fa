"""Filed notices, as the aggregator and staff follow them."""

import re
from typing import Any

import django_filters
import django_tables2 as tables
from django import forms
from django.http import FileResponse, Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from core import uploads
from core.errors import refuse_if
from core.models import Upload
from core.tables.table import key
from core.templatetags import figures
from core.web.access import AGGREGATORS, MANAGERS, STAFF, Request, allow
from core.web.downloads import as_uploaded, attachment
from core.web.forms import confirm_page, done, whole_number
from core.web.lists import Search, choice_filter, list_page, moment_column
from enrollment import form_79_1075
from enrollment.models import Action, Notice, NoticeLine
from enrollment.services import filing, signing
from enrollment.views.lookups import AggregatorFilter


class LineTable(tables.Table):
    notice_id = tables.Column("Notice", order_by="notice", linkify=("notice", [tables.A("notice_id")]))
    filed_at = moment_column("Filed", accessor="notice__filed_at")
    aggregator = tables.Column("Aggregator", accessor="aggregator__code")
    customer = tables.Column("Customer", accessor="notice__customer_name")
    action = tables.Column("Action")
    site_name = tables.Column("Site", exclude_from_export=True)
    sa_id = tables.Column("SA number", order_by="sa")
    status = tables.Column("Status")
    outcome = tables.Column("Outcome", orderable=False)

    def render_status(self, value: str) -> str:
        return figures.status(value)

    def value_status(self, value: str) -> str:
        return value


class LineFilters(django_filters.FilterSet):
    q = Search("sa__sa_id", "notice__customer_name", "site_name", placeholder="SA, customer or site")
    aggregator = AggregatorFilter()
    status = choice_filter("status", "Status", NoticeLine.Status.choices)
    action = choice_filter("action", "Action", Action.choices())


@allow(AGGREGATORS, STAFF)
def notices(request: Request) -> HttpResponseBase:
    user = request.user
    lines = NoticeLine.visible_to(user).select_related("notice", "aggregator", "membership").order_by("-notice", "pk")
    return list_page(
        request,
        "Notices",
        LineTable,
        lines,
        LineFilters,
        empty="No notice yet. An aggregator files one to add or delete SAs.",
        exclude=() if user.is_staff else ("aggregator",),
        lead="Every SA on a Form 79-1075, and what it is waiting for.",
        actions=[("Add or delete SAs", reverse("notice-new")), ("Attach signed paper", reverse("attach-papers"))]
        if user.is_manager
        else [],
    )


def _notice(request: Request, pk: int) -> Notice:
    return get_object_or_404(Notice.visible_to(request.user).select_related("aggregator"), pk=pk)


def _lines(notice: Notice) -> list[NoticeLine]:
    return list(notice.lines.select_related("signing__customer", "signing__link_sent_by", "membership").order_by("pk"))


@allow(AGGREGATORS, STAFF)
def notice_page(request: Request, pk: int) -> HttpResponse:
    notice = _notice(request, pk)
    lines = _lines(notice)
    context = {
        "title": f"{notice}: {notice.customer_name}",
        "notice": notice,
        "lines": lines,
        "signatures": {line.signing.signed_hash: line.signing for line in lines if line.signing.signed_at}.values(),
        "link_expires_at": max(
            (line.signing.link_expires_at or request.now for line in lines if line.status == line.Status.UNSIGNED),
            default=None,
        ),
        "link_stopped": any(line.signing.link_is_stopped for line in lines if line.status == line.Status.UNSIGNED),
        "cancellable": any(line.status in line.OPEN and not line.departure_id for line in lines),
        "may_attest": not notice.supplier_arranged
        and any(line.status in line.OPEN and line.action == Action.ADD for line in lines),
    }
    return render(request, "enrollment/notice.html", context)


@allow(AGGREGATORS, STAFF)
def notice_pdf(request: Request, pk: int) -> HttpResponse:
    notice = _notice(request, pk)
    return attachment(f"notice-{pk}.pdf", form_79_1075.pdf(notice, _lines(notice)), "application/pdf")


@allow(AGGREGATORS, STAFF)
def paper(request: Request, pk: int) -> FileResponse:
    part = _notice(request, pk).signings.exclude(paper=None).first()
    if part is None or part.paper is None:
        raise Http404
    return as_uploaded(part.paper)


@allow(MANAGERS, STAFF)
@require_POST
def send_again(request: Request, pk: int) -> HttpResponse:
    signing.send_again(notice := _notice(request, pk), request.actor)
    return done(request, "A new link is on its way. The earlier one no longer works.", notice)


@allow(MANAGERS)
@require_POST
def attest(request: Request, pk: int) -> HttpResponse:
    filing.attest_supplier(notice := _notice(request, pk), request.actor)
    return done(request, "Your arrangements with the supplier are on record.", notice)


@allow(MANAGERS)
def cancel(request: Request, pk: int) -> HttpResponse:
    notice = _notice(request, pk)

    def act() -> HttpResponse:
        filing.cancel_notice(notice, request.actor)
        return done(request, f"{notice} is cancelled.", notice)

    said = "What is still waiting on it will not take effect, and the customer is told. A signed deletion stands."
    return confirm_page(
        request,
        act,
        title=f"Cancel {notice}",
        consequence=said,
        button="Cancel the notice",
        danger=True,
        cancel=notice.get_absolute_url(),
    )


class PaperForm(forms.Form):
    upload = forms.TypedChoiceField(coerce=int, widget=forms.HiddenInput)
    notice = forms.TypedChoiceField(coerce=int, required=False, empty_value=None)
    name = forms.CharField(label="Signed by", max_length=200, required=False)
    title = forms.CharField(label="Their title", max_length=200, required=False)

    def __init__(self, *args: Any, notices: dict[int, Notice], papers: dict[int, Upload], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.papers = papers
        named = [(pk, f"{notice}: {notice.customer_name}") for pk, notice in notices.items()]
        self.fields["notice"].choices = [("", "Leave this file out"), *named]  # type: ignore[attr-defined]
        self.fields["upload"].choices = [(pk, pk) for pk in papers]  # type: ignore[attr-defined]

    @property
    def paper(self) -> Upload | None:
        return self.papers.get(whole_number(str(self["upload"].value())))

    def clean(self) -> None:
        for field in ("name", "title") if self.cleaned_data.get("notice") else ():
            if not self.cleaned_data.get(field) and field not in self.errors:
                self.add_error(field, "Copy it from the paper.")


def _likely_notice(file_name: str, waiting: dict[int, Notice]) -> int | None:
    if (number := re.search(r"notice\D{0,3}(\d{1,9})", file_name, re.IGNORECASE)) and int(number[1]) in waiting:
        return int(number[1])
    named = [
        pk
        for pk, notice in waiting.items()
        if key(notice.customer_name) and key(notice.customer_name) in key(file_name)
    ]
    return named[0] if len(named) == 1 else None


@allow(MANAGERS)
def attach_papers(request: Request) -> HttpResponse:
    waiting = {
        n.pk: n
        for n in Notice.visible_to(request.user)
        .filter(lines__status=NoticeLine.Status.UNSIGNED)
        .distinct()
        .order_by("pk")
    }
    files = request.FILES.getlist("papers")
    refuse_if(filter(None, (signing.paper_problem(file.name or "", file.size or 0, file.read(8)) for file in files)))
    stored = [uploads.store(file, request.user) for file in files]
    papers = Upload.visible_to(request.user).filter(kept=False).in_bulk()
    formset = forms.formset_factory(PaperForm, extra=0, max_num=500, absolute_max=500)(
        request.POST if "form-TOTAL_FORMS" in request.POST else None,
        initial=[{"upload": paper.pk, "notice": _likely_notice(paper.name, waiting)} for paper in stored],
        form_kwargs={"notices": waiting, "papers": papers},
    )
    if formset.is_bound and formset.is_valid():
        rows = [
            (waiting[row["notice"]], papers[row["upload"]], row["name"], row["title"])
            for row in formset.cleaned_data
            if row.get("notice")
        ]
        signing.attach_papers(rows, request.actor)
        return done(
            request, f"{figures.counted(len(rows), 'signed form')} attached, for the utility to review.", "notices"
        )
    return render(
        request,
        "enrollment/attach_papers.html",
        {"title": "Attach signed paper forms", "formset": formset, "waiting": len(waiting)},
    )
