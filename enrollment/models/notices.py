from django.db import models
from django.db.models import Q
from django.urls import reverse

from core.models import Role, Scoped, Upload, User
from core.templatetags.figures import day
from enrollment.models.parties import Aggregator, Customer
from enrollment.models.portfolio import Departure, Membership
from enrollment.models.register import ServiceAgreement
from tariff.terms import Term


class Action(Term):
    ADD = "add", "Add"
    DELETE = "delete", "Delete"


class Notice(Scoped):
    """A Form 79-1075, as the aggregator wrote and signed it, for one customer that it names."""

    aggregator_path = "aggregator"

    aggregator = models.ForeignKey(Aggregator, models.PROTECT, related_name="notices")
    customer_name = models.CharField(max_length=200)
    given_email = models.EmailField(blank=True)
    signer_name = models.CharField(max_length=200)
    signer_title = models.CharField(max_length=200)
    supplier_arranged = models.BooleanField(default=False)
    attests_generators = models.BooleanField(default=False)
    filed_at = models.DateTimeField()
    edition = models.PositiveSmallIntegerField(default=2)  # of the terms in `form_79_1075`
    filing_key = models.CharField(max_length=64, db_index=True)

    def __str__(self) -> str:
        return f"Notice {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("notice", args=[self.pk])


class Signing(Scoped):
    """One customer's part of a notice.

    A notice has several only where the aggregator named one customer for SAs that the register gives to several. Each
    then signs for its own, and the aggregator does not learn who holds what.
    """

    class Method(models.TextChoices):
        LINK = "link", "By e-mail link"
        UNVERIFIED = "unverified", "By a link to an unverified address"
        PORTAL = "portal", "In the portal"
        PAPER = "paper", "On paper"

    customer_path = "customer"

    notice = models.ForeignKey(Notice, models.PROTECT, related_name="signings")
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="+")
    token_hash = models.CharField(max_length=64, blank=True, db_index=True)
    link_sent_to = models.EmailField(blank=True)
    link_verified = models.BooleanField(default=False)
    link_expires_at = models.DateTimeField(null=True)
    method = models.CharField(max_length=12, choices=Method, blank=True)
    signer_name = models.CharField(max_length=200, blank=True)
    signer_title = models.CharField(max_length=200, blank=True)
    signed_at = models.DateTimeField(null=True)
    signed_text = models.TextField(blank=True)
    signed_hash = models.CharField(max_length=64, blank=True)  # SHA-256 of that text, or of the paper's file
    paper = models.ForeignKey(Upload, models.PROTECT, null=True, related_name="+")
    signer_email = models.EmailField(blank=True)  # of the user who signed in the portal
    link_sent_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")

    def __str__(self) -> str:
        return f"Signing of notice {self.notice_id}"

    @property
    def link_is_stopped(self) -> bool:
        """A link ends with its reason: the register's contact or, with none, the user who gave the address."""
        if self.link_verified or self.customer.email:
            return self.customer.email != self.link_sent_to
        return self.link_sent_by is not None and not (
            self.link_sent_by.is_active and self.link_sent_by.role != Role.VIEWER
        )

    @property
    def signer_address(self) -> str:
        by_link = self.method in (self.Method.LINK, self.Method.UNVERIFIED)
        return self.link_sent_to if by_link else self.signer_email

    @property
    def needs_vouching(self) -> bool:
        return self.method == self.Method.UNVERIFIED or (self.method == self.Method.LINK and self.link_is_stopped)


class NoticeLine(Scoped):
    """One SA on a notice. The site and address are the aggregator's words, not the register's."""

    class Status(models.TextChoices):
        UNSIGNED = "unsigned", "Waiting for the customer"
        IN_REVIEW = "in_review", "Waiting for the utility"
        APPROVED = "approved", "Approved"
        REJECTED = "rejected", "Rejected"
        DECLINED = "declined", "Declined"
        CANCELLED = "cancelled", "Cancelled"
        VOIDED = "voided", "Voided"

    OPEN = (Status.UNSIGNED, Status.IN_REVIEW)
    aggregator_path = "aggregator"
    customer_path = "signing__customer"

    notice = models.ForeignKey(Notice, models.PROTECT, related_name="lines")
    signing = models.ForeignKey(Signing, models.PROTECT, related_name="lines")
    aggregator = models.ForeignKey(Aggregator, models.PROTECT, related_name="+")
    action = models.CharField(max_length=10, choices=Action.choices())
    sa = models.ForeignKey(ServiceAgreement, models.PROTECT, related_name="notice_lines")
    meter_number = models.CharField(max_length=40)
    site_name = models.CharField(max_length=200, blank=True)
    address = models.CharField(max_length=400, blank=True)
    status = models.CharField(max_length=10, choices=Status, default=Status.UNSIGNED, db_index=True)
    reason = models.TextField(blank=True)
    decided_at = models.DateTimeField(null=True)
    membership = models.ForeignKey(Membership, models.SET_NULL, null=True, related_name="+")
    departure = models.ForeignKey(Departure, models.SET_NULL, null=True, related_name="+")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                "aggregator", "sa", condition=Q(status__in=["unsigned", "in_review"]), name="one_open_notice_an_sa"
            )
        ]

    def __str__(self) -> str:
        return f"{self.action} {self.sa_id}"

    def reopen(self) -> bool:
        """Puts it back where it waited, unless the aggregator has since filed another notice for the SA."""
        if NoticeLine.unscoped.filter(aggregator=self.aggregator_id, sa=self.sa_id, status__in=self.OPEN).exists():
            return False
        self.status = self.Status.IN_REVIEW if self.signing.signed_at else self.Status.UNSIGNED
        self.reason, self.decided_at = "", None
        self.save()
        return True

    @property
    def outcome(self) -> str:
        if self.reason or self.membership is None:
            return self.reason
        if self.membership.lapsed:
            return "It has no day in the portfolio"
        if self.action == Action.ADD:
            return f"Effective {day(self.membership.approved_on)}"
        return f"Last day {day(self.membership.last_day)}"


class FailedMatch(models.Model):
    """A wrong pair of SA and meter number, counted so that nobody can search the register by guessing."""

    aggregator = models.ForeignKey(Aggregator, models.CASCADE, related_name="+")
    pair = models.CharField(max_length=60)
    at = models.DateTimeField()

    def __str__(self) -> str:
        return self.pair
