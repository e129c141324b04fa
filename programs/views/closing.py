"""Staff close a month's credits and penalties, and the customer reads its own."""

from typing import Any

from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, render
from django.urls import reverse

from core.templatetags import figures
from core.web.access import CUSTOMERS, STAFF, Request, allow
from core.web.downloads import attachment, table_download
from core.web.forms import done, form_page, posted
from enrollment import timeline
from nominations.models import OtherEvent
from programs import wording
from programs.forms import ClosingForm
from programs.models import Credit
from programs.pdf import credit_pdf
from programs.services import credits, due
from programs.views.lookups import crumbs
from reports import explain
from tariff.baseline import Adjusted
from tariff.months import Month
from tariff.programs.outcomes import Outcome
from tariff.programs.rules import rules_on


@allow(STAFF)
def close(request: Request, month: Month) -> HttpResponse:
    due.bring_up_to_date(request.actor)
    standings, form = credits.standings(request.actor, [month]), ClosingForm(*posted(request))
    news = [each for each in standings if each.is_news]
    if not any(each.flags for each in news):
        del form.fields["provisional_reason"]

    def act(data: dict[str, Any]) -> HttpResponse:
        issued = credits.close(month, request.actor, data.get("provisional_reason", ""))
        said = f"Issued to {figures.counted(len(issued), 'customer')}." if issued else "There was nothing new to issue."
        return done(request, said, "close-credits", month)

    context = {"month": month, "standings": standings, "news": news, "ended": month.last_day < request.today}
    if any(each.issued for each in standings):
        context["actions"] = [("Download for billing", reverse("credits-billing", args=[month]))]
    title, template = f"Credits and penalties, {month.label}", "programs/close.html"
    return form_page(
        request,
        form,
        act,
        title=title,
        button="Issue them",
        template=template,
        preview=True,
        crumbs=crumbs(),
        **context,
    )


@allow(STAFF)
def billing(request: Request, month: Month) -> HttpResponseBase:
    rows = list(credits.billing_rows(month))
    return table_download(f"credits-{month}", credits.BILLING_HEADER, rows, request.GET.get("download", "csv"))


def _credit(request: Request, pk: int) -> Credit:
    return get_object_or_404(Credit.visible_to(request.user).select_related("customer"), pk=pk)


def _section(request: Request, outcome: Outcome) -> dict[str, Any]:
    """A baseline's steps are those that were issued, for the members that were the reader's."""
    span, rules = outcome.span, rules_on(outcome.span.day).cbp
    events = OtherEvent.on_record.filter(program=outcome.program, voided_at=None, **span._asdict())
    return {
        "heading": wording.heading(outcome),
        "verdict": wording.verdict(outcome),
        "table": wording.table(outcome),
        "event": events.filter(sa=outcome.sa_id).first() or events.filter(sa=None).first(),
        "baselines": [
            (sa_id, each.days_used, list(explain.baseline_steps(rules, each, each.adjusted != Adjusted.NOT_APPLIED)))
            for sa_id, each in outcome.workings.items()
            if timeline.holds(request.user, sa_id)(span.day)
        ],
    }


@allow(STAFF, CUSTOMERS)
def credit_page(request: Request, pk: int) -> HttpResponse:
    credit = _credit(request, pk)
    same = Credit.visible_to(request.user).filter(customer=credit.customer_id, month=credit.month)
    revisions = list(same.defer("working").order_by("revision"))
    standing = next((s for s in credits.standings(request.actor, [credit.month]) if s.issued == credit), None)
    context = {
        "title": f"Credits and penalties, {credit.month.label}",
        "credit": credit,
        "in_words": credits.in_words(credit.total),
        "days": rules_on(credit.month.last_day).payment_days,
        "revisions": revisions,
        "latest": revisions[-1],
        "moved": standing if standing and standing.difference else None,
        "sections": [_section(request, outcome) for outcome in credit.outcomes],
        "actions": [("Download the PDF", reverse("credit-pdf", args=[pk]))],
        "crumbs": crumbs(),
    }
    return render(request, "programs/credit.html", context)


@allow(STAFF, CUSTOMERS)
def pdf(request: Request, pk: int) -> HttpResponse:
    credit = _credit(request, pk)
    return attachment(f"credits-{credit.month}-revision-{credit.revision}.pdf", credit_pdf(credit), "application/pdf")
