from collections.abc import Sequence
from datetime import date
from decimal import Decimal

import numpy as np
from django.db.models import QuerySet

from metering import store
from metering.intervals import run_starts
from metering.models import MeterDay
from tariff.months import Month


def maximum_demand_kw(sa_ids: Sequence[str], first_day: date, last_day: date) -> Decimal:
    """The sum of each SA's highest interval."""
    days, watts = MeterDay.unscoped.filter(day__range=(first_day, last_day)), 0
    for some in store.batches(sa_ids, 50):
        for intervals in store.readings(days.filter(sa__in=some)).values():
            watts += int((intervals.wh * (60 // intervals.minutes)).max(initial=0))
    return Decimal(watts).scaleb(-3)


def monthly_demand_kw(days: QuerySet[MeterDay], sa_id: str) -> dict[Month, Decimal]:
    """Each calendar month's highest quarter-hour. A longer interval stands for its quarters."""
    read = store.readings_of(days, sa_id)
    if not read.size:
        return {}
    firsts = run_starts(read.start // 15)
    watts = np.add.reduceat(read.wh, firsts) * (60 // np.maximum(read.minutes[firsts], 15))
    months = read.day_numbers[firsts].astype("datetime64[D]").astype("datetime64[M]")
    starts = run_starts(months)
    highest = zip(months[starts].tolist(), np.maximum.reduceat(watts, starts).tolist(), strict=True)
    return {Month.of(day): Decimal(most).scaleb(-3) for day, most in highest}
