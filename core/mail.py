"""Telling people: a message in the portal, and mail through an outbox row written with its cause."""

import logging
import smtplib
from collections.abc import Iterable
from contextlib import closing, suppress
from datetime import datetime, timedelta

from django.conf import settings
from django.core.mail import EmailMessage, get_connection
from django.core.mail.backends.base import BaseEmailBackend
from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.urls import reverse

from core import audit, clock
from core.actor import Actor
from core.errors import Refusal
from core.models import Mail, Message, Party, User
from core.models.mail import SIGNING

logger = logging.getLogger(__name__)

STAFF = None
LONGEST_WAIT = timedelta(minutes=15)
SENDING_LEASE = timedelta(minutes=2)
_OF_ONE_MAIL = (smtplib.SMTPRecipientsRefused, smtplib.SMTPDataError, ValueError)  # any other fault is the server's
_TOO_LATE = "It could not be sent before the event ended."
_HELD = ValueError("Another worker has the mail, or it has just failed.")


def absolute(path: str) -> str:
    return settings.BASE_URL + path


def notify(
    party: Party | None,
    subject: str,
    body: str,
    link: str,
    by: Actor,
    *,
    topic: str = "",
    expires_at: datetime | None = None,
) -> None:
    """Tells a party, or with `STAFF` the utility, both in the portal and by e-mail."""
    post(party, subject, body, link, by)
    addresses = list(User.unscoped.filter(party=party, is_active=True).values_list("email", flat=True))
    addresses.append(party.email if party else "")
    send(addresses, subject, f"{body}\n\n{absolute(link)}\n", by, party, topic, expires_at)


def post(party: Party | None, subject: str, body: str, link: str, by: Actor) -> None:
    Message.unscoped.create(party=party, subject=_one_line(subject), body=body, link=link, created_at=by.now)


def send(
    addresses: Iterable[str],
    subject: str,
    body: str,
    by: Actor,
    party: Party | None = None,
    topic: str = "",
    expires_at: datetime | None = None,
    attachment: tuple[str, str] = ("", ""),
) -> None:
    """Puts one mail for each address in the outbox. Mail with a `topic` reaches an address in the order written."""
    due = clock.wall_time() if settings.SENDS_MAIL else None
    alike = {"subject": _one_line(subject), "body": body, "party": party, "topic": topic, "sender": by.user}
    alike["attachment_name"], alike["attachment"] = attachment
    Mail.unscoped.bulk_create(
        Mail(to=to, **alike, created_at=by.now, due_at=due, expires_at=expires_at)
        for to in sorted({address.lower() for address in addresses if address})
    )


def deliver_due() -> None:
    """Sends what is due, event notices first. A passing failure waits longer each time."""
    for late in Mail.unscoped.filter(due_at__isnull=False, expires_at__lte=clock.now()):
        _give_up(late, Mail.Stop.EXPIRED, _TOO_LATE)
    stuck: set[int] = set()
    with suppress(smtplib.SMTPException, TimeoutError), closing(get_connection()) as server:  # a failed goodbye
        # Asked anew each time, so that a notice does not wait behind a thousand other mails.
        while mail := _due().exclude(pk__in=stuck).order_by(F("expires_at").asc(nulls_last=True), "pk").first():
            for each in (*_ahead_of(mail), mail):
                if fault := _HELD if each.pk in stuck else _attempt(each, server):
                    stuck |= {each.pk, mail.pk}
                    break
            if fault and not isinstance(fault, _OF_ONE_MAIL):
                for other in _due().filter(_free()):
                    _put_off(other, fault)  # or a silent server would take its time limit for each
                return


def _due() -> QuerySet[Mail]:
    return Mail.unscoped.filter(due_at__lte=clock.wall_time())


def _free() -> Q:
    return Q(held_until=None) | Q(held_until__lte=clock.wall_time())


def _ahead_of(mail: Mail) -> list[Mail]:
    """One of these may be waiting out a failure, and is then tried at once."""
    earlier = Mail.unscoped.filter(Q(due_at__isnull=False) | ~_free(), to=mail.to, pk__lt=mail.pk)
    return list((earlier.exclude(topic="") if mail.topic else earlier.filter(subject=mail.subject)).order_by("pk"))


def _attempt(mail: Mail, server: BaseEmailBackend) -> Exception | None:
    """Nothing once the mail is out of the way, whether sent or given up."""
    row, now = Mail.unscoped.filter(pk=mail.pk), clock.wall_time()
    free = row.filter(_free(), attempts=mail.attempts, due_at__isnull=False)
    if not free.update(held_until=now + SENDING_LEASE, attempts=F("attempts") + 1):
        return _HELD
    if mail.expires_at and mail.expires_at <= clock.now():
        _give_up(mail, Mail.Stop.EXPIRED, _TOO_LATE)
        return None
    try:
        server.open()
        attached = [(mail.attachment_name, mail.attachment, "text/csv")] if mail.attachment_name else []
        EmailMessage(mail.subject, mail.body, to=[mail.to], connection=server, attachments=attached).send()
    except (OSError, ValueError) as error:
        logger.warning("Mail %s was not sent: %s", mail.pk, error)
        with suppress(OSError):
            server.close()
        row.filter(due_at=None).update(held_until=None)  # it was withdrawn meanwhile
        if _is_permanent(error):
            _give_up(mail, Mail.Stop.REFUSED, _reason(error))
            return None
        _put_off(mail, error)
        return error
    row.update(due_at=None, held_until=None, sent_at=clock.now(), error="")
    return None


def _put_off(mail: Mail, error: Exception) -> None:
    longest = timedelta(seconds=2 * settings.SWEEP_SECONDS) if mail.expires_at else LONGEST_WAIT
    wait = min(timedelta(seconds=settings.SWEEP_SECONDS * 2 ** min(mail.attempts, 10)), longest)
    Mail.unscoped.filter(pk=mail.pk, due_at__isnull=False).update(
        due_at=clock.wall_time() + wait, held_until=None, attempts=mail.attempts + 1, error=_reason(error)
    )


@transaction.atomic
def _give_up(mail: Mail, how: str, why: str) -> None:
    """Staff hear of it in the portal, and so do the managers who can put it right."""
    waiting = Mail.unscoped.filter(pk=mail.pk, due_at__isnull=False)
    if not waiting.update(due_at=None, held_until=None, stopped=how, error=why):
        return
    by, subject = Actor(clock.now()), f"Not delivered: {mail.subject}"
    post(STAFF, subject, f"To {mail.to}: {why}", f"{reverse('outbox')}?failing", by)
    sender = mail.sender.party if mail.sender and mail.topic.startswith(SIGNING) else None
    for party in {party for party in (mail.party, sender) if party and not party.is_customer}:
        post(party, subject, f"{Mail.Stop(how).label}. See the address, and put it right.", reverse("undelivered"), by)


def _reason(error: Exception) -> str:
    answers = [(error.smtp_code, error.smtp_error)] if isinstance(error, smtplib.SMTPResponseException) else []
    for code, said in answers or getattr(error, "recipients", {}).values():
        return _one_line(
            f"{code} {said.decode(errors='replace') if isinstance(said, bytes) else said}".replace("\0", "")
        )
    return _one_line(str(error) or type(error).__name__)


def _is_permanent(error: Exception) -> bool:
    """A refusal of this address or this message. One of the portal's own sign-in or sender would stop every mail."""
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        return all(code >= 500 for code, _ in error.recipients.values())
    return isinstance(error, smtplib.SMTPDataError) and error.smtp_code >= 500


def withdraw(topics: Iterable[str], why: str) -> None:
    unsent = Mail.unscoped.filter(Q(due_at__isnull=False) | Q(stopped__in=Mail.GIVEN_UP), topic__in=topics)
    unsent.update(due_at=None, stopped=Mail.Stop.WITHDRAWN, error=why)


@transaction.atomic
def dismiss(mail: Mail, by: Actor) -> None:
    if not Mail.unscoped.filter(Mail.failing(), pk=mail.pk).update(due_at=None, stopped=Mail.Stop.DISMISSED):
        raise Refusal("This mail is no longer failing.")
    audit.record(by, "Mail dismissed", f"To {mail.to}: {mail.subject}")


@transaction.atomic
def send_again(mail: Mail, by: Actor, to: str = "") -> None:
    """With `to`, to that address in place of its own."""
    if mail.expires_at and mail.expires_at <= by.now:
        raise Refusal("Its event has ended, so this notice would only mislead.")
    if mail.topic and Mail.unscoped.filter(topic=mail.topic, to=mail.to, pk__gt=mail.pk).exclude(sent_at=None).exists():
        raise Refusal("A later mail on this subject has been sent, so this one would come out of order.")
    stopped = Mail.unscoped.filter(pk=mail.pk, sent_at=None, stopped__in=[Mail.Stop.REFUSED, Mail.Stop.DISMISSED])
    if not stopped.update(due_at=clock.wall_time(), stopped="", error="", to=to or mail.to):
        raise Refusal("Only a mail that was refused or dismissed can be sent again.")
    audit.record(by, "Mail sent again", f"“{mail.subject}” goes to {to or mail.to}.")


def _one_line(text: str) -> str:
    return " ".join(text.split())[:250]
