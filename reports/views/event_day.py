"""An event day's page: what to cut before it, and how it went after."""

from collections import defaultdict
from typing import Any, NamedTuple

from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404
from django.urls import reverse

from core.models import Mail
from core.rulebook import rulebook
from core.templatetags import figures
from core.web.access import EVERYONE, Request, allow
from core.web.lists import SearchForm, list_page
from enrollment.models import Aggregator
from nominations import event_days
from nominations.event_days import EventDay
from nominations.models import Event, ZoneUntraded
from openadr import signals
from openadr.models import Device, Signal
from reports.views import day_ahead, day_results

SITES_A_PAGE = 15
DEVICES_SHOWN = 30


class Call(NamedTuple):
    """One of the day's events, with what staff can do about it."""

    event: Event
    status: str
    replacement: Event | None
    untraded: list[str]
    links: list[tuple[str, str]]


def _calls(request: Request, day: EventDay) -> list[Call]:
    user = request.user
    replacements = {each.replaces_id: each for each in Event.visible_to(user).filter(replaces__in=day.events)}
    aggregators, untraded = Aggregator.visible_to(user), defaultdict(list)
    for pk, aggregator in (
        Event.visible_to(user)
        .filter(day=day.day, trades_missing__in=aggregators)
        .values_list("pk", "trades_missing__name")
    ):
        untraded[pk].append(aggregator)
    for each in ZoneUntraded.visible_to(user).filter(event__day=day.day).select_related("aggregator").order_by("pk"):
        untraded[each.event_id].append(str(each))
    found = []
    for event in day.events:
        status, replacement = event.status_at(request.now), replacements.get(event.pk)
        pages = {"Correct": "event-correct", "Cancel" if status == "Upcoming" else "Void": "event-cancel"}
        pages["Missing trades"] = "event-trades"
        if event.cancelled_at:
            pages = {} if replacement else {"Reinstate": "event-correct"}
        links = [(label, reverse(name, args=[event.pk])) for label, name in pages.items() if user.is_staff]
        found.append(Call(event, status, replacement, untraded[event.pk], links))
    return found


def _notices(request: Request, day: EventDay) -> list[tuple[event_days.DayNotice, list[str]]]:
    """Each with what became of its mail."""
    notices, said = event_days.notices_of(request.user, [day]), defaultdict(list)
    topics = {notice.topic: each.aggregator for each in notices for notice in each.notices}
    for mail in Mail.visible_to(request.user).filter(topic__in=topics).order_by("pk"):
        detail = f" {figures.moment(mail.sent_at)}" if mail.sent_at else f" ({mail.error})" if mail.error else ""
        cancellation = " (the cancellation)" if "ancel" in mail.subject else ""
        said[topics[mail.topic]].append(f"{mail.to}: {mail.status.lower()}{detail}{cancellation}")
    return [(each, list(dict.fromkeys(said[each.aggregator]))) for each in notices]


def _devices(request: Request, day: EventDay) -> dict[str, Any]:
    """How many opted in, and each of the rest. Only a device that is sent an event has a signal."""
    if request.user.is_customer or not Device.visible_to(request.user).exists():
        return {}
    sent = Signal.visible_to(request.user).filter(event__in=day.events).select_related("device__aggregator", "event")
    held = [each for each in sent.order_by("-opt", "pk") if not (each.cancelled and each.is_answered)]
    called = signals.reached_by(day.live, Device.visible_to(request.user)).filter(
        created_at__lt=max(e.end for e in day.events)
    )
    unsent = called.exclude(pk__in=sent.filter(event__cancelled_at=None).values("device")).select_related("aggregator")
    rest = [(each.device, each.status) for each in held if each.opt != Signal.Opt.IN or not each.is_answered]
    rest += [(device, "Not sent: it has not polled") for device in unsent.order_by("pk")]
    opted_in = {each.device_id for each in held} - {device.pk for device, _ in rest}
    rest = list(dict.fromkeys(rest))
    return (
        {"opted_in": len(opted_in), "rest": rest[:DEVICES_SHOWN], "more": len(rest[DEVICES_SHOWN:])}
        if held or rest
        else {}
    )


def _staff_actions(day: EventDay, status: str) -> list[tuple[str, str]]:
    verb = "Cancel" if status == "Upcoming" else "Void"
    return [
        ("Enter prices", reverse("day-prices", args=[day.day])),
        (f"{verb} the day", reverse("event-day-cancel", args=[day.first.pk])),
    ]


@allow(EVERYONE)
def event_page(request: Request, pk: int) -> HttpResponseBase:
    """Any of a day's events leads here."""
    user = request.user
    day = event_days.day_of(user, get_object_or_404(Event.visible_to(user), pk=pk))
    status, calls = day.status_at(request.now), _calls(request, day)
    notices = "reports/day/notices.html" if user.is_staff else "reports/day/own_notice.html"
    ahead, devices = day.is_ahead(request.now), _devices(request, day)
    answers = [notices, *["reports/day/devices.html"] * bool(devices)]
    page: dict[str, Any] = (day_results if day.has_ended(request.now) else day_ahead).page(request, day)
    rows, search = page.pop("rows"), SearchForm(request.GET)
    return list_page(
        request,
        f"Event on {figures.weekday(day.day)}",
        page.pop("table"),
        [row for row in rows if search.finds(f"{row.site} {row.sa_id}")],
        filters_form=search if len(rows) > SITES_A_PAGE else None,
        empty="No site to show.",
        page_rows=SITES_A_PAGE,
        template="reports/day/page.html",
        crumbs=[("Events", reverse("events"))],
        event_day=day,
        status=status,
        struck=[call for call in calls if call.event.cancelled_at and (call.event.pk == pk or not day.live)],
        calls=calls,
        devices=devices,
        notices=_notices(request, day),
        above=[*page.pop("above"), *(answers if ahead else []), *page.pop("breakdowns")],
        below=[*([] if ahead else answers), *([] if user.is_customer else ["reports/day/calls.html"])],
        may_answer=user.is_manager and bool(day.live),
        may_tell=user.is_manager and ahead,
        needs_trades=rulebook().for_day(day.day).energy.needs_trade,
        links=_staff_actions(day, status) if user.is_staff and day.live else [],
        **page,
    )
