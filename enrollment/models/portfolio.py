from datetime import date

from django.db import models
from django.db.models import F, Q

from core.models import Scoped
from enrollment.models.parties import Aggregator


class Membership(Scoped):
    """An SA's time in one portfolio, both days included. The database refuses two that overlap."""

    aggregator_path = "aggregator"
    customer_path = "sa__customer"

    sa = models.ForeignKey("enrollment.ServiceAgreement", models.PROTECT, related_name="memberships")
    aggregator = models.ForeignKey(Aggregator, models.PROTECT, related_name="memberships")
    approved_on = models.DateField()
    last_day = models.DateField(null=True)  # the earliest of its departures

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

    @staticmethod
    def touching(first_day: date, last_day: date | None) -> Q:
        """Memberships with some day in a period, which may have no end."""
        return Q(approved_on__lte=last_day or date.max) & (Q(last_day=None) | Q(last_day__gte=first_day))

    def touches(self, first_day: date, last_day: date | None) -> bool:
        return self.approved_on <= (last_day or date.max) and first_day <= (self.last_day or date.max)

    def status_on(self, day: date) -> str:
        if day < self.approved_on:
            return "Scheduled"
        return "In portfolio" if self.last_day is None else "Leaving" if day <= self.last_day else "Left"


class Departure(Scoped):
    """One reason for a membership to end. Only a withdrawal carries a signature and a bar on rejoining."""

    class Cause(models.TextChoices):
        DELETION = "deletion", "Deletion (Form 79-1075)"
        WITHDRAWAL = "withdrawal", "Withdrawal (Form 79-1149)"
        CANCELLATION = "cancellation", "The aggregator's cancellation"
        TERMINATION = "termination", "The aggregator's termination"
        HISTORY = "history", "Loaded as history"

    aggregator_path = "membership__aggregator"
    customer_path = "membership__sa__customer"

    membership = models.ForeignKey(Membership, models.CASCADE, related_name="departures")
    cause = models.CharField(max_length=20, choices=Cause)
    received_on = models.DateField(null=True)
    last_day = models.DateField()
    may_rejoin_on = models.DateField(null=True)
    signer_name = models.CharField(max_length=200, blank=True)
    signer_title = models.CharField(max_length=200, blank=True)

    def __str__(self) -> str:
        return f"{self.cause} on {self.last_day}"
