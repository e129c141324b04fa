"""What is owed each way, and disputes."""

from decimal import Decimal
from functools import partial
from typing import Any

import django_tables2 as tables
from django import forms
from django.core.exceptions import PermissionDenied
from django.db.models import Exists, OuterRef
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from core.rulebook import rulebook
from core.templatetags.figures import money
from core.web.access import AGGREGATORS, MANAGERS, STAFF, Request, allow
from core.web.forms import (
    CorrectionForm,
    DateField,
    confirm_page,
    correction_page,
    done,
    form_page,
    posted,
    reason_field,
    void_page,
)
from core.web.lists import day_column, list_page, money_column
from enrollment.models import Aggregator
from enrollment.views.aggregators import termination_page
from enrollment.views.lookups import own_aggregator, visible_aggregator
from reports.models import CollectionStep, Dispute, LedgerEntry, Statement
from reports.services import disputes, ledger, moved
from reports.views.lookups import visible_line
from tariff.months import Month


def _amount_field(label: str = "Amount, $", **options: Any) -> forms.DecimalField:
    return forms.DecimalField(label=label, min_value=Decimal("0.01"), max_digits=12, decimal_places=2, **options)


def _disputes(request: Request) -> Any:
    return (
        Dispute.visible_to(request.user)
        .select_related("line__statement__aggregator")
        .defer("line__working", "line__members")
        .order_by("-pk")
    )


@allow(AGGREGATORS, STAFF)
def ledgers(request: Request) -> HttpResponse:
    if not request.user.is_staff:
        return redirect("ledger", own_aggregator(request).code)
    accounts = [(each, ledger.account_of(each)) for each in Aggregator.visible_to(request.user).order_by("code")]
    rows = [(each, account, account.past_due(request.today), account.next_payment_due) for each, account in accounts]
    context = {"title": "Ledgers", "rows": rows, "disputes": _disputes(request)[:50]}
    context["moved"] = moved.among(Statement.visible_to(request.user), request.actor)
    return render(request, "reports/ledgers.html", context)


class EntryTable(tables.Table):
    posted_on = day_column("Date", order_by="pk")
    kind = tables.Column("Entry")
    reference = tables.Column(linkify=lambda record: record.statement and record.statement.get_absolute_url())
    amount = money_column("To the aggregator's credit")
    ways_back = tables.TemplateColumn(
        template_name="reports/entry_cell.html", verbose_name="Standing", orderable=False, exclude_from_export=True
    )


@allow(AGGREGATORS, STAFF)
def ledger_page(request: Request, code: str) -> HttpResponseBase:
    aggregator = visible_aggregator(request, code)
    entries = (
        LedgerEntry.visible_to(request.user)
        .filter(aggregator=aggregator)
        .select_related("statement__aggregator")
        .annotate(voided=Exists(LedgerEntry.visible_to(request.user).filter(reverses=OuterRef("pk"))))
        .order_by("-pk")
    )
    account, references = ledger.account_of(aggregator), dict(entries.values_list("pk", "reference"))
    return list_page(
        request,
        f"Ledger of {aggregator}",
        EntryTable,
        entries,
        empty="Nothing yet. Each issued statement is posted here.",
        template="reports/ledger.html",
        aggregator=aggregator,
        account=account,
        moved=moved.among(aggregator.statements.all(), request.actor),
        past_due=account.past_due(request.today),
        payables=[(references[debt.posting.number], debt) for debt in account.payables if debt.open],
        invoices=[
            (references[debt.posting.number], debt, debt.is_late(request.today)) for debt in reversed(account.invoices)
        ],
        steps=CollectionStep.visible_to(request.user).filter(aggregator=aggregator).order_by("-pk"),
        collateral_owed=ledger.collateral_owed(aggregator),
        may_ask_for_collateral=account.may_ask_for_collateral(request.today),
        obstacle=ledger.obstacle_to_termination(aggregator, request.actor),
        notice_days=rulebook().for_day(request.today).paying.termination_notice_days,
        disputes=_disputes(request).filter(line__statement__aggregator=aggregator),
    )


class EntryForm(forms.Form):
    amount = _amount_field()
    reference = forms.CharField(
        max_length=200, help_text="Such as a check number, or what a charge is for. Each is recorded once."
    )
    paid_on = DateField(label="Date paid")


@allow(STAFF)
def record_entry(request: Request, code: str, kind: str) -> HttpResponse:
    aggregator, back = visible_aggregator(request, code), reverse("ledger", args=[code])
    account = ledger.account_of(aggregator)
    pages = {
        "payment": (f"Record a payment to {aggregator}", account.payable),
        "receipt": (f"Record a payment from {aggregator}", account.invoiced),
        "charge": (f"Charge {aggregator}, such as for imbalance costs", None),
    }
    if kind not in pages:
        raise Http404
    moves = moved.among(aggregator.statements.all(), request.actor)
    form = EntryForm(
        *posted(request), initial={"amount": None if moves else pages[kind][1] or None, "paid_on": request.today}
    )
    if kind == LedgerEntry.Kind.CHARGE:
        del form.fields["paid_on"]

    def record(data: dict[str, Any]) -> HttpResponse:
        ledger.record(
            aggregator, kind, data["amount"], data["reference"], data.get("paid_on", request.today), request.actor
        )
        return done(request, f"{money(data['amount'])} is recorded.", back)

    return form_page(
        request,
        form,
        record,
        title=pages[kind][0],
        button="Record",
        cancel=back,
        template="reports/entry.html",
        moved=moves,
    )


class EntryCorrectionForm(CorrectionForm, EntryForm):
    pass


@allow(STAFF)
def correct_entry(request: Request, pk: int, void: bool = False) -> HttpResponse:
    entry = get_object_or_404(LedgerEntry.visible_to(request.user), pk=pk)
    back, lead = reverse("ledger", args=[entry.aggregator.code]), "The entry stays in the ledger, and gets an opposite."
    if void:
        return void_page(request, partial(ledger.void, entry), back, title=f"Void “{entry}”", lead=lead)
    initial = {"amount": abs(entry.amount), "reference": entry.reference, "paid_on": entry.posted_on}
    form = EntryCorrectionForm(*posted(request), initial=initial)
    form.fields["paid_on"].disabled = entry.kind == LedgerEntry.Kind.CHARGE
    return correction_page(request, form, partial(ledger.correct, entry), back, title=f"Correct “{entry}”", lead=lead)


@allow(STAFF)
def correct_step(request: Request, pk: int, void: bool = False) -> HttpResponse:
    step = get_object_or_404(CollectionStep.visible_to(request.user), pk=pk)
    act, back = partial(ledger.correct_step, step), reverse("ledger", args=[step.aggregator.code])
    if void or step.kind != CollectionStep.Kind.COLLATERAL_ASKED:
        return void_page(request, partial(act, None), back, title=f"Void: {str(step).lower()}")
    form = CorrectionForm(*posted(request))
    form.fields = {"amount": _amount_field(initial=step.amount)} | form.fields
    return correction_page(request, form, act, back, title="Correct the collateral asked for")


@allow(STAFF)
def termination_notice(request: Request, code: str) -> HttpResponse:
    aggregator, back = visible_aggregator(request, code), reverse("ledger", args=[code])

    def send() -> HttpResponse:
        ledger.send_termination_notice(aggregator, request.actor)
        return done(request, "The notice is sent.", back)

    said = (
        f"{aggregator} and every customer in its portfolio are told that the agreement may be terminated unless it"
        " pays."
    )
    return confirm_page(
        request,
        send,
        title="Send the termination notice",
        consequence=said,
        button="Send the notice",
        danger=True,
        cancel=back,
    )


@allow(STAFF)
def ask_for_collateral(request: Request, code: str) -> HttpResponse:
    aggregator, back, form = (
        visible_aggregator(request, code),
        reverse("ledger", args=[code]),
        forms.Form(*posted(request)),
    )
    form.fields["amount"] = _amount_field()

    def ask(data: dict[str, Any]) -> HttpResponse:
        ledger.ask_for_collateral(aggregator, data["amount"], request.actor)
        return done(request, "The aggregator is asked.", back)

    return form_page(request, form, ask, title=f"Ask {aggregator} for collateral", button="Ask", cancel=back)


@allow(STAFF)
@require_POST
def receive_collateral(request: Request, code: str) -> HttpResponse:
    ledger.receive_collateral(visible_aggregator(request, code), request.actor)
    return done(request, "The collateral is recorded as received.", "ledger", code)


@allow(STAFF)
def terminate_for_debt(request: Request, code: str) -> HttpResponse:
    return termination_page(request, visible_aggregator(request, code), ledger.terminate_for_debt)


class DisputeForm(forms.Form):
    amount = _amount_field("Amount in dispute, $")
    text = reason_field("What is wrong?", help_text="Name the event hour and SA if you can.")


@allow(MANAGERS)
def raise_dispute(request: Request, code: str, month: Month, revision: str, number: int) -> HttpResponse:
    line = visible_line(request, code, month, revision, number)

    def act(data: dict[str, Any]) -> HttpResponse:
        return done(
            request,
            "The utility has your dispute.",
            disputes.raise_dispute(line, data["amount"], data["text"], request.actor),
        )

    lead = (
        "A dispute does not pause an invoice. An amount that you deposit with the Commission is no ground for"
        " termination."
    )
    return form_page(
        request,
        DisputeForm(*posted(request)),
        act,
        title=f"Dispute {line}, {line.statement}",
        lead=lead,
        button="Send",
        cancel=line.get_absolute_url(),
    )


class AnswerForm(forms.Form):
    answer = reason_field(
        "Answer", required=False, help_text="If the aggregator is right, correct the data and issue a revision."
    )
    deposited = forms.BooleanField(label="The amount is deposited with the Commission", required=False)


@allow(AGGREGATORS, STAFF)
def dispute_page(request: Request, pk: int) -> HttpResponse:
    dispute = get_object_or_404(_disputes(request), pk=pk)
    if request.method == "POST" and not request.user.is_staff:
        raise PermissionDenied("Only the utility answers a dispute.")
    form = AnswerForm(*posted(request), initial={"deposited": dispute.deposited})
    if dispute.answered_at and "answer" not in request.POST:
        del form.fields["answer"]

    def save(data: dict[str, Any]) -> HttpResponse:
        disputes.update_dispute(dispute, data.get("answer", ""), data["deposited"], request.actor)
        return done(request, "Saved, and the aggregator is told.", dispute)

    return form_page(
        request, form, save, title=str(dispute), button="Save", template="reports/dispute.html", dispute=dispute
    )
