"""A user's own account: sign-in settings and API tokens."""

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_POST

from core import api_tokens
from core.models import ApiToken
from core.web.access import EVERYONE, Request, allow
from core.web.forms import done, posted


class TokenForm(forms.Form):
    name = forms.CharField(max_length=100, help_text="What will use it, such as “Dispatch system”.")
    scopes = forms.MultipleChoiceField(label="It may", widget=forms.CheckboxSelectMultiple, initial=["read"])


@allow(EVERYONE, read_only_may_post=True)
def account(request: Request) -> HttpResponse:
    user, form, secret = request.user, TokenForm(*posted(request)), ""
    form.fields["scopes"].choices = [(scope.value, scope.label) for scope in api_tokens.scopes_for(user)]  # type: ignore[attr-defined]
    if form.is_valid():
        secret = api_tokens.create(user, form.cleaned_data["name"], form.cleaned_data["scopes"], request.actor)
    tokens = ApiToken.visible_to(user).filter(user=user, revoked_at=None).order_by("-pk")
    return render(
        request, "core/account.html", {"title": "Your account", "form": form, "secret": secret, "tokens": tokens}
    )


@allow(EVERYONE, read_only_may_post=True)
@require_POST
def revoke_token(request: Request, pk: int) -> HttpResponse:
    api_tokens.revoke(
        token := get_object_or_404(ApiToken.visible_to(request.user), pk=pk, user=request.user), request.actor
    )
    return done(request, f"{token} no longer works.", "account")
