"""The page for loading a table: upload, preview, then commit."""

from collections.abc import Callable, Sequence
from typing import Any

from django import forms
from django.http import Http404
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render

from core import uploads
from core.actor import Actor
from core.effects import Effects, attempt
from core.errors import Refusal
from core.models import Upload
from core.tables.rows import Column, Loaded, read_ahead
from core.tables.sources import Source
from core.web.access import Request
from core.web.downloads import table_download
from core.web.forms import done, posted, whole_number


class UploadForm(forms.Form):
    file = forms.FileField(
        help_text="CSV or a workbook, packed with gzip or zip if you like. You will see a preview first."
    )


def template_download(request: Request, name: str, columns: Sequence[Column]) -> HttpResponseBase | None:
    if "template" not in request.GET:
        return None
    shown = [column for column in columns if column.example is not None]
    return table_download(
        f"{name}-template", [c.name for c in shown], [[c.example for c in shown]], request.GET["template"]
    )


def chosen_upload(request: Request) -> Upload | None:
    if "upload" not in request.GET:
        return None
    if not (pk := whole_number(request.GET["upload"])):
        raise Http404
    return get_object_or_404(Upload.visible_to(request.user), pk=pk)


def take_upload(request: Request, form: UploadForm) -> HttpResponseBase | None:
    """Stores a posted file and comes back to the same page to preview it."""
    if "file" not in request.FILES or not form.is_valid():
        return None
    return redirect(f"{request.path}?upload={uploads.store(form.cleaned_data['file'], request.user).pk}")


def upload_page(
    request: Request,
    name: str,
    columns: Sequence[Column],
    load: Callable[[Source, Actor], Loaded],
    back: str,
    **context: Any,
) -> HttpResponseBase:
    """The preview is the real load, rehearsed. The context gives `title` and `lead`."""
    upload = chosen_upload(request)
    confirming = upload is not None and "confirm" in request.POST
    form = UploadForm() if confirming else UploadForm(*posted(request))
    if response := template_download(request, name, columns) or take_upload(request, form):
        return response

    def agreed(effects: Effects[Loaded]) -> bool:
        return confirming and request.POST.get("previewed", effects.stamp) == effects.stamp

    try:
        if upload:
            source = read_ahead(upload.source(), columns)
            effects = attempt(lambda: load(source, request.actor), request.actor, request.scales, agreed)
            if effects.kept:
                return done(request, " ".join(effects.result.changes[:3]) or "Nothing changed.", back)
            context |= {"loaded": effects.result, "effects": effects}
    except Refusal as refusal:
        context["problems"] = refusal.problems
    return render(
        request, "core/upload.html", context | {"form": form, "upload": upload, "columns": columns, "cancel": back}
    )
