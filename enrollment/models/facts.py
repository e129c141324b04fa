from datetime import date
from typing import Any, ClassVar

from django.apps import apps
from django.db import models
from django.db.models import Exists, OuterRef, Q

from core.models import Scoped
from enrollment.models.parties import Customer

ALWAYS = date(1900, 1, 1)


def _register() -> Any:
    return apps.get_model("enrollment", "ServiceAgreement")  # whose module imports this one


class _InForce(models.Manager["FactChange"]):
    def get_queryset(self) -> models.QuerySet["FactChange"]:
        return super().get_queryset().filter(superseded_at=None)


class FactChange(Scoped):
    """One value of an SA's fact, from `effective_on` up to `until`, the day on which the next value holds.

    A fact that never changed has no row: it always had the value in the SA's own column. `unscoped` leaves out the rows
    that a correction superseded, and `on_record` has them all.
    """

    class Kind(models.TextChoices):
        FIRST = "first", "First on record"
        CHANGE = "change", "Changed"
        CORRECTION = "correction", "Corrected"
        HISTORY = "history", "Loaded as history"

    sa = models.ForeignKey("enrollment.ServiceAgreement", models.CASCADE, related_name="fact_changes")
    fact = models.CharField(max_length=20)
    value = models.CharField(max_length=200, blank=True)  # for a customer, its name at the time
    customer = models.ForeignKey(Customer, models.PROTECT, null=True, related_name="+")
    effective_on = models.DateField()
    until = models.DateField(default=date.max)
    pending = models.BooleanField(default=False, db_index=True)  # its day has not come, so the SA's column lacks it
    kind = models.CharField(max_length=10, choices=Kind)
    reason = models.TextField(blank=True)
    recorded_at = models.DateTimeField()
    recorded_by = models.CharField(max_length=254)
    superseded_at = models.DateTimeField(null=True)
    superseded_by = models.ForeignKey("self", models.SET_NULL, null=True, related_name="+")  # none if it was voided

    unscoped: ClassVar[_InForce] = _InForce()
    on_record: ClassVar[models.Manager["FactChange"]] = models.Manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                "sa", "fact", "effective_on", condition=Q(superseded_at=None), name="one_value_a_day"
            )
        ]

    def __str__(self) -> str:
        return f"{self.fact} of {self.sa_id} from {self.effective_on}"

    @property
    def label(self) -> str:
        return str(_register()._meta.get_field(self.fact).verbose_name)

    @property
    def shown(self) -> str:
        field = _register()._meta.get_field(self.fact)
        if isinstance(field, models.BooleanField):
            return "Yes" if field.to_python(self.value) else "No"
        return str(dict(getattr(field, "flatchoices", ())).get(self.value, self.value)) or "None"

    @property
    def is_first(self) -> bool:
        return self.effective_on == ALWAYS

    @staticmethod
    def holding_on(day: Any) -> Q:
        return Q(effective_on__lte=day, until__gt=day)

    @classmethod
    def held_by(cls, customer_id: int | None, day: Any, sa: str = "sa") -> Q:
        """Rows whose SA, at the path `sa`, was this customer's on `day`, an expression with OuterRef."""
        holders = cls.unscoped.filter(fact="customer")
        once = holders.filter(customer=customer_id)
        own = _register()._default_manager.filter(customer=customer_id)
        always = Q((f"{sa}__in", own.exclude(pk__in=holders.values("sa")).values("pk")))
        then = Q(Exists(once.filter(cls.holding_on(day), sa=OuterRef(sa), pending=False)))
        return always | (Q((f"{sa}__in", once.values("sa"))) & then)


class FormerNumber(models.Model):
    """A mistyped SA number. Statements from before `version` of the inputs hold it, and mean this SA."""

    number = models.CharField(max_length=10)
    sa = models.ForeignKey("enrollment.ServiceAgreement", models.CASCADE, related_name="former_numbers")
    version = models.BigIntegerField()

    def __str__(self) -> str:
        return self.number


class LoadedRegister(models.Model):
    """The digest of a register file's rows, by which it is known when it comes again."""

    digest = models.CharField(max_length=64, primary_key=True)

    def __str__(self) -> str:
        return self.digest


class Touched(models.Model):
    """An SA whose facts or memberships changed, until the months that nominate it have been worked out again."""

    sa_id = models.CharField(max_length=10)

    def __str__(self) -> str:
        return self.sa_id
