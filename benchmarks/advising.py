"""Times the advice on kW for the month after the benchmark's, beside settling that month in the same run."""

import time
from collections.abc import Callable

from django.core.cache import cache

from benchmarks.program import MONTH
from core import clock
from core.actor import Actor
from enrollment.models import Aggregator
from reports import month_advice
from reports.services import settling
from tariff.months import Month


def _seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def measure(code: str) -> None:
    aggregator, month, by = Aggregator.unscoped.get(code=code), Month.parse(str(MONTH)), Actor(clock.now())
    groups = aggregator.submissions.get(month=month, standing=True).as_terms()
    settle = _seconds(lambda: settling.compute(aggregator, month, by.now))
    cache.clear()
    cold, warm = (_seconds(lambda: month_advice.for_groups(aggregator, month + 1, groups, by)) for _ in range(2))
    print(f"\nAdvice for {len(groups)} groups takes {cold:.2f} s with nothing cached, and then {warm:.2f} s.")
    print(f"That is {cold / settle:.2f} and {warm / settle:.2f} times settling their month.")
