"""Pages that exist only in the demo."""

import gzip
from collections.abc import Callable
from functools import wraps
from typing import Any

from django.conf import settings
from django.contrib import messages
from django.contrib.auth import login
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_POST

from core.models import Mail, User
from core.templatetags.figures import moment
from core.views.records import mail_page
from core.web.access import Request, public
from core.web.downloads import attachment, table_download
from core.web.forms import whole_number
from core.web.refusals import back
from enrollment.models import ServiceAgreement
from nominations.services import proposing
from portal.demo import cast, controls, filling, loads, market
from tariff.months import DAY

SAMPLE_DAYS = 45
MOST_SAMPLE_SAS = 500


def demo_only(view: Callable[..., HttpResponseBase]) -> Callable[..., HttpResponseBase]:
    @wraps(view)
    def guarded(request: Request, **kwargs: Any) -> HttpResponseBase:
        if not settings.DEMO:
            raise Http404
        return view(request, **kwargs)

    return public(guarded)


@demo_only
@require_POST
def sign_in(request: Request) -> HttpResponse:
    emails = [email for email, _, _ in controls.accounts() if email == request.POST.get("email")]
    login(request, get_object_or_404(User.unscoped, email__in=emails, is_active=True))
    then = request.POST.get("next", "")
    return redirect(then if url_has_allowed_host_and_scheme(then, None) and then.startswith("/") else "home")


@demo_only
@require_POST
def move_clock(request: Request) -> HttpResponse:
    if (stop := request.POST.get("stop", "")) not in {"afternoon", *controls.stops(request.now)}:
        raise Http404
    now = controls.move(stop, whole_number(request.POST.get("shown")), request.actor)
    messages.info(
        request,
        f"It is now {moment(now)}.{'' if settings.DEMO == 'empty' else ' Readings have arrived through yesterday.'}",
    )
    return back(request)


@demo_only
def mailbox(request: Request) -> HttpResponse:
    return mail_page(request, Mail.unscoped.all(), "The demo's mailbox")


@demo_only
def sample_files(request: Request) -> HttpResponseBase:
    spare, wanted = cast.sites()[-cast.SPARE :], request.GET.get("file")
    if wanted == "register":
        return attachment("invented-register.csv", filling.register_csv(spare), "text/csv")
    if wanted == "notice":
        rows = [
            (site.facts["customer"], site.sa_id, site.facts["meter_number"], site.facts["site_name"]) for site in spare
        ]
        return table_download("invented-notice", ("Customer", "SA number", "Meter number", "Site"), rows, "xlsx")
    if wanted == "readings":
        sa_ids = list(ServiceAgreement.unscoped.order_by("pk").values_list("pk", flat=True)[:MOST_SAMPLE_SAS])
        content = loads.readings_csv(
            sa_ids or [site.sa_id for site in spare], request.today - SAMPLE_DAYS * DAY, request.today - DAY, gaps=False
        )
        return attachment("invented-readings.csv.gz", gzip.compress(content, 1), "application/gzip")
    next_day = proposing.next_day(request.now)
    if wanted == "prices" and next_day:
        return attachment(f"invented-prices-{next_day}.csv", market.prices_csv(next_day), "text/csv")
    context = {"title": "Sample files", "days": SAMPLE_DAYS, "count": len(spare), "next_day": next_day}
    return render(request, "portal/sample_files.html", context)
