"""Suppliers' contacts and their monthly lists."""

from functools import partial
from typing import Any, NamedTuple
from urllib.parse import urlencode

from django import forms
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from core.errors import Refusal
from core.templatetags.figures import moment
from core.web.access import STAFF, Request, allow
from core.web.downloads import table_download
from core.web.forms import chosen_month, done, form_page, posted, rehearsed, void_page
from enrollment.models import Membership, Supplier, SupplierList
from enrollment.services import suppliers
from enrollment.suppliers import Listed, supplier_lists
from tariff.months import Month


class Row(NamedTuple):
    name: str
    sas: int
    contact: Supplier | None
    sent: SupplierList | None
    status: str
    query: str


def _month(request: Request) -> Month:
    return chosen_month(request, Month.of(request.today))


def _back(month: Month) -> str:
    return f"{reverse('suppliers')}?month={month}"


@allow(STAFF)
def supplier_page(request: Request) -> HttpResponseBase:
    month = _month(request)
    lists = supplier_lists(Membership.visible_to(request.user), month)
    if (name := request.GET.get("supplier")) is not None:
        return table_download(suppliers.file_name(name, month), Listed._fields, lists.get(name, []))
    contacts, sent, rows = Supplier.objects.in_bulk(field_name="name"), suppliers.last_sent(month), []
    for name in sorted(lists.keys() | sent.keys()):
        last, listed = sent.get(name), lists.get(name, [])
        status = (
            "Not sent" if not last else "Sent" if last.content == suppliers.content(listed) else "Stale: changed since"
        )
        query = urlencode({"supplier": name, "month": month})
        rows.append(Row(name, len({row.sa_id for row in listed}), contacts.get(name), last, status, query))
    return render(request, "enrollment/suppliers.html", {"title": "Suppliers' lists", "month": month, "rows": rows})


def _named(request: Request) -> str:
    if not (name := request.GET.get("supplier", "")[:200]):
        raise Refusal("No supplier is named. Give its SAs a supplier in the register first.")
    return name


@allow(STAFF)
def contact(request: Request) -> HttpResponse:
    name, back = _named(request), _back(_month(request))
    form = forms.Form(*posted(request), initial=vars(Supplier.objects.filter(name=name).first() or Supplier()))
    form.fields |= forms.fields_for_model(Supplier, ["contact_name", "email", "phone"])

    def save(data: dict[str, Any]) -> HttpResponse:
        suppliers.set_contact(name, request.actor, **data)
        return done(request, "Saved.", back)

    lead = "Its monthly list of customers goes to this address."
    return form_page(request, form, save, title=f"The contact at {name}", lead=lead, button="Save", cancel=back)


@allow(STAFF)
def send(request: Request) -> HttpResponse:
    name, month = _named(request), _month(request)
    act = partial(suppliers.send, name, month, request.actor)
    last = suppliers.last_sent(month).get(name)
    return form_page(
        request,
        forms.Form(*posted(request)),
        lambda data: done(request, act(), _back(month)),
        title=f"Send {name} its list for {month.label}",
        lead=f"It replaces the one sent {moment(last.sent_at)}." if last else "It goes by e-mail, as a CSV file.",
        button="Send the list",
        preview=True,
        cancel=_back(month),
        effects=None if request.method == "POST" else rehearsed(request, act),
    )


@allow(STAFF)
def void(request: Request, pk: int) -> HttpResponse:
    sent = get_object_or_404(SupplierList.visible_to(request.user), pk=pk)
    lead = f"Unsent mail is withdrawn, and {sent.sent_to} is asked to delete the list."
    return void_page(request, partial(suppliers.void, sent), _back(sent.month), title=f"Void: {sent}", lead=lead)
