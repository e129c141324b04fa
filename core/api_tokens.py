from collections.abc import Sequence

from core import audit, tokens
from core.actor import Actor
from core.errors import Refusal
from core.locks import in_turn
from core.models import ApiToken, User

Scope = ApiToken.Scope


def scopes_for(user: User) -> list[Scope]:
    if user.is_staff:
        return [Scope.READ, Scope.EVENTS, Scope.READINGS]
    if user.is_customer:
        return [Scope.READ, Scope.BIDS]
    return [Scope.READ, Scope.NOTICES, Scope.NOMINATIONS, Scope.EVENTS] if user.is_manager else [Scope.READ]


@in_turn()
def create(user: User, name: str, scopes: Sequence[str], by: Actor) -> str:
    if not set(scopes) <= set(scopes_for(user)):
        raise Refusal("A token cannot do more than its user.")
    token, token_hash = tokens.new_token()
    ApiToken.unscoped.create(user=user, name=name, token_hash=token_hash, scopes=list(scopes), created_at=by.now)
    audit.record(by, "API token created", f"{name}: {', '.join(scopes)}.", **audit.party_of(user.party))
    return token


@in_turn()
def revoke(token: ApiToken, by: Actor) -> None:
    if ApiToken.unscoped.filter(pk=token.pk, revoked_at=None).update(revoked_at=by.now):
        audit.record(by, "API token revoked", f"{token.name}.", **audit.party_of(token.user.party))


def find(token: str) -> ApiToken | None:
    live = ApiToken.unscoped.filter(revoked_at=None, user__is_active=True).select_related("user")
    return live.filter(token_hash=tokens.hashed(token)).first()
