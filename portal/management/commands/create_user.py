import os
from typing import Any

from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser

from core import accounts
from core.commands import PortalCommand
from core.errors import Refusal
from core.models import Party, Role
from core.tables import values
from enrollment.models import Aggregator, Customer


class Command(PortalCommand):
    help = "Creates a user: by default, staff. The password is CBP_PASSWORD, or is chosen through the link printed."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email")
        party = parser.add_mutually_exclusive_group()
        party.add_argument("--aggregator", metavar="CODE", help="a manager for this aggregator")
        party.add_argument("--customer", metavar="NAME", help="a user for this customer")
        parser.add_argument("--read-only", action="store_true", help="with --aggregator")

    def handle(self, *args: Any, **options: Any) -> None:
        party = self._party(options["aggregator"], options["customer"])
        role = Role.VIEWER if options["read_only"] else accounts.roles_for(party)[0]
        try:
            email = values.email(options["email"])
            if password := os.environ.get("CBP_PASSWORD"):
                validate_password(password)
        except (ValueError, ValidationError) as error:
            raise Refusal(*getattr(error, "messages", [str(error)])) from None
        if password:
            accounts.create_user(email, password, role, party, self.actor())
            self.say(f"{email} can now sign in.")
        else:
            self.say(f"Open this link to choose the password of {email}:")
            self.stdout.write(accounts.invite(email, role, party, self.actor()))

    def _party(self, code: str | None, name: str | None) -> Party | None:
        if not (code or name):
            return None
        found = Aggregator.unscoped.filter(code__iexact=code) if code else Customer.unscoped.filter(name__iexact=name)
        if (party := found.first()) is None:
            raise Refusal(f"There is no {'aggregator with the code' if code else 'customer named'} “{code or name}”.")
        return party
