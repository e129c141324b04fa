"""Writing a notice: rows typed, pasted or uploaded, then checked, signed and filed."""

import re
import secrets
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from django import forms
from django.core import signing as sealing
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render

from core.errors import Problem, Refusal
from core.rulebook import rulebook
from core.tables import values
from core.tables.rows import Row, Sheet, read_rows
from core.tables.sources import Source
from core.templatetags.figures import counted
from core.web.access import MANAGERS, Request, allow
from core.web.forms import ParsedField, done, posted, whole_number
from core.web.refusals import shown_on
from core.web.uploads import template_download
from enrollment import columns, form_79_1075
from enrollment.forms import SignatureForm
from enrollment.models import Action, Aggregator, Membership
from enrollment.services import filing, signing
from enrollment.views.lookups import own_aggregator
from tariff import deadlines
from tariff.months import Month

PASTED_ORDER = ("customer", "sa_id", "meter_number", "site_name", "address")
MORE_ROWS = 5


class RowForm(forms.Form):
    customer = forms.CharField(max_length=200)
    sa_id = ParsedField(values.sa_id, label="SA number")
    meter_number = ParsedField(values.identifier)
    site_name = forms.CharField(label="Site", max_length=200, required=False)
    customer_email = ParsedField(values.email, label="Customer's e-mail", required=False)


RowFormSet = forms.formset_factory(RowForm, extra=3, max_num=200, absolute_max=200)


class SourcesForm(forms.Form):
    action = forms.ChoiceField(
        label="These SAs are to be",
        choices=[(Action.ADD, "Added to the portfolio"), (Action.DELETE, "Deleted from it")],
        widget=forms.RadioSelect,
        help_text="A pasted or uploaded row with its own add or delete column keeps that.",
    )
    pasted = forms.CharField(
        label="Paste from a spreadsheet",
        required=False,
        strip=False,
        widget=forms.Textarea({"rows": 4, "wrap": "off"}),
        help_text="With a header row, or without one in this order: customer, SA number, meter number, site, address.",
    )
    file = forms.FileField(label="Upload a file", required=False)


class FilingForm(SignatureForm):
    supplier_arranged = forms.BooleanField(
        label="For any Direct Access or Community Choice SA here, we have made arrangements with its supplier",
        required=False,
        help_text="The utility cannot approve such an SA without this. You can also attest it later, on the notice.",
    )
    rows = forms.CharField(widget=forms.HiddenInput)


def _pasted(text: str) -> Sheet:
    first = text.strip().partition("\n")[0]
    try:
        return read_rows(Source.of_bytes("Pasted rows", text.encode()), columns.NOTICE)
    except Refusal:
        if not re.search(r"\d", first):  # a row of data has an SA number, so this is a header that lacks a column
            raise
    header = ("\t" if "\t" in first else ",").join(PASTED_ORDER)
    sheet = read_rows(Source.of_bytes("Pasted rows", f"{header}\n{text}".encode()), columns.NOTICE)
    sheet.rows = [replace(row, line=row.line - 1) for row in sheet]
    sheet.problems = [replace(problem, line=problem.line - 1) for problem in sheet.problems]
    return sheet


def _sheets(sources: dict[str, Any], typed: Any) -> Iterator[Sheet]:
    blank = {"action": None, "address": "", "city": ""}
    yield Sheet(
        [Row("Typed rows", n, blank | form.cleaned_data, {}) for n, form in enumerate(typed, 1) if form.cleaned_data]
    )
    if sources["pasted"].strip():
        yield _pasted(sources["pasted"])
    if sources["file"]:
        yield read_rows(Source.of_upload(sources["file"]), columns.NOTICE)


def _checked_rows(request: Request, aggregator: Aggregator, sources: dict[str, Any], typed: Any) -> list[Row]:
    sheets = list(_sheets(sources, typed))
    rows = [
        replace(row, values={**row.values, "action": row["action"] or sources["action"]})
        for sheet in sheets
        for row in sheet
    ]
    problems = [problem for sheet in sheets for problem in sheet.problems]
    if rows or not problems:
        filing.check_standing(aggregator, rows, request.actor)
    if problems := problems + filing.check_rows(aggregator, rows, request.actor):
        raise Refusal(*sorted(problems, key=lambda problem: (problem.file, problem.line)))
    return rows


def _to_delete(request: Request) -> list[dict[str, str]]:
    held = Membership.visible_to(request.user).filter(
        Membership.touching(request.today, request.today), sa=request.GET.get("delete", "")
    )
    return [
        {
            "customer": m.sa.customer.name,
            "sa_id": m.sa_id,
            "meter_number": m.sa.meter_number,
            "site_name": m.sa.site_name,
        }
        for m in held
    ]


@allow(MANAGERS)
def write_notice(request: Request) -> HttpResponseBase:
    if template := template_download(request, "notice", columns.NOTICE):
        return template
    aggregator = own_aggregator(request)
    if "rows" in request.POST:
        return _file(request, aggregator)
    data, files = posted(request)
    initial = [] if data is not None else _to_delete(request)
    if data and "more" in data:
        data = data.copy()
        data["form-TOTAL_FORMS"] = str(min(whole_number(data.get("form-TOTAL_FORMS")) + MORE_ROWS, 200))
    sources = SourcesForm(data, files, initial={"action": Action.DELETE if initial else Action.ADD})
    typed = RowFormSet(data, initial=initial)
    problems: list[Problem] = []
    if data and "more" not in data and sources.is_valid() and typed.is_valid():
        try:
            rows = _checked_rows(request, aggregator, sources.cleaned_data, typed)
        except Refusal as refusal:
            problems = refusal.problems
        else:
            sealed = sealing.dumps(
                [secrets.token_hex(16), [(row.file, row.line, dict(row.values)) for row in rows]],
                salt=aggregator.code,
                compress=True,
            )
            return _preview(request, FilingForm(initial={"rows": sealed, "name": request.user.name}), rows)
    context = {"title": "Add or delete SAs", "sources": sources, "typed": typed, "problems": problems}
    return render(
        request,
        "enrollment/write_notice.html",
        context | {"obstacle": filing.obstacle_to_adding(aggregator, request.actor)},
    )


def _preview(request: Request, form: FilingForm, rows: list[Row]) -> HttpResponse:
    actions, rules = {row["action"] for row in rows}, rulebook().for_day(request.today)
    if Action.ADD not in actions:
        del form.fields["supplier_arranged"]
    last_day = signing.deletion_last_day(request.today)
    context = {
        "title": "Check and sign",
        "form": form,
        "notices": filing.by_customer(rows),
        "row_count": len(rows),
        "adding": Action.ADD in actions,
        "terms": form_79_1075.terms(actions, generators=form_79_1075.asks_about_generators(request.today)),
        "deleting": Action.DELETE in actions
        and {
            "last_day": last_day,
            "sign_by": deadlines.deletions_due(rules, month := Month.of(last_day)),
            "else_last_day": (month + 1).last_day,
        },
    }
    return render(request, "enrollment/preview_notice.html", context)


def _file(request: Request, aggregator: Aggregator) -> HttpResponse:
    try:
        filing_key, listed = sealing.loads(request.POST["rows"], salt=aggregator.code)
    except sealing.BadSignature:
        raise Refusal("This page is damaged or is another aggregator's. Write the notice again.") from None
    rows, form = [Row(file, line, cells, {}) for file, line, cells in listed], FilingForm(request.POST)
    if form.is_valid():
        data = form.cleaned_data
        with shown_on(form):
            signature = filing.Signature(data["name"], data["title"])
            notices = filing.file_notices(
                aggregator, rows, signature, filing_key, request.actor, supplier_arranged=data["supplier_arranged"]
            )
            said = f"{counted(len(notices), 'notice')} filed. Each customer is asked to sign."
            return done(request, said, notices[0] if len(notices) == 1 else "notices")
    return _preview(request, form, rows)
