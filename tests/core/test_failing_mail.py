import smtplib
from datetime import date, timedelta
from types import SimpleNamespace

import pytest
from django.core import mail as django_mail
from django.core.mail import EmailMessage

from core import clock, mail
from core.actor import Actor
from core.models import Invitation, Mail
from enrollment.models import Aggregator
from enrollment.services import signing, suppliers
from nominations.models import Event
from nominations.services import events
from tariff.months import Month
from tests.support.world import (
    SHED,
    Visitor,
    body,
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


@pytest.fixture
def server(settings, monkeypatch):
    """A mail server that refuses some addresses for good, or is down."""
    settings.SENDS_MAIL, send, state = True, EmailMessage.send, SimpleNamespace(refuses=set(), down=False, calls=0)

    def deliver(message):
        state.calls += 1
        if state.down:
            raise TimeoutError("timed out")
        if message.to[0] in state.refuses:
            raise smtplib.SMTPRecipientsRefused({message.to[0]: (550, f"no user {message.to[0]}".encode())})
        return send(message)

    monkeypatch.setattr(EmailMessage, "send", deliver)
    return state


def received(address):
    return [sent for sent in django_mail.outbox if sent.to == [address]]


def test_a_notice_expires_with_its_event_and_staff_see_that(july, server):
    server.down = True
    july.call()
    mail.deliver_due()
    assert (server.calls, Mail.unscoped.exclude(due_at=None).filter(error="").count()) == (1, 0)
    server.down = False
    july.travel("2015-07-15 16:00")
    Mail.unscoped.exclude(due_at=None).update(due_at=clock.wall_time())
    mail.deliver_due()
    assert [sent.subject for sent in django_mail.outbox if "event" in sent.subject] == []
    assert "could not be sent" in words(july.staff.open("home"))
    assert "expired unsent" in words(july.staff.open("event", Event.unscoped.get().pk))
    assert "only mislead" in words(july.staff.send("mend-mail", july.mail("alder@example.com")[-1].pk, again="yes"))


def test_a_later_notice_brings_on_an_earlier_one_that_is_waiting_out_a_failure(july, server):
    server.down = True
    july.call()
    mail.deliver_due()
    server.down = False
    july.call(date(2015, 7, 16))
    mail.deliver_due()
    assert [sent.body.split()[3] for sent in received("alder@text.example.com")] == ["07/15", "07/16"]


def test_a_manager_corrects_a_refused_pager_address_and_gets_the_notice(july, server):
    server.refuses = {"alder@text.example.com"}
    july.call()
    mail.deliver_due()
    failed = Mail.unscoped.get(stopped="refused")
    assert "1 mail could not be delivered" in words(july.manager.open("home"))
    assert "550 no user" in words(july.manager.open("undelivered"))
    assert "Not delivered" in words(july.staff.open("messages"))
    assert july.rival.open("mail-address", failed.pk).status_code == 404
    july.manager.send("mail-address", failed.pk, address="5595550100@text.example.com")
    mail.deliver_due()
    assert "CBP EVENT" in received("5595550100@text.example.com")[0].body
    assert Aggregator.unscoped.get(code="ALDER").text_address == "5595550100@text.example.com"
    assert "no longer undelivered" in words(july.staff.agree("mail-address", failed.pk, address="b@example.com"))


def test_a_suppliers_list_goes_to_its_corrected_contact(world, server):
    server.refuses = {"tpyo@example.com"}
    suppliers.set_contact("Example Power", world.by, email="tpyo@example.com")
    suppliers.send("Example Power", Month(2015, 6), world.by)
    mail.deliver_due()
    world.staff.agree("mail-address", Mail.unscoped.get(stopped="refused").pk, address="typo@example.com")
    mail.deliver_due()
    assert received("typo@example.com")[0].attachments
    assert suppliers.last_sent(Month(2015, 6))["Example Power"].sent_to == "typo@example.com"


def test_a_mistyped_invitation_is_replaced(world, server):
    server.refuses = {"tpyo@example.com"}
    world.manager.send("invite", email="tpyo@example.com", role="viewer")
    mail.deliver_due()
    world.manager.send("mail-address", Mail.unscoped.get().pk, address="typo@example.com")
    assert list(Invitation.unscoped.values_list("email", "role")) == [("typo@example.com", "viewer")]
    assert "could not be delivered" not in words(world.manager.open("home"))


def test_only_staff_see_and_correct_the_contact_that_refused_a_signing_link(world, server):
    server.refuses = {world.acme.email}
    notice = world.file(world.alder, "add", SHED)
    signing.send_again(notice, Actor(world.now, world.manager.user))
    mail.deliver_due()
    failed = Mail.unscoped.get(stopped="refused")
    pages = [world.manager.open(*page) for page in (["undelivered"], ["messages"], ["mail-address", failed.pk])]
    assert "the contact of Acme" in words(pages[0])
    assert not any(world.acme.email in body(page).decode() for page in pages)
    assert "utility's register" in words(world.manager.send("mail-address", failed.pk, address="me@example.com"))
    world.staff.agree("mail-address", failed.pk, address="right@example.com")
    mail.deliver_due()
    Visitor().send(world.link("right@example.com", "sign"), name="A. Customer", title="Owner")
    assert notice.signings.get().signed_at
