"""The utility's review queue."""

from typing import Any, NamedTuple

from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from core.rulebook import rulebook
from core.templatetags.figures import counted, day
from core.web.access import STAFF, Request, allow
from core.web.forms import done, form_page, posted, whole_number
from core.web.lists import PAGE_ROWS
from enrollment.forms import ApprovalForm, ReasonForm
from enrollment.models import NoticeLine, Signing
from enrollment.services import review


class Row(NamedTuple):
    """`approve` is the button's label, if there is one. With `asks`, it leads to a form."""

    review: review.Review
    line: NoticeLine
    other_name: str
    approve: str
    approve_url: str
    asks: bool


def _row(each: review.Review) -> Row:
    line = each.line
    label = "" if each.blockers else f"Schedule for {day(each.start)}" if each.scheduled else "Approve"
    return Row(
        each,
        line,
        line.notice.customer_name if line.notice.customer_name.lower() != line.sa.customer.name.lower() else "",
        label,
        reverse("approve", args=[line.pk]) + "?schedule=1" * each.scheduled,
        each.unverified or bool(line.departure and line.signing.paper_id),
    )


@allow(STAFF)
def queue(request: Request) -> HttpResponse:
    book = rulebook()
    waiting = review.with_evidence(NoticeLine.visible_to(request.user).filter(status=NoticeLine.Status.IN_REVIEW))
    reviews = [review.review(line, book, request.actor) for line in waiting]
    reviews.sort(key=lambda each: not each.failed)
    page = Paginator(list(map(_row, reviews)), PAGE_ROWS).get_page(request.GET.get("page"))
    passing = [str(each.line.pk) for each in reviews if not each.failed]
    context = {
        "title": "Review queue",
        "page": page,
        "passing": passing,
        "sa_ids": [row.line.sa_id for row in page if not row.line.departure_id],
    }
    return render(request, "enrollment/review.html", context)


@allow(STAFF)
@require_POST
def approve_all(request: Request) -> HttpResponse:
    count = review.approve_all_passing(
        request.actor, [whole_number(pk) for pk in request.POST.get("lines", "").split()]
    )
    return done(request, f"{counted(count, 'SA')} approved.", "review")


@allow(STAFF)
def approve(request: Request, pk: int) -> HttpResponse:
    line = get_object_or_404(NoticeLine.visible_to(request.user), pk=pk)
    form = ApprovalForm(*posted(request), initial={"received_on": line.departure and line.departure.received_on})
    if not line.signing.needs_vouching:
        del form.fields["vouched"]
    if line.signing.method != Signing.Method.PAPER or not line.departure:
        del form.fields["received_on"]

    def act(data: dict[str, Any]) -> HttpResponse:
        return done(request, review.approve(line, request.actor, schedule="schedule" in request.GET, **data), "review")

    title = f"Approve: {line.action} SA {line.sa_id}"
    return form_page(
        request, form, act, title=title, lead=f"For {line.aggregator}.", button="Approve", cancel=reverse("review")
    )


@allow(STAFF)
def reject(request: Request, pk: int) -> HttpResponse:
    line = get_object_or_404(NoticeLine.visible_to(request.user), pk=pk)
    failed = review.review(line, rulebook(), request.actor).failed
    # The aggregator reads the reason, so the suggestion must not name a rival.
    reasons = [
        "The SA is not free to join a portfolio." if check.field == "portfolio" else check.evidence for check in failed
    ]

    def act(data: dict[str, Any]) -> HttpResponse:
        review.reject(line, data["reason"], request.actor)
        return done(request, f"SA {line.sa_id} is rejected.", "review")

    form = ReasonForm(*posted(request), initial={"reason": " ".join(reasons)})
    lead = f"{line.aggregator} and the customer will read the reason."
    return form_page(
        request,
        form,
        act,
        title=f"Reject: {line.action} SA {line.sa_id}",
        lead=lead,
        button="Reject",
        danger=True,
        cancel=reverse("review"),
    )
