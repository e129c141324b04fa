"""Advice in the nomination workspace."""

from dataclasses import dataclass
from typing import Any

import django_tables2 as tables
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import render
from django.urls import reverse
from django.utils.functional import cached_property
from django.views.decorators.http import require_POST

from core.templatetags import figures
from core.web.access import AGGREGATORS, MANAGERS, Request, allow
from core.web.forms import done
from core.web.lists import NUMERIC, Shown, SiteColumn, list_page
from nominations.services import drafts
from nominations.views.workspace import page_state, posted_page, workspace_of
from nominations.workspace import Workspace
from reports import advice
from reports.charts.performance import outcome_chart
from tariff.advice import (
    LEAST_EVENTS,
    LEAST_TRIAL_DAYS,
    TRIAL_DAYS_BACK,
    AdjustmentSums,
    AdjustmentTrial,
    adjustment_trial,
    trial_hours,
)
from tariff.exact import rounded
from tariff.months import Month


def _open(request: Request, month: Month) -> tuple[Workspace, dict[str, Any]]:
    drafts.check_open(workspace := workspace_of(request, month))
    crumbs = [(f"Nominations for {month.label}", reverse("workspace", args=[month]))]
    return workspace, {"month": month, "state": page_state(workspace), "crumbs": crumbs, "least_events": LEAST_EVENTS}


def _records(request: Request, workspace: Workspace) -> list[advice.GroupRecord]:
    past = advice.past_drops(workspace.aggregator, workspace.month, request.actor)
    return [advice.GroupRecord.of(group.as_terms(), past) for group in workspace.groups]


@allow(AGGREGATORS)
def panel(request: Request, month: Month) -> HttpResponse:
    workspace, context = _open(request, month)
    sums = advice.adjustment_sums(workspace, request.actor)
    context |= {
        "title": f"Advice for {month.label}",
        "records": list(zip(workspace.groups, _records(request, workspace), strict=True)),
        "tried": len(sums),
        "changes": len(advice.advised_elections(workspace, sums)),
        "only_rows": bool(request.htmx),
    }
    return render(request, "reports/advice.html", context)


@allow(AGGREGATORS)
def group_advice(request: Request, month: Month, key: str) -> HttpResponse:
    workspace, context = _open(request, month)
    pairs = list(zip(workspace.groups, _records(request, workspace), strict=True))
    if (found := next(((group, record) for group, record in pairs if group.key == key), None)) is None:
        raise Http404
    group, record = found
    if record.reliable_kw is not None:
        others = [(other, each.price) for each, other in pairs if each is not group]
        context["chart"] = outcome_chart(
            advice.outcomes(workspace.rules, record, group.price, others), len(record.delivered_kw)
        )
    context |= {"title": f"Past hours of {group.name}", "group": group, "record": record, "rules": workspace.rules}
    return render(request, "reports/group_advice.html", context)


@dataclass
class Tried:
    sa_id: str
    site: str
    elected: bool
    sums: AdjustmentSums

    @cached_property
    def trial(self) -> AdjustmentTrial | None:
        return adjustment_trial(self.sums)

    @property
    def advice(self) -> str:
        return "Too few days to say" if self.trial is None else "Adjust" if self.trial.helps else "Do not adjust"


class _Percent(Shown):
    def __init__(self, label: str, accessor: str) -> None:
        super().__init__(
            lambda share: f"{figures.places(share * 100, 1)}%", label, accessor=accessor, attrs=NUMERIC, orderable=False
        )

    def value(self, value: Any) -> Any:
        return None if value is None else rounded(value, 4)


class TrialTable(tables.Table):
    named = SiteColumn(lambda row: reverse("sa-load", args=[row.sa_id]))
    sa_id = tables.Column("SA number", visible=False)
    site = tables.Column(visible=False)
    days = tables.Column("Days tried", accessor="trial__days", attrs=NUMERIC, orderable=False)
    plain_error = _Percent("Error, unadjusted", "trial__unadjusted__error")
    error = _Percent("Error, adjusted", "trial__adjusted__error")
    plain_bias = _Percent("Bias, unadjusted", "trial__unadjusted__bias")
    bias = _Percent("Bias, adjusted", "trial__adjusted__bias")
    advice = tables.Column()
    elected = Shown(lambda elected: "Adjust" if elected else "Do not adjust", "Your draft")


@allow(AGGREGATORS)
def adjustment_advice(request: Request, month: Month) -> HttpResponseBase:
    workspace, context = _open(request, month)
    sums, hours = advice.adjustment_sums(workspace, request.actor), trial_hours(workspace.rules)
    rows = [
        Tried(s, workspace.rows[s].site_name, workspace.rows[s].settings.day_of_adjustment, each)
        for s, each in sums.items()
    ]
    lead = (
        f"On each weekday without an event in the last {TRIAL_DAYS_BACK} days, both baselines were worked out as for an"
        f" event from {hours.start}:00 to {hours.stop}:00, and compared with the true load. Error is the mean miss, and"
        " bias is its direction: above zero, the baseline runs high. The advice is the smaller error, and needs"
        f" {LEAST_TRIAL_DAYS} such days."
    )
    context |= {"lead": lead, "changes": len(advice.advised_elections(workspace, sums))}
    empty = "No SA can be tried, or this rule set has no adjustment."
    return list_page(
        request,
        "Does the day-of adjustment help?",
        TrialTable,
        rows,
        empty=empty,
        template="reports/adjustment_advice.html",
        **context,
    )


@allow(MANAGERS)
@require_POST
def accept_adjustment_advice(request: Request, month: Month) -> HttpResponse:
    workspace, _ = _open(request, month)
    advised = advice.advised_elections(workspace, advice.adjustment_sums(workspace, request.actor))
    edits = {sa_id: {"day_of_adjustment": elect} for sa_id, elect in advised.items()}
    changed = drafts.edit_rows(workspace, edits, posted_page(request), request.actor)
    return done(
        request, f"The election of {figures.counted(changed, 'SA')} now follows the advice.", "workspace", month
    )
