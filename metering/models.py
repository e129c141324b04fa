import shlex

from django.db import models
from django.db.models import Exists, OuterRef, Q
from django.urls import reverse

from core.fields import ExactField
from core.models import Scoped
from core.models.scoping import Reader
from enrollment.models import FactChange, Membership, ServiceAgreement


class ReadingImport(Scoped):
    """One file's readings. They are staged unseen, and count from the moment that it gets its `sequence`."""

    file_name = models.CharField(max_length=500)
    actor = models.CharField(max_length=254)
    loaded_at = models.DateTimeField()
    staged_at = models.DateTimeField()  # real time of the last write, by which an abandoned one is found
    key = models.CharField(max_length=64, blank=True, db_index=True)  # makes a job's second run do nothing
    sequence = models.BigIntegerField(null=True, unique=True)
    undone_sequence = models.BigIntegerField(null=True)
    undone_at = models.DateTimeField(null=True)
    digest = models.CharField(max_length=64, blank=True, db_index=True)  # of all its readings, to know the file again
    meters = models.PositiveIntegerField(default=0)
    first_day = models.DateField(null=True)
    last_day = models.DateField(null=True)
    new = models.BigIntegerField(default=0)
    corrected = models.BigIntegerField(default=0)
    unchanged = models.BigIntegerField(default=0)
    warnings = models.JSONField(default=list)

    def __str__(self) -> str:
        return self.file_name

    def get_absolute_url(self) -> str:
        return reverse("reading-import", args=[self.pk])

    @property
    def status(self) -> str:
        return "Undone" if self.undone_sequence else "Loaded"


class MeterDay(Scoped):
    """One file's values for one SA and Pacific day, packed by metering.packing.

    A row never changes. A later import's values lie over an earlier one's, which is how corrections keep their past.
    """

    reading_import = models.ForeignKey(ReadingImport, models.CASCADE, related_name="days")
    # Unconstrained, so that a program folder's readings can be staged before its SAs are saved.
    sa = models.ForeignKey(ServiceAgreement, models.DO_NOTHING, db_constraint=False, db_index=False, related_name="+")
    day = models.DateField()
    minutes = models.PositiveSmallIntegerField()
    packed = models.BinaryField()
    estimated = models.BinaryField(null=True)

    class Meta:
        indexes = [models.Index(fields=["sa", "day"])]

    def __str__(self) -> str:
        return f"{self.sa_id} on {self.day}"

    @classmethod
    def scope(cls, user: Reader) -> Q | None:
        if user.is_aggregator:
            held = Membership.visible_to(user).filter(sa=OuterRef("sa"), approved_on__lte=OuterRef("day"))
            return Q(Exists(held.filter(Q(last_day=None) | Q(last_day__gte=OuterRef("day")))))
        return FactChange.held_by(user.party_id, OuterRef("day")) if user.is_customer else None


class Mapping(Scoped):
    """`choices` has some fields of metering.readers.records.Choices."""

    name = models.CharField(max_length=100, unique=True)
    choices = models.JSONField()

    def __str__(self) -> str:
        return self.name

    @property
    def as_flags(self) -> str:
        flags = []
        for name, value in self.choices.items():
            if isinstance(value, dict):
                flag = "--map" if name == "columns" else "--code"
                flags += [part for pair in value.items() for part in (flag, "=".join(pair))]
            elif name != "overrule":
                flags += [f"--{name.replace('_', '-')}", str(value)]
        return shlex.join(flags)


class Repeat(models.Model):
    """A stretch, in minutes as Intervals has them, that an import gave and did not store, since an earlier one had."""

    reading_import = models.ForeignKey(ReadingImport, models.CASCADE, related_name="repeats")
    sa = models.ForeignKey(ServiceAgreement, models.DO_NOTHING, db_constraint=False, db_index=False, related_name="+")
    start = models.BigIntegerField()
    end = models.BigIntegerField()

    def __str__(self) -> str:
        return f"{self.sa_id} from {self.start}"


class GasPrice(models.Model):
    day = models.DateField(primary_key=True)
    usd_per_mmbtu = ExactField()

    def __str__(self) -> str:
        return f"Gas on {self.day}"


class ExPostPrice(models.Model):
    start = models.DateTimeField(primary_key=True)
    usd_per_mwh = ExactField()

    def __str__(self) -> str:
        return f"Ex-post price at {self.start}"


class DayAheadPrice(models.Model):
    zone = models.CharField(max_length=12)
    start = models.DateTimeField()
    usd_per_mwh = ExactField()

    class Meta:
        constraints = [models.UniqueConstraint("start", "zone", name="one_day_ahead_price_an_hour")]

    def __str__(self) -> str:
        return f"Day-ahead price in {self.zone} at {self.start}"
