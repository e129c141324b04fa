"""What surrounds every page: the menu, unread messages, event banners and the demo's controls."""

from datetime import date
from functools import cache
from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.urls import reverse
from django.utils.functional import cached_property

from core import clock
from core.models import Message, Role
from nominations import event_days
from portal.demo import controls
from programs.roll import takes_part
from tariff.months import pacific_date

_REFERENCE = {"Calendar": "calendar", "Rule sets": "rule-sets", "Help and glossary": "help"}
# The links without a heading are always in view. Of the groups, one is open at a time.
_AGGREGATOR = {
    "": {
        "Home": "home",
        "Events": "events",
        "Nominations": "nominations",
        "Portfolio": "portfolio",
        "Customers": "own-customers",
        "Notices": "notices",
        "Data quality": "data-quality",
    },
    "Money": {"Statements": "statements", "Season": "season", "Ledger": "ledgers"},
    "Your company": {
        "Agreement and contacts": "own-aggregator",
        "Colleagues": "users",
        "Devices": "devices",
        "Audit log": "audit-log",
    },
    "Reference": _REFERENCE,
}
_MENUS = {
    Role.MANAGER: _AGGREGATOR,
    Role.VIEWER: _AGGREGATOR,
    Role.CUSTOMER: {
        "": {"Home": "home", "Events": "events", "Readings": "own-readings"},
        "Reference": _REFERENCE | {"Audit log": "audit-log"},
    },
    Role.STAFF: {
        "": {
            "Home": "home",
            "Events": "events",
            "Review queue": "review",
            "Nominations": "nominations",
            "Readings": "reading-imports",
            "Other programs": "programs",
        },
        "Enrollment": {
            "Register": "register",
            "Customers": "customers",
            "Aggregators": "aggregators",
            "Portfolios": "portfolio",
            "Notices": "notices",
            "Suppliers' lists": "suppliers",
        },
        "Money": {"Statements": "statements", "Prices": "prices", "Season": "season", "Ledgers": "ledgers"},
        "Administration": {
            "Users": "users",
            "Zones": "zones",
            "Devices": "devices",
            "The utility": "utility",
            "Outbox": "outbox",
            "Load a program": "program-upload",
            "Audit log": "audit-log",
        },
        "Reference": _REFERENCE,
    },
}
_OPEN_BY_DEFAULT = "Money"


@cache
def _links(role: str, in_other_programs: bool) -> list[tuple[str, list[tuple[str, str]]]]:
    menus = _MENUS[Role(role)]
    if in_other_programs:
        menus = menus | {"": menus[""] | {"Other programs": "programs"}}
    return [(section, [(label, reverse(name)) for label, name in links.items()]) for section, links in menus.items()]


class Frame:
    """Each part is worked out only if the page draws it."""

    def __init__(self, request: Any) -> None:
        self.request, self.sends_mail = request, settings.SENDS_MAIL

    @cached_property
    def now(self) -> Any:
        return getattr(self.request, "now", None) or clock.now()

    @property
    def today(self) -> date:
        return pacific_date(self.now)

    @cached_property
    def menu(self) -> list[tuple[str, list[tuple[str, str, bool]]]]:
        path, sections = self.request.path, _links(self.request.user.role, takes_part(self.request.user))
        above = [
            url for _, links in sections for _, url in links if path == url or (url != "/" and path.startswith(url))
        ]
        here = max(above, key=len, default="")
        return [(section, [(label, url, url == here) for label, url in links]) for section, links in sections]

    @cached_property
    def open_section(self) -> str:
        here = (section for section, links in self.menu if section and any(current for _, _, current in links))
        return next(here, _OPEN_BY_DEFAULT)

    @cached_property
    def unread(self) -> int:
        user = self.request.user
        return Message.addressed_to(user).filter(pk__gt=user.last_message_read).count()

    @cached_property
    def event_notices(self) -> list[event_days.DayNotice]:
        """One for each day ahead, but the one whose page this is."""
        user = self.request.user
        if not getattr(user, "is_aggregator", False):
            return []
        days = event_days.ahead(user, self.now)
        here = [day for day in days if any(event.get_absolute_url() == self.request.path for event in day.events)]
        return event_days.notices_of(user, [day for day in days if day not in here])

    @cached_property
    def demo(self) -> dict[str, Any] | None:
        return controls.banner(self.now) if settings.DEMO else None


def frame(request: HttpRequest) -> dict[str, Frame]:
    return {"frame": Frame(request)} if hasattr(request, "user") else {}
