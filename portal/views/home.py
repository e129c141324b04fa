from typing import Any

from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import redirect, render

from core.rulebook import rulebook
from core.web.access import AGGREGATORS, EVERYONE, Request, allow
from enrollment import timeline
from enrollment.models import Membership, ServiceAgreement
from enrollment.views.lookups import own_aggregator
from nominations.models import Event, Member, Submission
from portal import todo
from reports.models import PublishedPart
from reports.services import splitting
from reports.views.statements import listed
from tariff.eligibility import OTHER_PROGRAMS
from tariff.months import Month


@allow(EVERYONE)
def home(request: Request) -> HttpResponse:
    user, month = request.user, Month.of(request.today)
    held = Membership.visible_to(user).filter(Membership.touching(request.today, request.today))
    rules = rulebook().for_day(request.today)
    context: dict[str, Any] = {
        "title": str(user.party or "Capacity Bidding Program"),
        "month": month,
        "in_season": month.number in rules.calendar.months,
        "caveat": rules.caveat(month),
        "events": [
            (event, event.status_at(request.now)) for event in Event.visible_to(user).order_by("-day", "start_hour")[:5]
        ],
    }
    if user.is_customer:
        page = Paginator(ServiceAgreement.visible_to(user).order_by("pk"), 25).get_page(request.GET.get("page"))
        holders = {
            membership.sa_id: membership
            for membership in held.filter(sa__customer=user.party_id).select_related("aggregator")
        }
        standing = Member.visible_to(user).filter(submission__month=month, submission__standing=True)
        members = {member.sa_id: member for member in standing.select_related("nomination")}
        context |= {
            "todos": list(todo.for_customer(user)),
            "page": page,
            "sas": [(sa, holders.get(sa.pk), members.get(sa.pk)) for sa in timeline.as_known_to(user, page)],
            "former": {sa.pk for sa in page if sa.customer_id != user.party_id},
            "revised": set(splitting.out_of_date(PublishedPart.visible_to(user)).values_list("pk", flat=True)),
            "parts": PublishedPart.visible_to(user).select_related("aggregator").order_by("-month")[:12],
        }
    else:
        context |= {
            "todos": list(
                todo.for_staff(user, request.actor)
                if user.is_staff
                else todo.for_aggregator(user, own_aggregator(request), request.actor)
            ),
            "sa_count": held.count(),
            "kw": sum(Submission.visible_to(user).filter(month=month, standing=True).values_list("kw", flat=True)),
            "statements": listed(request)[:5],
        }
    return render(request, "portal/home.html", context)


@allow(AGGREGATORS)
def own_aggregator_page(request: Request) -> HttpResponse:
    return redirect(own_aggregator(request))


@allow(EVERYONE)
def help_page(request: Request) -> HttpResponse:
    context = {"title": "Help and glossary", "rules": rulebook().for_day(request.today), "programs": OTHER_PROGRAMS}
    return render(request, "portal/help.html", context)
