from django.db import models

from core.models.scoping import Reader, Scoped
from core.models.users import Party, User

SIGNING = "signing-"  # starts the topic of a mail with a signing link


class Message(Scoped):
    """What a party, or with none the utility's staff, reads in the portal."""

    aggregator_path = customer_path = "party"

    party = models.ForeignKey(Party, models.PROTECT, null=True, related_name="+")
    subject = models.CharField(max_length=250)
    body = models.TextField()
    link = models.CharField(max_length=300)
    created_at = models.DateTimeField()

    def __str__(self) -> str:
        return self.subject

    @classmethod
    def addressed_to(cls, user: User) -> models.QuerySet["Message"]:
        return cls.visible_to(user).filter(party=user.party_id)


class Mail(Scoped):
    """An outbox row. One that is neither due, sent nor `stopped` was kept, because no mail server was set."""

    class Stop(models.TextChoices):
        REFUSED = "refused", "Refused by the mail server"
        WITHDRAWN = "withdrawn", "Withdrawn"
        EXPIRED = "expired", "Expired unsent"
        DISMISSED = "dismissed", "Dismissed"

    GIVEN_UP = (Stop.REFUSED, Stop.EXPIRED, Stop.DISMISSED)

    party = models.ForeignKey(Party, models.PROTECT, null=True, related_name="+")
    to = models.EmailField()
    subject = models.CharField(max_length=250)
    body = models.TextField()
    attachment_name = models.CharField(max_length=200, blank=True)
    attachment = models.TextField(blank=True)  # a CSV file
    topic = models.CharField(max_length=60, blank=True, db_index=True)
    created_at = models.DateTimeField()
    due_at = models.DateTimeField(null=True, db_index=True)
    expires_at = models.DateTimeField(null=True)  # by the portal's clock, where `due_at` is by the wall's
    held_until = models.DateTimeField(null=True)  # by the worker that is sending it
    sender = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    attempts = models.PositiveIntegerField(default=0)
    sent_at = models.DateTimeField(null=True)
    error = models.CharField(max_length=300, blank=True)
    stopped = models.CharField(max_length=20, choices=Stop, blank=True)

    def __str__(self) -> str:
        return self.subject

    @classmethod
    def scope(cls, user: Reader) -> models.Q | None:
        """A manager sees what could not reach its own company, and the invitations and links that it sent."""
        if not user.is_manager:
            return None
        sent_link = models.Q(sender__party=user.party_id, topic__startswith=SIGNING)
        return (models.Q(party=user.party_id) | sent_link) & models.Q(stopped__in=cls.GIVEN_UP)

    @staticmethod
    def failing() -> models.Q:
        return models.Q(sent_at=None, stopped__in=["", Mail.Stop.REFUSED, Mail.Stop.EXPIRED]) & ~models.Q(error="")

    def address_is_known_to(self, user: User) -> bool:
        """An aggregator never learns a customer's contact from the register."""
        return user.is_staff or self.party_id in (None, user.party_id)

    @property
    def is_failing(self) -> bool:
        return bool(self.error) and not self.sent_at and self.stopped in ("", self.Stop.REFUSED, self.Stop.EXPIRED)

    @property
    def kept(self) -> bool:
        return not (self.sent_at or self.due_at or self.stopped)

    @property
    def status(self) -> str:
        if self.stopped and not self.sent_at:
            return self.get_stopped_display()
        if self.kept:
            return "Kept, not sent"
        return "Sent" if self.sent_at else "Failed, will try again" if self.error else "Sending"
