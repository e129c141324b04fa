"""Telling people: a message in the portal, and mail through an outbox row written with its cause."""

import logging
import smtplib
from collections.abc import Iterable
from datetime import timedelta

from django.conf import settings
from django.core.mail import EmailMessage
from django.db import transaction
from django.db.models import F, Q

from core import audit, clock, queue
from core.actor import Actor
from core.errors import Refusal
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
    """Sends what is due, and an address's notices in order. A passing failure waits longer each time."""
    for mail in Mail.unscoped.filter(due_at__lte=clock.wall_time()).order_by("attempts", "pk"):
        row = Mail.unscoped.filter(pk=mail.pk)
        earlier = Mail.unscoped.filter(to=mail.to, pk__lt=mail.pk, due_at__isnull=False).exclude(topic="")
        if mail.topic and earlier.exists():
            continue
        claim = {"due_at": clock.wall_time() + SENDING_LEASE, "attempts": F("attempts") + 1}
        if not row.filter(attempts=mail.attempts, sent_at=None, stopped="").update(**claim):
            continue
        try:
            EmailMessage(mail.subject, mail.body, to=[mail.to]).send()
        except (OSError, ValueError) as error:
            logger.warning("Mail %s was not sent: %s", mail.pk, error)
            wait = min(timedelta(seconds=settings.SWEEP_SECONDS * 2 ** min(mail.attempts, 10)), LONGEST_WAIT)
            then = (
                {"due_at": None, "stopped": Mail.Stop.REFUSED}
                if _is_permanent(error)
                else {"due_at": clock.wall_time() + wait}
            )
            row.filter(stopped="").update(**then, error=str(error)[:300])
        else:
            row.update(due_at=None, sent_at=clock.now(), error="")


def _is_permanent(error: Exception) -> bool:
    """A refusal of this address or this message. One of the portal's own sign-in or sender would stop every mail."""
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        return all(code >= 500 for code, _ in error.recipients.values())
    return isinstance(error, smtplib.SMTPDataError) and error.smtp_code >= 500


def withdraw(topics: Iterable[str], why: str) -> None:
    unsent = Mail.unscoped.filter(
        Q(due_at__isnull=False) | Q(stopped__in=[Mail.Stop.REFUSED, Mail.Stop.DISMISSED]), topic__in=topics
    )
    unsent.update(due_at=None, stopped=Mail.Stop.WITHDRAWN, error=why)


@transaction.atomic
def dismiss(mail: Mail, by: Actor) -> None:
    if not Mail.unscoped.filter(Mail.failing(), pk=mail.pk).update(due_at=None, stopped=Mail.Stop.DISMISSED):
        raise Refusal("This mail is no longer failing.")
    audit.record(by, "Mail dismissed", f"To {mail.to}: {mail.subject}")


@transaction.atomic
def send_again(mail: Mail, by: Actor) -> None:
    stopped = Mail.unscoped.filter(pk=mail.pk, sent_at=None, stopped__in=[Mail.Stop.REFUSED, Mail.Stop.DISMISSED])
    if not stopped.update(due_at=clock.wall_time(), stopped="", error=""):
        raise Refusal("Only a mail that was refused or dismissed can be sent again.")
    audit.record(by, "Mail sent again", f"To {mail.to}: {mail.subject}")
    queue.send_on_commit("deliver_mail")


def _one_line(text: str) -> str:
    return " ".join(text.split())[:250]
