"""The utility's register: SAs, customers, zones and suppliers' lists."""

from typing import Any

import django_filters
import django_tables2 as tables
from django import forms as django_forms
from django.db.models import Count, OuterRef, Subquery
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.views.decorators.http import require_POST

from core.models import User
from core.rulebook import rulebook
from core.web.access import STAFF, Request, allow
from core.web.forms import done, form_page, posted
from core.web.lists import NUMERIC, Search, SiteColumn, choice_filter, list_page
from core.web.uploads import upload_page
from enrollment import columns, forms
from enrollment.models import Customer, Membership, NoticeLine, ServiceAgreement, Signing, Zone, ZoneChange
from enrollment.services import register, zones
from enrollment.views.lookups import visible_sa
from tariff import deadlines
from tariff.months import Month
from tariff.terms import ServiceType, ZoneKind


class RegisterTable(tables.Table):
    named = SiteColumn(site="site_name")
    sa_id = tables.Column("SA number", visible=False)
    site_name = tables.Column("Site", visible=False)
    customer = tables.Column(
        accessor="customer__name", verbose_name="Customer", linkify=("customer", [tables.A("customer_id")])
    )
    meter_number = tables.Column()
    rate_schedule = tables.Column("Rate", attrs={"td": {"class": "text-nowrap"}})
    service_type = tables.Column("Service")
    zone = tables.Column("Zone")
    other_program = tables.Column()
    holder = tables.Column("Aggregator today")


class RegisterFilters(django_filters.FilterSet):
    q = Search(
        "sa_id", "site_name", "customer__name", "meter_number", "city", placeholder="SA, site, customer or meter"
    )
    service_type = choice_filter("service_type", "Service", ServiceType.choices())
    zone = choice_filter("zone", "Zone", forms.zone_choices)


def zone_kind_today(request: Request) -> ZoneKind:
    return rulebook().for_day(request.today).nominations.zone_kind or ZoneKind.LOAD


@allow(STAFF)
def register_list(request: Request) -> HttpResponseBase:
    held = Membership.visible_to(request.user).filter(
        Membership.touching(request.today, request.today), sa=OuterRef("pk")
    )
    sas = ServiceAgreement.visible_to(request.user).select_related("customer").order_by("pk")
    zone = ZoneChange.zone_in(zone_kind_today(request), Month.of(request.today))
    return list_page(
        request,
        "Register",
        RegisterTable,
        sas.annotate(zone=zone, holder=Subquery(held.values("aggregator__code")[:1])),
        RegisterFilters,
        empty="The register is empty. Load a file of SAs, or add one.",
        lead=(
            "The utility's facts about each service agreement (SA). Notices must match it, and eligibility follows"
            " from it."
        ),
        actions=[("Load a file", reverse("register-upload")), ("Add an SA", reverse("sa-new"))],
    )


@allow(STAFF)
def register_upload(request: Request) -> HttpResponseBase:
    lead = (
        "Adds new SAs, which need a customer, a rate_schedule and a service_type, and updates known ones. An empty cell"
        " changes nothing. A change holds from its row's effective_on, by default today. With “yes” under correction,"
        " it replaces a value that was wrong."
    )
    return upload_page(
        request,
        "register",
        columns.REGISTER_CHANGES,
        register.load_register,
        reverse("register"),
        title="Load the register",
        lead=lead,
    )


@allow(STAFF)
def edit_sa(request: Request, sa_id: str = "") -> HttpResponse:
    sa = visible_sa(request, sa_id) if sa_id else None

    def save(data: dict[str, Any]) -> HttpResponse:
        changes = register.save_sa(data, request.actor, new=not sa).changes
        said = [change for change in changes if change != "1 SA changed."]
        return done(request, " ".join(said) or "Nothing changed.", "sa", data["sa_id"])

    if sa is None:
        form = forms.SaForm(*posted(request))
        return form_page(request, form, save, title="Add an SA", button="Save", cancel=reverse("register"), wide=True)
    form = forms.SaChangeForm(*posted(request), initial=register.as_on_a_form(sa, request.today))
    back = sa.get_absolute_url()
    return form_page(request, form, save, title=f"Edit SA {sa_id}", button="Save", cancel=back, wide=True, preview=True)


@allow(STAFF)
def change_zone(request: Request, sa_id: str) -> HttpResponse:
    sa = visible_sa(request, sa_id)

    def change(data: dict[str, Any]) -> HttpResponse:
        zones.change_zone(sa, data["zone"], data["month"], request.actor)
        return done(request, f"SA {sa_id} is in {data['zone']} from {data['month'].label}.", sa)

    form = forms.ZoneChangeForm(*posted(request), earliest=deadlines.first_unfixed_month(rulebook(), request.now))
    lead = "The customer and its aggregator are told at once."
    return form_page(
        request,
        form,
        change,
        title=f"Move SA {sa_id}",
        lead=lead,
        button="Change the zone",
        cancel=sa.get_absolute_url(),
    )


class CustomerTable(tables.Table):
    name = tables.Column(linkify=("customer", [tables.A("pk")]))
    contact_name = tables.Column("Contact")
    email = tables.Column("E-mail")
    sas = tables.Column("SAs", attrs=NUMERIC)


class CustomerFilters(django_filters.FilterSet):
    q = Search("name", "contact_name", "email", placeholder="Name or e-mail")


@allow(STAFF)
def customers(request: Request) -> HttpResponseBase:
    rows = Customer.visible_to(request.user).annotate(sas=Count("service_agreements")).order_by("name")
    return list_page(
        request,
        "Customers",
        CustomerTable,
        rows,
        CustomerFilters,
        empty="Customers come with their SAs. Load the register.",
    )


@allow(STAFF)
def customer(request: Request, pk: int) -> HttpResponse:
    found = get_object_or_404(Customer.visible_to(request.user), pk=pk)

    def save(data: dict[str, Any]) -> HttpResponse:
        register.edit_customer(found, by=request.actor, **data)
        stopped = "" if data["email"] == found.email else " Links and invitations to the former address no longer work."
        return done(request, f"Saved.{stopped}", "customer", pk)

    waiting = Signing.visible_to(request.user).filter(customer=found, lines__status__in=NoticeLine.OPEN).distinct()
    form = forms.CustomerForm(*posted(request), initial=vars(found))
    context: dict[str, Any] = {
        "customer": found,
        "sas": found.service_agreements.order_by("pk")[:200],
        "users": User.visible_to(request.user).filter(party=found).select_related("party", "invited_by"),
        "by_former_contact": [
            part for part in waiting if part.needs_vouching or (part.link_is_stopped and not part.signed_at)
        ],
    }
    return form_page(
        request, form, save, title=found.name, button="Save", template="enrollment/customer.html", **context
    )


@allow(STAFF)
def zone_list(request: Request) -> HttpResponse:
    def add(data: dict[str, Any]) -> HttpResponse:
        return done(request, f"{zones.add_zone(by=request.actor, **data)} is added.", "zones")

    form = forms.ZoneForm(*posted(request))
    return form_page(
        request,
        form,
        add,
        title="Zones",
        button="Add the zone",
        template="enrollment/zones.html",
        zones=Zone.objects.order_by("kind", "code"),
    )


@allow(STAFF)
@require_POST
def retire_zone(request: Request, code: str) -> HttpResponse:
    zone = get_object_or_404(Zone, pk=code)
    zones.set_retired(zone, retire := "restore" not in request.POST, request.actor)
    return done(request, f"{zone} is {'retired' if retire else 'in use again'}.", "zones")


@allow(STAFF)
def zone_threshold(request: Request, code: str) -> HttpResponse:
    zone = get_object_or_404(Zone, pk=code)
    form = django_forms.Form(*posted(request), initial=vars(zone))
    form.fields |= django_forms.fields_for_model(Zone, ["temperature_threshold"])

    def save(data: dict[str, Any]) -> HttpResponse:
        return done(request, zones.set_threshold(zone, data["temperature_threshold"], request.actor), "zones")

    lead = "A forecast above it is a trigger for an event. Leave it empty for none."
    return form_page(request, form, save, title=str(zone), lead=lead, button="Save", cancel=reverse("zones"))
