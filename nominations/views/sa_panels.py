"""The parts of enrollment's pages that need nominations or baselines."""

from django.http import HttpResponse
from django.shortcuts import render

from core.rulebook import rulebook
from core.web.access import EVERYONE, Request, allow
from core.web.lists import PAGE_ROWS
from enrollment.models import Membership, ServiceAgreement
from enrollment.views.lookups import visible_sa
from nominations.candidates import readiness
from nominations.models import Member, Submission
from tariff.months import Month


def _baseline_problems(request: Request, sa_ids: list[str]) -> dict[str, str]:
    """For each of these SAs that the user may see as it is today: what its baseline lacks, or nothing."""
    sas = ServiceAgreement.visible_to(request.user).filter(pk__in=sa_ids[:PAGE_ROWS])
    if request.user.is_aggregator:
        sas = sas.filter(
            pk__in=Membership.visible_to(request.user).filter(Membership.touching(request.today, None)).values("sa")
        )
    elif request.user.is_customer:
        sas = sas.filter(customer=request.user.party_id)
    visible = list(sas.values_list("pk", flat=True))
    return dict.fromkeys(visible, "") | readiness(rulebook().for_day(request.today), visible, request.today).problems


@allow(EVERYONE)
def readiness_cells(request: Request) -> HttpResponse:
    return render(
        request, "nominations/readiness.html", {"problems": _baseline_problems(request, request.GET.getlist("sa"))}
    )


def _has_left(submission: Submission, memberships: list[Membership]) -> bool:
    """A submission keeps such an SA until its deadline."""
    month = submission.month
    return not any(
        each.aggregator_id == submission.aggregator_id and each.touches(month.first_day, month.last_day)
        for each in memberships
    )


@allow(EVERYONE)
def nomination_panel(request: Request, sa_id: str) -> HttpResponse:
    sa, month = visible_sa(request, sa_id), Month.of(request.today)
    standing = Member.visible_to(request.user).filter(sa=sa, submission__standing=True, submission__month__gte=month)
    members = list(standing.select_related("nomination", "submission").order_by("submission__month"))
    held = list(Membership.visible_to(request.user).filter(sa=sa))
    context = {
        "title": str(sa),
        "month": month,
        "members": members,
        "leaving": [member for member in members if _has_left(member.submission, held)],
        "baseline": _baseline_problems(request, [sa_id]).items(),
        "only_rows": bool(request.htmx),
    }
    return render(request, "nominations/sa_panel.html", context)
