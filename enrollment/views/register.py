"""The utility's register: SAs, customers, zones and suppliers' lists."""

from typing import Any

import django_filters
import django_tables2 as tables
from django.db.models import Count, OuterRef, Subquery
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.utils.text import slugify
from django.views.decorators.http import require_POST

from core.models import User
from core.rulebook import rulebook
from core.web.access import STAFF, Request, allow
from core.web.downloads import table_download
from core.web.forms import chosen_month, done, form_page, posted
from core.web.lists import NUMERIC, Search, choice_filter, list_page
from core.web.uploads import upload_page
from enrollment import columns, forms
from enrollment.models import Customer, Membership, ServiceAgreement, Zone, ZoneChange
from enrollment.services import register, zones
from enrollment.views.lookups import visible_sa
from tariff import deadlines
from tariff.months import Month
from tariff.terms import ServiceType, ZoneKind


class RegisterTable(tables.Table):
    sa_id = tables.Column("SA number", linkify=True)
    site_name = tables.Column("Site")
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
    lead = "Adds new SAs and updates known ones. A column that the file lacks leaves that fact as it is."
    return upload_page(
        request,
        "register",
        columns.REGISTER,
        register.load_register,
        reverse("register"),
        title="Load the register",
        lead=lead,
    )


@allow(STAFF)
def edit_sa(request: Request, sa_id: str = "") -> HttpResponse:
    initial = {}
    if sa := sa_id and visible_sa(request, sa_id):
        initial = {name: getattr(sa, name) for name in ("sa_id", *register.FACTS)}
        initial |= {
            "customer": sa.customer.name,
            "contact_name": sa.customer.contact_name,
            "contact_email": sa.customer.email,
        }
        initial |= {kind.value: sa.zone_in(kind, zones.AFTER_EVERY_CHANGE) for kind in ZoneKind}

    def save(data: dict[str, Any]) -> HttpResponse:
        changes = register.save_sa(data, request.actor, new=not sa).changes
        return done(request, " ".join(changes[1:] or changes) or "Saved.", "sa", data["sa_id"])

    title, cancel = (f"Edit SA {sa_id}", sa.get_absolute_url()) if sa else ("Add an SA", reverse("register"))
    form = forms.SaForm(*posted(request), initial=initial)
    return form_page(request, form, save, title=title, button="Save", cancel=cancel, wide=True)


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
        return done(request, "Saved.", "customer", pk)

    form = forms.CustomerForm(*posted(request), initial=vars(found))
    context = {
        "customer": found,
        "sas": found.service_agreements.order_by("pk")[:200],
        "users": User.visible_to(request.user).filter(party=found),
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
def suppliers(request: Request) -> HttpResponseBase:
    month = chosen_month(request, Month.of(request.today))
    held = Membership.visible_to(request.user).filter(
        Membership.touching(month.first_day, month.last_day), sa__service_type=ServiceType.DA
    )
    if "supplier" in request.GET:
        fields = "sa", "sa__customer__name", "sa__site_name", "sa__meter_number", "approved_on", "last_day"
        rows = held.filter(sa__supplier=request.GET["supplier"]).order_by("sa").values_list(*fields)
        name = f"da-customers-{slugify(request.GET['supplier']) or 'unnamed'}-{month}"
        return table_download(
            name, ("sa_id", "customer", "site_name", "meter_number", "in_program_from", "last_day"), list(rows)
        )
    counts = held.values_list("sa__supplier").annotate(Count("sa", distinct=True)).order_by("sa__supplier")
    return render(request, "enrollment/suppliers.html", {"title": "Suppliers' lists", "month": month, "counts": counts})
