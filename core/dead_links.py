"""What a link that no longer works tells whoever follows it."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

from core import tokens
from core.actor import Actor
from core.errors import Refusal
from core.models import SpentLink

BETWEEN_NEW_LINKS = timedelta(minutes=15)
SIGN_IN = (("Sign in", "account_login"), ("I forgot my password", "account_reset_password"))


class DeadLink(Refusal):
    """`renew` mails a new link, and only ever to the address that this one went to. `ways_on` are labels and routes."""

    def __init__(
        self, why: str, advice: str, renew: Callable[[], object] | None = None, ways_on: Sequence[tuple[str, str]] = ()
    ) -> None:
        super().__init__(why, advice)
        self.renew, self.ways_on = renew, ways_on


def unknown(whom_to_ask: str) -> DeadLink:
    advice = f"It may have been cut short in copying, or be an old one. Try the latest e-mail, or ask {whom_to_ask}."
    return DeadLink("This link is not one that the portal knows", advice, ways_on=SIGN_IN)


def spend(token_hash: str, subject: str, sent_to: str) -> None:
    if token_hash:
        SpentLink.objects.get_or_create(token_hash=token_hash, defaults={"subject": subject, "sent_to": sent_to})


def spent(token: str, kind: str) -> SpentLink | None:
    return SpentLink.objects.filter(token_hash=tokens.hashed(token), subject__startswith=kind).first()


def check_not_just_sent(sent_at: datetime, by: Actor) -> None:
    if by.now < sent_at + BETWEEN_NEW_LINKS:
        raise Refusal("A new link went out a few minutes ago. Look for it, in your junk mail too, before asking again.")
