from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.http import urlencode

from core.web.access import EVERYONE, Request, allow
from core.web.lists import matching
from enrollment import timeline
from enrollment.models import Aggregator, Customer, ServiceAgreement
from reports.views.statements import listed

MOST_FOUND = 25


@allow(EVERYONE)
def search(request: Request) -> HttpResponse:
    user, words = request.user, request.GET.get("q", "").strip()[:200]
    sas = timeline.with_names(ServiceAgreement.visible_to(user), user, "pk").order_by("pk")
    if words.isdigit() and (exact := sas.filter(pk=words.zfill(10)).first()):
        return redirect(exact)
    found: dict[str, list[tuple[str, str, str]]] = {}
    if words:
        metered = sas.alias(meter=timeline.known(user, "meter_number", "pk"))
        some = matching(metered, words, "sa_id", "site", "meter", "holder")[:MOST_FOUND]
        found["SAs"] = [(f"{sa.pk} {sa.site}".strip(), sa.holder, sa.get_absolute_url()) for sa in some]
    if words and user.is_staff:
        customers = matching(Customer.visible_to(user), words, "name", "email").order_by("name")[:MOST_FOUND]
        found["Customers"] = [(each.name, each.email, reverse("customer", args=[each.pk])) for each in customers]
        aggregators = matching(Aggregator.visible_to(user), words, "name", "code").order_by("code")[:MOST_FOUND]
        found["Aggregators"] = [(each.name, each.code, each.get_absolute_url()) for each in aggregators]
    elif words and user.is_aggregator:
        names = matching(sas, words, "holder").order_by("holder").values_list("holder", flat=True)
        found["Customers"] = [
            (name, "", f"{reverse('portfolio')}?{urlencode({'q': name, 'show': 'all'})}")
            for name in names.distinct()[:MOST_FOUND]
        ]
    if words and not user.is_customer:
        found["Statements"] = [
            (f"{row.aggregator.code}, {row.month.label}", row.status, row.get_absolute_url())
            for row in listed(request)
            if all(
                word in f"statements {row.aggregator.code} {row.aggregator} {row.month} {row.month.label}".casefold()
                for word in words.casefold().split()
            )
        ][:MOST_FOUND]
    context = {
        "title": "Search",
        "searched": words,
        "found": {kind: rows for kind, rows in found.items() if rows},
        "most": MOST_FOUND,
    }
    return render(request, "portal/search.html", context)
