"""Each supplier's list of its Direct Access customers in the program."""

from collections import defaultdict
from datetime import date
from typing import NamedTuple

from django.db.models import Q, QuerySet

from enrollment import timeline
from enrollment.models import FactChange, Membership
from tariff.months import Month
from tariff.terms import ServiceType


class Listed(NamedTuple):
    sa_id: str
    customer: str
    site_name: str
    meter_number: str
    in_program_from: date
    last_day: date | None


def supplier_lists(memberships: QuerySet[Membership], month: Month) -> dict[str, list[Listed]]:
    """An SA is on the list of each supplier that served it on one of its days in the month, as it was then."""
    once = FactChange.unscoped.filter(fact="service_type", value=ServiceType.DA).values("sa")
    held = memberships.filter(
        Membership.touching(month.first_day, month.last_day), Q(sa__service_type=ServiceType.DA) | Q(sa__in=once)
    )
    lists = defaultdict(list)
    for m in held.select_related("sa__customer").prefetch_related("sa__fact_changes").order_by("sa", "approved_on"):
        first, last = max(m.approved_on, month.first_day), min(m.last_day or date.max, month.last_day)
        days = sorted({first, *(c.effective_on for c in m.sa.fact_changes.all() if first < c.effective_on <= last)})
        states = (timeline.on(m.sa, day) for day in days)
        for supplier, sa in {sa.supplier: sa for sa in states if sa.service_type == ServiceType.DA}.items():
            row = Listed(sa.sa_id, sa.customer.name, sa.site_name, sa.meter_number, m.approved_on, m.last_day)
            lists[supplier].append(row)
    return lists
