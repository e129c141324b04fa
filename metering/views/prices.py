"""Staff enter gas and ex-post prices."""

from datetime import date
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
from metering.market_prices import market_prices
from metering.services import prices
from tariff.months import Month, pacific


def _program_hours(day: date) -> range:
    calendar = rulebook().for_day(day).calendar
    return range(calendar.first_hour, calendar.end_hour)


@allow(STAFF)
def price_list(request: Request) -> HttpResponse:
    if "day" in request.GET:
        return redirect("day-prices", chosen(request, "day", parse_date, request.today))
    month = chosen_month(request, Month.of(request.today))
    known, hours = market_prices(month), _program_hours(month.first_day)
    days = sorted({*known.gas_usd_per_mmbtu, *(day for day, _ in known.ex_post_usd_per_mwh)})
    rows = [
        (day, known.gas_usd_per_mmbtu.get(day), [known.ex_post_usd_per_mwh.get((day, h)) for h in hours])
        for day in days
    ]
    return render(
        request,
        "metering/prices.html",
        {"title": f"Prices, {month.label}", "month": month, "hours": hours, "rows": rows},
    )


def _price_field(parse: Any, label: str, known: Fraction | None, **options: Any) -> ParsedField:
    initial = "" if known is None else figures.number(known, 7).replace("−", "-")
    return ParsedField(
        lambda text: parse(NumberStyle().parse(text)), label=label, initial=initial, required=False, **options
    )


@allow(STAFF)
def day_prices(request: Request, day: date) -> HttpResponse:
    known, hours, form = market_prices(Month.of(day)), _program_hours(day), forms.Form(*posted(request))
    gas_help = "The PG&E citygate midpoint for the day."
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
        reason = data.pop("reason", "")
        # Only what was typed: a stored mean is shown rounded, and must not be saved back that way.
        typed = {name: price for name, price in data.items() if name in form.changed_data and price != ""}
        ex_post = {pacific(day, hour): typed[f"hour_{hour}"] for hour in hours if f"hour_{hour}" in typed}
        corrects = any(form.fields[name].initial for name in typed)
        if corrects and not reason and "previewed" in request.POST:
            raise Refusal(Problem("Say why a price on record is corrected.", column="reason"))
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
        actions=[("Void them, or move them to another day", reverse("prices-void", args=[day]))] if has_prices else [],
    )


class VoidForm(CorrectionForm):
    gas = forms.BooleanField(label="The gas price", initial=True, required=False)
    ex_post = forms.BooleanField(label="The ex-post prices", initial=True, required=False)
    move_to = DateField(label="They belong to this day", required=False, help_text="Leave it empty to void them.")


@allow(STAFF)
def void_prices(request: Request, day: date) -> HttpResponse:
    return correction_page(
        request,
        VoidForm(*posted(request)),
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
