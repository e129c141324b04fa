"""What has happened: messages, the audit log, mail and jobs."""

import django_filters
import django_tables2 as tables
from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from core import accounts, mail
from core.errors import Refusal
from core.models import AuditEntry, Job, Mail, Message
from core.web.access import EVERYONE, MANAGERS, STAFF, Request, allow
from core.web.forms import done
from core.web.lists import Search, date_filter, list_page, matching, moment_column


@allow(EVERYONE)
def messages(request: Request) -> HttpResponse:
    page = Paginator(Message.addressed_to(request.user).order_by("-pk"), 30).get_page(request.GET.get("page"))
    last_read = request.user.last_message_read
    accounts.mark_messages_read(request.user, max((message.pk for message in page), default=0))
    return render(request, "core/messages.html", {"title": "Messages", "page": page, "last_read": last_read})


class AuditTable(tables.Table):
    at = moment_column("When", order_by="pk")
    actor = tables.Column("Who")
    action = tables.Column("What")
    summary = tables.Column("Details", orderable=False, attrs={"td": {"class": "long"}})


class AuditFilters(django_filters.FilterSet):
    q = Search("actor", "action", "summary", placeholder="Who, what or an SA number")
    since = date_filter("at__date", "gte", "From")
    until = date_filter("at__date", "lte", "To")


@allow(EVERYONE)
def audit_log(request: Request) -> HttpResponseBase:
    entries = AuditEntry.visible_to(request.user).order_by("-pk")
    lead = "Every change that concerns you, with who made it. Nobody can edit or delete an entry."
    return list_page(
        request, "Audit log", AuditTable, entries, AuditFilters, empty="Nothing has changed yet.", lead=lead
    )


@allow(STAFF)
def outbox(request: Request) -> HttpResponse:
    mails = Mail.visible_to(request.user)
    return mail_page(request, mails.filter(Mail.failing()) if "failing" in request.GET else mails, "Outbox")


@allow(MANAGERS)
def undelivered(request: Request) -> HttpResponse:
    mails = Mail.visible_to(request.user).order_by("-pk")[:100]
    rows = [(each, each.address_is_known_to(request.user)) for each in mails]
    return render(request, "core/undelivered.html", {"title": "Undelivered mail", "rows": rows})


def mail_list(request: Request) -> str:
    return "outbox" if request.user.is_staff else "undelivered"


@allow(STAFF, MANAGERS)
@require_POST
def mend_mail(request: Request, pk: int) -> HttpResponse:
    failed = get_object_or_404(Mail.visible_to(request.user), pk=pk)
    if not failed.address_is_known_to(request.user):
        raise Refusal("This address is in the utility's register, so its staff put it right.")
    (mail.send_again if (again := "again" in request.POST) else mail.dismiss)(failed, request.actor)
    return done(
        request, f"The mail to {failed.to} is {'on its way again' if again else 'dismissed'}.", mail_list(request)
    )


def mail_page(request: Request, mails: QuerySet[Mail], title: str) -> HttpResponse:
    found = matching(mails, request.GET.get("q", ""), "to", "subject").order_by("-pk")
    return render(
        request, "core/outbox.html", {"title": title, "page": Paginator(found, 30).get_page(request.GET.get("page"))}
    )


@allow(EVERYONE)
def job(request: Request, pk: int) -> HttpResponse:
    found = get_object_or_404(Job.visible_to(request.user), pk=pk)
    if request.htmx:
        return HttpResponseClientRefresh() if found.finished else render(request, "parts/progress.html", {"job": found})
    return render(request, "core/job.html", {"title": found.title, "job": found})
