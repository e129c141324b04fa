"""The portfolio, one SA, and what its customer can do about it."""

from typing import Any

import django_filters
import django_tables2 as tables
from django import forms as django_forms
from django.db.models import F, OuterRef, Prefetch, QuerySet, Subquery, Value
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from core.errors import Refusal
from core.models import User
from core.rulebook import rulebook
from core.tables import limits
from core.tables.times import parse_date
from core.templatetags import figures
from core.web.access import AGGREGATORS, CUSTOMERS, EVERYONE, STAFF, Request, allow
from core.web.forms import DateField, chosen, done, form_page, posted, reason_field
from core.web.lists import Search, choice_filter, day_column, list_page, moment_column
from enrollment import forms, timeline
from enrollment.models import Departure, FactReport, Membership, NoticeLine, ServiceAgreement, ZoneChange
from enrollment.services import portfolio, register
from enrollment.views.lookups import AggregatorFilter, visible_sa
from enrollment.views.register import zone_kind_today
from tariff import deadlines, eligibility
from tariff.months import Month, spoken
from tariff.terms import ZoneKind


class PortfolioTable(tables.Table):
    sa_id = tables.Column("SA number", order_by="sa", linkify=("sa", [tables.A("sa_id")]))
    site = tables.Column("Site")
    customer = tables.Column("Customer", accessor="holder")
    aggregator = tables.Column("Aggregator", accessor="aggregator__code")
    zone = tables.Column("Zone")
    approved_on = day_column("Effective from")
    last_day = day_column("Last day")
    status = tables.Column("Status", empty_values=(), orderable=False)
    baseline = tables.TemplateColumn(
        template_name="enrollment/readiness_cell.html",
        verbose_name="Baseline",
        orderable=False,
        exclude_from_export=True,
    )

    def value_status(self, record: Any) -> str:
        return (
            f"Waiting to {record.pending}" if record.pending and not record.last_day else record.status_on(record.as_of)
        )

    def render_status(self, record: Any) -> str:
        return figures.status(self.value_status(record))


class PortfolioFilters(django_filters.FilterSet):
    q = Search("sa__sa_id", "site", "holder", placeholder="SA, site or customer")
    aggregator = AggregatorFilter()
    zone = choice_filter("zone", "Zone", forms.zone_choices)
    on = django_filters.DateFilter(label="As of", method="already_applied", widget=DateField.widget)
    show = django_filters.ChoiceFilter(
        label="Show",
        method="already_applied",
        empty_label="In it, or joining",
        choices=[("leaving", "Leaving"), ("all", "Past ones too")],
    )

    def already_applied(self, rows: QuerySet[Membership], name: str, value: Any) -> QuerySet[Membership]:
        return rows


@allow(AGGREGATORS, STAFF)
def portfolio_list(request: Request) -> HttpResponseBase:
    user, day, show = request.user, chosen(request, "on", parse_date, request.today), request.GET.get("show")
    rows = (
        timeline.with_names(Membership.visible_to(user), user)
        .select_related("aggregator")
        .order_by("sa", "approved_on")
    )
    if show != "all":
        rows = rows.filter(Membership.touching(day, None if day == request.today else day))
    waiting = NoticeLine.visible_to(user).filter(status__in=NoticeLine.OPEN)
    rows = (rows.exclude(last_day=None) if show == "leaving" else rows).annotate(
        zone=ZoneChange.zone_while_held(zone_kind_today(request), Month.of(day)),
        pending=Subquery(waiting.filter(sa=OuterRef("sa"), aggregator=OuterRef("aggregator")).values("action")[:1]),
        as_of=Value(day),
    )
    return list_page(
        request,
        "Portfolios" if user.is_staff else "Portfolio",
        PortfolioTable,
        rows,
        PortfolioFilters,
        empty="No SA yet. An aggregator adds SAs by filing a notice (Form 79-1075).",
        template="enrollment/portfolio.html",
        exclude=() if user.is_staff else ("aggregator",),
        actions=[("Add or delete SAs", reverse("notice-new"))] if user.is_manager else [],
        pending=waiting.count(),
    )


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


@allow(CUSTOMERS)
def withdraw(request: Request, sa_id: str) -> HttpResponse:
    sa = _own_sa(request, sa_id)
    membership = (
        Membership.visible_to(request.user).filter(Membership.touching(request.today, request.today), sa=sa).first()
    )
    if membership is None:
        raise Refusal(f"SA {sa_id} is in no portfolio today, so there is nothing to withdraw from.")
    last_day, may_rejoin_on = portfolio.withdrawal_dates(membership, request.today)

    def sign(data: dict[str, Any]) -> HttpResponse:
        if request.POST.get("confirmed") != str(last_day):
            raise Refusal(f"The deadline passed while this page was open. The last day is now {spoken(last_day)}.")
        portfolio.withdraw(membership, data["name"], data["title"], request.actor)
        return done(request, f"SA {sa_id} is withdrawn. Its last day in the portfolio is {spoken(last_day)}.", sa)

    return form_page(
        request,
        forms.SignatureForm(*posted(request), initial={"name": request.user.name}),
        sign,
        title=f"Withdraw SA {sa_id}",
        button="Sign and withdraw",
        template="enrollment/withdraw.html",
        danger=True,
        cancel=sa.get_absolute_url(),
        membership=membership,
        last_day=last_day,
        may_rejoin_on=may_rejoin_on,
    )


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
        "caveat": season[-1].rules.caveat(season[0].month),
    }
    return render(request, "enrollment/calendar.html", context)
