"""The pages on which staff and aggregators keep their devices."""

import re
from functools import partial
from typing import Any

import django_filters
import django_tables2 as tables
from django import forms
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from core import corrections, mail
from core.tables import values
from core.templatetags import figures
from core.web.access import AGGREGATORS, MANAGERS, STAFF, Request, allow
from core.web.forms import ParsedField, confirm_page, done, form_page, posted, void_page
from core.web.lists import Search, Shown, list_page
from enrollment.models import Aggregator
from enrollment.views.lookups import own_aggregator
from openadr import devices, payloads
from openadr.models import Device

SIGNALS_SHOWN = 20
_CRUMBS = [("Devices", "/devices/")]


class DeviceTable(tables.Table):
    name = tables.Column("Device", linkify=True)
    aggregator = tables.Column(accessor="aggregator__code", verbose_name="Aggregator")
    whole = Shown(lambda whole: "The aggregator" if whole else "Named SAs", "For")
    state = Shown(figures.status, "Status", orderable=False)
    polled_at = Shown(figures.moment, "Last polled")


class DeviceFilters(django_filters.FilterSet):
    q = Search("name", "aggregator__code", "ven_id", placeholder="Name, aggregator or venID")


@allow(AGGREGATORS, STAFF)
def device_list(request: Request) -> HttpResponseBase:
    found = Device.visible_to(request.user).select_related("aggregator").order_by("aggregator__code", "name")
    return list_page(
        request,
        "Devices",
        DeviceTable,
        found.annotate(state=Device.status_at(request.now)),
        DeviceFilters,
        empty="No device yet. Register one, and give it the address that you are shown.",
        lead="Equipment that speaks OpenADR 2.0b gets its events from the portal within a minute.",
        actions=[("Register a device", reverse("device-new"))] * (request.user.is_staff or request.user.is_manager),
    )


def _device(request: Request, pk: int) -> Device:
    found = Device.visible_to(request.user).select_related("aggregator").annotate(state=Device.status_at(request.now))
    return get_object_or_404(found, pk=pk)


def _page(request: Request, device: Device, secret: str = "") -> HttpResponse:
    """A secret is shown once, and never kept in a session or an address."""
    pages = {"Change": "device-edit", "New address": "device-renew", "Revoke": "device-revoke"}
    if device.fingerprint:
        del pages["New address"]
    shown = {"Restore": "device-restore"} if device.revoked_at else pages
    may_change = request.user.is_staff or request.user.is_manager
    service = reverse("vtn-by-secret", args=[secret, "x"]) if secret else reverse("vtn", args=["x"])
    context = {
        "title": device.name,
        "crumbs": _CRUMBS,
        "device": device,
        "address": mail.absolute(service.removesuffix("/x")) if secret else "",
        "path": service.removesuffix("/x"),
        "vtn_id": payloads.VTN_ID,
        "sas": device.sas.order_by("pk").values_list("pk", flat=True),
        "signals": device.signals.select_related("event").order_by("-event__day", "-pk")[:SIGNALS_SHOWN],
        "actions": [(label, reverse(name, args=[device.pk])) for label, name in shown.items() if may_change],
    }
    return render(request, "openadr/device.html", context)


@allow(AGGREGATORS, STAFF)
def device_page(request: Request, pk: int) -> HttpResponse:
    return _page(request, _device(request, pk))


class DeviceForm(forms.Form):
    name = ParsedField(values.text(100), help_text="Such as the building or the system that it controls.")
    sas = ParsedField(
        lambda text: sorted({values.sa_id(each) for each in re.split(r"[\s,;]+", text) if each}),
        label="SA numbers",
        required=False,
        widget=forms.Textarea({"rows": 2}),
        help_text="It gets the events that call any of these. With none it gets all of the aggregator's, and its opt-in"
        " acknowledges them.",
    )
    certificate = ParsedField(
        devices.fingerprint,
        label="Client certificate, or its fingerprint",
        required=False,
        widget=forms.Textarea({"rows": 2}),
        help_text="Leave it empty, and the device is known by a secret in its address.",
    )


@allow(MANAGERS, STAFF)
def edit_device(request: Request, pk: int = 0) -> HttpResponse:
    device, form = _device(request, pk) if pk else None, DeviceForm(*posted(request))
    if device:
        sas = " ".join(device.sas.order_by("pk").values_list("pk", flat=True))
        form.initial = {"name": device.name, "sas": sas, "certificate": device.fingerprint}
    elif request.user.is_staff:
        form.fields = {
            "aggregator": forms.ModelChoiceField(Aggregator.visible_to(request.user).order_by("code"))
        } | form.fields

    def save(data: dict[str, Any]) -> HttpResponse:
        whose = device.aggregator if device else data.get("aggregator") or own_aggregator(request)
        saved, secret = devices.save(whose, data["name"], data["sas"] or [], data["certificate"], request.actor, device)
        return _page(request, _device(request, saved.pk), secret) if secret else done(request, "Saved.", saved)

    title, back = (
        (f"Change {device}", device.get_absolute_url()) if device else ("Register a device", reverse("devices"))
    )
    return form_page(
        request, form, save, title=title, button="Save the device", preview=True, cancel=back, crumbs=_CRUMBS
    )


@allow(MANAGERS, STAFF)
def renew(request: Request, pk: int) -> HttpResponse:
    """Reloading the page that shows the address posts again, and must not replace what was just given out."""
    device = _device(request, pk)
    replacing = corrections.digest(device.secret_hash)

    def act() -> HttpResponse:
        if request.POST.get("confirmed", replacing) != replacing:
            said = "Its new address has already been made, and still holds. If you did not keep it, make another."
            return done(request, said, device)
        return _page(request, device, devices.renew_secret(device, request.actor))

    return confirm_page(
        request,
        act,
        confirmed=replacing,
        title=f"A new address for {device}",
        consequence="The old address stops working at once. The device gets no event until you give it the new one.",
        button="Make a new address",
        cancel=device.get_absolute_url(),
    )


@allow(MANAGERS, STAFF)
def revoke(request: Request, pk: int, restore: bool = False) -> HttpResponse:
    device, verb = _device(request, pk), "Restore" if restore else "Revoke"
    act, back = partial(devices.restore if restore else devices.revoke, device), device.get_absolute_url()
    return void_page(request, act, back, title=f"{verb} {device}", button=f"{verb} it", danger=not restore)
