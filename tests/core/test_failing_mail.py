import smtplib
from datetime import timedelta

from django.core import mail as django_mail
from django.core.mail import EmailMessage

from core import clock, mail
from core.models import Invitation, Mail
from nominations.services import events
from tests.support.world import (
    words,
)


def test_an_event_notice_is_not_delivered_after_its_cancellation(july, settings, monkeypatch):
    w, wall = july, [clock.wall_time()]
    settings.SENDS_MAIL = True
    monkeypatch.setattr(clock, "wall_time", lambda: wall[0])
    event = w.call()

    def down(self, *args):
        raise ConnectionRefusedError("mock: the mail server is down")

    with monkeypatch.context() as outage:
        outage.setattr(EmailMessage, "send", down)
        for _ in range(3):
            wall[0] += timedelta(minutes=2)
            mail.deliver_due()
    events.cancel(event, "Cooler weather.", w.by)
    for _ in range(2):
        mail.deliver_due()
        wall[0] += timedelta(minutes=15)
    texts = [m.body for m in django_mail.outbox if m.to == ["alder@text.example.com"]]
    assert "CANCELLED" in texts[-1], texts


def test_mail_to_a_mistyped_address_can_be_given_up(world, settings, monkeypatch):
    w, wall = world, [clock.wall_time()]
    settings.SENDS_MAIL = True
    monkeypatch.setattr(clock, "wall_time", lambda: wall[0])
    w.staff.send("invite", email="typo@example.com", role="staff")

    w.staff.send("revoke-invitation", Invitation.unscoped.get().pk)

    def refused(self, *args):
        raise smtplib.SMTPRecipientsRefused({"typo@example.com": (550, b"mock: no such user")})

    monkeypatch.setattr(EmailMessage, "send", refused)
    for _ in range(40):
        wall[0] += timedelta(days=1)
        mail.deliver_due()
    assert "could not be sent" in words(w.staff.open("home"))
    w.staff.send("mend-mail", Mail.unscoped.get().pk)
    assert "could not be sent" not in words(w.staff.open("home"))
