"""Inviting, creating and deactivating users."""

from datetime import timedelta

from allauth.mfa.models import Authenticator
from django.contrib.auth import SESSION_KEY
from django.contrib.sessions.models import Session
from django.db.models import QuerySet
from django.urls import reverse

from core import audit, clock, corrections, mail, tokens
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
        email=email.lower(),
        role=role,
        party=party,
        token_hash=token_hash,
        expires_at=by.now + INVITATION_LASTS,
        invited_by=by.user,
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


def _live(by: Actor) -> QuerySet[Invitation]:
    return Invitation.unscoped.filter(stopped="", expires_at__gt=by.now)


def is_invited(email: str, by: Actor) -> bool:
    return _live(by).filter(email=email).exists()


def _stop(invitations: QuerySet[Invitation], why: str, by: Actor) -> list[str]:
    said = []
    for invitation in invitations:
        Invitation.unscoped.filter(pk=invitation.pk).update(stopped=why)
        said.append(f"The invitation of {invitation.email} no longer works. {why}")
        audit.record(by, "Invitation stopped", said[-1], **audit.party_of(invitation.party))
    return said


def contact_changed(party: Party, old_email: str, by: Actor) -> list[str]:
    """Stops the invitations to a party's former address. Says which, and who has already got in by it."""
    if old_email.lower() == party.email.lower():
        return []
    said = _stop(_live(by).filter(party=party, email=old_email.lower()), "That address is no longer the contact.", by)
    for user in User.unscoped.filter(party=party, email=old_email.lower(), is_active=True):
        said.append(f"{user.email} already has an account, and can sign in until it is deactivated.")
    return said


def invitation_for(token: str, by: Actor) -> Invitation:
    invitation = _live(by).filter(token_hash=tokens.hashed(token)).first()
    if invitation is None:
        raise Refusal("This invitation has been used, replaced or has expired. Sign in, or ask for a new one.")
    return invitation


@in_turn()
def accept_invitation(token: str, name: str, password: str, by: Actor) -> User:
    invitation = invitation_for(token, by)
    Invitation.unscoped.filter(email=invitation.email).delete()
    joiner = Actor(by.now, name=invitation.email)
    user = create_user(invitation.email, password, invitation.role, invitation.party, joiner, name=name)
    user.invited_by = invitation.invited_by
    user.save(update_fields=["invited_by"])
    return user


@in_turn()
def create_user(email: str, password: str | None, role: str, party: Party | None, by: Actor, *, name: str = "") -> User:
    _check_newcomer(email, role, party)
    is_contact = party is not None and party.email.lower() == email.lower()
    user = User.unscoped.create_user(email, password, role=role, party=party, name=name, through_contact=is_contact)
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

    if not active:
        _stop(_live(by).filter(invited_by=user), f"{user.email}, who sent it, is deactivated.", by)


@in_turn()
def set_role(user: User, role: str, reason: str, by: Actor) -> str:
    user.refresh_from_db()
    if user == by.user:
        raise Refusal("You cannot change your own role. Ask a colleague.")
    if role == user.role or role not in roles_for(user.party):
        raise Refusal(Problem(f"{user.email} has this role already, or cannot have it.", column="role"))
    said = f"{user.email} is now: {Role(role).label.lower()}."
    User.unscoped.filter(pk=user.pk).update(role=role)
    _tell_user(user, "Role changed", corrections.with_reason(said, reason), by)
    if role == Role.VIEWER:
        _stop(_live(by).filter(invited_by=user), f"{user.email}, who sent it, is no longer a manager.", by)
    return said


@in_turn()
def reset_authenticator(user: User, reason: str, by: Actor) -> str:
    """Signs the user out everywhere too, since the lost device may hold a session."""
    if user == by.user:
        raise Refusal("You cannot reset your own authenticator. Ask other staff.")
    if not Authenticator.objects.filter(user=user).delete()[0]:
        raise Refusal(f"{user.email} has no authenticator.")
    for session in Session.objects.filter(expire_date__gt=clock.wall_time()):
        if session.get_decoded().get(SESSION_KEY) == str(user.pk):
            session.delete()
    said = f"{user.email} is signed out, and can sign in with the password alone to set up a new authenticator."
    _tell_user(user, "Authenticator reset", corrections.with_reason(said, reason), by)
    return said


def _tell_user(user: User, action: str, said: str, by: Actor) -> None:
    audit.record(by, action, said, **audit.party_of(user.party))
    mail.send([user.email], f"CBP Portal: {action.lower()}", f"{said}\nDone by {by}.\n", by, user.party)


def mark_messages_read(user: User, latest: int) -> None:
    User.unscoped.filter(pk=user.pk, last_message_read__lt=latest).update(last_message_read=latest)
