"""The columns of the files that enrollment reads."""

import re
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from typing import Any

from django.core.exceptions import ValidationError

from core.tables import values
from core.tables.rows import SA_ID, Column
from core.tables.times import parse_date, parse_month
from enrollment.models import Action
from enrollment.models.parties import CODE
from tariff.eligibility import OTHER_PROGRAMS, program_code
from tariff.programs.rules import editions
from tariff.terms import RateClass, ServiceType, Standby, Term, ZoneKind
from tariff.zones import zone_code


class Kind(Term):
    AGGREGATOR = "aggregator", "Aggregator"
    DIRECT = "direct", "Direct customer"


class _EndedBy(Term):
    """The causes for which a membership can end within a month."""

    STAFF = "staff", "Staff"
    SALE = "sale", "Sale"
    CLOSING = "closing", "Closing"
    TERMINATION = "termination", "Termination"


def aggregator_code(cell: str) -> str:
    try:
        CODE(values.text(20)(cell))
    except ValidationError:
        raise ValueError(f"“{cell}” is not an aggregator code, which has only letters, digits, - and _.") from None
    return cell.upper()


def zone(cell: str) -> str:
    return values.text(12)(zone_code(cell))


def new_zone(cell: str) -> str:
    if not re.fullmatch(r"[A-Z0-9_]+", code := zone(cell)) or code == "ALL":
        raise ValueError(f"“{cell}” cannot be a zone's code, which has only letters and digits and is not ALL.")
    return code


def other_program(cell: str) -> str:
    code = program_code(cell)
    if code in ("NONE", "NO", "N/A", "NA", "-"):
        return ""
    if not re.fullmatch(r"[A-Z0-9-]{1,20}", code):
        raise ValueError(f"“{cell}” is not one program's code, such as OBMC.")
    return code


def _other_programs(cell: str) -> str:
    """One program or a pair. A single name may have a space in it, as Peak Choice does."""
    codes = {program_code(part) for part in re.split(r"(?i)\band\b|[\s,;/+&]", cell) if part}
    if len(codes) < 2 or program_code(cell) in OTHER_PROGRAMS or not codes & OTHER_PROGRAMS.keys():
        return other_program(cell)
    if not (pairs := editions()[-1].pairs).allow(codes):
        raise ValueError(f"“{cell}” is not a pair of programs. {pairs.in_words}")
    return " ".join(sorted(codes))


CUSTOMER = Column("customer", synonyms=("customer name", "account name", "company"), example="Example Cold Storage")
SITE = Column(
    "site_name", synonyms=("site", "customer site name", "location", "facility"), default="", example="Plant 1"
)
_METER_NAMES = ("meter", "meter id", "meter no", "electric meter number", "badge number")
ADDRESS = Column(
    "address", synonyms=("service address", "street", "service address and city"), default="", example="1 Example St"
)
CITY = Column("city", default="", example="Fresno")
_EMAIL_NAMES = ("email", "contact email", "customer email", "email address")
AGGREGATOR = Column("aggregator", aggregator_code, ("aggregator code",), example="ALDER")
_SERVICE = values.one_of(ServiceType, communitychoiceaggregation=ServiceType.CCA, bundledservice=ServiceType.BUNDLED)
_STANDBY = values.one_of(Standby, no=Standby.NONE, n=Standby.NONE, false=Standby.NONE)

REGISTER = (
    SA_ID,
    CUSTOMER,
    Column("contact_name", synonyms=("contact",), default="", example="Facilities desk"),
    Column("contact_email", values.email, _EMAIL_NAMES, default="", example="facilities@example.com"),
    SITE,
    Column("meter_number", values.identifier, _METER_NAMES, default="", example="M0000001"),
    ADDRESS,
    CITY,
    Column("rate_schedule", values.text(40), ("rate", "tariff", "schedule"), example="E-19"),
    Column("rate_class", values.one_of(RateClass), ("class", "customer class"), default=""),
    Column("service_type", _SERVICE, ("service",), example="bundled"),
    Column("supplier", synonyms=("esp", "provider"), default=""),
    Column("net_metering", values.yes_no, ("nem", "net metered", "net energy metering"), default=False, example="no"),
    Column("standby", _STANDBY, ("standby service",), default=Standby.NONE, example="none"),
    Column("third_party_power", values.yes_no, ("third party",), default=False, example="no"),
    Column("interval_meter", values.yes_no, ("15 minute meter", "interval"), default=True, example="yes"),
    Column("auto_dr", values.yes_no, ("adr",), default=False, example="no"),
    Column("other_program", _other_programs, ("program", "other programs", "dual enrollment"), default=""),
    Column("congestion_zone", zone, default="", example="NP15"),
    Column("load_zone", zone, ("sublap", "slap"), default="", example="PGF1"),
    Column("zone", zone, default="", example=None),
)

CLOSED_ON = Column("closed_on", parse_date, ("closed", "service closed on", "close date"), default=None, example=None)


def _or_none(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    return lambda cell: "" if cell.lower() == "none" else parse(cell)


# As staff load it: an empty cell is None, which changes nothing, so a fact is cleared with the word “none”.
REGISTER_CHANGES = (
    SA_ID,
    *(
        replace(c, default=None, parse=_or_none(c.parse) if c.name in ("rate_class", "supplier") else c.parse)
        for c in REGISTER[1:]
    ),
    CLOSED_ON,
    Column("effective_on", parse_date, ("effective", "effective date", "from"), default=None),
    Column("correction", values.yes_no, ("corrects",), default=None, example="no"),
    Column("reason", values.text(1000), default=None),
)
FACT_CHANGES = (
    SA_ID,
    Column("effective_on", parse_date, ("effective", "effective date", "date")),
    Column("fact", values.text(40), ("field", "column")),
    Column("value", values.text(2000), ("new value",), default="", heading_required=True),
)
MEMBERSHIPS = (
    *REGISTER,
    CLOSED_ON,
    Column("aggregator", aggregator_code, AGGREGATOR.synonyms, default="", heading_required=True),
    Column("approved_on", parse_date, ("approved", "approval date", "start date"), default=None, heading_required=True),
    Column("last_day", parse_date, ("end date",), default=None),
    Column("may_rejoin_on", parse_date, default=None),
    Column("ended_by", values.one_of(_EndedBy), default=None, example=None),
    # An export marks an SA whose facts today would not have allowed its past, so that the past still loads.
    Column("facts_changed", values.yes_no, default=False),
)

AGGREGATORS = (
    Column("code", aggregator_code, ("aggregator code", "aggregator")),
    Column("name", synonyms=("aggregator name", "company")),
    Column("kind", values.one_of(Kind), ("type",), default=Kind.AGGREGATOR),
    Column("contact_name", default=""),
    Column("email", values.email, default=""),
    Column("text_address", values.email, default=""),
    Column("fax", values.text(30), default=""),
    Column("agreement_effective_on", parse_date, default=None),
    Column("last_day", parse_date, default=None),
    Column("terminated_on", parse_date, ("terminated", "terminated from"), default=None),
    Column("phone", values.text(30), default=""),
)


def tenths(below: int) -> Callable[[Decimal], Decimal]:
    def parse(figure: Decimal) -> Decimal:
        if not 0 <= figure < below or abs(figure - round(figure, 1)) > Decimal("1e-9"):
            raise ValueError(f"It must be from 0 to under {below:,}, with one decimal place at most.")
        return round(figure, 1)

    return parse


ZONES = (
    Column("code", new_zone),
    Column("name", values.text(60)),
    Column("kind", values.one_of(ZoneKind)),
    Column("retired", values.yes_no, default=False),
    Column("temperature_threshold", tenths(1000), default=None, numeric=True),
)

ZONE_CHANGES = (SA_ID, Column("month", parse_month), Column("zone", zone))

_ACTION = values.one_of(
    Action, a=Action.ADD, d=Action.DELETE, remove=Action.DELETE, addition=Action.ADD, deletion=Action.DELETE
)
NOTICE = (
    Column("action", _ACTION, ("add/delete", "add or delete"), default=None, example="add"),
    CUSTOMER,
    Column("sa_id", SA_ID.parse, (*SA_ID.synonyms, "PG&E service agreement number"), example=SA_ID.example),
    Column("meter_number", values.identifier, _METER_NAMES, example="M0000001"),
    SITE,
    ADDRESS,
    CITY,
    Column("customer_email", values.email, _EMAIL_NAMES, default=""),
)
