"""Each supplier's list of its Direct Access customers in the program."""

from collections import defaultdict
from datetime import date
from typing import NamedTuple

from django.db.models import Q, QuerySet

from core import bulk, corrections, inputs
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


def _once_direct_access(memberships: QuerySet[Membership], month: Month) -> QuerySet[Membership]:
    once = FactChange.unscoped.filter(fact="service_type", value=ServiceType.DA).values("sa")
    return memberships.filter(
        Membership.touching(month.first_day, month.last_day), Q(sa__service_type=ServiceType.DA) | Q(sa__in=once)
    )


def suppliers_in(month: Month) -> list[str]:
    """Those that have a list. Remembered by all that it rests on, which can change with no version of the inputs."""
    everyone = Membership.unscoped.all()
    held = _once_direct_access(everyone, month).order_by("pk")
    changes = FactChange.unscoped.filter(fact__in=["service_type", "supplier"]).order_by("pk")
    detail = corrections.digest(
        bulk.fetch(held, "sa", "approved_on", "last_day", "sa__service_type", "sa__supplier"),
        bulk.fetch(changes, "sa", "fact", "value", "effective_on", "until"),
    )
    return inputs.remembered(
        f"suppliers:{month}", detail, lambda: sorted(supplier_lists(everyone, month)), inputs.ALL_BUT_LOADS
    )


def supplier_lists(memberships: QuerySet[Membership], month: Month) -> dict[str, list[Listed]]:
    """An SA is on the list of each supplier that served it on one of its days in the month, as it was then."""
    held = _once_direct_access(memberships, month)
    lists = defaultdict(list)
    for m in held.select_related("sa__customer").prefetch_related("sa__fact_changes").order_by("sa", "approved_on"):
        first, last = max(m.approved_on, month.first_day), min(m.last_day or date.max, month.last_day)
        days = sorted({first, *(c.effective_on for c in m.sa.fact_changes.all() if first < c.effective_on <= last)})
        states = (timeline.on(m.sa, day) for day in days)
        for supplier, sa in {sa.supplier: sa for sa in states if sa.service_type == ServiceType.DA}.items():
            row = Listed(sa.sa_id, sa.customer.name, sa.site_name, sa.meter_number, m.approved_on, m.last_day)
            lists[supplier].append(row)
    return lists
