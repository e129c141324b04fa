"""A month's offers, day by day."""

from functools import partial
from typing import Any

from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse

from core.errors import Refusal
from core.rulebook import rulebook
from core.web.access import AGGREGATORS, MANAGERS, STAFF, Request, allow
from core.web.downloads import table_download
from core.web.forms import done, form_page, posted
from core.web.uploads import upload_page
from enrollment.views.lookups import own_aggregator
from nominations import columns
from nominations.forms import OfferForm
from nominations.models import Event, OfferChange
from nominations.offers import MonthsOffers, how_often_reached
from nominations.services import offers
from tariff.months import Month
from tariff.offers import closes_at, first_open_day

CHANGES_SHOWN = 30


@allow(AGGREGATORS, STAFF)
def offers_page(request: Request, month: Month) -> HttpResponseBase:
    user, rules, held = request.user, rulebook().for_month(month), MonthsOffers(month)
    nominations = offers.with_offers(month, None if user.is_staff else own_aggregator(request))
    if file_type := request.GET.get("download"):
        table = [
            (n.submission.aggregator.code, n.name, first, last, *offer)
            for n in nominations
            for first, last, offer in held.stretches(n)
        ]
        return table_download(f"offers-{month}", [column.name for column in columns.FOLDER_OFFERS], table, file_type)
    called = Event.visible_to(user).filter(month=month, cancelled_at=None).values_list("nominations", flat=True)
    times_called, obstacle = list(called), offers.obstacle(rules, month, request.actor)
    first_open = max(first_open_day(rules, request.now), month.first_day) if rules.offers else None
    is_open = first_open is not None and first_open <= month.last_day and not obstacle
    rows = [
        (
            n,
            times_called.count(n.pk),
            [
                (each, how_often_reached(rules, n.zone, n.product, each.offer.usd_per_mwh, request.today))
                for each in held.stretches(n)
            ],
        )
        for n in nominations
    ]
    changes = OfferChange.visible_to(user).filter(month=month).select_related("aggregator").order_by("-pk")
    may_change = user.is_manager and is_open and bool(nominations)
    context = {
        "title": f"Offers for {month.label}",
        "crumbs": [("Nominations", f"{reverse('nominations')}?month={month}")],
        "month": month,
        "rules": rules,
        "rows": rows,
        "obstacle": obstacle,
        "first_open": is_open and first_open,
        "closes": first_open and closes_at(rules, first_open),
        "changes": changes[:CHANGES_SHOWN],
        "may_change": may_change,
    }
    return render(request, "nominations/offers.html", context)


@allow(MANAGERS)
def change_offers(request: Request, month: Month) -> HttpResponse:
    aggregator, rules, back = own_aggregator(request), rulebook().for_month(month), reverse("offers", args=[month])
    if obstacle := offers.obstacle(rules, month, request.actor):
        if request.method == "POST":
            raise Refusal(obstacle)
        return redirect(back)  # which says why
    first_open = max(first_open_day(rules, request.now), month.first_day)
    if request.method != "POST" and first_open > month.last_day:
        return redirect(back)
    names = [nomination.name for nomination in offers.with_offers(month, aggregator)]
    initial = {
        "nomination": request.GET.getlist("nomination") or names,
        "first_day": first_open,
        "last_day": month.last_day,
    }

    def act(data: dict[str, Any]) -> HttpResponse:
        changes = [
            offers.Change(name, **{k: v for k, v in data.items() if k != "nomination"}) for name in data["nomination"]
        ]
        if not (said := offers.change(aggregator, changes, request.actor).changes):
            raise Refusal("The offers are already so.")
        return done(request, said[0] if len(said) == 1 else f"{len(said):,} offers are changed.", back)

    form = OfferForm(*posted(request), rules=rules, names=names, initial=initial)
    title = f"Change offers for {month.label}"
    return form_page(request, form, act, title=title, button="Change the offers", preview=True, cancel=back)


@allow(MANAGERS)
def upload_offers(request: Request, month: Month) -> HttpResponseBase:
    lead = "A row for each nomination and run of days. An empty price goes back to the one that was nominated."
    load, back = partial(offers.load_offers, own_aggregator(request)), reverse("offers", args=[month])
    return upload_page(request, "offers", columns.OFFERS, load, back, title="Load offers", lead=lead)
