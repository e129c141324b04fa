"""The API's shapes. Money, kW and kWh go out as strings, so that no client reads them as floats."""

from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, Any

from ninja import Field, Schema
from pydantic import AfterValidator

from core.tables import limits, values
from enrollment.models import Action
from nominations.columns import MOST_USD_PER_MWH
from tariff.terms import Option, Trigger

_PRINTABLE = r"^[^\x00-\x1f]*$"
SaId = Annotated[str, Field(pattern=r"^[0-9]{10}$")]
MonthText = Annotated[str, Field(pattern=r"^20[0-9]{2}-(0[1-9]|1[0-2])$", examples=["2015-07"])]
Name = Annotated[str, Field(min_length=1, max_length=200, pattern=_PRINTABLE)]
Text = Annotated[str, Field(max_length=200, pattern=_PRINTABLE)]
Code = Annotated[str, Field(max_length=12, pattern=r"^[A-Za-z0-9_-]*$")]
Kw = Annotated[Decimal, Field(ge=0, le=values.MOST_KW), AfterValidator(values.kw)]
Id = Annotated[int, Field(ge=0, le=10**17)]


def _within_years(day: date) -> date:
    if not limits.FIRST_YEAR <= day.year <= limits.LAST_YEAR:
        raise ValueError(f"The year must be from {limits.FIRST_YEAR} to {limits.LAST_YEAR}.")
    return day


Day = Annotated[date, AfterValidator(_within_years)]


class Problem(Schema):
    message: str
    file: str = ""
    line: int = 0
    column: str = ""


class Problems(Schema):
    problems: list[Problem]


class Membership(Schema):
    sa_id: str
    site_name: str = Field(alias="site")
    customer: str = Field(alias="holder")
    aggregator: str = Field(alias="aggregator.code")
    approved_on: date
    last_day: date | None


class NoticeLine(Schema):
    notice: int = Field(alias="notice_id")
    aggregator: str = Field(alias="aggregator.code")
    customer: str = Field(alias="notice.customer_name")
    action: str
    sa_id: str
    status: str
    outcome: str


class NoticeRow(Schema):
    action: Action
    customer: Name
    sa_id: SaId
    meter_number: Annotated[str, Field(min_length=1, max_length=40, pattern=_PRINTABLE)]
    site_name: Text = ""
    address: Text = ""
    city: Text = ""
    customer_email: Annotated[Text, AfterValidator(lambda text: text and values.email(text))] = ""


class NewNotices(Schema):
    signer_name: Name
    signer_title: Name
    supplier_arranged: bool = False
    rows: list[NoticeRow] = Field(min_length=1, max_length=10_000)


class Created(Schema):
    ids: list[int]


UsdPerMwh = Annotated[Decimal, Field(ge=-MOST_USD_PER_MWH, le=MOST_USD_PER_MWH, decimal_places=2)]


class Member(Schema):
    sa_id: SaId
    expected_kw: Kw
    day_of_adjustment: bool = False


class Nomination(Schema):
    name: Name
    option: Option
    product: Code
    zone: Code = ""
    kw: Kw | None = Field(None, description="By default, the sum of the members' expected kW.")
    members: list[Member] = Field(min_length=1)
    offer: UsdPerMwh | None = Field(None, description="In $/MWh, where the rule set has offers.")


class OfferChange(Schema):
    nomination: Name
    first_day: Day
    last_day: Day | None = Field(None, description="By default, the first day.")
    usd_per_mwh: UsdPerMwh | None = Field(description="Null goes back to the price that was nominated.")
    past_limits: bool = Field(False, description="Call it even past the limits on events a month and days in a row.")


class Offer(OfferChange):
    aggregator: str


class OfferChanges(Schema):
    offers: list[OfferChange] = Field(min_length=1, max_length=5000)


class Changed(Schema):
    changes: list[str]


class NewNominations(Schema):
    nominations: list[Nomination]
    replace_draft: bool = Field(False, description="Drop changes in the workspace that were never submitted.")


class Receipt(Schema):
    receipt: str
    aggregator: str
    month: str
    version: int
    submitted_at: datetime
    kw: str


class Submission(Receipt):
    nominations: list[Nomination]


class Event(Schema):
    id: int
    date: Day = Field(alias="day")
    start: datetime
    end: datetime
    option: str
    product: str
    zones: list[str] = Field(description="Empty means all.")
    test: bool
    trigger: str
    trigger_figure: Decimal | None = None
    cancelled_at: datetime | None
    acknowledged_by: list[str] = Field(description="Of the aggregators that you may see.")
    names: list[str] = Field([], description="The only nominations that it calls. Empty means all that match.")

    @staticmethod
    def resolve_names(event: Any, context: Any) -> list[str]:
        return [] if context["request"].user.is_customer else event.names

    @staticmethod
    def resolve_zones(event: Any) -> list[str]:
        return event.zones.split()

    @staticmethod
    def resolve_acknowledged_by(event: Any) -> list[str]:
        return [notice.aggregator.code for notice in event.notices.all() if notice.acknowledged_at]


class NewEvents(Schema):
    date: Day
    start_hour: int = Field(ge=0, le=23)
    end_hour: int = Field(ge=1, le=24)
    option: Option
    products: list[Code] = Field(min_length=1, max_length=20)
    zones: list[Code] = Field([], max_length=100)
    trigger: Trigger | None = None
    trigger_figure: Decimal | None = Field(None, ge=0, lt=10**7, decimal_places=1, description="BTU/kWh, °F or MW.")
    test: bool = False
    aggregator: Code = Field("", description="With `names`, calls only those nominations of this aggregator.")
    names: list[Name] = Field([], max_length=5000)
    past: bool = Field(False, description="Record an event whose notice went by other means.")


class Acknowledgement(Schema):
    acknowledged_at: datetime


class Reading(Schema):
    interval_start: str
    minutes: int
    kwh: str
    estimated: bool


class Job(Schema):
    id: int
    state: str
    percent: int
    changes: list[str] = []
    notes: list[str] = Field([], description="What was passed over or assumed")
    problems: list[Problem] = []


class BaselineDay(Schema):
    date: date
    verdict: str


class BaselineHour(Schema):
    hour: int
    baseline_kw: str | None
    adjusted_kw: str | None
    load_kw: str | None


class Baseline(Schema):
    sa_id: str
    date: Day
    called: bool
    factor_before_cap: str
    factor: str
    days: list[BaselineDay]
    hours: list[BaselineHour]


class IssuedStatement(Schema):
    aggregator: str = Field(alias="aggregator.code")
    month: Annotated[Any, AfterValidator(str), Field(json_schema_extra={"type": "string"})]
    revision: int
    total: Decimal
    difference: Decimal
    flags: list[str]
    causes: list[str]
    issued_at: datetime


class StatementHour(Schema):
    start: str
    baseline_kw: str
    load_kw: str
    delivered_kw: str
    ratio: str


class _Amounts(Schema):
    capacity_payment: str
    capacity_penalty: str
    energy_payment: str
    total: str


class StatementLine(_Amounts):
    name: str
    option: str
    product: str
    zone: str
    nominated_kw: str
    flags: list[str]
    hours: list[StatementHour]


class Statement(_Amounts):
    aggregator: str
    month: str
    rules: str
    revision: int | None = Field(description="Null for the running estimate.")
    provisional: bool
    nominations: list[StatementLine]


def answers(schema: Any, status: int = 200) -> dict[Any, Any]:
    return {status: schema, frozenset({400, 401, 403, 404, 409, 422}): Problems}


class AdvisedNomination(Schema):
    name: str
    kw: str


class Outlook(Schema):
    """Dollars for a month with events. 8 months in 10 should fall from `low` to `high`."""

    kw: str
    mean: str
    low: str
    high: str
    penalty_chance: str


class AggregatorsAdvice(Schema):
    aggregator: str
    nominations: list[AdvisedNomination]
    advised: Outlook
    drafted: Outlook


class Advice(Schema):
    aggregators: list[AggregatorsAdvice]
