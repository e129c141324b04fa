"""What is owed each way, its papers, and collecting it."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any

import django_tables2 as tables
from django import forms
from django.db.models import Exists, OuterRef
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.html import format_html
from django.utils.text import slugify
from django.views.decorators.http import require_POST

from core.rulebook import rulebook
from core.templatetags.figures import NOTHING, money
from core.web.access import AGGREGATORS, STAFF, Request, allow
from core.web.downloads import attachment, table_download
from core.web.forms import (
    CorrectionForm,
    DateField,
    correction_page,
    done,
    form_page,
    posted,
    void_page,
)
from core.web.lists import day_column, list_page, money_column
from enrollment.forms import SendingForm
from enrollment.models import Aggregator
from enrollment.services import signing_agreements
from enrollment.views.aggregators import termination_page
from enrollment.views.lookups import own_aggregator, visible_aggregator
from reports import papers
from reports.models import CollectionStep, Dispute, LedgerEntry, Statement
from reports.services import ledger, moved
from tariff.ledger import Account, Debt


def amount_field(label: str = "Amount, $", **options: Any) -> forms.DecimalField:
    return forms.DecimalField(label=label, min_value=Decimal("0.01"), max_digits=12, decimal_places=2, **options)


def visible_disputes(request: Request) -> Any:
    return (
        Dispute.visible_to(request.user)
        .select_related("line__statement__aggregator", "entry__aggregator")
        .defer("line__working", "line__members")
        .order_by("-pk")
    )


DUE_HEADER = "aggregator", "payee", "address", "paid_by", "invoice", "reference", "amount", "due_on", "hold"


def _payments_due(
    request: Request, accounts: list[tuple[Aggregator, Account]], moves: list[moved.Moved]
) -> Iterator[tuple[Any, ...]]:
    references = dict(LedgerEntry.visible_to(request.user).values_list("pk", "reference"))
    for each, account in accounts:
        holds = [f"{move.issued.month.label} is to be revised." for move in moves if move.issued.aggregator == each]
        holds += ["A change of payee or address waits."] * bool(
            account.payable and signing_agreements.change_waiting(each)
        )
        holds += ["No payee is on record."] * (not each.payee and not each.direct)
        to = (
            each.code,
            each.payee or each.name,
            ", ".join(each.payee_address.splitlines()),
            "bill" if each.direct else "check",
        )
        for posting, amount in ((debt.posting, debt.open) for debt in account.payables if debt.open):
            yield *to, posting.number, references[posting.number], amount, posting.due_on, " ".join(holds)


@allow(AGGREGATORS, STAFF)
def entry_paper(request: Request, pk: int) -> HttpResponse:
    entry = get_object_or_404(LedgerEntry.visible_to(request.user), pk=pk, reverses=None)
    content = papers.pdf(entry, ledger.account_of(entry.aggregator))
    return attachment(f"{slugify(papers.name_of(entry))}.pdf", content, "application/pdf")


@allow(AGGREGATORS, STAFF)
def ledgers(request: Request) -> HttpResponseBase:
    if not request.user.is_staff:
        return redirect("ledger", own_aggregator(request).code)
    accounts = [(each, ledger.account_of(each)) for each in Aggregator.visible_to(request.user).order_by("code")]
    moves = moved.among(Statement.visible_to(request.user), request.actor)
    if request.GET.get("download") == "csv":
        return table_download(
            f"payments-due-{request.today}", DUE_HEADER, list(_payments_due(request, accounts, moves))
        )
    rows = [(each, account, account.past_due(request.today), account.next_payment_due) for each, account in accounts]
    context = {"title": "Ledgers", "rows": rows, "disputes": visible_disputes(request)[:50]}
    context |= {"moved": moves, "actions": [("Payments due (CSV)", "?download=csv")]}
    return render(request, "reports/ledgers.html", context)


class EntryTable(tables.Table):
    posted_on = day_column("Date", order_by="pk")
    kind = tables.Column("Entry")
    reference = tables.Column(linkify=lambda record: record.statement and record.statement.get_absolute_url())
    amount = money_column("To the aggregator's credit")
    document = tables.Column("PDF", accessor="pk", orderable=False, exclude_from_export=True)
    ways_back = tables.TemplateColumn(
        template_name="reports/entry_cell.html", verbose_name="Standing", orderable=False, exclude_from_export=True
    )

    def render_document(self, record: LedgerEntry) -> str:
        if record.reverses_id:
            return NOTHING
        return format_html('<a href="{}">{}</a>', reverse("entry-paper", args=[record.pk]), papers.name_of(record))


def _standing(account: Account, debt: Debt, today: date) -> str:
    late = debt.is_late(today) and not account.on_the_bill
    if not debt.open:
        return "Paid late" if late else "Paid"
    return "On the bill" if account.on_the_bill else "Deposited" if not debt.owed else "Past due" if late else "Open"


@allow(AGGREGATORS, STAFF)
def ledger_page(request: Request, code: str) -> HttpResponseBase:
    aggregator = visible_aggregator(request, code)
    entries = (
        LedgerEntry.visible_to(request.user)
        .filter(aggregator=aggregator)
        .select_related("statement__aggregator", "aggregator")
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
            (references[debt.posting.number], debt, _standing(account, debt, request.today))
            for debt in reversed(account.invoices)
        ],
        collects=request.user.is_staff and not (aggregator.terminated_on or aggregator.direct),
        steps=CollectionStep.visible_to(request.user)
        .filter(aggregator=aggregator)
        .select_related("letter")
        .order_by("-pk"),
        collateral_owed=ledger.collateral_owed(aggregator),
        may_ask_for_collateral=account.may_ask_for_collateral(request.today),
        obstacle=ledger.obstacle_to_termination(aggregator, request.actor),
        notice_days=rulebook().for_day(request.today).paying.termination_notice_days,
        disputes=visible_disputes(request).filter(Dispute.of(aggregator)),
    )


class EntryForm(forms.Form):
    amount = amount_field()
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
    form.fields = {"amount": amount_field(initial=step.amount)} | form.fields
    return correction_page(request, form, act, back, title="Correct the collateral asked for")


@allow(STAFF)
def termination_notice(request: Request, code: str) -> HttpResponse:
    aggregator, back = visible_aggregator(request, code), reverse("ledger", args=[code])

    form = SendingForm(*posted(request), today=request.today)

    def send(data: dict[str, Any]) -> HttpResponse:
        letter = ledger.send_termination_notice(aggregator, request.actor, form.sending)
        return done(request, "The notice is sent by e-mail. Print its letters.", letter)

    said = (
        f"{aggregator} and every customer in its portfolio are told that the agreement may be terminated unless it"
        " pays."
    )
    return form_page(
        request,
        form,
        send,
        preview=True,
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
        SendingForm(*posted(request), today=request.today),
    )
    form.fields = {"amount": amount_field()} | form.fields

    def ask(data: dict[str, Any]) -> HttpResponse:
        letter = ledger.ask_for_collateral(aggregator, data["amount"], request.actor, form.sending)
        return done(request, "The aggregator is asked by e-mail. Print the letter.", letter)

    return form_page(
        request, form, ask, title=f"Ask {aggregator} for collateral", button="Ask", preview=True, cancel=back
    )


@allow(STAFF)
@require_POST
def receive_collateral(request: Request, code: str) -> HttpResponse:
    ledger.receive_collateral(visible_aggregator(request, code), request.actor)
    return done(request, "The collateral is recorded as received.", "ledger", code)


@allow(STAFF)
def terminate_for_debt(request: Request, code: str) -> HttpResponse:
    return termination_page(request, visible_aggregator(request, code), ledger.terminate_for_debt)
