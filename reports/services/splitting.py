"""An aggregator's split of a statement among its customers."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from django.db.models import Exists, OuterRef, QuerySet
from django.urls import reverse

from core import audit, mail
from core.actor import Actor
from core.errors import Refusal
from core.locks import in_turn
from core.templatetags.figures import counted, money
from enrollment import timeline
from enrollment.models import Aggregator, Customer, ServiceAgreement
from nominations.models import Member
from reports.models import CustomerShare, PublishedPart, Statement
from reports.working import delivered_by_line, settlement_of
from tariff.exact import cents


@dataclass
class Part:
    """`earned` is the customer's part of a statement. `passed_on` of it is theirs; the aggregator keeps the rest."""

    customer_id: int
    customer: str
    percent: Decimal | None
    delivered_wh: int = 0
    earned: Decimal = Decimal("0.00")

    @property
    def passed_on(self) -> Decimal:
        return cents(Fraction(self.earned * (self.percent or 0)) / 100)

    @property
    def kept(self) -> Decimal:
        return self.earned - self.passed_on


def apportion(amount: Decimal, weights: Mapping[int, int]) -> dict[int, Decimal]:
    """Whole cents in proportion, that add up to the amount. The largest remainders take the odd cents."""
    whole, total = abs(int(amount * 100)), sum(weights.values())
    shares = {key: divmod(whole * weight, total) for key, weight in weights.items()}
    odd = set(
        sorted(shares, key=lambda key: (-shares[key][1], key))[: whole - sum(units for units, _ in shares.values())]
    )
    return {
        key: Decimal((units + (key in odd)) * (-1 if amount < 0 else 1)).scaleb(-2)
        for key, (units, _) in shares.items()
    }


def parts(statement: Statement) -> list[Part]:
    """Each nomination is split by its customers' delivered kWh, or by expected kW where none delivered any."""
    named = Member.unscoped.filter(submission__aggregator=statement.aggregator_id, submission__month=statement.month)
    holders = timeline.holders_on(
        statement.month.first_day, ServiceAgreement.unscoped.filter(pk__in=named.values("sa"))
    )
    known_as = dict(statement.aggregator.memberships.exclude(known_as="").values_list("sa", "known_as"))
    percents = dict(statement.aggregator.shares.values_list("customer", "percent"))
    settlement = settlement_of(statement)
    by_line = delivered_by_line(statement, settlement)
    found: dict[int, Part] = {}
    for line in settlement.lines:
        assert line.amounts
        nomination = line.nomination
        by_member = by_line[nomination.name].sum(axis=1).tolist()
        delivered: dict[int, int] = defaultdict(int)
        expected: dict[int, int] = defaultdict(int)
        for row, member in enumerate(nomination.members):
            pk, name = holders[member.sa_id]
            if pk not in found:
                found[pk] = Part(pk, known_as.get(member.sa_id, name), percents.get(pk))
            delivered[pk] += by_member[row]
            expected[pk] += int(member.expected_kw * 1000)
        positive = {pk: max(wh, 0) for pk, wh in delivered.items()}
        for pk, amount in apportion(line.amounts.total, positive if any(positive.values()) else expected).items():
            found[pk].earned += amount
            found[pk].delivered_wh += delivered[pk]
    return sorted(found.values(), key=lambda part: part.customer.casefold())


@in_turn()
def set_shares(aggregator: Aggregator, percents: Mapping[int, Decimal], by: Actor) -> None:
    CustomerShare.unscoped.bulk_create(
        [CustomerShare(aggregator=aggregator, customer_id=pk, percent=percent) for pk, percent in percents.items()],
        update_conflicts=True,
        unique_fields=["aggregator", "customer"],
        update_fields=["percent"],
    )
    if percents:
        audit.record(by, "Customers' shares set", f"For {counted(len(percents), 'customer')}.", aggregator=aggregator)


@in_turn()
def publish(statement: Statement, by: Actor) -> int:
    """Shows its own part to each customer that has a share, in place of any earlier one. Returns how many."""
    if statement.revision is None:
        raise Refusal("Only an issued statement can be published to customers.")
    aggregator, month = statement.aggregator, statement.month
    if aggregator.statements.filter(month=month, revision__gt=statement.revision).exists():
        raise Refusal("A later revision exists. Publish that one.")
    if not (shared := [part for part in parts(statement) if part.percent is not None]):
        raise Refusal("Set at least one customer's share first.")
    published = PublishedPart.unscoped.filter(aggregator=aggregator, month=month)
    before = dict(published.values_list("customer", "amount"))
    published.delete()
    PublishedPart.unscoped.bulk_create(
        PublishedPart(
            aggregator=aggregator,
            customer_id=p.customer_id,
            month=month,
            revision=statement.revision,
            delivered_wh=p.delivered_wh,
            amount=p.passed_on,
            published_at=by.now,
        )
        for p in shared
    )
    news = {part.customer_id: part for part in shared if before.get(part.customer_id) != part.passed_on}
    for pk, customer in Customer.unscoped.in_bulk(news).items():
        said = f"{aggregator} has worked out your part for {month.label}: {money(news[pk].passed_on)}."
        mail.notify(customer, f"Your part for {month.label}", said, reverse("home"), by)
    audit.record(by, "Parts published", f"{statement}, to {counted(len(shared), 'customer')}.", aggregator=aggregator)
    return len(shared)


def out_of_date(published: QuerySet[PublishedPart]) -> QuerySet[PublishedPart]:
    """Those of a month that has been revised since."""
    later = Statement.unscoped.filter(
        aggregator=OuterRef("aggregator"), month=OuterRef("month"), revision__gt=OuterRef("revision")
    )
    return published.filter(Exists(later))


@in_turn()
def unpublish(statement: Statement, by: Actor) -> None:
    if PublishedPart.unscoped.filter(aggregator=statement.aggregator, month=statement.month).delete()[0]:
        audit.record(by, "Parts withdrawn", f"{statement.month.label}.", aggregator=statement.aggregator)
