"""An aggregator's customers: each one's sites, contacts, record and shares."""

from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from typing import Any

import django_tables2 as tables
from django import forms
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404
from django.urls import reverse

from core.templatetags import figures
from core.web.access import AGGREGATORS, MANAGERS, Request, allow
from core.web.downloads import attachment
from core.web.forms import confirm_page, done, form_page, posted
from core.web.lists import NUMERIC, SearchForm, Shown, list_page, whole_column
from enrollment import timeline
from enrollment.models import CustomerContact, Membership
from enrollment.services import contacts
from enrollment.views.lookups import own_aggregator
from reports import customers
from reports.charts.season import events_chart
from reports.exports.customer_report import report_pdf
from reports.models import CustomerShare, Statement
from reports.results import Results, months_of
from reports.views.columns import RecordColumn, usd_column
from reports.views.portfolio import PortfolioTable, add_figures
from tariff.months import Month
from tariff.performance import Result, total


@dataclass
class Row:
    pk: int
    name: str
    share: Any
    memberships: list[Any] = field(default_factory=list)
    sites: int = 0
    ratio: Fraction | None = None
    cost: int | None = None
    events: Any = None

    def get_absolute_url(self) -> str:
        return reverse("own-customer", args=[self.pk])


class CustomerTable(tables.Table):
    worked_out = ("ratio", "cost")

    name = tables.Column("Customer", linkify=True)
    sites = whole_column("Sites today")
    ratio = RecordColumn()
    cost = usd_column("Shortfalls cost")
    share = Shown(lambda share: f"{figures.number(share)}%", "Its share", orderable=False, attrs=NUMERIC)


def _events(results: Results, months: list[Month], row: Row) -> list[Result]:
    return list(customers.added_by("day", customers.days_of(results, months, row.memberships)).values())


@allow(AGGREGATORS)
def customer_list(request: Request) -> HttpResponseBase:
    user, today, results = request.user, request.today, Results(request.user, request.actor)
    shares, rows = dict(CustomerShare.visible_to(user).values_list("customer", "percent")), dict[int, Row]()
    fields = "sa_id", "approved_on", "last_day", "holder_id", "holder"
    held = list(
        timeline.with_holder(Membership.visible_to(user)).order_by("approved_on").values_list(*fields, named=True)
    )
    for each in held:
        if (row := rows.get(each.holder_id)) is None:
            row = rows[each.holder_id] = Row(each.holder_id, each.holder, shares.get(each.holder_id))
        row.memberships.append(each)
        row.sites += each.approved_on <= today <= (each.last_day or today)
    times_held, months = Counter(each.sa_id for each in held), months_of(results.season())

    def work_out(some: Any) -> None:
        records = results.records(months, [each.sa_id for row in some for each in row.memberships])
        for row in some:
            again = [each for each in row.memberships if times_held[each.sa_id] > 1]
            once = [records[each.sa_id] for each in row.memberships if each.sa_id in records and each not in again]
            if (record := total([*once, *(day.result for day in customers.days_of(results, months, again))])).sites:
                row.ratio, row.cost, row.events = record.ratio, record.cost, partial(_events, results, months, row)

    search = SearchForm(request.GET)
    found = [row for row in rows.values() if search.finds(row.name)]
    return list_page(
        request,
        "Customers",
        CustomerTable,
        sorted(found, key=lambda row: row.name.casefold()),
        empty="A customer appears here once the utility approves one of its SAs for your portfolio.",
        template="reports/portfolio.html",
        filters_form=search,
        work_out=work_out,
    )


def _report(results: Results, pk: int) -> customers.Report:
    if (report := customers.report(results, pk)) is None:
        raise Http404
    return report


@allow(AGGREGATORS)
def customer_page(request: Request, pk: int) -> HttpResponseBase:
    user, results = request.user, Results(request.user, request.actor)
    report, aggregator = _report(results, pk), own_aggregator(request)
    if request.GET.get("download") == "pdf":
        return attachment(
            f"report-{request.today}.pdf", report_pdf(report, aggregator, request.today), "application/pdf"
        )
    for site in report.sites:
        site.pending, site.as_of = "", request.today
    issued = (
        Statement.visible_to(user).exclude(revision=None).select_related("aggregator").order_by("month", "revision")
    )
    return list_page(
        request,
        report.name,
        PortfolioTable,
        report.sites,
        empty="",
        exclude=("customer", "aggregator", "zone"),
        template="reports/customer.html",
        work_out=partial(add_figures, request, results),
        crumbs=[("Customers", reverse("own-customers"))],
        actions=[("Report to hand over (PDF)", "?download=pdf")],
        report=report,
        chart=report.days and events_chart(report.by_day, "Expected", earned=False),
        contacts=CustomerContact.visible_to(user).filter(customer=pk).order_by("name"),
        may_edit=user.is_manager,
        split_url=(last := issued.last()) and last.url("statement-split"),
    )


class ContactForm(forms.ModelForm[CustomerContact]):
    class Meta:
        model = CustomerContact
        fields = ("name", "role", "phone", "email")


def _contact_page(request: Request, contact: CustomerContact, title: str, **context: Any) -> HttpResponse:
    back = reverse("own-customer", args=[contact.customer_id])

    def save(data: dict[str, Any]) -> HttpResponse:
        contacts.save(contact, request.actor)
        return done(request, f"{contact.name} is saved.", back)

    lead = "Only your company sees this, and the portal sends nothing to it."
    form = ContactForm(*posted(request), instance=contact)
    return form_page(request, form, save, title=title, lead=lead, button="Save", cancel=back, **context)


@allow(MANAGERS)
def add_contact(request: Request, pk: int) -> HttpResponse:
    name = _report(Results(request.user, request.actor), pk).name
    return _contact_page(
        request, CustomerContact(aggregator=own_aggregator(request), customer_id=pk), f"A contact at {name}"
    )


@allow(MANAGERS)
def edit_contact(request: Request, pk: int) -> HttpResponse:
    contact = get_object_or_404(CustomerContact.visible_to(request.user), pk=pk)
    return _contact_page(
        request, contact, f"Edit {contact.name}", actions=[("Remove", reverse("contact-remove", args=[pk]))]
    )


@allow(MANAGERS)
def remove_contact(request: Request, pk: int) -> HttpResponse:
    contact = get_object_or_404(CustomerContact.visible_to(request.user), pk=pk)
    back = reverse("own-customer", args=[contact.customer_id])

    def remove() -> HttpResponse:
        contacts.remove(contact, request.actor)
        return done(request, f"{contact.name} is removed.", back)

    lead = f"{contact}.\nThe audit log keeps these details, should you want to add them again."
    return confirm_page(request, remove, title="Remove a contact", lead=lead, button="Remove", danger=True, cancel=back)
