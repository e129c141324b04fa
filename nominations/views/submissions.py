"""What has been submitted: an aggregator's months and receipts, and the utility's view of a month."""

from collections import defaultdict
from decimal import Decimal
from typing import Any

import django_filters
import django_tables2 as tables
from django.db.models import Count
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from core.rulebook import rulebook
from core.web.access import AGGREGATORS, STAFF, Request, allow
from core.web.forms import chosen_month, done, form_page, posted
from core.web.lists import Search, Shown, SiteColumn, choice_filter, list_page, number_column
from enrollment import timeline
from enrollment.forms import zone_choices
from enrollment.views.lookups import AggregatorFilter
from nominations.forms import CapForm
from nominations.models import Draft, Member, Nomination, Submission
from nominations.services import deadline, submitting
from nominations.standing import prospect
from tariff import deadlines
from tariff.months import Month
from tariff.terms import Option


@allow(AGGREGATORS, STAFF)
def nominations(request: Request) -> HttpResponseBase:
    return _all_of_a_month(request) if request.user.is_staff else _own_months(request)


def _offers(month: Month) -> list[tuple[str, str]]:
    return [("Offers by day", reverse("offers", args=[month]))] if rulebook().for_month(month).offers else []


def _own_months(request: Request) -> HttpResponse:
    book = rulebook()
    standing = {
        submission.month: submission for submission in Submission.visible_to(request.user).filter(standing=True)
    }
    drafts = {draft.month for draft in Draft.visible_to(request.user) if draft.has_changes}
    upcoming = deadlines.next_month_to_nominate(book, request.now)
    rows = []
    for month in sorted({*standing, upcoming, *(m for m in book.season(upcoming.year) if m > upcoming)}, reverse=True):
        rules = book.for_month(month)
        fixed = deadlines.is_fixed(rules, month, request.now)
        state = "Submitted" if month in standing else "Open"
        state = (
            "Fixed"
            if fixed
            else f"Draft {'changes ' if month in standing else ''}not submitted"
            if month in drafts
            else state
        )
        kw = None
        if submission := standing.get(month):
            kw = submission.kw if submission.checked else prospect(submission, request.now).kw
            state = "Partial: SAs would leave" if state == "Submitted" and kw != submission.kw else state
        rows.append((month, deadlines.nominations_due(rules, month), kw, state, submission))
    actions = [(f"Open {upcoming.label}", reverse("workspace", args=[upcoming]))]
    actions += [
        (f"Offers for {m.label}", url)
        for m in sorted(standing)
        if Month.of(request.today) <= m < upcoming
        for _, url in _offers(m)
    ]
    return render(request, "nominations/months.html", {"title": "Nominations", "rows": rows, "actions": actions})


class NominationTable(tables.Table):
    aggregator = tables.Column(
        "Aggregator", accessor="submission__aggregator__code", linkify=("receipt", [tables.A("submission_id")])
    )
    name = tables.Column("Nomination")
    zone = tables.Column()
    option = tables.Column()
    product = tables.Column()
    sas = number_column("SAs")
    kw = number_column("Nominated kW")


class NominationFilters(django_filters.FilterSet):
    aggregator = AggregatorFilter("submission__aggregator")
    zone = choice_filter("zone", "Zone", zone_choices)
    option = choice_filter("option", "Option", Option.choices())


def _all_of_a_month(request: Request) -> HttpResponseBase:
    book = rulebook()
    month = chosen_month(request, deadlines.next_month_to_nominate(book, request.now))
    rules = book.for_month(month)
    standing = Nomination.visible_to(request.user).filter(submission__month=month, submission__standing=True)
    offers = [(option, product) for option in rules.products.options for product in rules.products.durations]
    by_zone: dict[str, dict[Any, Decimal]] = defaultdict(lambda: dict.fromkeys(offers, Decimal(0)))
    for zone, option, product, kw in standing.order_by("zone").values_list("zone", "option", "product", "kw"):
        if (option, product) in offers:
            by_zone[zone][option, product] += kw
    submitted = Submission.visible_to(request.user).filter(month=month).values("aggregator")
    unchecked = Submission.visible_to(request.user).filter(month=month, standing=True, checked=False)
    return list_page(
        request,
        f"Nominations for {month.label}",
        NominationTable,
        standing.select_related("submission__aggregator")
        .annotate(sas=Count("members"))
        .order_by("submission__aggregator__code", "name"),
        NominationFilters,
        empty="Nobody has nominated for this month."
        if month.number in rules.calendar.months
        else "This month is outside the season.",
        template="nominations/all_of_a_month.html",
        actions=_offers(month),
        month=month,
        due=deadlines.nominations_due(rules, month),
        fixed=deadlines.is_fixed(rules, month, request.now),
        offers=offers,
        by_zone=[(zone, list(kws.values()), sum(kws.values())) for zone, kws in by_zone.items()],
        total=submitting.nominated_kw(month, now=request.now),
        losing=[(each, stands) for each in unchecked if (stands := prospect(each, request.now)).failing],
        cap=submitting.cap_kw(month),
        silent=deadline.expected_to_nominate(month).exclude(pk__in=submitted)
        if month.number in rules.calendar.months
        else [],
    )


@allow(STAFF)
def set_cap(request: Request, month: Month) -> HttpResponse:
    back = f"{reverse('nominations')}?month={month}"

    def save(data: dict[str, Any]) -> HttpResponse:
        submitting.set_cap(month, data["kw"], request.actor)
        return done(request, "Saved.", back)

    form = CapForm(*posted(request), initial={"kw": submitting.cap_kw(month)})
    return form_page(
        request,
        form,
        save,
        title=f"Cap for {month.label}",
        lead="A submission that would pass the cap is refused.",
        button="Save",
        cancel=back,
    )


class MemberTable(tables.Table):
    named = SiteColumn()
    sa_id = tables.Column("SA number", order_by="sa", visible=False)
    site = tables.Column("Site", visible=False)
    nomination = tables.Column("Nomination", accessor="nomination__name")
    expected_kw = number_column("Expected kW")
    day_of_adjustment = Shown(lambda elected: "Yes" if elected else "No", "Day-of adjustment")


class MemberFilters(django_filters.FilterSet):
    q = Search("sa__sa_id", "site", "nomination__name", placeholder="SA, site or nomination")


@allow(AGGREGATORS, STAFF)
def receipt(request: Request, pk: int) -> HttpResponseBase:
    submission = get_object_or_404(Submission.visible_to(request.user).select_related("aggregator"), pk=pk)
    month, rules = submission.month, rulebook().for_month(submission.month)
    fixed = deadlines.is_fixed(rules, month, request.now)
    return list_page(
        request,
        f"Receipt {submission}",
        MemberTable,
        timeline.with_names(Member.visible_to(request.user), request.user)
        .filter(submission=submission)
        .select_related("nomination")
        .order_by("nomination", "sa"),
        MemberFilters,
        empty="This version nominates nothing.",
        template="nominations/receipt.html",
        submission=submission,
        nominations=submission.nominations.annotate(sas=Count("members")).order_by("name"),
        versions=submission.aggregator.submissions.filter(month=month)
        .select_related("aggregator")
        .order_by("-version"),
        fixed=fixed,
        prospect=submission.standing and not submission.checked and prospect(submission, request.now),
        due=deadlines.nominations_due(rules, month),
        crumbs=[("Nominations", f"{reverse('nominations')}?month={month}")],
        offers=rules.offers,
        actions=[("Amend", reverse("workspace", args=[month]))]
        if request.user.is_manager and not fixed
        else _offers(month) * fixed,
    )
