from datetime import date
from typing import Any

from django.db import models
from django.db.models import OuterRef, Q, Subquery, Value
from django.db.models.functions import Cast, Coalesce, Left
from django.urls import reverse

from core.fields import MonthField
from core.models import Scoped
from core.models.scoping import Reader
from core.templatetags.figures import named
from enrollment.models.facts import FactChange
from enrollment.models.parties import Customer
from enrollment.models.portfolio import Membership
from tariff.eligibility import Facts
from tariff.months import Month
from tariff.terms import RateClass, ServiceType, Standby, ZoneKind


class Zone(models.Model):
    code = models.CharField(max_length=12, primary_key=True)
    name = models.CharField(max_length=60)
    kind = models.CharField(max_length=20, choices=ZoneKind.choices())
    retired = models.BooleanField(default=False)
    temperature_threshold = models.DecimalField(
        "temperature threshold, °F", max_digits=4, decimal_places=1, null=True, blank=True
    )

    class Meta:
        ordering = ["code"]

    def __str__(self) -> str:
        return f"{self.code} {self.name}"


class ServiceAgreement(Scoped):
    """An SA in the utility's register.

    Its customer and facts here are today's, and FactChange has their history. Its zones here are the first, and a
    ZoneChange gives any later one.
    """

    sa_id = models.CharField("SA number", max_length=10, primary_key=True)
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="service_agreements")
    site_name = models.CharField(max_length=200, blank=True)
    meter_number = models.CharField(max_length=40, blank=True, db_index=True)
    address = models.CharField(max_length=200, blank=True)
    city = models.CharField(max_length=200, blank=True)
    rate_schedule = models.CharField(max_length=40)
    rate_class = models.CharField(max_length=20, choices=RateClass.choices(), blank=True)
    service_type = models.CharField(max_length=10, choices=ServiceType.choices())
    supplier = models.CharField(max_length=200, blank=True)
    net_metering = models.BooleanField(default=False)
    standby = models.CharField(max_length=10, choices=Standby.choices(), default=Standby.NONE.value)
    third_party_power = models.BooleanField("third-party power", default=False)
    interval_meter = models.BooleanField("remotely read 15-minute meter", default=True)
    auto_dr = models.BooleanField("AutoDR", default=False)
    other_program = models.CharField(max_length=20, blank=True)
    congestion_zone = models.CharField(max_length=12, blank=True)
    load_zone = models.CharField(max_length=12, blank=True)
    closed_on = models.DateField(null=True, blank=True)  # the first day without its service
    last_row = models.CharField(max_length=64, blank=True)  # the digest of what a register file last said of it

    def __str__(self) -> str:
        return named(self.site_name, self.sa_id)

    def get_absolute_url(self) -> str:
        return reverse("sa", args=[self.sa_id])

    @classmethod
    def scope(cls, user: Reader) -> Q | None:
        if user.is_aggregator:
            return Q(pk__in=Membership.visible_to(user).values("sa"))
        once = FactChange.unscoped.filter(customer=user.party_id, pending=False)
        return Q(customer=user.party_id) | Q(pk__in=once.values("sa")) if user.is_customer else None

    @property
    def facts(self) -> Facts:
        return Facts(
            self.rate_schedule,
            ServiceType(self.service_type),
            RateClass(self.rate_class) if self.rate_class else None,
            self.net_metering,
            Standby(self.standby),
            self.third_party_power,
            self.interval_meter,
            self.other_program,
        )

    def zone_in(self, kind: ZoneKind, month: Month) -> str:
        changes = [change for change in self.zone_changes.all() if change.kind == kind and change.month <= month]
        return max(changes, key=lambda change: change.month).zone if changes else getattr(self, kind)


class ZoneChange(Scoped):
    """The SA is in this zone from the start of `month`."""

    customer_path = "sa__customer"

    sa = models.ForeignKey(ServiceAgreement, models.PROTECT, related_name="zone_changes")
    kind = models.CharField(max_length=20, choices=ZoneKind.choices())
    zone = models.CharField(max_length=12)
    month = MonthField()

    class Meta:
        constraints = [models.UniqueConstraint("sa", "kind", "month", name="one_zone_change_a_month")]

    def __str__(self) -> str:
        return f"{self.sa_id} to {self.zone} from {self.month}"

    @classmethod
    def zone_in(cls, kind: ZoneKind, month: Month) -> Any:
        """An expression for an SA's zone in a month."""
        changes = cls.unscoped.filter(sa=OuterRef("pk"), kind=kind, month__lte=month).order_by("-month")
        return Coalesce(Subquery(changes.values("zone")[:1]), kind.value)

    @classmethod
    def zone_while_held(cls, kind: ZoneKind, month: Month) -> Any:
        """An expression for a membership's zone in a month, which stops following the SA once it has left."""
        last_month = Left(Cast(Coalesce(OuterRef("last_day"), Value(date.max)), models.CharField()), 7)
        changes = cls.unscoped.filter(Q(month__lte=last_month), sa=OuterRef("sa"), kind=kind, month__lte=month)
        return Coalesce(Subquery(changes.order_by("-month").values("zone")[:1]), f"sa__{kind}")


class FactReport(Scoped):
    """A customer's word that the register is wrong."""

    customer_path = "customer"

    sa = models.ForeignKey(ServiceAgreement, models.PROTECT, related_name="fact_reports")
    text = models.TextField()
    reported_at = models.DateTimeField()
    answer = models.TextField(blank=True)
    answered_at = models.DateTimeField(null=True)
    customer = models.ForeignKey(Customer, models.PROTECT, null=True, related_name="+")

    def __str__(self) -> str:
        return f"Report on {self.sa_id}"
