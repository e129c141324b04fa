"""The program's words, and the plain values that the rules take."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import StrEnum
from typing import Self


class Term(StrEnum):
    """A stored value, with the label that people read."""

    label: str

    def __new__(cls, value: str, label: str = "") -> Self:
        term = str.__new__(cls, value)
        term._value_ = value
        term.label = label
        return term

    @classmethod
    def choices(cls) -> list[tuple[str, str]]:
        return [(term.value, term.label) for term in cls]


class Option(Term):
    DAY_AHEAD = "day-ahead", "Day-ahead"
    DAY_OF = "day-of", "Day-of"


class ServiceType(Term):
    BUNDLED = "bundled", "Bundled"
    DA = "da", "Direct Access"
    CCA = "cca", "Community Choice"


class RateClass(Term):
    COMMERCIAL = "commercial", "Commercial"
    INDUSTRIAL = "industrial", "Industrial"
    AGRICULTURAL = "agricultural", "Agricultural"
    RESIDENTIAL = "residential", "Residential"
    OTHER = "other", "Other"


class Standby(Term):
    NONE = "none", "None"
    PARTIAL = "partial", "Partial"
    FULL = "full", "Full"


class ZoneKind(Term):
    CONGESTION = "congestion_zone", "Congestion zone"
    LOAD = "load_zone", "Load zone"


class Trigger(Term):
    HEAT_RATE = "heat_rate", "Heat rate reached"
    SHORTAGE = "shortage", "Forecast shortage"
    CAISO_AWARD = "caiso_award", "CAISO award"
    TEMPERATURE = "temperature", "Zone temperature"

    @property
    def unit(self) -> str:
        """Of the figure that an event keeps."""
        return {Trigger.HEAT_RATE: "BTU/kWh", Trigger.TEMPERATURE: "°F"}.get(self, "MW")


class Delivery(Term):
    """How a formal notice goes (Form 79-1076, section IX)."""

    FIRST_CLASS = "first_class", "First-class mail"
    SIGNED_FOR = "signed_for", "Certified, registered or overnight mail"
    HAND = "hand", "By hand"
    FAX = "fax", "By fax"


@dataclass(frozen=True)
class Breach:
    """A rule that would be broken, the field at fault and, where one SA is the cause, that SA.

    `of_facts` marks a breach that rests on the register's facts, which may since have changed.
    """

    field: str
    message: str
    sa_id: str = ""
    of_facts: bool = False


@dataclass(frozen=True)
class Member:
    """From `closed_on`, the first day without its service, it counts for nothing."""

    sa_id: str
    expected_kw: Decimal
    day_of_adjustment: bool
    bundled: bool
    closed_on: date | None = None

    def is_closed_on(self, day: date) -> bool:
        return self.closed_on is not None and self.closed_on <= day


@dataclass(frozen=True)
class Nomination:
    """`terminated_on` is its aggregator's first day without an agreement, where that falls within the month.

    `offer` is in $/MWh, and holds on each day for which the aggregator gives no other.
    """

    name: str
    option: Option
    product: str
    zone: str
    kw: Decimal
    members: tuple[Member, ...]
    terminated_on: date | None = None
    offer: Decimal | None = None


@dataclass(frozen=True)
class Event:
    """No zones means all of them. With `names`, it calls only those nominations of one aggregator."""

    day: date
    start_hour: int
    end_hour: int
    option: Option
    product: str
    zones: frozenset[str] = frozenset()
    test: bool = False
    aggregator_id: int | None = None
    names: frozenset[str] = frozenset()

    @property
    def hours(self) -> range:
        return range(self.start_hour, self.end_hour)

    def calls(self, option: str, product: str, zone: str, aggregator_id: int | None = None, name: str = "") -> bool:
        named = not self.names or (aggregator_id == self.aggregator_id and name in self.names)
        return named and (option, product) == (self.option, self.product) and (not self.zones or zone in self.zones)

    def reaches(self, nomination: Nomination) -> bool:
        """Of an event that names nominations, ask this only about its own aggregator's."""
        in_force = self.day < (nomination.terminated_on or date.max)
        return in_force and self.calls(
            nomination.option, nomination.product, nomination.zone, self.aggregator_id, nomination.name
        )
