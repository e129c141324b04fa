"""Signing the agreement, changing its particulars, and the aggregator's own cancellation."""

from functools import partial
from typing import Any

from django import forms
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404
from django.urls import reverse

from core import uploads
from core.errors import Refusal
from core.rulebook import rulebook
from core.web.access import AGGREGATORS, MANAGERS, STAFF, Request, allow
from core.web.downloads import as_uploaded, attachment
from core.web.forms import DateField, done, form_page, posted, void_page
from enrollment import form_79_1076
from enrollment.forms import DIALLABLE, SignatureForm
from enrollment.models import Aggregator, Agreement, ParticularsChange, Utility
from enrollment.services import agreements, signing_agreements
from enrollment.services.signing_agreements import UTILITY_FIELDS, particulars_asked
from enrollment.views.lookups import visible_aggregator
from tariff.months import spoken


def _asking(form: forms.Form, record: Aggregator | Utility, names: tuple[str, ...], prefix: str = "") -> forms.Form:
    """Puts some of a record's fields first on a form, each required."""
    fields = forms.fields_for_model(type(record), list(names))
    for name, field in fields.items():
        field.required, field.initial = True, getattr(record, name)
        field.widget.attrs.update({"rows": 3} if isinstance(field.widget, forms.Textarea) else {})
    if isinstance(record, Aggregator) and "phone" in fields:
        fields["phone"].validators.append(DIALLABLE)
    form.fields = {f"{prefix}{name}": field for name, field in fields.items()} | form.fields
    return form


def _given(data: dict[str, Any], names: tuple[str, ...], prefix: str = "") -> dict[str, str]:
    return {name: data[f"{prefix}{name}"].replace("\r\n", "\n") for name in names}


@allow(MANAGERS)
def sign(request: Request, code: str) -> HttpResponse:
    aggregator = visible_aggregator(request, code)
    names = (*particulars_asked(aggregator), "phone")
    form = _asking(SignatureForm(*posted(request), initial={"name": request.user.name}), aggregator, names)
    form.fields["officer"] = forms.BooleanField(label=f"I have read these terms, and may bind {aggregator} to them")

    def act(data: dict[str, Any]) -> HttpResponse:
        signing_agreements.sign(aggregator, _given(data, names), data["name"], data["title"], request.actor)
        return done(request, "Signed. The utility now countersigns it.", aggregator)

    return form_page(
        request,
        form,
        act,
        title=form_79_1076.title(aggregator),
        lead=form_79_1076.NOTE,
        template="enrollment/agreement.html",
        terms=form_79_1076.terms(aggregator, rulebook().for_day(request.today)),
        form_heading="Your particulars and signature",
        button="Sign",
        cancel=aggregator.get_absolute_url(),
    )


def _agreement(request: Request, pk: int) -> Agreement:
    return get_object_or_404(Agreement.visible_to(request.user).select_related("aggregator"), pk=pk)


@allow(STAFF)
def countersign(request: Request, pk: int) -> HttpResponse:
    agreement = _agreement(request, pk)
    aggregator, signature = agreement.aggregator, SignatureForm(*posted(request), initial={"name": request.user.name})

    def act(data: dict[str, Any]) -> HttpResponse:
        signing_agreements.set_utility(_given(data, UTILITY_FIELDS, "utility_"), request.actor)
        signing_agreements.countersign(agreement, data["name"], data["title"], request.actor)
        return done(request, "Countersigned. Both sides can download the agreement here.", aggregator)

    starts = "" if aggregator.has_agreement_on(request.today) else f"It takes effect today, {spoken(request.today)}. "
    return form_page(
        request,
        _asking(signature, Utility.current(), UTILITY_FIELDS, "utility_"),
        act,
        title=agreement.title,
        lead=f"Signed by {agreement.signer_name} ({agreement.signer_title}), as {agreement.signed_by}.",
        template="enrollment/agreement.html",
        particulars=form_79_1076.particulars(agreement.particulars),
        terms=agreement.terms,
        form_heading="Countersign for the utility",
        consequence=f"{starts}Payments and notices will go by the particulars above, so check them.",
        button="Countersign",
        cancel=aggregator.get_absolute_url(),
    )


class PaperForm(forms.Form):
    signer_name = forms.CharField(label="Signed for the aggregator by", max_length=200)
    signer_title = forms.CharField(label="Their title", max_length=200)
    name = forms.CharField(label="Signed for the utility by", max_length=200)
    title = forms.CharField(label="Their title at the utility", max_length=200)
    effective_on = DateField(label="Date on which the utility signed")
    paper = forms.FileField(label="The signed form", help_text="A PDF, PNG, JPEG or TIFF.")


@allow(STAFF)
def attach_paper(request: Request, code: str) -> HttpResponse:
    aggregator = visible_aggregator(request, code)
    names = (*particulars_asked(aggregator), "phone")

    def act(data: dict[str, Any]) -> HttpResponse:
        signers = (data["signer_name"], data["signer_title"]), (data["name"], data["title"])
        paper = uploads.store(data["paper"], request.user)
        signing_agreements.attach_paper(
            aggregator, paper, _given(data, names), signers, data["effective_on"], request.actor
        )
        return done(request, "The signed agreement is on record.", aggregator)

    in_effect = aggregator.has_agreement_on(request.today)
    return form_page(
        request,
        _asking(PaperForm(*posted(request), initial={"effective_on": request.today}), aggregator, names),
        act,
        title=f"Attach the signed agreement of {aggregator}",
        consequence="The agreement keeps its date." if in_effect else "The agreement takes effect from the date given.",
        button="Attach it",
        cancel=aggregator.get_absolute_url(),
    )


@allow(STAFF, AGGREGATORS)
def download(request: Request, pk: int) -> HttpResponseBase:
    agreement = _agreement(request, pk)
    if agreement.paper:
        return as_uploaded(agreement.paper)
    return attachment(f"agreement-{agreement.aggregator.code}-{pk}.pdf", form_79_1076.pdf(agreement), "application/pdf")


@allow(STAFF, MANAGERS)
def void(request: Request, pk: int) -> HttpResponse:
    agreement = _agreement(request, pk)
    back = agreement.aggregator.get_absolute_url()
    return void_page(
        request, partial(signing_agreements.void, agreement), back, title=f"Void the signing of {agreement}"
    )


@allow(STAFF)
def utility(request: Request) -> HttpResponse:
    def save(data: dict[str, Any]) -> HttpResponse:
        signing_agreements.set_utility(_given(data, UTILITY_FIELDS), request.actor)
        return done(request, "Saved.", "utility")

    lead = "These go on new agreements, letters and invoices. Every aggregator is told of a new address."
    form = _asking(forms.Form(*posted(request)), Utility.current(), UTILITY_FIELDS)
    return form_page(request, form, save, title="The utility's particulars", lead=lead, button="Save", preview=True)


@allow(STAFF, MANAGERS)
def change_particulars(request: Request, code: str) -> HttpResponse:
    aggregator = visible_aggregator(request, code)
    names = particulars_asked(aggregator)

    def ask(data: dict[str, Any]) -> HttpResponse:
        change = signing_agreements.ask_for_change(aggregator, _given(data, names), request.actor)
        if request.user.is_staff:
            return done(request, signing_agreements.confirm_change(change, request.actor), aggregator)
        return done(request, "The utility will confirm the change. Until then the old particulars stand.", aggregator)

    return form_page(
        request,
        _asking(forms.Form(*posted(request)), aggregator, names),
        ask,
        title="Change the payee, address or representative",
        consequence=f"A change counts once the utility confirms it. Every user of {aggregator} is told of it.",
        button="Confirm the change" if request.user.is_staff else "Ask for the change",
        preview=request.user.is_staff,
        cancel=aggregator.get_absolute_url(),
    )


def _change(request: Request, pk: int) -> ParticularsChange:
    return get_object_or_404(ParticularsChange.visible_to(request.user), pk=pk)


@allow(STAFF)
def confirm_change(request: Request, pk: int) -> HttpResponse:
    change, form = _change(request, pk), forms.Form(*posted(request))
    aggregator = change.aggregator
    form.fields["checked"] = forms.BooleanField(label="I have checked this with them, by a number that we already had")
    return form_page(
        request,
        form,
        lambda data: done(request, signing_agreements.confirm_change(change, request.actor), aggregator),
        title=f"Confirm a change for {aggregator}",
        lead=f"Asked for by {change.asked_by}. {change}",
        button="Confirm",
        cancel=aggregator.get_absolute_url(),
    )


@allow(STAFF, MANAGERS)
def void_change(request: Request, pk: int) -> HttpResponse:
    change = _change(request, pk)
    act, back = partial(signing_agreements.void_change, change), change.aggregator.get_absolute_url()
    return void_page(request, act, back, title="Void a change of payee or address", lead=str(change))


@allow(MANAGERS)
def cancel(request: Request, code: str) -> HttpResponse:
    aggregator = visible_aggregator(request, code)
    last_day = agreements.last_day_after_cancellation(aggregator, request.today, request.actor)

    def submit(data: dict[str, Any]) -> HttpResponse:
        if request.POST.get("confirmed") != str(last_day):
            raise Refusal(f"A deadline passed while this page was open. The last day is now {spoken(last_day)}.")
        agreements.cancel(aggregator, request.today, request.actor, f"{data['name']} ({data['title']})")
        return done(request, f"The agreement's last day is {spoken(last_day)}.", reverse("aggregator", args=[code]))

    return form_page(
        request,
        SignatureForm(*posted(request), initial={"name": request.user.name}),
        submit,
        title="Cancel your agreement (Form 62-4778)",
        consequence=(
            f"Its last day will be {spoken(last_day)}. Every SA leaves your portfolio then,"
            f" your customers are told now,"
            " and what either side owes remains. If this is a mistake, the utility can void it."
        ),
        confirmed=last_day,
        button="Sign and cancel",
        danger=True,
        cancel=aggregator.get_absolute_url(),
    )
