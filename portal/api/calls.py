"""What every API operation shares: its token, its paging, and acting once."""

import hashlib
from collections.abc import Callable
from typing import Annotated, Any

from django.http import HttpRequest
from ninja import Field, Header, Schema
from ninja.errors import HttpError
from ninja.pagination import PaginationBase
from ninja.security import HttpBearer

from core import api_tokens, clock, tokens
from core.actor import Actor
from core.errors import Refusal
from core.locks import in_turn
from core.models import ApiToken, IdempotentCall, Role
from core.web.access import Request

Scope = ApiToken.Scope
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        max_length=200,
        description="A retry with the same key acts once, and gets the first answer.",
    ),
]


class Token(HttpBearer):
    """Stands the token's user in for the session's, so that the same scoping applies as on pages."""

    def __init__(self, scope: Scope, *roles: tuple[Role, ...]) -> None:
        super().__init__()
        self.scope, self.roles = scope, {role for group in roles for role in group}

    def authenticate(self, request: Any, token: str) -> ApiToken | None:
        if (found := api_tokens.find(token)) is None:
            return None
        if found.user.role not in self.roles:
            raise HttpError(403, "This is not for your kind of account.")
        if self.scope not in found.scopes:
            raise HttpError(403, f"This token lacks the scope “{self.scope}”.")
        request.user, request.actor = found.user, Actor(clock.now(), found.user)
        return found


class Pages(PaginationBase):
    class Input(Schema):
        limit: int = Field(100, ge=1, le=5000)
        offset: int = Field(0, ge=0, le=10**9)

    def paginate_queryset(self, queryset: Any, pagination: Any, request: HttpRequest, **params: Any) -> Any:
        return {
            "items": queryset[pagination.offset : pagination.offset + pagination.limit],
            "count": self._items_count(queryset),
        }


def once(
    request: Request,
    key: str | None,
    act: Callable[[], dict[str, Any]],
    *,
    check: Callable[[], None] | None = None,
    content: str = "",
) -> dict[str, Any]:
    """`check` runs first and outside the transaction. `content` stands for the body where that is a file."""
    digest = hashlib.sha256(
        f"{request.method} {request.get_full_path()} ".encode() + (content.encode() or request.body)
    ).hexdigest()
    calls = IdempotentCall.objects.filter(user=request.user, key_hash=tokens.hashed(key or ""))
    if check and not (key and calls.exists()):
        try:
            check()
        except Refusal:
            if not (key and calls.exists()):  # a rival retry may have acted meanwhile
                raise
    with in_turn():
        if key and (earlier := calls.first()):
            if earlier.request_hash != digest:
                raise HttpError(409, "This Idempotency-Key was used for another request.")
            return earlier.answer
        answer = act()
        if key:
            calls.create(user=request.user, key_hash=tokens.hashed(key), request_hash=digest, answer=answer)
        return answer
