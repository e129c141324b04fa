"""The utility's review queue."""

from typing import Any

from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from core.rulebook import rulebook
from core.templatetags.figures import counted
from core.web.access import STAFF, Request, allow
from core.web.forms import done, form_page, posted, whole_number
from enrollment.forms import ApprovalForm, ReasonForm
from enrollment.models import NoticeLine, Signing
from enrollment.services import review


@allow(STAFF)
def queue(request: Request) -> HttpResponse:
    book = rulebook()
    waiting = review.with_evidence(NoticeLine.visible_to(request.user).filter(status=NoticeLine.Status.IN_REVIEW))
    reviews = [review.review(line, book, request.actor) for line in waiting]
    page = Paginator(reviews, 25).get_page(request.GET.get("page"))
    passing = [str(each.line.pk) for each in reviews if not each.failed]
    context = {
        "title": "Review queue",
        "page": page,
        "passing": passing,
        "sa_ids": [each.line.sa_id for each in page if not each.line.departure_id],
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
