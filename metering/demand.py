from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from metering import store
from metering.models import MeterDay


def maximum_demand_kw(sa_ids: Sequence[str], first_day: date, last_day: date) -> Decimal:
    """The sum of each SA's highest interval."""
    days, watts = MeterDay.unscoped.filter(day__range=(first_day, last_day)), 0
    for some in store.batches(sa_ids, 50):
        for intervals in store.readings(days.filter(sa__in=some)).values():
            watts += int((intervals.wh * (60 // intervals.minutes)).max(initial=0))
    return Decimal(watts).scaleb(-3)
