from decimal import Decimal
from typing import Any

import django_tables2 as tables
from django import forms
from django.contrib import messages
from django.http.response import HttpResponseBase

from core.errors import refuse_if
from core.templatetags.figures import counted
from core.web.access import AGGREGATORS, Request, allow
from core.web.lists import NUMERIC, kwh_column, list_page, money_column
from core.web.refusals import back
from reports.models import PublishedPart, Statement
from reports.services import splitting
from reports.views.lookups import crumbs, visible_statement
from reports.views.statements import statement_context
from tariff.months import Month


class PartTable(tables.Table):
    customer = tables.Column()
    delivered_wh = kwh_column("Delivered kWh")
    earned = money_column("Its part of the statement")
    percent = tables.TemplateColumn(
        template_name="reports/share_cell.html", verbose_name="Share passed on, %", orderable=False, attrs=NUMERIC
    )
    passed_on = money_column("Passed on")
    kept = money_column("You keep")

    def value_percent(self, record: splitting.Part) -> Decimal | None:
        return record.percent


def _percents(request: Request, parts: list[splitting.Part]) -> dict[int, Decimal]:
    """The shares that were changed on the page, and the default for customers that have none."""
    form, names = (
        forms.Form(request.POST),
        {f"share-{part.customer_id}": part.customer for part in parts} | {"default": "The default"},
    )
    for name in names.keys() & request.POST.keys():
        form.fields[name] = forms.DecimalField(min_value=0, max_value=100, decimal_places=2, required=False)
    refuse_if(f"{names[name]}: {errors[0]} Nothing was saved." for name, errors in form.errors.items())
    percents = {}
    for part in parts:
        typed = form.cleaned_data.get(f"share-{part.customer_id}")
        if (
            percent := (
                typed if typed is not None else form.cleaned_data.get("default") if part.percent is None else None
            )
        ) not in (None, part.percent):
            percents[part.customer_id] = percent
    return percents


def _act(request: Request, statement: Statement, parts: list[splitting.Part]) -> str:
    if "unpublish" in request.POST:
        splitting.unpublish(statement, request.actor)
        return "Customers no longer see their parts of this month."
    if "publish" in request.POST:
        return (
            f"Published to {counted(splitting.publish(statement, request.actor), 'customer')}. Each sees only its own"
            " part."
        )
    splitting.set_shares(statement.aggregator, _percents(request, parts), request.actor)
    return "The shares are saved, and apply to every month that you split."


@allow(AGGREGATORS)
def split(request: Request, code: str, month: Month, revision: str) -> HttpResponseBase:
    statement = visible_statement(request, code, month, revision)
    parts = splitting.parts(statement)
    if request.method == "POST":
        messages.success(request, _act(request, statement, parts))
        return back(request, statement.url("statement-split"))
    published = dict(PublishedPart.visible_to(request.user).filter(month=month).values_list("customer", "amount"))
    context: dict[str, Any] = {
        "tab": "split",
        "crumbs": crumbs(statement)[:1],
        "passed_on": sum(part.passed_on for part in parts),
        "kept": sum(part.kept for part in parts),
        "unset": sum(part.percent is None for part in parts),
        "published": len(published),
        "out_of_date": (
            published and published != {part.customer_id: part.passed_on for part in parts if part.percent is not None}
        ),
        **statement_context(request, statement),
    }
    title = f"{statement.aggregator}: {month.label}"
    return list_page(
        request,
        title,
        PartTable,
        parts,
        empty="This statement has no nomination.",
        template="reports/split.html",
        **context,
    )
