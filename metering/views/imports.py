"""Staff load meter files, see what each changed, and undo one."""

from datetime import date
from functools import partial
from itertools import islice

import django_filters
import django_tables2 as tables
from django import forms
from django.db.models import QuerySet
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from core import inputs, uploads
from core.models import Job, Upload
from core.tables import values
from core.templatetags import figures
from core.web.access import STAFF, Request, allow
from core.web.downloads import table_download
from core.web.forms import ParsedField, posted, void_page
from core.web.lists import Search, day_column, list_page, moment_column, number_column, status_column
from core.web.uploads import UploadForm
from metering import corrections
from metering.intervals import LENGTHS
from metering.models import MeterDay, ReadingImport
from metering.readers.assembly import named_zone
from metering.readers.records import Choices
from metering.services import importing, jobs

AS_THE_FILE_SAYS = ("", "As the file says")
MOST_CORRECTIONS_SHOWN = 200


class ImportTable(tables.Table):
    loaded_at = moment_column("Loaded", order_by="sequence")
    file_name = tables.Column("File", linkify=True)
    actor = tables.Column("By")
    meters = number_column("SAs")
    first_day = day_column("From")
    last_day = day_column("To")
    new = number_column("New")
    corrected = number_column("Corrected")
    status = status_column("Status", orderable=False)


class ImportFilters(django_filters.FilterSet):
    q = Search("file_name", "actor", placeholder="File or person")


def _published(request: Request) -> QuerySet[ReadingImport]:
    return ReadingImport.visible_to(request.user).exclude(sequence=None)


@allow(STAFF)
def imports(request: Request) -> HttpResponseBase:
    return list_page(
        request,
        "Readings",
        ImportTable,
        _published(request).order_by("-sequence"),
        ImportFilters,
        empty="No readings yet. Upload a meter file.",
        lead=(
            "Each meter file that changed something. A later file's different value is a correction, and the old value"
            " is kept."
        ),
        actions=[("Upload readings", reverse("readings-upload")), ("Data quality", reverse("data-quality"))],
    )


@allow(STAFF)
def import_page(request: Request, pk: int) -> HttpResponseBase:
    loaded = get_object_or_404(_published(request), pk=pk)
    changes = corrections.made_by(loaded, MeterDay.visible_to(request.user))
    if "download" in request.GET:
        rows = [(c.sa_id, c.start, c.old_kwh, c.old_import.file_name, c.new_kwh) for c in changes]
        return table_download(f"corrections-{pk}", ("sa_id", "interval_start", "old_kwh", "old_file", "new_kwh"), rows)
    context = {
        "title": loaded.file_name,
        "loaded": loaded,
        "corrections": list(islice(changes, MOST_CORRECTIONS_SHOWN)),
    }
    return render(request, "metering/import.html", context | {"crumbs": [("Readings", reverse("reading-imports"))]})


@allow(STAFF)
def undo(request: Request, pk: int) -> HttpResponse:
    loaded = get_object_or_404(_published(request), pk=pk)

    return void_page(
        request,
        partial(importing.undo, loaded),
        loaded.get_absolute_url(),
        scripts_may_omit_reason=True,
        title=f"Undo {loaded}",
        lead=(
            f"Its {figures.counted(loaded.new, 'new reading')} will be missing again, and its"
            f" {figures.counted(loaded.corrected, 'correction')} will go back to the earlier values, except where a"
            " later file gave them too. To take this back, load the file again."
        ),
        button="Undo the import",
    )


@allow(STAFF)
def upload(request: Request) -> HttpResponseBase:
    if "template" in request.GET:
        rows = [("0123456789", f"2015-07-14T14:{minute:02}:00-07:00", "27.5") for minute in range(0, 60, 15)]
        return table_download("readings-template", ("sa_id", "interval_start", "kwh"), rows)
    form = UploadForm(*posted(request))
    form.fields[
        "file"
    ].help_text = "Green Button XML, a utility's export, CSV or XLSX, packed with gzip or zip if you like."
    if form.is_valid():
        stored = uploads.store(form.cleaned_data["file"], request.user)
        return redirect("readings-preview", jobs.preview_later(stored, Choices(), request.actor).pk)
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
    skip_unknown = forms.BooleanField(label="Leave out SAs that the register lacks", required=False)


@allow(STAFF)
def preview(request: Request, pk: int) -> HttpResponse:
    job = get_object_or_404(Job.visible_to(request.user), pk=pk)
    if not jobs.is_preview(job):
        raise Http404
    stored = get_object_or_404(Upload.visible_to(request.user), pk=job.arguments["upload"])
    if "confirm" in request.POST:
        return redirect(jobs.import_later(stored, Choices(**job.arguments["choices"]), f"preview-{pk}", request.actor))
    form = ChoicesForm(*posted(request), initial=job.arguments["choices"])
    if form.is_valid():
        return redirect(
            "readings-preview",
            jobs.preview_later(stored, Choices(**form.cleaned_data, overrule=True), request.actor).pk,
        )
    days = list(map(date.fromisoformat, job.result.get("days", [])))
    context = {
        "title": job.title,
        "job": job,
        "issued": request.scales.issued_months(*inputs.reach_of_loads(*days)) if days else [],
        "form": form,
        "crumbs": [("Upload readings", reverse("readings-upload"))],
    }
    return render(request, "metering/preview.html", context)
