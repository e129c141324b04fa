"""What a customer with no training meets: the signing page, dead links, and all its sites at once."""

import pytest

from core import accounts
from core.actor import Actor
from core.models import Invitation, Role, User
from enrollment.models import Customer, Departure
from enrollment.services import portfolio
from tests.support.pdfs import text_of
from tests.support.world import PLANT, PUMP, SHED, STORE, Visitor, body, hidden, words

SIGNATURE = {"name": "A. Customer", "title": "Owner"}
PASSWORD = {"name": "A. Customer", "password": "a long password"}


@pytest.fixture
def link(world):
    world.notice = world.file(world.alder, "add", SHED)
    return world.link(world.acme.email, "sign")


def test_the_page_says_in_plain_words_what_signing_means_above_the_terms(link):
    page = words(Visitor().open(link))
    assert "Alder Co asks to enroll 1 site in the Capacity Bidding Program" in page
    assert page.index("You will be asked to cut power") < page.index("To leave, sign in") < page.index("appoints")


def test_the_signer_gets_the_pdf_and_may_choose_a_password(world, link):
    signer = Visitor()
    assert "Choose a password" in words(signer.send(link, **SIGNATURE))
    assert "A. Customer" in text_of(body(signer.open("signed", pdf=1)))
    assert Visitor().open("signed", pdf=1).status_code == 422
    assert "too short" in words(signer.send("signed", name="A", password="short"))
    assert "Whom to call" in words(signer.send("signed", **PASSWORD))
    assert User.unscoped.get(email=world.acme.email).party_id == world.acme.pk


@pytest.mark.parametrize("since", ["an hour passed", "the contact changed", "the invitation was revoked"])
def test_that_offer_ends_with_its_grounds(world, link, since):
    (signer := Visitor()).send(link, **SIGNATURE)
    if since == "an hour passed":
        world.travel("2015-06-10 11:00")
    elif since == "the contact changed":
        Customer.unscoped.filter(pk=world.acme.pk).update(email="other@example.com")
    else:
        accounts.revoke_invitation(Invitation.unscoped.get(), world.by)
    signer.send("signed", **PASSWORD)
    assert not User.unscoped.filter(email=world.acme.email).exists()


def test_an_address_that_only_the_aggregator_vouches_for_gets_no_account(world):
    Customer.unscoped.filter(pk=world.acme.pk).update(email="")
    world.file(world.alder, "add", SHED, customer_email="friend@example.com")
    signer = Visitor()
    assert "Choose a password" not in words(signer.send(world.link("friend@example.com", "sign"), **SIGNATURE))
    signer.send("signed", **PASSWORD)
    assert not User.unscoped.filter(email="friend@example.com").exists()


def test_an_expired_link_says_so_and_sends_one_new_link(world, link):
    world.travel("2015-06-25 10:00")
    assert "The signing link of Acme is dead" in words(world.staff.open("home"))
    assert "This link has expired" in words(Visitor().send(link, **SIGNATURE))
    assert "on its way" in words(Visitor().send(link, new_link="yes"))
    assert "went out a few minutes ago" in words(Visitor().send(link, new_link="yes"))
    assert "A newer link has replaced this one" in words(Visitor().open(link))
    assert len(world.mail(world.acme.email)) == 2
    assert "Signed." in words(Visitor().send(world.link(world.acme.email, "sign"), **SIGNATURE))
    assert "No dead link" in words(world.staff.open("home"))


def test_a_used_link_says_when_and_sends_a_way_in(world, link):
    Visitor().send(link, **SIGNATURE)
    world.travel("2015-07-25 10:00")
    assert "signed on June 10, 2015" in words(Visitor().open(link))
    Visitor().send(link, new_link="yes")
    assert "Whom to call" in words(Visitor().send(join := world.link(world.acme.email, "join"), **PASSWORD))
    assert "This invitation has been used Its address has an account. Sign in" in words(Visitor().open(join))


def test_a_link_to_a_former_contact_sends_nothing(world, link):
    Customer.unscoped.filter(pk=world.acme.pk).update(email="other@example.com")
    world.travel("2015-06-11 10:00")
    for _ in range(2):
        assert "This link was withdrawn" in words(Visitor().send(link, new_link="yes"))
        world.manager.send("notice-send-again", world.notice.pk)
    assert len(world.mail("other@example.com")) == 2


def test_a_link_cut_short_says_so(world, link):
    assert "cut short in copying" in words(Visitor().open(f"{link[:-5]}/"))
    assert "Send me a new link" in words(Visitor().open("/accounts/password/reset/key/1-abc/"))


@pytest.mark.parametrize(
    ("since", "renewed"), [("nothing", True), ("revoked", False), ("sender left", False), ("staff", False)]
)
def test_an_expired_invitation_is_renewed_only_while_it_is_still_meant(world, since, renewed):
    role, party, sender = (
        (Role.STAFF, None, world.staff) if since == "staff" else (Role.VIEWER, world.alder, world.colleague)
    )
    accounts.invite("new@example.com", role, party, Actor(world.now, sender.user))
    old = world.link("new@example.com", "join")
    world.travel("2015-07-10 10:00")
    if since == "revoked":
        accounts.revoke_invitation(Invitation.unscoped.get(), world.by)
    if since == "sender left":
        accounts.set_active(world.colleague.user, False, world.by)
    Visitor().send(old, new_link="yes")
    assert (world.link("new@example.com", "join") != old) == renewed


def test_a_refusal_is_headed_by_its_reason(world):
    assert f"<h1>SA {SHED} is in no portfolio today" in world.owner.open("withdraw", SHED).content.decode()


def test_several_sites_withdraw_together_or_not_at_all(world):
    form = SIGNATURE | {"confirmed": hidden(world.owner.open("withdraw-several"), "confirmed")}
    assert "Tick at least one" in words(world.owner.send("withdraw-several", **form))
    assert "can no longer be withdrawn" in words(world.owner.send("withdraw-several", sites=[STORE, PUMP], **form))
    world.travel("2015-06-20 10:00")
    assert "The deadline passed" in words(world.owner.send("withdraw-several", sites=[STORE, PLANT], **form))
    assert not Departure.unscoped.exists()
    form["confirmed"] = "2015-07-31"
    assert "2 sites are withdrawn" in words(world.owner.send("withdraw-several", sites=[STORE, PLANT], **form))
    assert "no site to withdraw" in words(world.owner.send("withdraw-several", sites=[STORE, PLANT], **form))
    assert Departure.unscoped.count() == 2


def test_one_site_that_cannot_withdraw_holds_the_others(world):
    portfolio.withdraw(world.membership(PLANT), "A", "B", world.by)
    with pytest.raises(Exception, match="already been withdrawn"):
        portfolio.withdraw_all([world.membership(STORE), world.membership(PLANT)], "A", "B", world.by)
    assert Departure.unscoped.count() == 1


def test_readings_of_all_its_sites_and_any_days_come_in_one_file(metered):
    def download(**query):
        return metered.owner.open("own-readings", **{"first_day": "2015-06-01", "last_day": "2015-06-02"} | query)

    rows = [line.split(",") for line in body(download(hourly="on")).decode().splitlines()[1:]]
    assert (len(rows), {row[0] for row in rows}) == (3 * 48, {STORE, PLANT, SHED})
    assert "comes before the first" in words(download(last_day="2015-05-01"))
    assert "has a reading on those days" in words(download(first_day="2014-01-01", last_day="2014-01-02"))
