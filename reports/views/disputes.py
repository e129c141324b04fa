"""Disputes of a statement's line or of a charge."""

from collections.abc import Callable
from functools import partial
from typing import Any

from django import forms
from django.core.exceptions import PermissionDenied
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse

from core.templatetags.figures import money
from core.web.access import AGGREGATORS, MANAGERS, STAFF, Request, allow
from core.web.forms import (
    done,
    form_page,
    posted,
    reason_field,
    void_page,
)
from reports.models import Dispute, LedgerEntry
from reports.services import disputes
from reports.views.ledger import amount_field, visible_disputes
from reports.views.lookups import visible_line
from tariff.months import Month


class DisputeForm(forms.Form):
    amount = amount_field("Amount in dispute, $")
    text = reason_field("What is wrong?", help_text="Name the event hour and SA if you can.")


@allow(MANAGERS)
def raise_dispute(request: Request, code: str, month: Month, revision: str, number: int) -> HttpResponse:
    line = visible_line(request, code, month, revision, number)
    what = f"the {money(line.total)} of {line}, {line.statement}"
    return _raising(request, partial(disputes.raise_dispute, line), what, line.get_absolute_url())


@allow(MANAGERS)
def dispute_charge(request: Request, pk: int) -> HttpResponse:
    entry = get_object_or_404(LedgerEntry.visible_to(request.user), pk=pk)
    what = f"the charge “{entry}”, of {money(abs(entry.amount))}"
    return _raising(request, partial(disputes.dispute_charge, entry), what, reverse("ledgers"))


def _raising(request: Request, raise_it: Callable[..., Dispute], what: str, back: str) -> HttpResponse:
    def act(data: dict[str, Any]) -> HttpResponse:
        return done(request, "The utility has your dispute.", raise_it(data["amount"], data["text"], request.actor))

    lead = (
        "A dispute alone does not pause an invoice."
        " Once the utility records that you have deposited the amount with the"
        " Commission, that much of this bill is not late, and is no ground for termination."
    )
    return form_page(
        request, DisputeForm(*posted(request)), act, title=f"Dispute {what}", lead=lead, button="Send", cancel=back
    )


@allow(MANAGERS)
def withdraw(request: Request, pk: int) -> HttpResponse:
    dispute = get_object_or_404(visible_disputes(request), pk=pk)
    act, back = partial(disputes.withdraw_dispute, dispute), dispute.get_absolute_url()
    return void_page(request, act, back, title=f"Withdraw {str(dispute).lower()}", button="Withdraw it")


class AnswerForm(forms.Form):
    answer = reason_field(
        "Answer", required=False, help_text="If the aggregator is right, correct the data and issue a revision."
    )
    deposited = forms.BooleanField(label="The amount is deposited with the Commission", required=False)


@allow(AGGREGATORS, STAFF)
def dispute_page(request: Request, pk: int) -> HttpResponse:
    dispute = get_object_or_404(visible_disputes(request), pk=pk)
    if request.method == "POST" and not request.user.is_staff:
        raise PermissionDenied("Only the utility answers a dispute.")
    form = AnswerForm(*posted(request), initial={"deposited": dispute.deposited})
    if dispute.answered_at and "answer" not in request.POST:
        del form.fields["answer"]

    def save(data: dict[str, Any]) -> HttpResponse:
        if not data.get("answer") and data["deposited"] == dispute.deposited:
            return done(request, "Nothing was changed.", dispute)
        disputes.update_dispute(dispute, data.get("answer", ""), data["deposited"], request.actor)
        return done(request, "Saved, and the aggregator is told.", dispute)

    return form_page(
        request,
        form,
        save,
        title=str(dispute),
        button="Save",
        template="reports/dispute.html",
        dispute=dispute,
        actions=[("Withdraw it", reverse("dispute-withdraw", args=[pk]))]
        * (request.user.is_manager and not dispute.answered_at),
    )
