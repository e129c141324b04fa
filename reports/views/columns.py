"""Columns of results."""

from decimal import Decimal
from fractions import Fraction
from typing import Any

import django_tables2 as tables
from django.utils.html import format_html

from core.templatetags.figures import percent
from core.web.lists import NUMERIC, Shown
from reports import wording
from reports.templatetags.results import sparkline
from tariff.exact import cents, rounded
from tariff.performance import dollars


class _Millionths(Shown):
    def value(self, value: Any) -> Any:
        return None if value is None else cents(dollars(value))


def usd_column(*args: Any, **kwargs: Any) -> Shown:
    """Whole dollars on the page, and cents in the download."""
    return _Millionths(wording.usd, *args, attrs=NUMERIC, **kwargs)


class RecordColumn(tables.Column):
    """A row's `ratio`, and a sparkline of the results that its `events` gives."""

    def __init__(self) -> None:
        super().__init__("Record", attrs={"td": {"class": "text-nowrap"}})

    def render(self, value: Fraction, record: Any) -> str:
        return format_html('<span class="delivery"><b>{}</b>{}</span>', percent(value), sparkline(record.events()))

    def value(self, value: Fraction | None) -> Decimal | None:
        return None if value is None else rounded(value, 4)
