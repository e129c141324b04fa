from datetime import UTC, datetime

import icalendar
from django.db.models import Prefetch

from core import mail
from core.models import Installation, User
from core.rulebook import rulebook
from core.templatetags.figures import number
from nominations.models import Event, Nomination
from tariff import deadlines
from tariff.months import DAY, pacific_date

_DEADLINES = {
    "nominations_due": "CBP nominations due",
    "deletions_due": "CBP deletions due",
    "payment_due": "CBP payment due",
}


def ical(user: User, now: datetime) -> bytes:
    feed = icalendar.Calendar(
        {"prodid": "-//CBP Portal//EN", "version": "2.0", "x-wr-calname": "Capacity Bidding Program"}
    )

    installation = Installation.this()

    def add(subject: str, without_key: bool, **properties: object) -> None:
        entry, uid = icalendar.Event(), subject if without_key else f"{subject}.{installation.key}"
        for name, value in {"uid": f"{uid}@cbp-portal", "dtstamp": now.astimezone(UTC), **properties}.items():
            entry.add(name, value)
        feed.add_component(entry)

    year, book = pacific_date(now).year, rulebook()
    own = Prefetch("nominations", Nomination.visible_to(user).order_by("name"))
    for event in Event.visible_to(user).filter(day__year__gte=year - 1).prefetch_related(own):
        add(
            f"event-{event.pk}",
            event.pk <= installation.last_event_without_key,
            summary=f"CBP: {event}",
            description="\n".join(f"{' '.join(n.name.split())}: {number(n.kw)} kW" for n in event.nominations.all()),
            dtstart=event.start.astimezone(UTC),
            dtend=event.end.astimezone(UTC),
            status="CANCELLED" if event.cancelled_at else "CONFIRMED",
            sequence=int(bool(event.cancelled_at)),
            url=mail.absolute(event.get_absolute_url()),
        )
    for month in (*deadlines.season_deadlines(book, year), *deadlines.season_deadlines(book, year + 1)):
        for name, label in _DEADLINES.items():
            day = getattr(month, name)
            add(
                f"{name}-{month.month}",
                month.month.year <= installation.last_year_without_key,
                summary=f"{label} for {month.month.label}",
                dtstart=day,
                dtend=day + DAY,
                transp="TRANSPARENT",
            )
    return feed.to_ical()
