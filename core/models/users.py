from typing import Any, ClassVar

from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.db import models
from django.db.models import Q

from core.models.scoping import Role, Scoped


class Party(Scoped):
    """An aggregator or a customer: what users belong to, and what mail and audit entries are addressed to."""

    aggregator_path = customer_path = "pk"

    is_customer = models.BooleanField(editable=False)
    name = models.CharField(max_length=200)
    contact_name = models.CharField(max_length=200, blank=True)
    email = models.EmailField("e-mail", blank=True)

    class Meta:
        constraints = [models.UniqueConstraint("name", condition=Q(is_customer=True), name="one_customer_a_name")]

    def __str__(self) -> str:
        return self.name


class UserManager(BaseUserManager["User"]):
    def get_by_natural_key(self, username: str | None) -> "User":
        return self.get(email=(username or "").lower())

    def create_user(self, email: str, password: str | None = None, **fields: Any) -> "User":
        user = self.model(email=email.lower(), **fields)
        user.set_password(password)
        user.save()
        return user

    def create_superuser(self, email: str, password: str | None = None) -> "User":
        return self.create_user(email, password, role=Role.STAFF)


_PARTY_UNLESS_STAFF = Q(role=Role.STAFF, party=None) | (~Q(role=Role.STAFF) & ~Q(party=None))


class User(AbstractBaseUser, Scoped):
    USERNAME_FIELD = EMAIL_FIELD = "email"
    aggregator_path = customer_path = "party"

    email = models.EmailField("e-mail", unique=True)
    name = models.CharField(max_length=200, blank=True)
    role = models.CharField(max_length=10, choices=Role)
    party = models.ForeignKey(Party, models.PROTECT, null=True, blank=True, related_name="users")
    is_active = models.BooleanField(default=True)
    last_message_read = models.BigIntegerField(default=0)
    invited_by = models.ForeignKey("self", models.PROTECT, null=True, blank=True, related_name="+")
    through_contact = models.BooleanField(default=False)  # invited at its party's contact address

    unscoped: ClassVar[UserManager] = UserManager()
    objects: ClassVar[UserManager] = UserManager()  # allauth looks users up by this name

    class Meta:
        default_manager_name = "objects"
        constraints = [models.CheckConstraint(condition=_PARTY_UNLESS_STAFF, name="user_has_party_unless_staff")]

    @property
    def doubtful_entry(self) -> str:
        """Says so where the reason for which the user was let in has ended."""
        if self.through_contact and self.party and self.party.email != self.email:
            return "Got in as the contact, which this address no longer is"
        if self.invited_by and not self.invited_by.is_active:
            return f"Invited by {self.invited_by.email}, who is deactivated"
        return ""

    @property
    def is_staff(self) -> bool:
        return self.role == Role.STAFF

    @property
    def is_aggregator(self) -> bool:
        return self.role in (Role.MANAGER, Role.VIEWER)

    @property
    def is_manager(self) -> bool:
        return self.role == Role.MANAGER

    @property
    def is_customer(self) -> bool:
        return self.role == Role.CUSTOMER


class Invitation(Scoped):
    aggregator_path = "party"

    email = models.EmailField("e-mail")
    role = models.CharField(max_length=10, choices=Role)
    party = models.ForeignKey(Party, models.PROTECT, null=True, blank=True, related_name="+")
    token_hash = models.CharField(max_length=64, unique=True)
    expires_at = models.DateTimeField()
    invited_by = models.ForeignKey(User, models.PROTECT, null=True, blank=True, related_name="+")
    stopped = models.CharField(max_length=300, blank=True)  # why it ended early

    class Meta:
        constraints = [models.CheckConstraint(condition=_PARTY_UNLESS_STAFF, name="invitee_has_party_unless_staff")]

    def __str__(self) -> str:
        return self.email


class SpentLink(models.Model):
    """A mailed link that was used or replaced. It opens nothing, and is kept so that the portal can say why."""

    token_hash = models.CharField(max_length=64, primary_key=True)
    subject = models.CharField(max_length=60)
    sent_to = models.EmailField(blank=True)

    def __str__(self) -> str:
        return self.subject
