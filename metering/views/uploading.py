"""Staff upload a meter file, see how it was understood, and say how to read it."""

import re
from dataclasses import asdict
from datetime import date
from decimal import Decimal
from typing import Any

import plotly.graph_objects as go
from django import forms
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from core import inputs, uploads
from core.models import Job, Upload
from core.tables import values
from core.tables.table import key
from core.templatetags import figures
from core.web.access import STAFF, Request, allow
from core.web.charts import BLUE, Chart, figure, floats
from core.web.downloads import table_download
from core.web.forms import ParsedField, confirm_page, done, posted
from core.web.refusals import shown_on
from core.web.uploads import UploadForm
from metering.intervals import LENGTHS
from metering.models import Mapping
from metering.readers.assembly import named_zone
from metering.readers.records import CODES, MEANINGS, NO_HEADER, Choices
from metering.services import jobs, mappings

AS_THE_FILE_SAYS = ("", "As the file says")


@allow(STAFF)
def upload(request: Request) -> HttpResponseBase:
    if "template" in request.GET:
        rows = [("0123456789", f"2015-07-14T14:{minute:02}:00-07:00", "27.5") for minute in range(0, 60, 15)]
        return table_download("readings-template", ("sa_id", "interval_start", "kwh"), rows)
    form = UploadForm(*posted(request))
    form.fields[
        "file"
    ].help_text = (
        "Green Button XML, a utility's export, CSV, a workbook or Parquet, packed with gzip or zip if you like."
    )
    if names := list(Mapping.visible_to(request.user).order_by("name").values_list("name", "name")):
        form.fields["mapping"] = forms.ChoiceField(choices=[("", "Work it out"), *names], required=False)
    if form.is_valid():
        choices = mappings.applied(name, Choices()) if (name := form.cleaned_data.get("mapping")) else Choices()
        stored = uploads.store(form.cleaned_data["file"], request.user)
        return redirect("readings-preview", jobs.preview_later(stored, choices, request.actor).pk)
    lead = "You will see how the file was understood, and what it would change, before anything is stored."
    context = {"title": "Upload readings", "lead": lead, "form": form, "template_note": "Download a template"}
    return render(request, "core/upload.html", context | {"cancel": reverse("reading-imports")})


class ChoicesForm(forms.Form):
    sa_id = ParsedField(values.sa_id, label="SA number", required=False, help_text="For a file of one meter.")
    unit = forms.ChoiceField(choices=[AS_THE_FILE_SAYS, ("kwh", "kWh"), ("kw", "kW")], required=False)
    stamps = forms.ChoiceField(
        label="A time marks",
        choices=[AS_THE_FILE_SAYS, ("start", "Its interval's start"), ("end", "Its interval's end")],
        required=False,
    )
    minutes = forms.TypedChoiceField(
        label="Interval length",
        choices=[AS_THE_FILE_SAYS, *((n, f"{n} minutes") for n in LENGTHS)],
        coerce=int,
        empty_value=0,  # type: ignore[arg-type]
        required=False,
    )
    timezone = ParsedField(
        lambda name: named_zone(name).key,
        label="Time zone",
        required=False,
        help_text="For times with no offset. Pacific unless you name another, such as UTC.",
    )
    column = forms.CharField(
        label="Column that holds the load", max_length=200, required=False, help_text="Its heading."
    )
    dates = forms.ChoiceField(
        label="In a date such as 01/04/2015",
        choices=[AS_THE_FILE_SAYS, ("month-first", "The month comes first"), ("day-first", "The day comes first")],
        required=False,
    )
    codes = forms.CharField(
        label="What its codes mean",
        widget=forms.Textarea({"rows": 2}),
        required=False,
        max_length=2000,
        help_text=f"One on each line, such as Q7=missing. A code can mean: {', '.join(CODES)}.",
    )
    skip_unknown = forms.BooleanField(label="Leave out SAs that the register lacks", required=False)
    accept = forms.BooleanField(label="The readings are right, though they look unusual", required=False)

    def __init__(self, data: Any, *, choices: Choices, sample: dict[str, Any]) -> None:
        codes = "\n".join(map("=".join, choices.codes.items()))
        super().__init__(data, initial=asdict(choices) | {"codes": codes})
        self.choices, self.sample, self.others = choices, sample, list(self)
        self.rows: dict[int, list[str]] = dict(sample.get("rows", []))
        self.fields["header_line"] = forms.TypedChoiceField(
            choices=[(line, line) for line in (NO_HEADER, *self.rows)], coerce=int, required=False
        )
        self.initial["header_line"] = self.found_line = sample.get("header_line") or NO_HEADER
        for at, name in enumerate(self._names(self.found_line)):
            self.fields[f"column_{at}"] = forms.ChoiceField(
                label=f"Column {at + 1}",
                choices=[("", "Work it out"), *MEANINGS.items()],
                required=False,
                initial=choices.columns.get(name) or choices.columns.get(f"#{at + 1}"),
                widget=forms.Select({"class": "form-select form-select-sm"}),
            )

    def _names(self, line: int) -> list[str]:
        """A column goes by its heading where that is its own, so that a saved mapping outlasts a change of order."""
        width = max(map(len, self.rows.values()), default=0)
        header = self.sample.get("header", []) if line == self.found_line != NO_HEADER else self.rows.get(line, [])
        keys = [key(heading) for heading in [*header, *[""] * width]]
        return [header[at].strip() if keys[at] and keys.count(keys[at]) == 1 else f"#{at + 1}" for at in range(width)]

    @property
    def meanings(self) -> list[forms.BoundField]:
        return [field for field in self if field.name.startswith("column_")]

    @property
    def marked_line(self) -> str:
        return str(self["header_line"].value())

    def in_its_own_words(self, said: str) -> str:
        """The readers name the command's flags, in brackets. Here each is a field."""
        labels = {field.name.replace("_", "-"): field.label for field in self.others}
        labels |= {"sa": labels["sa-id"], "code": labels["codes"], "map": "Read the file another way"}
        return re.sub(
            r"\(--([a-z-]+)( ?)",
            lambda flag: f"(“{labels[flag[1]]}”, below{flag[2] and ': '}" if flag[1] in labels else flag[0],
            said,
        )

    def clean_codes(self) -> dict[str, str]:
        try:
            return mappings.pairs(CODES, self.cleaned_data["codes"])
        except ValueError as error:
            raise forms.ValidationError(str(error)) from None

    def as_choices(self) -> Choices:
        data = dict(self.cleaned_data)
        line = data.pop("header_line") or self.found_line
        marked = {name: meaning for at, name in enumerate(self._names(line)) if (meaning := data.pop(f"column_{at}"))}
        header_line = self.choices.header_line if line == self.found_line else line
        return Choices(**data, columns=marked, header_line=header_line, overrule=True)


def _chart(opening: dict[str, Any]) -> Chart:
    kw = [Decimal(wh * 60 // minutes).scaleb(-3) for wh, minutes in zip(opening["wh"], opening["minutes"], strict=True)]
    line = go.Scatter(x=opening["starts"], y=floats(kw), name="Load", line={"color": BLUE, "shape": "hv"})
    drawn = figure([line], x={"title": "Pacific time"}, y={"title": "kW", "rangemode": "tozero"})
    rows = [(start, figures.number(load)) for start, load in zip(opening["starts"], kw, strict=True)]
    note = "If the size or the time of day looks wrong, read the file another way."
    return Chart(f"The first days of SA {opening['sa_id']}, as understood", drawn, ("From", "kW"), rows, note)


@allow(STAFF)
def preview(request: Request, pk: int) -> HttpResponse:
    job = get_object_or_404(Job.visible_to(request.user), pk=pk)
    if not jobs.is_preview(job):
        raise Http404
    stored = get_object_or_404(Upload.visible_to(request.user), pk=job.arguments["upload"])
    choices, confirming = Choices(**job.arguments["choices"]), "confirm" in request.POST
    saving = forms.Form(request.POST if confirming else None)
    saving.fields["save_as"] = forms.CharField(
        label="Save this way of reading it as",
        required=False,
        help_text="For the next file like it, here or by script.",
    )
    if saving.is_valid():
        with shown_on(saving):
            if saving.cleaned_data["save_as"]:
                mappings.save(saving.cleaned_data["save_as"], choices, request.actor)
            return redirect(jobs.import_later(stored, choices, f"preview-{pk}", request.actor))
    sample = jobs.first_rows(stored, choices) if job.finished else {}
    form = ChoicesForm(None if confirming else posted(request)[0], choices=choices, sample=sample)
    if form.is_valid():
        return redirect("readings-preview", jobs.preview_later(stored, form.as_choices(), request.actor).pk)
    days = list(map(date.fromisoformat, job.result.get("days", [])))
    context = {
        "title": job.title,
        "job": job,
        "problems": [each | {"message": form.in_its_own_words(each["message"])} for each in job.problems],
        "files": [
            each | {"warnings": list(map(form.in_its_own_words, each["warnings"]))}
            for each in job.result.get("files", [])
        ],
        "issued": request.scales.issued_months(*inputs.reach_of_loads(*days)) if days else [],
        "ahead": days[-1] if days and days[-1] > request.today else None,
        "chart": job.result.get("opening") and _chart(job.result["opening"]),
        "form": form,
        "saving": saving if mappings.says_something(choices) else None,
        "crumbs": [("Upload readings", reverse("readings-upload"))],
    }
    return render(request, "metering/preview.html", context)


@allow(STAFF)
def saved_mappings(request: Request) -> HttpResponse:
    context = {"title": "Saved mappings", "mappings": Mapping.visible_to(request.user).order_by("name")}
    return render(request, "metering/mappings.html", context | {"crumbs": [("Readings", reverse("reading-imports"))]})


@allow(STAFF)
def delete_mapping(request: Request, pk: int) -> HttpResponse:
    mapping = get_object_or_404(Mapping.visible_to(request.user), pk=pk)

    def delete() -> HttpResponse:
        mappings.delete(mapping, request.actor)
        return done(request, f"“{mapping}” is deleted. The audit log keeps what it said.", "mappings")

    said = f"Scripts that name it will be refused. Readings already loaded stay. It says: {mapping.as_flags}"
    context = {"consequence": said, "button": "Delete it", "danger": True, "cancel": reverse("mappings")}
    return confirm_page(request, delete, title=f"Delete the mapping “{mapping}”", **context)
