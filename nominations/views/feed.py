"""A private iCalendar feed of an aggregator's events and deadlines."""

from django.http import Http404, HttpResponse
from django.shortcuts import render
from django.urls import reverse

from core import mail
from core.web.access import AGGREGATORS, Request, allow, public
from core.web.forms import done
from nominations import calendar_feed
from nominations.services import event_notices


@allow(AGGREGATORS, read_only_may_post=True)
def feed_settings(request: Request) -> HttpResponse:
    if "revoke" in request.POST:
        event_notices.revoke_feed(request.user, request.actor)
        return done(request, "The feed's address no longer works.", "feed-settings")
    address = request.method == "POST" and mail.absolute(
        reverse("feed", args=[event_notices.new_feed(request.user, request.actor)])
    )
    context = {
        "title": "Calendar feed",
        "address": address,
        "exists": address or hasattr(request.user, "calendar_feed"),
    }
    return render(request, "nominations/feed.html", context)


@public
def feed(request: Request, token: str) -> HttpResponse:
    if (owner := event_notices.feed_owner(token)) is None:
        raise Http404
    return HttpResponse(calendar_feed.ical(owner, request.now), content_type="text/calendar; charset=utf-8")
