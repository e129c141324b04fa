"""What a statement still lacks, and the page that mends each thing."""

import heapq
from collections.abc import Iterator
from datetime import date
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from django.urls import reverse

from core.templatetags.figures import day, hour, named
from reports.models import Statement, StatementLine
from reports.services.revisions import site_names
from reports.working import baselines_of, line_of
from tariff.baseline import Adjusted
from tariff.results import Flag
from tariff.settlement import price_flags
from tariff.zones import price_zone


class Lack(NamedTuple):
    what: str
    url: str


def lacks(statement: Statement) -> Iterator[Lack]:
    """Earliest first."""
    sites = site_names(statement.month, statement.aggregator) if statement.flags else {}
    lines = statement.lines.exclude(flags=[]) if statement.flags else ()
    return (lack for _, lack in heapq.merge(*(_of_line(stored, sites) for stored in lines), key=itemgetter(0)))


def _of_line(stored: StatementLine, sites: dict[str, str]) -> Iterator[tuple[date, Lack]]:
    line = line_of(stored)
    for event in sorted((call.event for call in line.calls), key=lambda event: event.day):
        when = event.day
        for each in (each for each in line.hours if each.day == when):
            for flag in price_flags(each):
                what, page = "gas price", "day-prices"
                if flag == Flag.MISSING_DAY_AHEAD_PRICE:
                    what = f"{price_zone(line.nomination.zone)} day-ahead price at {hour(each.hour)}"
                    page = "day-ahead-prices"
                elif flag == Flag.MISSING_EX_POST_PRICE:
                    what = f"ex-post price at {hour(each.hour)}"
                yield when, Lack(f"{day(when)}: the {what}", reverse(page, args=[when]))
        group = baselines_of(stored, when)
        for lacking, what in (
            (group.lacking, "enough similar days for the baseline"),
            (group.valid & ~group.present[:, event.hours].all(axis=1), "event-hour readings"),
            (group.adjusted == Adjusted.READINGS_MISSING, "adjustment-hour readings"),
        ):
            for sa_id in (line.nomination.members[row].sa_id for row in np.flatnonzero(lacking)):
                said = f"{day(when)}: {what} of {named(sites.get(sa_id, ''), sa_id)}"
                yield when, Lack(said, stored.url("statement-sa", when, sa_id))
