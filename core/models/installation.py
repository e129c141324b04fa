"""Rows that belong to the installation as a whole."""

import uuid
from collections.abc import Iterable
from datetime import date

from django.db import connection, models

from tariff.months import Month


class DemoClock(models.Model):
    """The demo's time, which stands still until a visitor moves it."""

    now = models.DateTimeField()

    def __str__(self) -> str:
        return self.now.isoformat()


class Counter(models.Model):
    name = models.CharField(max_length=40, primary_key=True)
    value = models.BigIntegerField(default=0)

    def __str__(self) -> str:
        return self.name

    @classmethod
    def current(cls, name: str) -> int:
        """In plain SQL: every page asks several times, and the ORM would take ten times as long as the database."""
        with connection.cursor() as cursor:
            cursor.execute("SELECT value FROM core_counter WHERE name = %s", [name])
            return row[0] if (row := cursor.fetchone()) else 0

    @classmethod
    def advance(cls, name: str, steps: int = 1) -> int:
        """The next number. The row stays locked until the transaction ends, so numbers follow the order of commits."""
        cls.objects.get_or_create(name=name)
        cls.objects.filter(name=name).update(value=models.F("value") + steps)
        return cls.current(name)


class StaffRuleSet(models.Model):
    """A rule set that staff added, as the JSON of a `tariff.rules.RuleSet`."""

    name = models.CharField(max_length=40, unique=True)
    definition = models.TextField()

    def __str__(self) -> str:
        return self.name


class InputChange(models.Model):
    """The days whose settlement one version of the inputs can have changed, and whose.

    A change `of_loads` matters only where one of those days has an event.
    """

    version = models.BigIntegerField(primary_key=True)
    first_day = models.DateField()
    last_day = models.DateField()
    aggregators = models.TextField(null=True)  # noqa: DJ001 (keys with a space on each side; null is everyone)
    of_loads = models.BooleanField(default=False)

    def __str__(self) -> str:
        return f"Version {self.version}"

    def touches(self, month: Month) -> bool:
        return self.first_day <= month.last_day and month.first_day <= self.last_day

    def reaches(self, month: Month, aggregator: int | None, event_days: Iterable[date] | None) -> bool:
        """None stands for any aggregator, or for an event on any day."""
        if aggregator is not None and self.aggregators is not None and f" {aggregator} " not in self.aggregators:
            return False
        if self.of_loads and event_days is not None:
            return any(self.first_day <= day <= self.last_day for day in event_days)
        return self.touches(month)


class Retraction(models.Model):
    """Something that staff took back, which a file loaded again must not bring back."""

    key = models.CharField(max_length=64, primary_key=True)

    def __str__(self) -> str:
        return self.key


class Installation(models.Model):
    """One row, whose `key` keeps this installation's calendar entries apart from another's.

    Those that were issued before it had one stay without, or subscribers would get each of them twice.
    """

    key = models.UUIDField(default=uuid.uuid4)
    last_event_without_key = models.BigIntegerField(default=0)
    last_year_without_key = models.PositiveIntegerField(default=0)

    def __str__(self) -> str:
        return str(self.key)

    @classmethod
    def this(cls) -> "Installation":
        return cls.objects.get_or_create(pk=1)[0]
