from datetime import date
from decimal import Decimal

from django.db import models
from django.db.models import Q
from django.urls import reverse

from core.fields import MonthField
from core.models import Scoped
from core.models.scoping import Reader
from core.rulebook import parsed_rule_set
from enrollment.models import Aggregator, Customer, Letter
from nominations.models.submissions import kw_field
from tariff.results import Flag
from tariff.rules import RuleSet
from tariff.terms import Option


def money_field() -> models.DecimalField[Decimal, Decimal]:
    return models.DecimalField(max_digits=15, decimal_places=2)


class Statement(Scoped):
    """With no revision it is the running estimate. Once it has one, the database lets nothing change it."""

    aggregator_path = "aggregator"

    aggregator = models.ForeignKey(Aggregator, models.PROTECT, related_name="statements")
    month = MonthField(db_index=True)
    revision = models.PositiveIntegerField(null=True)
    rule_set = models.TextField()
    inputs_version = models.BigIntegerField()
    events_counted = models.PositiveIntegerField()
    computed_at = models.DateTimeField()
    capacity_payment = money_field()
    capacity_penalty = money_field()
    energy_payment = money_field()
    total = money_field()
    flags = models.JSONField(default=list)
    issued_at = models.DateTimeField(null=True)
    issued_by = models.CharField(max_length=254, blank=True)
    difference = money_field()  # from the revision before, or from nothing
    causes = models.JSONField(default=list)
    provisional_reason = models.TextField(blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint("aggregator", "month", "revision", name="one_statement_a_revision"),
            models.UniqueConstraint("aggregator", "month", condition=Q(revision=None), name="one_estimate_a_month"),
        ]

    def __str__(self) -> str:
        return f"{self.month.label}, {f'revision {self.revision}' if self.revision else 'estimate'}"

    def get_absolute_url(self) -> str:
        return self.url("statement")

    def url(self, name: str, *more: object) -> str:
        return reverse(name, args=[self.aggregator.code, self.month, self.revision or "estimate", *more])

    @property
    def stamp(self) -> tuple[int, int, int]:
        """Differs once the month has been worked out again."""
        return self.pk, self.inputs_version, self.events_counted

    @property
    def rules(self) -> RuleSet:
        return parsed_rule_set(self.rule_set)

    @property
    def flag_labels(self) -> list[str]:
        return [Flag(flag).label for flag in self.flags]

    @property
    def status(self) -> str:
        if self.revision is None:
            return "Estimate"
        return "Provisional" if self.flags else "Issued"


class StatementLine(Scoped):
    """One nomination, with its working as reports.working writes it. The other fields are for lists and charts."""

    aggregator_path = "statement__aggregator"

    statement = models.ForeignKey(Statement, models.CASCADE, related_name="lines")
    number = models.PositiveIntegerField()
    name = models.CharField(max_length=200)
    option = models.CharField(max_length=10, choices=Option.choices())
    product = models.CharField(max_length=10)
    zone = models.CharField(max_length=12, blank=True)
    kw = kw_field()
    event_hours = models.PositiveIntegerField()
    delivered_kw = kw_field(null=True)  # the mean over its event hours
    capacity_payment = money_field()
    capacity_penalty = money_field()
    energy_payment = money_field()
    total = money_field()
    flags = models.JSONField(default=list)
    working = models.TextField()
    members = models.TextField()

    class Meta:
        ordering = ["number"]
        constraints = [models.UniqueConstraint("statement", "number", name="one_line_a_number")]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return self.url("statement-line")

    def url(self, name: str, *more: object) -> str:
        return self.statement.url(name, self.number, *more)


class LineBaselines(Scoped):
    """A line's baselines and loads on one event day, for each member."""

    aggregator_path = "line__statement__aggregator"

    line = models.ForeignKey(StatementLine, models.CASCADE, related_name="baselines")
    day = models.DateField()
    arrays = models.BinaryField()

    def __str__(self) -> str:
        return f"Baselines on {self.day}"


class LedgerEntry(Scoped):
    """Positive is to the aggregator's credit. A wrong entry stays, and gets an opposite that `reverses` it."""

    class Kind(models.TextChoices):
        STATEMENT = "statement", "Statement"
        CHARGE = "charge", "Charge"
        PAYMENT = "payment", "Paid by the utility"
        RECEIPT = "receipt", "Paid by the aggregator"

    aggregator_path = "aggregator"

    aggregator = models.ForeignKey(Aggregator, models.PROTECT, related_name="ledger")
    kind = models.CharField(max_length=10, choices=Kind)
    amount = money_field()
    posted_on = models.DateField()
    due_on = models.DateField()
    reference = models.CharField(max_length=200)
    statement = models.OneToOneField(Statement, models.PROTECT, null=True, related_name="+")
    reverses = models.ForeignKey("self", models.PROTECT, null=True, related_name="opposites")

    class Meta:
        constraints = [
            models.UniqueConstraint("reverses", condition=Q(reverses__isnull=False), name="one_opposite_an_entry")
        ]

    def __str__(self) -> str:
        return self.reference


class EntryPaper(Scoped):
    """An entry's invoice or remittance advice, as `reports.papers` wrote it then."""

    aggregator_path = "entry__aggregator"

    entry = models.OneToOneField(LedgerEntry, models.PROTECT, related_name="paper")
    words = models.JSONField()

    def __str__(self) -> str:
        return f"Paper of entry {self.entry_id}"


class CollectionStep(Scoped):
    class Kind(models.TextChoices):
        NOTICE = "notice", "Termination notice sent"
        COLLATERAL_ASKED = "collateral_asked", "Collateral asked for"
        COLLATERAL_GIVEN = "collateral_given", "Collateral received"

    aggregator_path = "aggregator"

    aggregator = models.ForeignKey(Aggregator, models.PROTECT, related_name="collection_steps")
    kind = models.CharField(max_length=20, choices=Kind)
    taken_on = models.DateField()
    amount = money_field()
    voided_at = models.DateTimeField(null=True)
    letter = models.OneToOneField(Letter, models.PROTECT, null=True, related_name="step")

    def __str__(self) -> str:
        return self.get_kind_display()

    @property
    def received_on(self) -> date | None:
        """A step from before there were letters keeps its own day."""
        return self.letter.received_on if self.letter else self.taken_on


class Dispute(Scoped):
    """Of a statement's line, or of a charge."""

    line = models.ForeignKey(StatementLine, models.PROTECT, null=True, related_name="disputes")
    entry = models.ForeignKey(LedgerEntry, models.PROTECT, null=True, related_name="disputes")
    amount = money_field()
    text = models.TextField()
    raised_at = models.DateTimeField()
    deposited = models.BooleanField(default=False)  # with the Commission, as staff have confirmed
    answer = models.TextField(blank=True)
    answered_at = models.DateTimeField(null=True)
    deposit_released_on = models.DateField(null=True)
    withdrawn = models.BooleanField(default=False)

    class Meta:
        constraints = [models.CheckConstraint(condition=Q(line=None) ^ Q(entry=None), name="a_dispute_is_of_one_bill")]

    def __str__(self) -> str:
        return f"Dispute {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("dispute", args=[self.pk])

    @staticmethod
    def of(aggregator: Aggregator | int | None) -> Q:
        return Q(line__statement__aggregator=aggregator) | Q(entry__aggregator=aggregator)

    @classmethod
    def scope(cls, user: Reader) -> Q | None:
        return cls.of(user.party_id) if user.is_aggregator else None

    @property
    def aggregator(self) -> Aggregator:
        bill = self.line.statement if self.line else self.entry
        assert bill
        return bill.aggregator

    @property
    def subject(self) -> str:
        return f"{self.line}, {self.line.statement}" if self.line else f"the charge “{self.entry}”"

    @property
    def status(self) -> str:
        return ("Withdrawn" if self.withdrawn else "Answered" if self.answered_at else "Open") + (
            ", deposited" if self.deposited else ""
        )


class CustomerShare(Scoped):
    """How much of what a customer's SAs earn the aggregator passes on."""

    aggregator_path = "aggregator"

    aggregator = models.ForeignKey(Aggregator, models.PROTECT, related_name="shares")
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="+")
    percent = models.DecimalField(max_digits=5, decimal_places=2)

    class Meta:
        constraints = [models.UniqueConstraint("aggregator", "customer", name="one_share_a_customer")]

    def __str__(self) -> str:
        return f"{self.percent}%"


class PublishedPart(Scoped):
    """A customer's own part of a month, as its aggregator published it. It holds nothing of the group's."""

    aggregator_path = "aggregator"
    customer_path = "customer"

    aggregator = models.ForeignKey(Aggregator, models.PROTECT, related_name="+")
    customer = models.ForeignKey(Customer, models.PROTECT, related_name="+")
    month = MonthField()
    revision = models.PositiveIntegerField()
    delivered_wh = models.BigIntegerField()
    amount = money_field()
    published_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint("aggregator", "customer", "month", name="one_part_a_month")]

    def __str__(self) -> str:
        return f"Part of {self.month}"
