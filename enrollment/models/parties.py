from datetime import date
from typing import Any, ClassVar

from django.core.validators import RegexValidator
from django.db import models
from django.urls import reverse
from django.utils.text import capfirst

from core.models import Party, Scoped

CODE = RegexValidator(r"\A[A-Za-z0-9][A-Za-z0-9_-]*\Z", "A code has only letters, digits, - and _.")


class _CustomerManager(models.Manager["Customer"]):
    def get_queryset(self) -> models.QuerySet["Customer"]:
        return super().get_queryset().filter(is_customer=True)


class Customer(Party):
    """The holder of SAs. Its `email` is the register's contact, to which signing links go."""

    unscoped: ClassVar[_CustomerManager] = _CustomerManager()

    class Meta:
        proxy = True


class Aggregator(Party):
    """An aggregator or, with `direct`, a customer that enrolls by itself and is its own aggregator."""

    code = models.CharField(max_length=20, unique=True, validators=[CODE])
    direct = models.BooleanField(default=False)
    text_address = models.EmailField("text or pager address", blank=True)
    phone = models.CharField(
        max_length=30, blank=True, help_text="Its customers see this, with the contact's name and e-mail."
    )
    fax = models.CharField(max_length=30, blank=True)
    representative = models.CharField(max_length=200, blank=True, help_text="Who answers for the agreement.")
    postal_address = models.TextField(max_length=500, blank=True, help_text="Formal notices go here.")
    payee = models.CharField(max_length=200, blank=True, help_text="Checks are made out to this name.")
    payee_address = models.TextField(
        "payee's address", max_length=500, blank=True, help_text="With any attention line."
    )
    agreement_effective_on = models.DateField(null=True, blank=True)
    cancellation_received_on = models.DateField(null=True, blank=True)
    breach_noticed_on = models.DateField(null=True, blank=True)
    terminated_on = models.DateField(null=True, blank=True)
    last_day = models.DateField(null=True, blank=True)
    additions_frozen_from = models.DateField(null=True, blank=True)  # kept by the ledger
    # Each is a first day without the agreement. `last_day` is the day before the earlier.
    cancelled_from = models.DateField(null=True, blank=True)
    terminated_from = models.DateField(null=True, blank=True)

    def save(self, **kwargs: Any) -> None:
        self.is_customer = False
        super().save(**kwargs)

    def get_absolute_url(self) -> str:
        return reverse("aggregator", args=[self.code])

    @classmethod
    def label_of(cls, name: str) -> str:
        return str(capfirst(cls._meta.get_field(name).verbose_name))  # type: ignore[union-attr]

    @property
    def addressed(self) -> str:
        attention = f"Attention: {self.representative}" if self.representative else ""
        return "\n".join(filter(None, [self.name, attention, self.postal_address]))

    @property
    def agreement_form(self) -> str:
        return "Form 79-1074" if self.direct else "Form 79-1076"

    @property
    def has_contacts(self) -> bool:
        return bool(self.email and (self.text_address or self.fax))

    def has_agreement_on(self, day: date) -> bool:
        return self.agreement_effective_on is not None and self.agreement_effective_on <= day <= (self.last_day or day)

    def is_frozen_on(self, day: date) -> bool:
        return self.additions_frozen_from is not None and self.additions_frozen_from <= day

    def standing_on(self, day: date) -> str:
        if self.last_day:
            return "Leaving" if day <= self.last_day else "Terminated" if self.terminated_on else "Cancelled"
        if self.agreement_effective_on is None:
            return "No agreement"
        return "Breach noticed" if self.breach_noticed_on else "Past due" if self.is_frozen_on(day) else "Active"


class CustomerContact(Scoped):
    """An entry in an aggregator's own address book. The register's contact is not the aggregator's to see."""

    aggregator_path = "aggregator"

    aggregator = models.ForeignKey(Aggregator, models.PROTECT, related_name="+")
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="+")
    name = models.CharField(max_length=200)
    role = models.CharField("role or site", max_length=200, blank=True)
    phone = models.CharField(max_length=30, blank=True)
    email = models.EmailField("e-mail", blank=True)

    def __str__(self) -> str:
        return ", ".join(filter(None, [self.name, self.role, self.phone, self.email]))
