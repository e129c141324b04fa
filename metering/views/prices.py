"""Staff enter gas, ex-post and day-ahead prices."""

from collections import defaultdict
from datetime import date, datetime
from fractions import Fraction
from functools import partial
from typing import Any

from django import forms
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse

from core.errors import Problem, Refusal
from core.rulebook import rulebook
from core.tables.numbers import NumberStyle
from core.tables.times import parse_date
from core.templatetags import figures
from core.web.access import STAFF, Request, allow
from core.web.forms import (
    CorrectionForm,
    DateField,
    ParsedField,
    chosen,
    chosen_month,
    correction_page,
    done,
    form_page,
    posted,
    reason_field,
)
from core.web.uploads import upload_page
from enrollment.models import Zone
from metering.market_prices import day_ahead_prices, market_prices
from metering.services import prices
from tariff.months import DAY, Month, pacific
from tariff.terms import ZoneKind


def _program_hours(day: date) -> range:
    return rulebook().for_day(day).calendar.hours(day.month)


def _needs_day_ahead(day: date) -> bool:
    rules = rulebook().for_day(day)
    return bool(rules.offers) or rules.energy.at_day_ahead_price


@allow(STAFF)
def price_list(request: Request) -> HttpResponse:
    if "day" in request.GET:
        return redirect("day-prices", chosen(request, "day", parse_date, request.today))
    month = chosen_month(request, Month.of(request.today))
    known, hours = market_prices(month), _program_hours(month.first_day)
    highest: dict[date, Fraction] = {}
    for (_, day, hour), price in day_ahead_prices(month.first_day, month.last_day).items():
        if hour in hours:
            highest[day] = max(price, highest.get(day, price))
    days = sorted({*known.gas_usd_per_mmbtu, *(day for day, _ in known.ex_post_usd_per_mwh), *highest})
    rows = [
        (
            day,
            known.gas_usd_per_mmbtu.get(day),
            highest.get(day),
            [known.ex_post_usd_per_mwh.get((day, h)) for h in hours],
        )
        for day in days
    ]
    context = {"title": f"Prices, {month.label}", "month": month, "hours": hours, "rows": rows}
    context["uses_gas"] = not rulebook().for_day(month.first_day).energy.at_day_ahead_price
    context["uses_day_ahead"] = bool(highest) or _needs_day_ahead(month.first_day)
    return render(request, "metering/prices.html", context)


def _price_field(parse: Any, label: str, known: Fraction | None, **options: Any) -> ParsedField:
    initial = "" if known is None else figures.number(known, 7).replace("−", "-")
    return ParsedField(
        lambda text: parse(NumberStyle().parse(text)), label=label, initial=initial, required=False, **options
    )


def _typed(request: Request, form: forms.Form, data: dict[str, Any]) -> tuple[dict[str, Fraction], str]:
    """Only what was typed, and why: a stored mean is shown rounded, and must not be saved back that way."""
    reason = data.pop("reason", "")
    typed = {name: price for name, price in data.items() if name in form.changed_data and price != ""}
    if any(form.fields[name].initial for name in typed) and not reason and "previewed" in request.POST:
        raise Refusal(Problem("Say why a price on record is corrected.", column="reason"))
    return typed, reason


def _void_link(day: date, query: str = "") -> tuple[str, str]:
    return "Void them, or move them to another day", reverse("prices-void", args=[day]) + query


@allow(STAFF)
def day_prices(request: Request, day: date) -> HttpResponse:
    known, hours, form = market_prices(Month.of(day)), _program_hours(day), forms.Form(*posted(request))
    gas_help = "The PG&E citygate midpoint for the day."
    if day in known.gas_usd_per_mmbtu or not rulebook().for_day(day).energy.at_day_ahead_price:
        form.fields["gas"] = _price_field(
            prices.gas_price, "Gas, $/MMBtu", known.gas_usd_per_mmbtu.get(day), help_text=gas_help
        )
    for hour in hours:
        label = f"Ex-post price from {figures.hour(hour)}, $/MWh"
        form.fields[f"hour_{hour}"] = _price_field(
            prices.ex_post_price, label, known.ex_post_usd_per_mwh.get((day, hour))
        )

    has_prices = any(field.initial for field in form.fields.values())
    if has_prices:
        form.fields["reason"] = reason_field(required=False, help_text="For a price that you correct.")

    def save(data: dict[str, Any]) -> HttpResponse:
        typed, reason = _typed(request, form, data)
        ex_post = {pacific(day, hour): typed[f"hour_{hour}"] for hour in hours if f"hour_{hour}" in typed}
        loaded = prices.save_prices({day: typed["gas"]} if "gas" in typed else {}, ex_post, request.actor, reason)
        return done(request, " ".join(loaded.changes) or "Nothing changed.", back)

    back = f"{reverse('prices')}?month={Month.of(day)}"
    lead = "Only event hours need a price. An empty field leaves its price as it is."
    return form_page(
        request,
        form,
        save,
        title=f"Prices for {figures.weekday(day)}",
        lead=lead,
        button="Save",
        cancel=back,
        wide=True,
        preview=has_prices,
        actions=[_void_link(day)] * has_prices
        + [("Day-ahead prices", reverse("day-ahead-prices", args=[day]))] * _needs_day_ahead(day),
    )


@allow(STAFF)
def day_ahead_page(request: Request, day: date) -> HttpResponse:
    known, hours, form = day_ahead_prices(day, day), _program_hours(day), forms.Form(*posted(request))
    rules = rulebook().for_day(day)
    kind, retired = rules.nominations.zone_kind or ZoneKind.LOAD, rules.zones.retired if rules.zones else ()
    current = Zone.objects.filter(kind=kind, retired=False).exclude(pk__in=retired)
    priced = {zone for zone, _, _ in known}
    zones = sorted(priced | set(current.values_list("code", flat=True)))
    cells = {f"{zone}_{hour}": (zone, hour) for zone in zones for hour in hours}
    for name, (zone, hour) in cells.items():
        label, widget = f"{zone} from {figures.hour(hour)}", forms.TextInput({"size": 8, "inputmode": "decimal"})
        form.fields[name] = _price_field(prices.ex_post_price, label, known.get((zone, day, hour)), widget=widget)
    if known:
        form.fields["reason"] = reason_field(required=False, help_text="For a price that you correct.")

    def save(data: dict[str, Any]) -> HttpResponse:
        typed, reason = _typed(request, form, data)
        by_zone: dict[str, dict[datetime, Fraction]] = defaultdict(dict)
        for name, price in typed.items():
            by_zone[cells[name][0]][pacific(day, cells[name][1])] = price
        loaded = prices.save_prices({}, {}, request.actor, reason, day_ahead=by_zone)
        return done(request, " ".join(loaded.changes[:3]) or "Nothing changed.", request.path)

    return form_page(
        request,
        form,
        save,
        title=f"Day-ahead prices for {figures.weekday(day)}",
        lead="In $/MWh. An empty field leaves its price as it is. A correction cancels no event.",
        button="Save",
        template="metering/day_ahead.html",
        cancel=f"{reverse('prices')}?month={Month.of(day)}",
        preview=bool(known),
        hours=hours,
        rows=[
            (zone, [form[f"{zone}_{hour}"] for hour in hours]) for zone in sorted(zones, key=lambda z: z not in priced)
        ],
        actions=[("Load a file", reverse("day-ahead-upload"))] + [_void_link(day, "?day-ahead")] * bool(known),
    )


class VoidForm(CorrectionForm):
    gas = forms.BooleanField(label="The gas price", initial=True, required=False)
    ex_post = forms.BooleanField(label="The ex-post prices", initial=True, required=False)
    day_ahead = forms.BooleanField(label="The day-ahead prices, in every zone", required=False)
    move_to = DateField(label="They belong to this day", required=False, help_text="Leave it empty to void them.")


@allow(STAFF)
def void_prices(request: Request, day: date) -> HttpResponse:
    form, only_day_ahead = VoidForm(*posted(request)), "day-ahead" in request.GET
    if only_day_ahead:
        form.initial = {"gas": False, "ex_post": False, "day_ahead": True}
    return correction_page(
        request,
        form,
        partial(prices.void_prices, day),
        f"{reverse('prices')}?month={Month.of(day)}",
        title=f"Void or move the prices for {figures.weekday(day)}",
    )


@allow(STAFF)
def upload_gas(request: Request) -> HttpResponseBase:
    return upload_page(
        request, "gas-prices", prices.GAS_COLUMNS, prices.load_gas_prices, reverse("prices"), title="Load gas prices"
    )


@allow(STAFF)
def upload_ex_post(request: Request) -> HttpResponseBase:
    lead = "The template, or a CAISO OASIS report as it is. Prices for 5 or 15 minutes are averaged to the hour."
    return upload_page(
        request,
        "ex-post-prices",
        prices.EX_POST_COLUMNS,
        prices.load_ex_post_prices,
        reverse("prices"),
        title="Load ex-post prices",
        lead=lead,
    )


@allow(STAFF)
def upload_day_ahead(request: Request) -> HttpResponseBase:
    lead = "The template, or CAISO's OASIS report of day-ahead prices as it is, with nodes such as SLAP_PGF1-APND."
    then = reverse("proposal" if rulebook().for_day(request.today + DAY).offers else "prices")
    columns, load = prices.DAY_AHEAD_COLUMNS, prices.load_day_ahead_prices
    return upload_page(request, "day-ahead-prices", columns, load, then, title="Load day-ahead prices", lead=lead)
