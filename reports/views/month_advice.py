"""The advice on every group's kW: what it would earn, taking it, and undoing that."""

import hashlib
from decimal import Decimal

from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.views.decorators.http import require_POST

from core.errors import Refusal
from core.templatetags.figures import counted
from core.web.access import AGGREGATORS, MANAGERS, Request, allow
from core.web.forms import done
from nominations.services import drafts
from nominations.views.workspace import page_state, posted_page, workspace_of
from nominations.workspace import Workspace
from reports import month_advice
from reports.charts.advice import earnings_chart
from tariff.month_advice import Advice
from tariff.months import Month


def _advised(request: Request, month: Month) -> tuple[Workspace, Advice | None, dict[str, Decimal]]:
    drafts.check_open(workspace := workspace_of(request, month))
    advice = month_advice.for_draft(workspace, request.actor)
    return workspace, advice, advice.kw if advice else {}


def _stamp(kws: dict[str, Decimal]) -> str:
    return hashlib.sha256(repr(sorted(kws.items())).encode()).hexdigest()


@allow(AGGREGATORS)
def panel(request: Request, month: Month) -> HttpResponse:
    workspace, advice, kws = _advised(request, month)
    manager, rows = request.user.is_manager, workspace.rows
    context = {
        "title": f"Advice on kW for {month.label}",
        "crumbs": [(f"Nominations for {month.label}", reverse("workspace", args=[month]))],
        "only_rows": bool(request.htmx),
        "month": month,
        "state": page_state(workspace),
        "advice": advice,
        "stamp": _stamp(kws),
        "groups": [(group, kws[group.key]) for group in workspace.groups],
        "differs": (differs := any(group.kw != kws[group.key] for group in workspace.groups)),
        "may_take": manager and differs,
        "may_undo": manager and drafts.advice_to_undo(workspace),
    }
    if advice:
        context |= {
            "chart": earnings_chart(advice),
            "gain": advice.advised.mean - advice.drafted.mean,
            "outlooks": [("Your draft", advice.drafted), ("The advice", advice.advised)],
            "furthest": [(far, rows[far.sa_id].site_name or far.sa_id) for far in advice.furthest],
        }
    return render(request, "reports/month_advice.html", context)


@allow(MANAGERS)
@require_POST
def take(request: Request, month: Month) -> HttpResponse:
    workspace, _, kws = _advised(request, month)
    if not kws or request.POST.get("shown") != _stamp(kws):
        raise Refusal("The draft or the readings have changed, and the advice with them. Nothing was set. Look again.")
    changed = drafts.take_advice(workspace, kws, posted_page(request), request.actor)
    said = f"{counted(changed, 'group')} set to the advice. The draft is not yet submitted."
    return done(request, said if changed else "The draft already follows the advice.", "workspace", month)


@allow(MANAGERS)
@require_POST
def undo(request: Request, month: Month) -> HttpResponse:
    changed = drafts.undo_advice(workspace_of(request, month), posted_page(request), request.actor)
    return done(request, f"The kW of {counted(changed, 'group')} are as before the advice.", "workspace", month)
