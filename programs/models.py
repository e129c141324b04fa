from datetime import date
from decimal import Decimal
from functools import cache

from django.db import models
from django.db.models import OuterRef, Q
from django.urls import reverse
from django.utils.functional import cached_property
from pydantic import TypeAdapter

from core.fields import MonthField
from core.models import Scoped
from core.models.scoping import Reader
from core.templatetags.figures import hour, number
from enrollment.models import Customer, FactChange, ServiceAgreement
from enrollment.models.facts import ALWAYS
from nominations.models import OtherEvent
from nominations.models.submissions import kw_field
from reports.models import money_field
from tariff.programs.outcomes import Outcome
from tariff.programs.rules import Program, editions


class Options(Scoped):
    """What a customer chooses. OBMC has the circuit and its measures, and PeakChoice the notice and the load."""

    CHOSEN = ("day_of_adjustment", "notice", "kw", "circuit", "measures")

    sa = models.ForeignKey(ServiceAgreement, models.PROTECT, related_name="+")
    program = models.CharField(max_length=20, choices=Program.choices())
    day_of_adjustment = models.BooleanField(default=False)
    notice = models.CharField(max_length=10, blank=True)
    kw = kw_field(null=True)  # in OBMC, what the plan counts towards the program's cap
    circuit = models.CharField(max_length=200, blank=True)
    measures = models.TextField(blank=True)

    class Meta:
        abstract = True

    @property
    def chosen(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.CHOSEN}

    @property
    def in_words(self) -> str:
        adjusted = f"{'with' if self.day_of_adjustment else 'without'} the day-of adjustment"
        if self.program == Program.PEAKCHOICE:
            notice = editions()[-1].peakchoice.notices[self.notice].label.lower()
            return f"{number(self.kw)} kW on a notice of {notice}, {adjusted}"
        return f"{f'circuit {self.circuit}' if self.circuit else 'its circuit'}, {adjusted}"


class Application(Options):
    """A step into or out of a program. Once approved, it is the SA's `other_program` that says so."""

    class Kind(models.TextChoices):
        JOIN = "join", "To join"
        LEAVE = "leave", "To leave"
        GROUP = "group", "To set its group in"
        LAPSE = "lapse", "Not updated, so it left"
        FAILURES = "failures", "Failed twice, so it left"

    class Status(models.TextChoices):
        WAITING = "waiting", "Waiting for review"
        APPROVED = "approved", "Approved"
        REJECTED = "rejected", "Rejected"
        WITHDRAWN = "withdrawn", "Withdrawn"
        VOID = "void", "Voided"

    customer_path = "customer"

    customer = models.ForeignKey(Customer, models.PROTECT, related_name="+")
    kind = models.CharField(max_length=10, choices=Kind)
    members = models.ManyToManyField(ServiceAgreement, related_name="+")  # a group's, but for its lead
    status = models.CharField(max_length=10, choices=Status, default=Status.WAITING)
    filed_on = models.DateField()
    effective_on = models.DateField(null=True)
    reason = models.TextField(blank=True)
    changes = models.ManyToManyField(FactChange, related_name="+")

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.get_program_display()}"

    def get_absolute_url(self) -> str:
        return reverse("sa-programs", args=[self.sa_id])

    @property
    def is_customers_own(self) -> bool:
        return self.kind not in (self.Kind.LAPSE, self.Kind.FAILURES)

    @property
    def detail(self) -> str:
        if self.kind == self.Kind.GROUP:
            members = sorted(sa.pk for sa in self.members.all())
            return f"leading SA {', '.join(members)}" if members else "which ends"
        return self.in_words if self.kind == self.Kind.JOIN and self.program != Program.DBP else ""


class Election(Options):
    """A year of an OBMC plan, or PeakChoice's options. The last to begin holds; in a tie, the later made."""

    first_day = models.DateField(default=ALWAYS)
    last_day = models.DateField(default=date.max)
    application = models.ForeignKey(Application, models.PROTECT, null=True, related_name="elections")

    def __str__(self) -> str:
        return (
            f"{self.get_program_display()} {'plan' if self.program == Program.OBMC else 'election'} of SA {self.sa_id}"
        )


class Group(Scoped):
    """SAs that bid as one. Of a lead's groups the last to begin holds, and one with no members ends the one before."""

    name = models.CharField(max_length=100)
    lead = models.ForeignKey(ServiceAgreement, models.PROTECT, related_name="+")
    members = models.ManyToManyField(ServiceAgreement, related_name="+")  # the lead too
    first_day = models.DateField(default=ALWAYS)
    last_day = models.DateField(default=date.max)
    application = models.ForeignKey(Application, models.PROTECT, null=True, related_name="groups")

    def __str__(self) -> str:
        return self.name


class LeftOutDay(Scoped):
    """Not a similar day for the SA's OBMC baseline."""

    sa = models.ForeignKey(ServiceAgreement, models.PROTECT, related_name="+")
    day = models.DateField()
    planned = models.BooleanField(default=True)

    class Meta:
        constraints = [models.UniqueConstraint("sa", "day", name="a_day_is_left_out_once")]

    def __str__(self) -> str:
        return f"{self.day} for SA {self.sa_id}"

    @classmethod
    def scope(cls, user: Reader) -> Q | None:
        return FactChange.held_by(user.party_id, OuterRef("day")) if user.is_customer else None


class Bid(Scoped):
    """A DBP bid, or a PeakChoice confirmation, which has one kW and a `notice`. `accepted` is null until posted."""

    event = models.ForeignKey(OtherEvent, models.PROTECT, related_name="+")
    sa = models.ForeignKey(ServiceAgreement, models.PROTECT, related_name="+")
    for_group = models.BooleanField(default=False)
    first_hour = models.PositiveSmallIntegerField(default=0)
    kws = models.JSONField()
    notice = models.CharField(max_length=10, blank=True)
    day_of_adjustment = models.BooleanField()
    placed_at = models.DateTimeField()
    accepted = models.BooleanField(null=True, db_index=True)
    withdrawn_at = models.DateTimeField(null=True)
    voided = models.BooleanField(default=False)  # withdrawn by staff

    class Meta:
        constraints = [models.UniqueConstraint("event", "sa", condition=Q(withdrawn_at=None), name="one_bid_an_event")]

    def __str__(self) -> str:
        return f"{self.noun} of SA {self.sa_id}{' for its group' * self.for_group} for the {self.event.described}"

    @classmethod
    def scope(cls, user: Reader) -> Q | None:
        return FactChange.held_by(user.party_id, OuterRef("event__day")) if user.is_customer else None

    @property
    def noun(self) -> str:
        return "confirmation" if self.notice else "bid"

    @property
    def kw_by_hour(self) -> dict[int, Decimal]:
        return dict(enumerate(map(Decimal, self.kws), self.first_hour))

    @property
    def kw(self) -> Decimal:
        return Decimal(self.kws[0])

    @property
    def kw_by_clock_hour(self) -> dict[int, Decimal]:
        """A confirmation's one kW holds for every hour of its event."""
        return dict.fromkeys(self.event.span.hours, self.kw) if self.notice else self.kw_by_hour

    @property
    def kw_in_words(self) -> str:
        kws = list(map(number, self.kw_by_hour.values()))
        hours = "" if self.notice else f" from {hour(self.first_hour)} to {hour(self.first_hour + len(kws))}"
        return f"{kws[0] if len(set(kws)) == 1 else ' / '.join(kws)} kW{hours}"

    @property
    def in_words(self) -> str:
        return f"{self.kw_in_words}, {'with' if self.day_of_adjustment else 'without'} the day-of adjustment"

    @property
    def key(self) -> tuple[object, ...]:
        """By which a file knows it."""
        kws = list(map(number, self.kw_by_hour.values()))
        return "bid", self.event.day, self.sa_id, self.first_hour, kws, self.notice, self.day_of_adjustment

    @property
    def status(self) -> str:
        if self.withdrawn_at:
            return "Voided" if self.voided else "Withdrawn"
        return "Confirmed" if self.notice else {None: "Submitted", True: "Accepted", False: "Rejected"}[self.accepted]


@cache
def outcomes_adapter() -> TypeAdapter[list[Outcome]]:
    return TypeAdapter(list[Outcome])


class Credit(Scoped):
    """A customer's credits and penalties for a month, as issued. The database lets nothing change it."""

    customer_path = "customer"

    customer = models.ForeignKey(Customer, models.PROTECT, related_name="+")
    month = MonthField(db_index=True)
    revision = models.PositiveIntegerField()
    total = money_field()
    difference = money_field()  # from the revision before, or from nothing
    causes = models.JSONField(default=list)
    provisional_reason = models.TextField(blank=True)
    inputs_version = models.BigIntegerField()
    issued_at = models.DateTimeField()
    issued_by = models.CharField(max_length=254)
    working = models.TextField()

    class Meta:
        constraints = [models.UniqueConstraint("customer", "month", "revision", name="one_credit_a_revision")]

    def __str__(self) -> str:
        return f"{self.month.label}, revision {self.revision}"

    def get_absolute_url(self) -> str:
        return reverse("credit", args=[self.pk])

    @cached_property
    def outcomes(self) -> list[Outcome]:
        return outcomes_adapter().validate_json(self.working)

    @property
    def status(self) -> str:
        return "Provisional" if self.provisional_reason else "Issued"
