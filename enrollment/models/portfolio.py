from datetime import date
from typing import ClassVar

from django.db import models
from django.db.models import F, OuterRef, Q, Value
from django.db.models.functions import Coalesce

from core.models import Scoped
from core.models.scoping import Reader
from enrollment.models.facts import FactChange
from enrollment.models.parties import Aggregator
from tariff.months import DAY


class _Held(models.Manager["Membership"]):
    def get_queryset(self) -> models.QuerySet["Membership"]:
        return super().get_queryset().filter(lapsed=False)


class _Standing(models.Manager["Departure"]):
    def get_queryset(self) -> models.QuerySet["Departure"]:
        return super().get_queryset().filter(voided_at=None)


class Membership(Scoped):
    """An SA's time in one portfolio, both days included. The database refuses two that overlap.

    `services.memberships` works out its days from the approval and the departures. One that has no day is `lapsed`, and
    only `on_record` has it.
    """

    aggregator_path = "aggregator"

    sa = models.ForeignKey("enrollment.ServiceAgreement", models.PROTECT, related_name="memberships")
    aggregator = models.ForeignKey(Aggregator, models.PROTECT, related_name="memberships")
    approved_on = models.DateField()
    last_day = models.DateField(null=True)  # the earliest of its departures
    asked_from = models.DateField(null=True)  # the approval's own date, where a withdrawal's bar has put it off
    voided_at = models.DateTimeField(null=True)
    lapsed = models.BooleanField(default=False)
    known_as = models.CharField(max_length=200, blank=True)  # its customer's name at the end, if that has changed since

    unscoped: ClassVar[_Held] = _Held()
    on_record: ClassVar[models.Manager["Membership"]] = models.Manager()

    class Meta:
        # Scoping asks this of each meter-day. Without it SQLite walks the aggregator's whole portfolio each time.
        indexes = [models.Index(fields=["sa", "aggregator"], name="membership_of_sa_with")]
        constraints = [
            models.CheckConstraint(
                condition=Q(last_day=None) | Q(last_day__gte=F("approved_on")), name="membership_runs_forward"
            )
        ]

    def __str__(self) -> str:
        return f"{self.sa_id} from {self.approved_on}"

    @classmethod
    def scope(cls, user: Reader) -> Q | None:
        return cls.begun_or_ended_with(user.party_id) if user.is_customer else super().scope(user)

    @staticmethod
    def begun_or_ended_with(customer_id: int | None) -> Q:
        last = Coalesce(OuterRef("last_day"), Value(date.max - DAY), output_field=models.DateField())
        return FactChange.held_by(customer_id, OuterRef("approved_on")) | FactChange.held_by(customer_id, last)

    @staticmethod
    def touching(first_day: date, last_day: date | None) -> Q:
        """Memberships with some day in a period, which may have no end."""
        return Q(approved_on__lte=last_day or date.max) & (Q(last_day=None) | Q(last_day__gte=first_day))

    def touches(self, first_day: date, last_day: date | None) -> bool:
        return self.approved_on <= (last_day or date.max) and first_day <= (self.last_day or date.max)

    def status_on(self, day: date) -> str:
        if self.lapsed:
            return "Voided" if self.voided_at else "Lapsed"
        if day < self.approved_on:
            return "Scheduled"
        return "In portfolio" if self.last_day is None else "Leaving" if day <= self.last_day else "Left"


class Departure(Scoped):
    """One reason for a membership to end. Only a withdrawal carries a signature and a bar on rejoining.

    A `derived` one follows from the agreement or the SA's facts, and goes when they are corrected.
    """

    class Cause(models.TextChoices):
        DELETION = "deletion", "Deletion (Form 79-1075)"
        WITHDRAWAL = "withdrawal", "Withdrawal (Form 79-1149)"
        CANCELLATION = "cancellation", "The aggregator's cancellation"
        TERMINATION = "termination", "The aggregator's termination"
        HISTORY = "history", "Loaded as history"
        STAFF = "staff", "Ended by the utility"
        CLOSING = "closing", "The SA's service closed"
        SALE = "sale", "The SA passed to another customer"

    membership = models.ForeignKey(Membership, models.CASCADE, related_name="departures")
    cause = models.CharField(max_length=20, choices=Cause)
    received_on = models.DateField(null=True)
    last_day = models.DateField()
    may_rejoin_on = models.DateField(null=True)
    signer_name = models.CharField(max_length=200, blank=True)
    signer_title = models.CharField(max_length=200, blank=True)
    on_paper = models.BooleanField(default=False)
    derived = models.BooleanField(default=False)
    voided_at = models.DateTimeField(null=True)

    unscoped: ClassVar[_Standing] = _Standing()
    on_record: ClassVar[models.Manager["Departure"]] = models.Manager()

    def __str__(self) -> str:
        return f"{self.cause} on {self.last_day}"

    @classmethod
    def scope(cls, user: Reader) -> Q | None:
        return Q(membership__in=Membership.visible_to(user))

    @property
    def runs_from_receipt(self) -> bool:
        return self.cause in (self.Cause.DELETION, self.Cause.WITHDRAWAL)
