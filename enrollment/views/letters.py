"""A formal notice: its words, its PDF, how it went, and a breach's cure."""

from functools import partial
from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from core.web.access import AGGREGATORS, MANAGERS, STAFF, Request, allow
from core.web.downloads import attachment
from core.web.forms import done, form_page, posted, reason_field, void_page
from enrollment import paper
from enrollment.forms import SendingForm
from enrollment.models import Letter, Membership, ServiceAgreement
from enrollment.services import agreements, letters
from enrollment.services.letters import Sending
from tariff.terms import Delivery


def _letter(request: Request, pk: int) -> Letter:
    return get_object_or_404(Letter.visible_to(request.user).select_related("aggregator"), pk=pk)


@allow(STAFF, AGGREGATORS)
def letter_page(request: Request, pk: int) -> HttpResponse:
    user, letter, wanted = request.user, _letter(request, pk), request.GET.get("download")
    aggregator, for_customers = letter.aggregator, user.is_staff and letter.customers_body
    if wanted == "customers" and for_customers:
        held = aggregator.memberships.filter(Membership.touching(letter.written_on, None)).values("sa")
        sas = ServiceAgreement.visible_to(user).filter(pk__in=held).select_related("customer").order_by("pk")
        return attachment(f"letter-{pk}-customers.pdf", paper.customers_letters_pdf(letter, sas), "application/pdf")
    if wanted == "pdf":
        return attachment(f"letter-{pk}.pdf", paper.letter_pdf(letter), "application/pdf")
    is_open = letter == letters.open_breach(aggregator) and not aggregator.terminated_on
    stands = not (letter.voided_at or letter.superseded)
    offered = [
        ("Change the report" if letter.cure_report else "Report the cure", "report-cure", user.is_manager and is_open),
        (
            "Correct the delivery" if letter.received_on else "Record the delivery",
            "letter-delivery",
            user.is_staff and stands,
        ),
        (
            "Void the cure" if letter.cured_on else "Void",
            "breach-void",
            user.is_staff and stands and letter.kind == Letter.Kind.BREACH,
        ),
    ]
    context = {
        "title": f"{letter} to {aggregator}",
        "crumbs": [(aggregator.name, aggregator.get_absolute_url())],
        "actions": [("Print the letter (PDF)", "?download=pdf")]
        + ([("Print its customers' letters", "?download=customers")] if for_customers else []),
        "letter": letter,
        "status": letter.status_on(request.today),
        "clock": letters.clock(letter) if stands and not letter.cured_on else "",
        "steps": [(label, reverse(name, args=[pk])) for label, name, shown in offered if shown],
        "may_cure": user.is_staff and is_open,
    }
    return render(request, "enrollment/letter.html", context)


@allow(STAFF)
def delivery(request: Request, pk: int) -> HttpResponse:
    letter = _letter(request, pk)
    initial = {"delivery": letter.delivery, "sent_on": letter.sent_on}
    initial["received_on"] = None if letter.delivery == Delivery.FIRST_CLASS else letter.received_on
    form = SendingForm(*posted(request), today=request.today, initial={k: v for k, v in initial.items() if v})
    if letter.received_on:
        form.fields["reason"] = reason_field(help_text="It goes in the audit log, and to the aggregator.")

    def record(data: dict[str, Any]) -> HttpResponse:
        said = letters.record_sending(letter, form.sending or Sending(), data.get("reason", ""), request.actor)
        return done(request, said, letter)

    title, back = f"How the {str(letter).lower()} went", letter.get_absolute_url()
    return form_page(request, form, record, title=title, button="Record it", preview=True, cancel=back)


@allow(MANAGERS)
def report_cure(request: Request, pk: int) -> HttpResponse:
    letter, form = _letter(request, pk), forms.Form(*posted(request))
    form.fields["report"] = reason_field(
        "What you did to cure it",
        initial=letter.cure_report,
        required=not letter.cure_report,
        help_text="Empty it to take the report back." if letter.cure_report else "",
    )

    def send(data: dict[str, Any]) -> HttpResponse:
        agreements.report_cure(letter, data["report"], request.actor)
        return done(request, "The utility is told.", letter)

    return form_page(
        request,
        form,
        send,
        title="Report that the breach is cured",
        lead=letter.body,
        consequence="The breach stays open until the utility records it as cured.",
        button="Tell the utility",
        cancel=letter.get_absolute_url(),
    )


@allow(STAFF)
def void_breach(request: Request, pk: int) -> HttpResponse:
    letter = _letter(request, pk)
    title = "Void the record of the cure" if letter.cured_on else "Void the notice of breach"
    return void_page(request, partial(agreements.void_breach, letter), letter.get_absolute_url(), title=title)
