from datetime import datetime, timedelta

from django.db import models
from django.db.models import Case, Q, Value, When
from django.urls import reverse

from core.models import Scoped
from enrollment.models import Aggregator, ServiceAgreement
from nominations.models import Event

SILENT_AFTER = timedelta(minutes=15)


class Device(Scoped):
    """A VEN. It gets all of its aggregator's events or, unless it is `whole`, those that call one of its `sas`."""

    aggregator_path = "aggregator"

    aggregator = models.ForeignKey(Aggregator, models.PROTECT, related_name="+")
    name = models.CharField(max_length=100)
    whole = models.BooleanField()
    sas = models.ManyToManyField(ServiceAgreement, related_name="+")
    ven_id = models.CharField(max_length=40, unique=True)
    secret_hash = models.CharField(max_length=64, blank=True, db_index=True)
    fingerprint = models.CharField(max_length=29, blank=True, db_index=True)
    created_at = models.DateTimeField()
    revoked_at = models.DateTimeField(null=True)
    registration_id = models.CharField(max_length=40, blank=True)
    polled_at = models.DateTimeField(null=True)
    revision = models.PositiveIntegerField(default=0)
    had_all_at = models.BigIntegerField(null=True)  # a version of the inputs at which nothing was left to send it

    class Meta:
        constraints = [
            models.UniqueConstraint(
                "fingerprint", condition=Q(revoked_at=None) & ~Q(fingerprint=""), name="one_device_a_certificate"
            )
        ]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("device", args=[self.pk])

    @staticmethod
    def status_at(now: datetime) -> Case:
        return Case(
            When(revoked_at__isnull=False, then=Value("Revoked")),
            When(polled_at=None, then=Value("Waiting for its first poll")),
            When(polled_at__gt=now - SILENT_AFTER, then=Value("Active")),
            default=Value("Not polling"),
        )


class Signal(Scoped):
    """An event as one device knows it. A correction moves it to the event that replaces the old one."""

    class Opt(models.TextChoices):
        IN = "optIn", "Opted in"
        OUT = "optOut", "Opted out"

    aggregator_path = "device__aggregator"

    device = models.ForeignKey(Device, models.PROTECT, related_name="signals")
    event = models.ForeignKey(Event, models.PROTECT, related_name="+")
    uid = models.CharField(max_length=40, unique=True)
    modification = models.PositiveIntegerField(default=0)
    modified_at = models.DateTimeField()
    cancelled = models.BooleanField(default=False)
    answered = models.PositiveIntegerField(null=True)  # the last modification that the device answered
    answered_at = models.DateTimeField(null=True)
    opt = models.CharField(max_length=6, choices=Opt, blank=True)
    opt_id = models.CharField(max_length=64, blank=True)  # the digest of a later choice's id, by which it is taken back
    opt_before = models.CharField(max_length=6, choices=Opt, blank=True)

    def __str__(self) -> str:
        return self.uid

    @property
    def is_answered(self) -> bool:
        return self.answered == self.modification

    @property
    def status(self) -> str:
        if not self.is_answered:
            return "Waiting to confirm the cancellation" if self.cancelled else "Waiting for its answer"
        return "Cancelled" if self.cancelled else self.get_opt_display() or "Failed to take it"
