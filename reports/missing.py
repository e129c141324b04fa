"""What a statement still lacks, and the page that mends each thing."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from django.urls import reverse

from core.templatetags.figures import day, hour, named
from reports.models import Statement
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
    sites = site_names(statement.month, statement.aggregator) if statement.flags else {}
    for stored in statement.lines.exclude(flags=[]) if statement.flags else ():
        line = line_of(stored)
        for each in line.hours:
            for flag in price_flags(each):
                what, page = "gas price", "day-prices"
                if flag == Flag.MISSING_DAY_AHEAD_PRICE:
                    what, page = (
                        f"{price_zone(line.nomination.zone)} day-ahead price at {hour(each.hour)}",
                        "day-ahead-prices",
                    )
                elif flag == Flag.MISSING_EX_POST_PRICE:
                    what = f"ex-post price at {hour(each.hour)}"
                yield Lack(f"{day(each.day)}: the {what}", reverse(page, args=[each.day]))
        for event in (call.event for call in line.calls):
            group = baselines_of(stored, event.day)
            for lacking, what in (
                (group.lacking, "enough similar days for the baseline"),
                (group.valid & ~group.present[:, event.hours].all(axis=1), "event-hour readings"),
                (group.adjusted == Adjusted.READINGS_MISSING, "adjustment-hour readings"),
            ):
                for sa_id in (line.nomination.members[row].sa_id for row in np.flatnonzero(lacking)):
                    yield Lack(
                        f"{day(event.day)}: {what} of {named(sites.get(sa_id, ''), sa_id)}",
                        stored.url("statement-sa", event.day, sa_id),
                    )
