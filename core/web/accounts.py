from typing import Any

from allauth.account.adapter import DefaultAccountAdapter
from django.conf import settings
from django.db import transaction
from django.http import HttpRequest

from core import audit, clock, mail
from core.actor import Actor
from core.models import User


class InvitationOnlyAdapter(DefaultAccountAdapter):
    def is_open_for_signup(self, request: HttpRequest) -> bool:
        return False

    def add_message(
        self, request: HttpRequest, level: int, message_template: str = "", *args: Any, **kwargs: Any
    ) -> None:
        if not message_template.endswith(("logged_in.txt", "logged_out.txt")):
            super().add_message(request, level, message_template, *args, **kwargs)

    def send_mail(self, template_prefix: str, email: str, context: dict[str, Any]) -> None:
        site = {"name": "the CBP Portal", "domain": settings.BASE_URL}
        message = self.render_mail(template_prefix, email, {"email": email, **context, "current_site": site})
        mail.send([email], message.subject, message.body, Actor(clock.now()))

    @transaction.atomic
    def set_password(self, user: User, password: str) -> None:
        super().set_password(user, password)
        audit.record(Actor(clock.now(), user), "Password changed", f"For {user.email}.", **audit.party_of(user.party))
