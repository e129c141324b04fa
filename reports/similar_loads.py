from collections.abc import Sequence
from datetime import date

from metering import store
from metering.models import MeterDay
from reports.models import Statement
from tariff.history import Loads
from tariff.months import DAY


def behind(statement: Statement, sa_ids: Sequence[str], first_event: date, last_event: date) -> Loads:
    """The hourly loads that a statement's baselines drew on, as they then stood.

    They may precede the SAs' addition, so a caller shows only the days that a baseline used.
    """
    first_day = first_event - statement.rules.baseline.lookback_days * DAY
    return store.hourly_loads(MeterDay.unscoped.all(), sa_ids, first_day, last_event, as_of=statement.inputs_version)


def series(loads: Loads, row: int, day: date) -> list[int | None]:
    at = row, (day - loads.first_day).days
    return [wh if known else None for wh, known in zip(loads.wh[at].tolist(), loads.present[at].tolist(), strict=True)]
