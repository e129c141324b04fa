"""Access ends with its reason."""

from allauth.mfa.models import Authenticator

from core import accounts
from core.models import Role, User
from tests.support.world import BARN, PUMP, Visitor, words


def test_correcting_a_wrong_contact_stops_its_invitation_too(world):
    world.file(world.birch, "add", BARN)
    wrong = Visitor()
    wrong.send(world.link("contact.oak@example.com", "sign"), name="Left the firm", title="None")
    world.staff.send("customer", world.oak.pk, name="Oak", contact_name="", email="right@example.com")
    wrong.send(world.link("contact.oak@example.com", "join"), name="Left the firm", password="a long password")
    assert not User.unscoped.filter(email="contact.oak@example.com").exists()


def test_a_deactivated_managers_invitations_die_with_the_account(world):
    world.manager.send("invite", email="home.address@example.org", role="manager")
    world.colleague.send("set-active", world.manager.user.pk)
    Visitor().send(world.link("home.address@example.org", "join"), name="Back", password="a long password")
    assert not User.unscoped.filter(email="home.address@example.org").exists()


def test_a_read_only_user_can_become_a_manager(world):
    world.staff.send("set-active", world.viewer.user.pk)
    page = world.staff.send(f"/users/invite/?party={world.alder.pk}", email="viewer@example.com", role="manager")
    assert "already has an account" not in words(page)
    world.staff.agree(page.redirect_chain[-1][0], role="manager", reason="Promoted.")
    assert User.unscoped.get(email="viewer@example.com").role == Role.MANAGER


def test_clearing_a_contact_stops_its_signing_links_and_shows_who_got_in(world):
    world.file(world.birch, "add", BARN)
    joiner, old = Visitor(), world.oak.email
    joiner.send(world.link(old, "sign"), name="Left the firm", title="None")
    joiner.send(world.link(old, "join"), name="Left the firm", password="a long password")
    unsigned = world.file(world.alder, "delete", PUMP)
    link = world.link(old, "sign")
    world.staff.send("customer", world.oak.pk, name="Oak", contact_name="", email="")
    Visitor().send(link, name="Left the firm", title="None")
    assert unsigned.signings.get().signed_at is None
    assert "Got in as the contact, which this address no longer is" in words(world.staff.open("customer", world.oak.pk))
    assert "no longer the customer's contact" in words(world.staff.open("review"))


def test_a_role_is_changed_by_someone_else_and_takes_its_invitations_along(world):
    world.colleague.send("invite", email="friend@example.org", role="manager")
    assert "your own role" in words(world.manager.send("set-role", world.manager.user.pk, role="viewer", reason="x"))
    world.manager.send("set-role", world.colleague.user.pk, role="viewer", reason="Moved to sales.")
    assert world.colleague.open("invite").status_code == 403
    assert not accounts.is_invited("friend@example.org", world.by)
    assert "Moved to sales." in world.mail("colleague@example.com")[-1].body
    world.staff.agree("set-role", world.colleague.user.pk, role="staff", reason="x")
    world.staff.agree("set-role", world.colleague.user.pk, role="manager", reason="Moved back.")
    assert world.colleague.open("invite").status_code == 200
    assert world.colleague.open("review").status_code == 403


def test_other_staff_reset_a_lost_authenticator(world):
    second = world.user("second", Role.STAFF, None)
    assert "your own" in words(second.open("reset-authenticator", second.user.pk))
    world.staff.open("reset-authenticator", second.user.pk)
    assert second.get("/").status_code == 200
    world.staff.agree("reset-authenticator", second.user.pk, reason="A lost phone.")
    assert not Authenticator.objects.filter(user=second.user).exists()
    assert second.get("/")["Location"].startswith("/accounts/login/")
    assert "has no authenticator" in words(world.staff.open("reset-authenticator", second.user.pk))
