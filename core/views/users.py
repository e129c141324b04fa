"""Inviting users, joining, and deactivating."""

from functools import partial
from typing import Any

import django_filters
import django_tables2 as tables
from allauth.account.utils import perform_login
from allauth.mfa.models import Authenticator
from django import forms
from django.contrib.auth import logout
from django.contrib.auth.password_validation import validate_password
from django.db.models import Exists, OuterRef
from django.http import HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.views.decorators.http import require_POST

from core import accounts
from core.models import Invitation, Party, Role, User
from core.web.access import AGGREGATORS, MANAGERS, STAFF, Request, allow, public
from core.web.forms import CorrectionForm, correction_page, done, form_page, posted, void_page, whole_number
from core.web.lists import Search, choice_filter, list_page, moment_column


class UserTable(tables.Table):
    email = tables.Column("E-mail")
    name = tables.Column()
    role = tables.Column()
    party = tables.Column("For", accessor="party__name", default="The utility")
    last_login = moment_column("Last sign-in")
    is_active = tables.TemplateColumn(template_name="core/user_status.html", verbose_name="Status")

    def value_is_active(self, record: User) -> str:
        return "Active" if record.is_active else "Deactivated"


class UserFilters(django_filters.FilterSet):
    q = Search("email", "name", "party__name", placeholder="E-mail, name or company")
    role = choice_filter("role", "Role", Role.choices)


@allow(STAFF, AGGREGATORS)
def users(request: Request) -> HttpResponseBase:
    user = request.user
    return list_page(
        request,
        "Users" if user.is_staff else "Colleagues",
        UserTable,
        User.visible_to(user)
        .select_related("party", "invited_by")
        .annotate(two_factors=Exists(Authenticator.objects.filter(user=OuterRef("pk"))))
        .order_by("email"),
        UserFilters,
        empty="Nobody yet.",
        template="core/users.html",
        exclude=() if user.is_staff else ("party",),
        invitations=Invitation.visible_to(user).select_related("party").order_by("-pk")[:100],
    )


class InviteForm(forms.Form):
    email = forms.EmailField(label="E-mail", max_length=254, help_text="They get a link to choose their own password.")
    role = forms.ChoiceField(widget=forms.RadioSelect)


@allow(STAFF, MANAGERS)
def invite(request: Request) -> HttpResponse:
    party = request.user.party
    if "party" in request.GET:
        party = get_object_or_404(Party.visible_to(request.user), pk=whole_number(request.GET["party"]))
    roles = accounts.roles_for(party)
    email = request.GET.get("email") or (party.email if party and party.is_customer else "")
    form = InviteForm(*posted(request), initial={"role": roles[0], "email": email})
    form.fields["role"].choices = [(role.value, role.label) for role in roles]  # type: ignore[attr-defined]

    def send(data: dict[str, Any]) -> HttpResponse:
        colleagues = User.visible_to(request.user).filter(party=party).exclude(pk=request.user.pk)
        if known := colleagues.filter(email=data["email"].lower()).exclude(role=data["role"]).first():
            return done(
                request, f"{known.email} is a user here, in another role. You can change it.", "set-role", known.pk
            )
        accounts.invite(data["email"], data["role"], party, request.actor)
        return done(request, f"{data['email']} is invited.", "users")

    lead = f"They will see everything of {party}." if party else "Staff see and manage the whole program."
    title = f"Invite a user for {party or 'the utility'}"
    return form_page(request, form, send, title=title, lead=lead, button="Send the invitation", cancel=reverse("users"))


@allow(STAFF, MANAGERS)
@require_POST
def revoke_invitation(request: Request, pk: int) -> HttpResponse:
    invitation = get_object_or_404(Invitation.visible_to(request.user), pk=pk)
    accounts.revoke_invitation(invitation, request.actor)
    return done(request, f"The invitation of {invitation.email} no longer works.", "users")


@allow(STAFF, MANAGERS)
@require_POST
def set_active(request: Request, pk: int) -> HttpResponse:
    user, active = get_object_or_404(User.visible_to(request.user), pk=pk), "activate" in request.POST
    accounts.set_active(user, active, request.actor)
    return done(request, f"{user.email} {'can sign in again' if active else 'is deactivated and signed out'}.", "users")


@allow(STAFF, MANAGERS)
def set_role(request: Request, pk: int) -> HttpResponse:
    user, form = get_object_or_404(User.visible_to(request.user), pk=pk), CorrectionForm(*posted(request))
    choices = [(role.value, role.label) for role in accounts.roles_for(user.party)]
    form.fields = {
        "role": forms.ChoiceField(choices=choices, initial=user.role, widget=forms.RadioSelect)
    } | form.fields
    lead = "A read-only user changes nothing, so the invitations that it sent as a manager stop working."
    lead += "" if user.is_active else " This user is deactivated, and stays so until you reactivate it."
    act, back = partial(accounts.set_role, user), reverse("users")
    return correction_page(request, form, act, back, title=f"Change the role of {user.email}", lead=lead)


@allow(STAFF)
def reset_authenticator(request: Request, pk: int) -> HttpResponse:
    user = get_object_or_404(User.visible_to(request.user), pk=pk)
    return void_page(
        request,
        partial(accounts.reset_authenticator, user),
        reverse("users"),
        title=f"Reset the authenticator of {user.email}",
        lead="First make sure, by another means than e-mail, that it is really they who ask.",
        button="Reset it",
    )


class JoinForm(forms.Form):
    name = forms.CharField(label="Your name", max_length=200)
    password = forms.CharField(
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        validators=[validate_password],
        strip=False,
        help_text="At least 10 characters, and not a common password.",
    )


@public
def join(request: Request, token: str) -> HttpResponse:
    invitation = accounts.invitation_for(token, request.actor)

    def accept(data: dict[str, Any]) -> HttpResponse:
        user = accounts.accept_invitation(token, data["name"], data["password"], request.actor)
        logout(request)
        return perform_login(request, user)

    lead = f"You will sign in as {invitation.email}, for {invitation.party or 'the utility'}."
    return form_page(
        request, JoinForm(*posted(request)), accept, title="Welcome", lead=lead, button="Create my account"
    )
