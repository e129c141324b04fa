"""Telling people: a message in the portal, and mail through an outbox row written with its cause."""

import logging
from collections.abc import Iterable
from datetime import timedelta

from django.conf import settings
from django.core.mail import EmailMessage
from django.db.models import F

from core import clock, queue
from core.actor import Actor
from core.models import Mail, Message, Party, User

logger = logging.getLogger(__name__)

STAFF = None
LONGEST_WAIT = timedelta(minutes=15)
SENDING_LEASE = timedelta(minutes=2)


def absolute(path: str) -> str:
    return settings.BASE_URL + path


def notify(party: Party | None, subject: str, body: str, link: str, by: Actor, *, topic: str = "") -> None:
    """Tells a party, or with `STAFF` the utility, both in the portal and by e-mail."""
    post(party, subject, body, link, by)
    addresses = list(User.unscoped.filter(party=party, is_active=True).values_list("email", flat=True))
    send([*addresses, party.email if party else ""], subject, f"{body}\n\n{absolute(link)}\n", by, party, topic)


def post(party: Party | None, subject: str, body: str, link: str, by: Actor) -> None:
    Message.unscoped.create(party=party, subject=_one_line(subject), body=body, link=link, created_at=by.now)


def send(
    addresses: Iterable[str], subject: str, body: str, by: Actor, party: Party | None = None, topic: str = ""
) -> None:
    """Puts one mail for each address in the outbox. `topic` lets a page find them again."""
    due = clock.wall_time() if settings.SENDS_MAIL else None
    Mail.unscoped.bulk_create(
        Mail(to=to, subject=_one_line(subject), body=body, party=party, topic=topic, created_at=by.now, due_at=due)
        for to in sorted({address.lower() for address in addresses if address})
    )
    if due:
        queue.send_on_commit("deliver_mail")


def deliver_due() -> None:
    """Sends what is due. A failure waits longer each time and is never given up."""
    for mail in Mail.unscoped.filter(due_at__lte=clock.wall_time()).order_by("attempts", "pk"):
        row = Mail.unscoped.filter(pk=mail.pk)
        claim = {"due_at": clock.wall_time() + SENDING_LEASE, "attempts": F("attempts") + 1}
        if not row.filter(attempts=mail.attempts, sent_at=None).update(**claim):
            continue
        try:
            EmailMessage(mail.subject, mail.body, to=[mail.to]).send()
        except (OSError, ValueError) as error:
            logger.warning("Mail %s was not sent: %s", mail.pk, error)
            wait = min(timedelta(seconds=settings.SWEEP_SECONDS * 2 ** min(mail.attempts, 10)), LONGEST_WAIT)
            row.update(due_at=clock.wall_time() + wait, error=str(error)[:300])
        else:
            row.update(due_at=None, sent_at=clock.now(), error="")


def _one_line(text: str) -> str:
    return " ".join(text.split())[:250]
