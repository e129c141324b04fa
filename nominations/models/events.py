from datetime import datetime
from typing import ClassVar

from django.db import models
from django.db.models import Q
from django.urls import reverse

from core.fields import MonthField
from core.models import Scoped, User
from core.models.scoping import Reader
from core.templatetags.figures import number
from enrollment.models import Aggregator, ServiceAgreement
from nominations.models.submissions import Member, Nomination, kw_field
from tariff import terms
from tariff.months import pacific, spoken
from tariff.programs.outcomes import Span
from tariff.programs.rules import RUN, Program, editions

OUTAGE = "OUTAGE"


def _status(start: datetime, end: datetime, cancelled_at: datetime | None, now: datetime) -> str:
    if cancelled_at:
        return "Cancelled" if cancelled_at < start else "Voided"
    return "Upcoming" if now < start else "Under way" if now < end else "Ended"


class Event(Scoped):
    """With no `called_at`, it was recorded after the fact. With an aggregator, it calls only its `names`."""

    month = MonthField(db_index=True)
    day = models.DateField()
    start_hour = models.PositiveSmallIntegerField()
    end_hour = models.PositiveSmallIntegerField()
    option = models.CharField(max_length=10, choices=terms.Option.choices())
    product = models.CharField(max_length=10)
    zones = models.TextField(blank=True)  # codes with spaces between; none means all
    test = models.BooleanField(default=False)
    trigger = models.CharField(max_length=20, choices=terms.Trigger.choices(), blank=True)
    trigger_figure = models.DecimalField(max_digits=9, decimal_places=1, null=True)
    called_at = models.DateTimeField(null=True)
    cancelled_at = models.DateTimeField(null=True)
    cancel_reason = models.TextField(blank=True)
    nominations = models.ManyToManyField(Nomination, related_name="events")
    replaces = models.ForeignKey("self", models.PROTECT, null=True, related_name="replacements")
    aggregator = models.ForeignKey(Aggregator, models.PROTECT, null=True, related_name="+")
    names = models.JSONField(default=list)
    trades_missing = models.ManyToManyField(Aggregator, related_name="+")

    def __str__(self) -> str:
        return f"{self.get_option_display()} {self.product} {'test ' if self.test else ''}event"

    def get_absolute_url(self) -> str:
        return reverse("event", args=[self.pk])

    @classmethod
    def scope(cls, user: Reader) -> Q | None:
        if user.is_customer:
            return Q(pk__in=Member.visible_to(user).filter(Member.called(isnull=False)).values("nomination__events"))
        return Q(
            pk__in=cls.nominations.through.objects.filter(nomination__in=Nomination.visible_to(user)).values("event")
        )

    def as_terms(self) -> terms.Event:
        zones = frozenset(self.zones.split())
        when, option = (self.day, self.start_hour, self.end_hour), terms.Option(self.option)
        return terms.Event(*when, option, self.product, zones, self.test, self.aggregator_id, frozenset(self.names))

    @property
    def only(self) -> str:
        """Not for customers, who are not told of their aggregator's nominations."""
        return f"It calls only {self.aggregator}'s {'; '.join(self.names)}." if self.names else ""

    @property
    def start(self) -> datetime:
        return pacific(self.day, self.start_hour)

    @property
    def end(self) -> datetime:
        return pacific(self.day, self.end_hour)

    @property
    def hours(self) -> str:
        return f"{self.start_hour:02}:00–{self.end_hour:02}:00 PT"

    @property
    def where(self) -> str:
        return ", ".join(self.zones.split()) or "All zones"

    @property
    def cause(self) -> str:
        trigger = self.get_trigger_display()
        if trigger and self.trigger_figure is not None:
            trigger += f" ({number(self.trigger_figure)} {terms.Trigger(self.trigger).unit})"
        return ", ".join(filter(None, ["Test" if self.test else "", trigger]))

    @property
    def in_a_sentence(self) -> str:
        return self.described[0].lower() + self.described[1:]

    @property
    def described(self) -> str:
        return f"{self} on {spoken(self.day)}, {self.hours}, {self.where.replace('All', 'all')}"

    def counts_at(self, now: datetime) -> bool:
        """An event that was called is settled once it has ended."""
        return self.called_at is None or self.end <= now

    def status_at(self, now: datetime) -> str:
        return _status(self.start, self.end, self.cancelled_at, now)


class ZoneUntraded(Scoped):
    """A trade that is missing in one zone. `Event.trades_missing` has those that are missing in all."""

    aggregator_path = "aggregator"

    event = models.ForeignKey(Event, models.PROTECT, related_name="zones_untraded")
    aggregator = models.ForeignKey(Aggregator, models.PROTECT, related_name="+")
    zone = models.CharField(max_length=12)

    class Meta:
        constraints = [models.UniqueConstraint("event", "aggregator", "zone", name="one_missing_trade_a_zone")]

    def __str__(self) -> str:
        return f"{self.aggregator} in {self.zone}"


class EventNotice(Scoped):
    aggregator_path = "aggregator"

    event = models.ForeignKey(Event, models.PROTECT, related_name="notices")
    aggregator = models.ForeignKey(Aggregator, models.PROTECT, related_name="+")
    acknowledged_at = models.DateTimeField(null=True)
    acknowledged_by = models.CharField(max_length=254, blank=True)
    customers_told_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint("event", "aggregator", name="one_event_notice_an_aggregator")]

    def __str__(self) -> str:
        return f"Notice of event {self.event_id}"

    @property
    def topic(self) -> str:
        """Marks this notice's mail in the outbox."""
        return f"event-notice-{self.pk}"

    @property
    def customers_topic(self) -> str:
        return f"{self.topic}-customers"


class _Standing(models.Manager["OtherEvent"]):
    def get_queryset(self) -> models.QuerySet["OtherEvent"]:
        return super().get_queryset().filter(voided_at=None)


class OtherEvent(Scoped):
    """Another program's event, or a rotating outage. With no SA it touches every SA in that program, or every SA.

    With no `called_at`, it was only recorded. `unscoped` leaves out those that are void, and `on_record` has them all.
    """

    day = models.DateField(db_index=True)
    start_minute = models.PositiveSmallIntegerField()
    end_minute = models.PositiveSmallIntegerField()
    program = models.CharField(max_length=20)
    sa = models.ForeignKey(ServiceAgreement, models.PROTECT, null=True, related_name="+")
    percent = models.PositiveSmallIntegerField(null=True)  # an OBMC operation's cut
    limit_kw = kw_field(null=True)  # on DBP's bids
    test = models.BooleanField(default=False)
    called_at = models.DateTimeField(null=True)
    voided_at = models.DateTimeField(null=True)

    unscoped: ClassVar[_Standing] = _Standing()
    on_record: ClassVar[models.Manager["OtherEvent"]] = models.Manager()

    def __str__(self) -> str:
        return f"{self.label} on {self.day}, {self.start}–{self.end}, for {self.sa_id or 'every SA in it'}"

    def get_absolute_url(self) -> str:
        return reverse("program-event", args=[self.pk])

    @property
    def label(self) -> str:
        return {OUTAGE: "Rotating outage", Program.PEAKCHOICE: Program.PEAKCHOICE.label}.get(self.program, self.program)

    @property
    def is_run(self) -> bool:
        """Whether the portal runs its program, and has the rules of its day."""
        return self.program in RUN and self.day >= editions()[0].in_force_from

    @property
    def span(self) -> Span:
        return Span(self.day, self.start_minute, self.end_minute)

    @property
    def hours(self) -> str:
        return f"{self.start}–{self.end} PT"

    @property
    def kind(self) -> str:
        if self.percent:
            return f"{self.label} operation, {self.percent}%"
        return f"{self.label} {'test ' * self.test}event"

    @property
    def described(self) -> str:
        return f"{self.kind}{',' * bool(self.percent)} on {spoken(self.day)}, {self.hours}"

    def status_at(self, now: datetime) -> str:
        return _status(self.span.start, self.span.end, self.voided_at, now)

    @property
    def start(self) -> str:
        return "{:02}:{:02}".format(*divmod(self.start_minute, 60))

    @property
    def end(self) -> str:
        return "{:02}:{:02}".format(*divmod(self.end_minute, 60))


class CalendarFeed(models.Model):
    user = models.OneToOneField(User, models.CASCADE, related_name="calendar_feed")
    token_hash = models.CharField(max_length=64, unique=True)

    def __str__(self) -> str:
        return f"Feed of {self.user}"
