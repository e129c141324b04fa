"""One SA, and what its customer can do about it."""

from typing import Any

import django_tables2 as tables
from django import forms as django_forms
from django.db.models import F, Prefetch
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from core.models import User
from core.rulebook import rulebook
from core.tables import limits
from core.web.access import CUSTOMERS, EVERYONE, STAFF, Request, allow
from core.web.forms import done, form_page, posted, reason_field
from core.web.lists import list_page, moment_column
from enrollment import timeline
from enrollment.models import Departure, FactReport, Membership, NoticeLine, ServiceAgreement
from enrollment.services import register
from enrollment.views.lookups import visible_sa
from tariff import deadlines, eligibility
from tariff.months import Month
from tariff.terms import ServiceType, ZoneKind


@allow(EVERYONE)
def sa_page(request: Request, sa_id: str) -> HttpResponse:
    user, sa, today = request.user, visible_sa(request, sa_id), request.today
    recorded = Membership.on_record.all() if user.is_staff else Membership.visible_to(user)
    departures = Prefetch(
        "departures", (Departure.on_record if user.is_staff else Departure.visible_to(user)).order_by("pk")
    )
    memberships = list(
        recorded.filter(sa=sa).select_related("aggregator").prefetch_related(departures).order_by("-approved_on", "-pk")
    )
    spans = timeline.spans_of(user, sa_id)
    current = next((each for each in memberships if each.touches(today, today) and not each.lapsed), None)
    rules, month = rulebook().for_day(today), Month.of(today)
    context = {
        "title": str(sa),
        "sa": sa,
        "memberships": [(each, each.status_on(today)) for each in memberships],
        "history": timeline.history_for(user, sa),
        "moves": [
            move for move in sa.zone_changes.order_by("-month") if any(a <= move.month.first_day <= b for a, b in spans)
        ],
        "current": current,
        # A former aggregator or customer keeps its own history, and learns nothing of the SA as it is now.
        "sees_facts": any(today <= last for _, last in spans),
        "zones": [(kind.label, sa.zone_in(kind, month)) for kind in ZoneKind],
        "supplier_is_told": sa.service_type == ServiceType.DA,
        "meter_cost": eligibility.who_pays_for_the_meter(ServiceType(sa.service_type)),
        "failed_checks": eligibility.failed_checks(rules, sa.facts),
        "pairings": [(option, rules.eligibility.other_programs.get(option, ())) for option in rules.products.options],
        "may_withdraw": rules.portfolio.customer_may_withdraw
        and current
        and not any(d.may_rejoin_on and not d.voided_at for d in current.departures.all()),
        "lines": NoticeLine.visible_to(user)
        .filter(sa=sa)
        .select_related("notice", "signing", "aggregator")
        .order_by("-pk"),
        "reports": FactReport.visible_to(user).filter(sa=sa).order_by("-pk"),
        "colleagues": User.visible_to(user).filter(party=sa.customer, is_active=True),
    }
    return render(request, "enrollment/sa.html", context)


def _own_sa(request: Request, sa_id: str) -> ServiceAgreement:
    return get_object_or_404(ServiceAgreement.visible_to(request.user), pk=sa_id, customer=request.user.party_id)


class TextForm(django_forms.Form):
    text = reason_field("What is wrong, and what should it be?")


@allow(CUSTOMERS)
def report_fact(request: Request, sa_id: str) -> HttpResponse:
    sa = _own_sa(request, sa_id)

    def send(data: dict[str, Any]) -> HttpResponse:
        register.report_fact(sa, data["text"], request.actor)
        return done(request, "The utility has your report. Its answer will appear here and come by e-mail.", sa)

    title = f"Report a wrong fact on SA {sa_id}"
    return form_page(
        request,
        TextForm(*posted(request)),
        send,
        title=title,
        button="Send to the utility",
        cancel=sa.get_absolute_url(),
    )


class ReportTable(tables.Table):
    reported_at = moment_column("Reported")
    sa_id = tables.Column("SA number", order_by="sa", linkify=("sa", [tables.A("sa_id")]))
    text = tables.Column("Report", orderable=False, attrs={"td": {"class": "long"}})
    answer = tables.TemplateColumn(template_name="enrollment/answer_cell.html", orderable=False)


@allow(STAFF)
def fact_reports(request: Request) -> HttpResponseBase:
    rows = FactReport.visible_to(request.user).order_by(F("answered_at").desc(nulls_first=True), "pk")
    return list_page(
        request, "Reports of wrong facts", ReportTable, rows, empty="No customer has reported a wrong fact."
    )


@allow(STAFF)
def answer_report(request: Request, pk: int) -> HttpResponse:
    report = get_object_or_404(FactReport.visible_to(request.user), pk=pk)
    form = TextForm(*posted(request))
    form.fields["text"].label = "Your answer"

    def send(data: dict[str, Any]) -> HttpResponse:
        register.answer_report(report, data["text"], request.actor)
        return done(request, "The customer has your answer.", "fact-reports")

    title = f"Answer the report on SA {report.sa_id}"
    actions = [("Edit the SA", reverse("sa-edit", args=[report.sa_id]))]
    return form_page(
        request,
        form,
        send,
        title=title,
        lead=report.text,
        button="Send",
        cancel=reverse("fact-reports"),
        actions=actions,
    )


@allow(EVERYONE)
def calendar(request: Request, year: int = 0) -> HttpResponse:
    book = rulebook()
    if not year:
        year = request.today.year + (request.today > book.season(request.today.year)[-1].last_day)
    if year > limits.LAST_YEAR or year < limits.FIRST_YEAR:
        raise Http404
    season = deadlines.season_deadlines(book, year)
    context = {
        "title": f"Calendar {year}",
        "year": year,
        "season": season,
    }
    return render(request, "enrollment/calendar.html", context)
