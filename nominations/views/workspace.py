"""The month's workspace."""

import secrets
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.forms import BaseForm
from django.http import HttpResponse, QueryDict
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST
from django_htmx.http import trigger_client_event

from core.errors import Refusal, refuse_if
from core.templatetags.figures import counted
from core.web.access import AGGREGATORS, MANAGERS, Request, allow
from core.web.downloads import table_download
from core.web.forms import done, posted, whole_number
from core.web.refusals import back
from core.web.uploads import UploadForm, chosen_upload, take_upload
from enrollment.views.lookups import own_aggregator
from nominations import forms
from nominations.services import draft_files, drafts, submitting
from nominations.workspace import Workspace
from tariff.exact import rounded
from tariff.months import Month

PAGE_ROWS = 100  # as long a column as can be pasted at once
SORTS = {
    "site": lambda row: row.site_name.casefold(),
    "zone": lambda row: row.candidate.zone,
    "usual": lambda row: -row.usual_wh,
    "expected": lambda row: -row.settings.expected_kw,
}


def workspace_of(request: Request, month: Month) -> Workspace:
    return Workspace(own_aggregator(request), month, request.now)


def page_state(workspace: Workspace) -> str:
    """Goes out with whatever is drawn, and comes back with an edit of it."""
    return f"{secrets.token_hex(8)}:{workspace.revision}"


def posted_page(request: Request) -> drafts.Page:
    page_id, _, seen = request.POST.get("state", "").partition(":")
    return drafts.Page(page_id[:40].replace("\0", "") or secrets.token_hex(8), whole_number(seen))


def _context(request: Request, workspace: Workspace) -> dict[str, Any]:
    return {
        "workspace": workspace,
        "month": workspace.month,
        "state": page_state(workspace),
        "editable": request.user.is_manager,
    }


def _cleaned(form: BaseForm, about: str = "") -> dict[str, Any]:
    refuse_if(f"{about}{form[name].label}: {errors[0]} Nothing was saved." for name, errors in form.errors.items())
    return form.cleaned_data


@allow(AGGREGATORS)
def workspace_page(request: Request, month: Month) -> HttpResponseBase:
    workspace = workspace_of(request, month)
    if workspace.fixed and workspace.standing:
        return redirect(workspace.standing)
    drafts.check_open(workspace)
    if file_type := request.GET.get("download"):
        return table_download(
            f"nominations-{month}", draft_files.header(workspace), list(draft_files.table_rows(workspace)), file_type
        )
    filters = forms.RowFilters(request.GET, workspace)
    rows = filters.matching()
    if order := SORTS.get(request.GET.get("sort", "")):
        rows.sort(key=order)
    context = _context(request, workspace) | {
        "title": f"Nominations for {month.label}",
        "filters": filters,
        "page": Paginator(rows, PAGE_ROWS).get_page(request.GET.get("page")),
        "row_template": f"nominations/row_{'fields' if request.user.is_manager else 'values'}.html",
        "bulk": forms.BulkForm(None, workspace.rules),
        "only_rows": bool(request.htmx) and request.htmx.target == "rows",
    }
    return render(request, "nominations/workspace.html", context)


def _saved(request: Request, edited: Workspace, sa_ids: Sequence[str] = ()) -> HttpResponse:
    """For the page's script, the totals, the groups and the edited rows' state."""
    if not request.htmx:
        return back(request, reverse("workspace", args=[edited.month]))
    workspace = edited.redrawn()
    workspace.groups  # noqa: B018 (puts each row in its group)
    context = _context(request, workspace) | {"swapping": True}
    context["rows"] = [workspace.rows[sa_id] for sa_id in sa_ids]
    return trigger_client_event(render(request, "nominations/saved.html", context), "draft-saved")


@allow(MANAGERS)
@require_POST
def edit_rows(request: Request, month: Month) -> HttpResponse:
    workspace, sa_ids = workspace_of(request, month), request.POST.getlist("row")
    if not sa_ids:
        raise Refusal("The edit named no SA, so nothing was saved. Reload the page and try again.")
    edits = {sa_id: _cleaned(forms.RowForm(request.POST, workspace.rules, sa_id), f"SA {sa_id}, ") for sa_id in sa_ids}
    drafts.edit_rows(workspace, edits, posted_page(request), request.actor)
    return _saved(request, workspace, sa_ids=sa_ids)


@allow(MANAGERS)
@require_POST
def edit_many(request: Request, month: Month) -> HttpResponse:
    workspace = workspace_of(request, month)
    data = _cleaned(forms.BulkForm(request.POST, workspace.rules))
    percent, merge = data.pop("percent"), data.pop("merge")
    edit = {name: value for name, value in data.items() if value not in (None, "")} | ({"split": ""} if merge else {})
    if "matching" in request.POST:
        rows = forms.RowFilters(QueryDict(request.POST["matching"]), workspace).matching()
    else:
        rows = [workspace.rows[sa_id] for sa_id in request.POST.getlist("ticked") if sa_id in workspace.rows]
    if not rows or not (edit or percent):
        raise Refusal("Choose what to set first." if rows else "Tick some SAs first, or set all that match the filter.")
    if percent and "expected_kw" in edit:
        raise Refusal("Give expected kW or a percentage of usual load, not both.")
    edits = {
        row.sa_id: edit
        | ({"expected_kw": rounded(max(row.usual_kw, Decimal(0)) * percent / 100, 1)} if percent else {})
        for row in rows
        if not row.obstacles
    }
    messages.success(
        request, f"{counted(drafts.edit_rows(workspace, edits, posted_page(request), request.actor), 'SA')} changed."
    )
    return back(request, reverse("workspace", args=[month]))


@allow(MANAGERS)
@require_POST
def edit_group(request: Request, month: Month, key: str) -> HttpResponse:
    workspace, data = workspace_of(request, month), _cleaned(forms.GroupForm(request.POST))
    offer = data["offer"] if "offer" in request.POST else ...
    drafts.edit_group(workspace, key, data["name"], data["kw"], posted_page(request), request.actor, offer)
    return _saved(request, workspace)


@allow(MANAGERS)
@require_POST
def copy_last_month(request: Request, month: Month) -> HttpResponse:
    workspace = workspace_of(request, month)
    if workspace.previous is None:
        raise Refusal("There is no earlier month to copy.")
    drafts.copy_from(workspace, workspace.previous, posted_page(request), request.actor)
    return done(request, f"{workspace.previous.month.label} is copied into the draft.", "workspace", month)


@allow(MANAGERS)
@require_POST
def discard(request: Request, month: Month) -> HttpResponse:
    drafts.discard_changes(workspace_of(request, month), posted_page(request), request.actor)
    return done(request, "The draft is back to what you submitted.", "workspace", month)


@allow(MANAGERS)
def upload(request: Request, month: Month) -> HttpResponseBase:
    workspace, stored = workspace_of(request, month), chosen_upload(request)
    drafts.check_open(workspace)
    if "template" in request.GET:
        return redirect(f"{reverse('workspace', args=[month])}?download=csv")
    form = UploadForm() if "confirm" in request.POST else UploadForm(*posted(request))
    if response := take_upload(request, form):
        return response
    context = _context(request, workspace) | {
        "title": f"Upload nominations for {month.label}",
        "form": form,
        "upload": stored,
    }
    try:
        context["differences"] = found = stored and draft_files.differences(workspace, stored.source())
        if found and "confirm" in request.POST:
            page, said = posted_page(request), f"applied {stored}."
            drafts.save(workspace, found.rows, found.groups, page, request.actor, said, found.offers)
            return done(request, f"{stored} is applied to the draft. It is not yet submitted.", "workspace", month)
    except Refusal as refusal:
        context |= {"problems": refusal.problems, "differences": None}
    return render(request, "nominations/upload.html", context | {"cancel": reverse("workspace", args=[month])})


@allow(MANAGERS)
def review(request: Request, month: Month) -> HttpResponse:
    workspace = workspace_of(request, month)
    if request.method == "POST":
        submission = submitting.submit(workspace, request.actor, request.POST.get("reviewed", ""))
        return done(request, f"Submitted. Your receipt is {submission}, and a copy is in your e-mail.", submission)
    drafts.check_open(workspace)
    context = {
        "title": f"Review {month.label}",
        "obstacles": submitting.obstacles_to_submitting(workspace),
        "crumbs": [("Nominations", reverse("nominations")), (month.label, reverse("workspace", args=[month]))],
    }
    return render(request, "nominations/review.html", _context(request, workspace) | context)
