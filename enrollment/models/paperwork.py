"""The agreement as signed, changes to its particulars, formal letters, and suppliers' lists."""

from datetime import date

from django.db import models
from django.urls import reverse

from core.fields import MonthField
from core.models import Scoped, Upload
from core.templatetags.figures import day
from enrollment.models.parties import Aggregator
from tariff.terms import Delivery

SUPPLIER_LIST = "supplier-list-"  # starts the topic of its mail


class Utility(models.Model):
    """The utility's side of every agreement, letter and invoice. There is one row at most."""

    name = models.CharField("the utility's name", max_length=200)
    postal_address = models.TextField("its postal address", max_length=500)
    phone = models.CharField("its phone", max_length=30)
    representative = models.CharField("its representative", max_length=200)

    def __str__(self) -> str:
        return self.name

    @classmethod
    def current(cls) -> "Utility":
        return cls.objects.first() or cls(pk=1)

    @property
    def letterhead(self) -> str:
        return "\n".join(filter(None, [self.name or "The utility", self.postal_address, self.phone]))


class Agreement(Scoped):
    """One signing of Form 79-1076 or 79-1074. Its words and particulars are kept as they were signed."""

    aggregator_path = "aggregator"

    aggregator = models.ForeignKey(Aggregator, models.PROTECT, related_name="agreements")
    title = models.CharField(max_length=200)
    terms = models.JSONField()  # pairs of a heading and its words
    particulars = models.JSONField()
    signer_name = models.CharField(max_length=200)
    signer_title = models.CharField(max_length=200)
    signed_by = models.CharField(max_length=254)
    signed_at = models.DateTimeField()
    signed_hash = models.CharField(max_length=64)  # SHA-256 of the above, or of the paper's file
    paper = models.ForeignKey(Upload, models.PROTECT, null=True, related_name="+")
    utility = models.JSONField(default=dict)
    countersigner_name = models.CharField(max_length=200, blank=True)
    countersigner_title = models.CharField(max_length=200, blank=True)
    countersigned_on = models.DateField(null=True)
    replaced = models.JSONField(default=dict)  # what countersigning changed on the aggregator, to put back if voided
    voided_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"Agreement {self.pk}"

    @property
    def status(self) -> str:
        return "Voided" if self.voided_at else "Signed by both" if self.countersigned_on else "Waiting for the utility"


class ParticularsChange(Scoped):
    """A change of payee, address or representative. It counts only once staff confirm it."""

    class Status(models.TextChoices):
        WAITING = "waiting", "Waiting for the utility"
        CONFIRMED = "confirmed", "Approved"
        VOIDED = "voided", "Voided"

    aggregator_path = "aggregator"

    aggregator = models.ForeignKey(Aggregator, models.PROTECT, related_name="particulars_changes")
    before = models.JSONField()
    after = models.JSONField()
    asked_by = models.CharField(max_length=254)
    asked_at = models.DateTimeField()
    status = models.CharField(max_length=10, choices=Status, default=Status.WAITING)

    def __str__(self) -> str:
        lines = ((name, " ".join(self.before[name].split()), " ".join(new.split())) for name, new in self.after.items())
        return " ".join(f"{Aggregator.label_of(name)}: from “{old or 'none'}” to “{new}”." for name, old, new in lines)


class Letter(Scoped):
    """A formal notice. Its clock runs from `received_on`, which may be a day still to come."""

    class Kind(models.TextChoices):
        BREACH = "breach", "Notice of breach"
        NON_PAYMENT = "non_payment", "Notice of non-payment"
        COLLATERAL = "collateral", "Demand for collateral"
        TERMINATION = "termination", "Notice of termination"

    aggregator_path = "aggregator"

    aggregator = models.ForeignKey(Aggregator, models.PROTECT, related_name="letters")
    kind = models.CharField(max_length=20, choices=Kind)
    written_on = models.DateField()
    sender = models.TextField()
    addressee = models.TextField()
    body = models.TextField()
    customers_body = models.TextField(blank=True)  # what its customers are sent, where they are
    delivery = models.CharField(max_length=20, choices=Delivery.choices(), blank=True)
    sent_on = models.DateField(null=True)
    received_on = models.DateField(null=True)
    cure_report = models.TextField(blank=True)
    cure_reported_on = models.DateField(null=True)
    cured_on = models.DateField(null=True)
    superseded = models.BooleanField(default=False)  # by a new agreement
    voided_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return self.get_kind_display()

    def get_absolute_url(self) -> str:
        return reverse("letter", args=[self.pk])

    @property
    def how_it_went(self) -> str:
        went = f"{self.get_delivery_display()} on {day(self.sent_on)}. " if self.sent_on else ""
        if self.received_on:
            return f"{went}It counts as received on {day(self.received_on)}."
        return f"{went}Its receipt is awaited." if went else "It has not been sent."

    def status_on(self, today: date) -> str:
        if self.voided_at or self.cured_on:
            return "Voided" if self.voided_at else "Resolved"
        if self.received_on and self.received_on <= today:
            return "Received"
        return "Under way" if self.sent_on else "Not sent"


class Supplier(models.Model):
    """Its name is as the register has it."""

    name = models.CharField(max_length=200, unique=True)
    contact_name = models.CharField(max_length=200, blank=True)
    email = models.EmailField("e-mail")
    phone = models.CharField(max_length=30, blank=True)

    def __str__(self) -> str:
        return self.name


class SupplierList(Scoped):
    """A month's list as it was sent."""

    supplier = models.CharField(max_length=200)
    month = MonthField()
    content = models.TextField()
    sent_to = models.EmailField()
    sent_at = models.DateTimeField()
    sent_by = models.CharField(max_length=254)
    voided_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"The list of {self.month.label} for {self.supplier}"

    @property
    def topic(self) -> str:
        return f"{SUPPLIER_LIST}{self.pk}"
