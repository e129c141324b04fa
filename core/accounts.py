"""Inviting, creating and deactivating users."""

from datetime import timedelta
from functools import partial

from allauth.mfa.models import Authenticator
from django.contrib.auth import SESSION_KEY
from django.contrib.sessions.models import Session
from django.db.models import QuerySet
from django.urls import reverse

from core import audit, clock, corrections, dead_links, mail, tokens
from core.actor import Actor
from core.dead_links import DeadLink
from core.errors import Problem, Refusal
from core.locks import in_turn
from core.models import Invitation, Party, Role, User

INVITATION_LASTS = timedelta(days=14)
_INVITATION = "invitation-"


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
    return _invite(email, role, party, by.user, by)


def _spend(invitations: QuerySet[Invitation]) -> None:
    for invitation in invitations:
        dead_links.spend(invitation.token_hash, f"{_INVITATION}{invitation.party_id or ''}", invitation.email)
    invitations.delete()


def _invite(email: str, role: str, party: Party | None, inviter: User | None, by: Actor) -> str:
    _check_newcomer(email, role, party)
    token, token_hash = tokens.new_token()
    _spend(Invitation.unscoped.filter(email=email.lower(), party=party))
    Invitation.unscoped.create(
        email=email.lower(),
        role=role,
        party=party,
        token_hash=token_hash,
        expires_at=by.now + INVITATION_LASTS,
        invited_by=inviter,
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
    _spend(Invitation.unscoped.filter(pk=invitation.pk))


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
    said = _stop(
        Invitation.unscoped.filter(stopped="", party=party, email=old_email.lower()),
        "That address is no longer the contact.",
        by,
    )
    for user in User.unscoped.filter(party=party, email=old_email.lower(), is_active=True):
        said.append(f"{user.email} already has an account, and can sign in until it is deactivated.")
    return said


def invitation_for(token: str, by: Actor) -> Invitation:
    invitation = _live(by).filter(token_hash=tokens.hashed(token)).first()
    if invitation is None:
        raise _why_dead(token, by)
    return invitation


def _why_dead(token: str, by: Actor) -> DeadLink:
    ask = "whoever invited you"
    invitation = Invitation.unscoped.filter(token_hash=tokens.hashed(token)).first()
    spent = dead_links.spent(token, _INVITATION)
    if not (email := invitation.email if invitation else spent and spent.sent_to):
        return dead_links.unknown(ask)
    if User.unscoped.filter(email=email).exists():
        return DeadLink("This invitation has been used", "Its address has an account.", ways_on=dead_links.SIGN_IN)
    if spent:
        party = int(spent.subject.removeprefix(_INVITATION) or 0) or None
        invitation = Invitation.unscoped.filter(email=email, party=party).first()
    if invitation is None or not _still_meant(invitation):
        return DeadLink("This invitation was withdrawn", f"If you still need an account, ask {ask}.")
    why = "A newer invitation has replaced this one" if spent else "This invitation has expired"
    if invitation.role == Role.STAFF:  # a mailbox alone must not keep the way to everyone's data open
        return DeadLink(why, "Ask a colleague at the utility to invite you again.")
    return DeadLink(why, "A new one can go to the same address.", partial(renew, invitation, by))


def _still_meant(invitation: Invitation) -> bool:
    if inviter := invitation.invited_by:
        return not invitation.stopped and inviter.is_active and inviter.role != Role.VIEWER
    party = invitation.party
    return not invitation.stopped and not (party and party.is_customer and party.email.lower() != invitation.email)


@in_turn()
def renew(invitation: Invitation, by: Actor) -> None:
    if not Invitation.unscoped.filter(pk=invitation.pk, stopped="").exists():
        raise Refusal("This invitation has just been replaced or withdrawn.")
    dead_links.check_not_just_sent(invitation.expires_at - INVITATION_LASTS, by)
    _invite(invitation.email, invitation.role, invitation.party, invitation.invited_by, by)


def invitation_to(email: str, party: Party) -> Invitation | None:
    """One that is still meant, though it may have expired."""
    invitation = Invitation.unscoped.filter(email=email.lower(), party=party).first()
    return invitation if invitation and _still_meant(invitation) else None


@in_turn()
def accept_invitation(token: str, name: str, password: str, by: Actor) -> User:
    return accept(invitation_for(token, by), name, password, by)


@in_turn()
def accept(invitation: Invitation, name: str, password: str, by: Actor) -> User:
    """For someone who has shown that the invitation's mailbox is theirs."""
    if not _live(by).filter(pk=invitation.pk).exists():
        raise Refusal("The invitation has just been used or withdrawn.")
    _spend(Invitation.unscoped.filter(email=invitation.email))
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
