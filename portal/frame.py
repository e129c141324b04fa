"""What surrounds every page: the menu, unread messages, event banners and the demo's controls."""

from functools import cache, cached_property
from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.urls import reverse

from core import clock
from core.models import Message, Role
from nominations.models import Event, EventNotice
from portal.demo import controls
from tariff.months import pacific_date

_REFERENCE = {"Calendar": "calendar", "Rule sets": "rule-sets", "Audit log": "audit-log", "Help and glossary": "help"}
_AGGREGATOR = {
    "": {"Home": "home"},
    "Enrollment": {"Portfolio": "portfolio", "Notices": "notices"},
    "Each month": {"Nominations": "nominations", "Events": "events", "Data quality": "data-quality"},
    "Money": {"Statements": "statements", "Season": "season", "Ledger": "ledgers"},
    "More": {"Agreement and contacts": "own-aggregator", "Colleagues": "users", **_REFERENCE},
}
_MENUS = {
    Role.MANAGER: _AGGREGATOR,
    Role.VIEWER: _AGGREGATOR,
    Role.CUSTOMER: {"": {"Home": "home", "Events": "events"}, "More": _REFERENCE},
    Role.STAFF: {
        "": {"Home": "home"},
        "Enrollment": {
            "Review queue": "review",
            "Register": "register",
            "Customers": "customers",
            "Aggregators": "aggregators",
            "Portfolios": "portfolio",
            "Notices": "notices",
        },
        "Each month": {
            "Nominations": "nominations",
            "Events": "events",
            "Readings": "reading-imports",
            "Prices": "prices",
            "Suppliers' lists": "suppliers",
        },
        "Money": {"Statements": "statements", "Season": "season", "Ledgers": "ledgers"},
        "More": {
            "Users": "users",
            "Zones": "zones",
            "Outbox": "outbox",
            "Load a program": "program-upload",
            **_REFERENCE,
        },
    },
}


@cache
def _links(role: str) -> list[tuple[str, list[tuple[str, str]]]]:
    return [
        (section, [(label, reverse(name)) for label, name in links.items()])
        for section, links in _MENUS[Role(role)].items()
    ]


class Frame:
    """Each part is worked out only if the page draws it."""

    def __init__(self, request: Any) -> None:
        self.request, self.sends_mail = request, settings.SENDS_MAIL

    @cached_property
    def now(self) -> Any:
        return getattr(self.request, "now", None) or clock.now()

    @cached_property
    def menu(self) -> list[tuple[str, list[tuple[str, str, bool]]]]:
        path = self.request.path
        return [
            (section, [(label, url, path == url or (url != "/" and path.startswith(url))) for label, url in links])
            for section, links in _links(self.request.user.role)
        ]

    @cached_property
    def unread(self) -> int:
        user = self.request.user
        return Message.addressed_to(user).filter(pk__gt=user.last_message_read).count()

    @cached_property
    def event_notices(self) -> list[EventNotice]:
        if not getattr(self.request.user, "is_aggregator", False):
            return []
        notices = EventNotice.visible_to(self.request.user).filter(
            event__in=Event.visible_to(self.request.user),
            event__cancelled_at=None,
            event__day__gte=pacific_date(self.now),
        )
        coming = [
            notice
            for notice in notices.select_related("event").order_by("event__day", "pk")
            if self.now < notice.event.end
        ]
        return [notice for notice in coming if notice.event.get_absolute_url() != self.request.path]

    @cached_property
    def demo(self) -> dict[str, Any] | None:
        return controls.banner(self.now) if settings.DEMO else None


def frame(request: HttpRequest) -> dict[str, Frame]:
    return {"frame": Frame(request)} if hasattr(request, "user") else {}
