from collections import defaultdict
from typing import Any

from django.db import models
from django.db.models import F, OuterRef, Q, Value
from django.db.models.functions import Cast, Concat
from django.urls import reverse

from core.fields import MonthField
from core.models import Scoped
from core.models.scoping import Reader
from enrollment.fields import SaNumbersField
from enrollment.models import Aggregator, FactChange, ServiceAgreement
from tariff import terms


def kw_field(**options: Any) -> models.DecimalField[Any, Any]:
    return models.DecimalField(max_digits=14, decimal_places=3, **options)


def offer_field() -> models.DecimalField[Any, Any]:
    return models.DecimalField(max_digits=8, decimal_places=2, null=True)  # $/MWh


class Submission(Scoped):
    """One version of an aggregator's nominations for a month. Every version is kept, and the last one stands."""

    class Source(models.TextChoices):
        AGGREGATOR = "aggregator", "Submitted"
        CHECK = "check", "Changed by the check"
        HISTORY = "history", "Loaded as history"

    aggregator_path = "aggregator"

    aggregator = models.ForeignKey(Aggregator, models.PROTECT, related_name="submissions")
    month = MonthField(db_index=True)
    version = models.PositiveIntegerField()
    standing = models.BooleanField(default=True)
    source = models.CharField(max_length=10, choices=Source)
    submitted_at = models.DateTimeField()
    submitted_by = models.CharField(max_length=254)
    checked = models.BooleanField(default=False)  # at the deadline
    note = models.TextField(blank=True)
    kw = kw_field()
    basis = models.ForeignKey("self", models.PROTECT, null=True, related_name="+")  # what the check worked it out from
    terminated_on = models.DateField(null=True)
    lacked_baselines = SaNumbersField(default=list)  # the SAs that had none at the deadline
    lacks_checked_at = models.BigIntegerField(null=True, db_index=True)  # a version of the inputs, if any SA lacked one

    class Meta:
        constraints = [
            models.UniqueConstraint("aggregator", "month", "version", name="one_submission_a_version"),
            models.UniqueConstraint("aggregator", "month", condition=Q(standing=True), name="one_submission_stands"),
        ]

    def __str__(self) -> str:
        return f"{self.aggregator.code}-{self.month}-{self.version}"

    def get_absolute_url(self) -> str:
        return reverse("receipt", args=[self.pk])

    def as_terms(self) -> list[terms.Nomination]:
        members = defaultdict(list)
        fields = "nomination", "sa", "expected_kw", "day_of_adjustment", "bundled", "closed_on"
        for nomination_id, *member in self.members.order_by("sa").values_list(*fields):
            members[nomination_id].append(terms.Member(*member))
        nominations = sorted(self.nominations.all(), key=lambda nomination: nomination.name)
        return [
            terms.Nomination(
                n.name,
                terms.Option(n.option),
                n.product,
                n.zone,
                n.kw,
                tuple(members[n.pk]),
                self.terminated_on,
                n.offer,
            )
            for n in nominations
        ]


class Nomination(Scoped):
    aggregator_path = "submission__aggregator"

    submission = models.ForeignKey(Submission, models.PROTECT, related_name="nominations")
    name = models.CharField(max_length=200)
    option = models.CharField(max_length=10, choices=terms.Option.choices())
    product = models.CharField(max_length=10)
    zone = models.CharField(max_length=12, blank=True)
    kw = kw_field()
    offer = offer_field()

    class Meta:
        constraints = [models.UniqueConstraint("submission", "name", name="one_nomination_a_name")]

    def __str__(self) -> str:
        return self.name

    def is_reached_by(self, event: terms.Event) -> bool:
        if event.aggregator_id not in (None, self.submission.aggregator_id):
            return False
        option, terminated_on = terms.Option(self.option), self.submission.terminated_on
        return event.reaches(terms.Nomination(self.name, option, self.product, self.zone, self.kw, (), terminated_on))


class Member(Scoped):
    """`bundled` is the SA's service for that month. If `vouched`, its facts then passed, and are not on record."""

    aggregator_path = "submission__aggregator"

    submission = models.ForeignKey(Submission, models.PROTECT, related_name="members", db_index=False)
    nomination = models.ForeignKey(Nomination, models.PROTECT, related_name="members")
    sa = models.ForeignKey(ServiceAgreement, models.PROTECT, related_name="+")
    expected_kw = kw_field()
    day_of_adjustment = models.BooleanField()
    bundled = models.BooleanField()
    closed_on = models.DateField(null=True)
    vouched = models.BooleanField(default=False)

    class Meta:
        constraints = [models.UniqueConstraint("submission", "sa", name="one_nomination_an_sa")]

    def __str__(self) -> str:
        return self.sa_id

    @classmethod
    def scope(cls, user: Reader) -> Q | None:
        first_day = Cast(
            Concat(OuterRef("submission__month"), Value("-01"), output_field=models.TextField()), models.DateField()
        )
        return FactChange.held_by(user.party_id, first_day) if user.is_customer else super().scope(user)

    @staticmethod
    def called(**event: Any) -> Q:
        """The members that events with these fields call. A later `values` reads the same events."""
        still_open = Q(closed_on=None) | Q(closed_on__gt=F("nomination__events__day"))
        return Q(**{f"nomination__events__{name}": value for name, value in event.items()}) & still_open


class MonthCap(models.Model):
    month = MonthField(primary_key=True)
    kw = kw_field()

    def __str__(self) -> str:
        return f"{self.kw} kW in {self.month}"


class Reminder(models.Model):
    """Records that a reminder went out, so that it goes once."""

    aggregator = models.ForeignKey(Aggregator, models.CASCADE, related_name="+")
    month = MonthField()
    days_before = models.PositiveSmallIntegerField()

    class Meta:
        constraints = [models.UniqueConstraint("aggregator", "month", "days_before", name="one_reminder_a_day")]

    def __str__(self) -> str:
        return f"{self.days_before} days before {self.month}"
