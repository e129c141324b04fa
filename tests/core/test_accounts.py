import time

import pytest
from allauth.mfa.models import Authenticator
from allauth.mfa.totp.internal.auth import format_hotp_value, hotp_value
from django.core.management import CommandError

from core.models import AuditEntry, User
from tests.support.world import Visitor, command, words

PASSWORD = "a long password"


def sign_in(email, password=PASSWORD):
    visitor = Visitor()
    return visitor, visitor.send("account_login", login=email, password=password)


def test_a_user_signs_in_by_e_mail_in_any_case(world):
    assert "Alder Co" in words(sign_in("Manager@Example.com")[1])


def test_sign_in_is_throttled(world):
    for _ in range(5):
        sign_in("manager@example.com", "wrong")
    assert "Too many failed login attempts" in words(sign_in("manager@example.com")[1])


def test_nobody_can_sign_up_or_change_their_address(world):
    assert "closed" in words(Visitor().send("/accounts/signup/", email="new@example.com", password1=PASSWORD)).lower()
    assert world.manager.get("/accounts/email/").status_code == 404
    assert not User.unscoped.filter(email="new@example.com").exists()


def code(secret):
    return format_hotp_value(hotp_value(secret, int(time.time()) // 30))


def test_staff_must_set_up_a_second_factor_and_then_give_it(empty):
    Authenticator.objects.all().delete()
    visitor, page = sign_in("staff@example.com")
    assert "must set up two-factor sign-in" in words(page)
    visitor.send("account_reauthenticate", password=PASSWORD)
    assert visitor.open("register").request["PATH_INFO"] == "/accounts/2fa/totp/activate/"
    secret = visitor.session["mfa.totp.secret"]
    visitor.send("mfa_activate_totp", code=code(secret))
    assert "The register is empty" in words(visitor.open("register"))

    visitor, page = sign_in("staff@example.com")
    assert page.request["PATH_INFO"] == "/accounts/2fa/authenticate/"
    assert visitor.open("register").request["PATH_INFO"] == "/accounts/2fa/authenticate/"
    assert "What to do next" in words(visitor.send("mfa_authenticate", code=code(secret)))


def test_a_password_is_reset_through_the_outbox(world):
    visitor = Visitor()
    visitor.send("account_reset_password", email="manager@example.com")
    form = visitor.open(world.link("manager@example.com", "accounts/password/reset/key"))
    visitor.send(form.request["PATH_INFO"], password1="another long one", password2="another long one")
    assert "Alder Co" in words(sign_in("manager@example.com", "another long one")[1])
    assert AuditEntry.unscoped.filter(action="Password changed").exists()


def test_a_manager_invites_a_colleague_by_a_link_that_works_once(world):
    world.manager.send("invite", email="new@example.com", role="viewer")
    link = world.link("new@example.com", "join")
    assert "too short" in words(Visitor().send(link, name="New", password="short"))
    assert "Alder Co" in words(Visitor().send(link, name="New", password=PASSWORD))
    assert User.unscoped.get(email="new@example.com").role == "viewer"
    assert "has been used" in words(Visitor().open(link))


def test_an_invitation_expires(world):
    world.staff.send(f"/users/invite/?party={world.oak.pk}", email="new@example.com", role="customer")
    world.travel("2015-06-24 10:00")
    assert "expired" in words(Visitor().open(world.link("new@example.com", "join")))


def test_a_manager_can_invite_neither_staff_nor_for_another(world):
    world.manager.send("invite", email="new@example.com", role="staff")
    assert (
        world.manager.send(
            f"/users/invite/?party={world.birch.pk}", email="new@example.com", role="manager"
        ).status_code
        == 404
    )
    assert world.mail("new@example.com") == []


def test_a_deactivated_user_is_signed_out_at_once(world):
    world.staff.send("set-active", world.manager.user.pk)
    assert world.manager.open("portfolio").request["PATH_INFO"] == "/accounts/login/"
    assert "cannot deactivate your own" in words(world.staff.send("set-active", world.staff.user.pk))


def test_the_first_staff_user_comes_from_a_command(db):
    link = command("create_user", "first@example.com").strip()
    Visitor().send(link[link.index("/join") :], name="First", password=PASSWORD)
    assert User.unscoped.get().is_staff
    with pytest.raises(CommandError, match="already has an account"):
        command("create_user", "FIRST@example.com")
