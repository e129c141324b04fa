"""Staff see what each meter file changed, and undo one."""

from functools import partial
from itertools import islice

import django_filters
import django_tables2 as tables
from django.db.models import QuerySet
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from core.templatetags import figures
from core.web.access import STAFF, Request, allow
from core.web.downloads import table_download
from core.web.forms import void_page
from core.web.lists import Search, day_column, list_page, moment_column, number_column, status_column
from metering import corrections
from metering.models import MeterDay, ReadingImport
from metering.services import importing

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
        actions=[
            ("Upload readings", reverse("readings-upload")),
            ("Saved mappings", reverse("mappings")),
            ("Data quality", reverse("data-quality")),
        ],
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
