"""Inviting, creating and deactivating users."""

from datetime import timedelta

from django.urls import reverse

from core import audit, mail, tokens
from core.actor import Actor
from core.errors import Problem, Refusal
from core.locks import in_turn
from core.models import Invitation, Party, Role, User

INVITATION_LASTS = timedelta(days=14)


def roles_for(party: Party | None) -> list[Role]:
    if party is None:
        return [Role.STAFF]
    return [Role.CUSTOMER] if party.is_customer else [Role.MANAGER, Role.VIEWER]


def _check_newcomer(email: str, role: str, party: Party | None) -> None:
    if role not in roles_for(party):
        raise Refusal(Problem(f"A user of {party or 'the utility'} cannot have the role {role}.", column="role"))
    if User.unscoped.filter(email=email.lower()).exists():
        raise Refusal(Problem(f"{email} already has an account.", column="email"))


@in_turn()
def invite(email: str, role: str, party: Party | None, by: Actor) -> str:
    """Mails a link and returns it. Inviting an address again replaces its earlier link."""
    _check_newcomer(email, role, party)
    token, token_hash = tokens.new_token()
    Invitation.unscoped.filter(email=email.lower(), party=party).delete()
    Invitation.unscoped.create(
        email=email.lower(), role=role, party=party, token_hash=token_hash, expires_at=by.now + INVITATION_LASTS
    )
    link = mail.absolute(reverse("join", args=[token]))
    body = (
        f"You are invited to the CBP Portal, for {party or 'the utility'}.\n"
        f"Choose a password within {INVITATION_LASTS.days} days:\n\n{link}\n"
    )
    mail.send([email], "Your invitation to the CBP Portal", body, by, party)
    audit.record(by, "User invited", f"{email}, as {Role(role).label.lower()}.", **audit.party_of(party))
    return link


@in_turn()
def revoke_invitation(invitation: Invitation, by: Actor) -> None:
    audit.record(by, "Invitation revoked", f"{invitation.email}.", **audit.party_of(invitation.party))
    invitation.delete()


def invitation_for(token: str, by: Actor) -> Invitation:
    invitation = Invitation.unscoped.filter(token_hash=tokens.hashed(token), expires_at__gt=by.now).first()
    if invitation is None:
        raise Refusal("This invitation has been used, replaced or has expired. Sign in, or ask for a new one.")
    return invitation


@in_turn()
def accept_invitation(token: str, name: str, password: str, by: Actor) -> User:
    invitation = invitation_for(token, by)
    Invitation.unscoped.filter(email=invitation.email).delete()
    joiner = Actor(by.now, name=invitation.email)
    return create_user(invitation.email, password, invitation.role, invitation.party, joiner, name=name)


@in_turn()
def create_user(email: str, password: str | None, role: str, party: Party | None, by: Actor, *, name: str = "") -> User:
    _check_newcomer(email, role, party)
    user = User.unscoped.create_user(email, password, role=role, party=party, name=name)
    audit.record(by, "User created", f"{user.email}, as {Role(role).label.lower()}.", **audit.party_of(party))
    return user


@in_turn()
def set_active(user: User, active: bool, by: Actor) -> None:
    if user == by.user:
        raise Refusal("You cannot deactivate your own account. Ask a colleague.")
    User.unscoped.filter(pk=user.pk).update(is_active=active)
    audit.record(
        by, "User reactivated" if active else "User deactivated", f"{user.email}.", **audit.party_of(user.party)
    )


def mark_messages_read(user: User, latest: int) -> None:
    User.unscoped.filter(pk=user.pk, last_message_read__lt=latest).update(last_message_read=latest)
