"""Readings out, as CSV and as Green Button XML."""

import uuid
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np
from django.db.models import QuerySet

from metering import store
from metering.clocks import pacific_time
from metering.intervals import Intervals
from metering.models import MeterDay

_SAS_AT_ONCE = 20
FORWARD, REVERSE = 1, 19


@lru_cache(maxsize=100_000)
def stamp(instant: int) -> str:
    return pacific_time(instant).isoformat()


def kwh(wh: int) -> str:
    return f"{'-' if wh < 0 else ''}{abs(wh) // 1000}.{abs(wh) % 1000:03}"


def csv_parts(
    days: QuerySet[MeterDay], sa_ids: Sequence[str], *, hourly: bool = False, in_full: bool = False
) -> Iterator[str]:
    """`in_full` adds each reading's length and whether it was estimated. Cells are digits, so none needs quoting."""
    yield f"sa_id,interval_start,kwh{',minutes,estimated' if in_full else ''}\n"
    for some in store.batches(sa_ids, _SAS_AT_ONCE):
        for sa_id, readings in sorted(store.readings(days.filter(sa__in=some)).items()):
            rows = zip(*(column.tolist() for column in (readings.hourly() if hourly else readings)), strict=True)
            yield "".join(
                f"{sa_id},{stamp(start)},{kwh(wh)}"
                + (f",{minutes},{'yes' if estimated else 'no'}\n" if in_full else "\n")
                for start, minutes, wh, estimated, _ in rows
            )


def green_button_parts(sa_id: str, readings: Intervals, now: datetime) -> Iterator[str]:
    """One usage point, in Wh. Nothing in it is a user's text."""
    updated = f"<updated>{now.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}</updated>"

    def entry(kind: str, address: str, title: str, content: str, *related: str) -> str:
        links = [("self", address), ("up", address.rpartition("/")[0]), *(("related", href) for href in related)]
        return (
            f"<entry><id>{uuid.uuid5(uuid.NAMESPACE_URL, address).urn}</id>"
            + "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links)
            + f"<title>{title}</title><content><{kind}"
            f' xmlns="http://naesb.org/espi">{content}</{kind}></content>{updated}</entry>\n'
        )

    point = f"UsagePoint/{sa_id}"
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<feed xmlns="http://www.w3.org/2005/Atom">\n'
    yield f"<id>{uuid.uuid5(uuid.NAMESPACE_URL, sa_id).urn}</id><title>Readings of SA {sa_id}</title>{updated}\n"
    yield "<author><name>CBP Portal</name></author>\n"
    electric = "<ServiceCategory><kind>0</kind></ServiceCategory>"
    yield entry("UsagePoint", point, sa_id, electric, f"{point}/MeterReading", "LocalTimeParameters/1")
    pacific = (
        "<dstEndRule>B40E2000</dstEndRule><dstOffset>3600</dstOffset>"
        "<dstStartRule>360E2000</dstStartRule><tzOffset>-28800</tzOffset>"
    )
    yield entry("LocalTimeParameters", "LocalTimeParameters/1", "Pacific time", pacific)
    for minutes, flow, some in _channels(readings):
        channel, kind = f"{point}/MeterReading/{minutes}-{flow}", f"ReadingType/{minutes}-{flow}"
        facts = {
            "accumulationBehaviour": 4,
            "commodity": 1,
            "flowDirection": flow,
            "intervalLength": minutes * 60,
            "kind": 12,
            "powerOfTenMultiplier": 0,
            "uom": 72,
        }
        title = f"Energy {'delivered' if flow == FORWARD else 'received'}, every {minutes} minutes"
        yield entry("ReadingType", kind, title, "".join(f"<{name}>{value}</{name}>" for name, value in facts.items()))
        yield entry("MeterReading", channel, title, "", f"{channel}/IntervalBlock", kind)
        days = some.day_numbers
        for day in np.unique(days):
            yield entry("IntervalBlock", f"{channel}/IntervalBlock/{day}", "A day", _block(some.at(days == day)))
    yield "</feed>\n"


def _channels(readings: Intervals) -> Iterator[tuple[int, int, Intervals]]:
    """A negative reading goes out as energy received, since not every parser knows a net flow."""
    for minutes in np.unique(readings.minutes).tolist():
        some = readings.at(readings.minutes == minutes)
        yield minutes, FORWARD, some._replace(wh=np.maximum(some.wh, 0))
        if (some.wh < 0).any():
            yield minutes, REVERSE, some._replace(wh=np.maximum(-some.wh, 0))


def _block(day: Intervals) -> str:
    def period(tag: str, start: int, minutes: int) -> str:
        return f"<{tag}><duration>{minutes * 60}</duration><start>{start * 60}</start></{tag}>"

    guessed = "<ReadingQuality><quality>8</quality></ReadingQuality>"
    return period("interval", day.start[0], day.end[-1] - day.start[0]) + "".join(
        f"<IntervalReading>{guessed if estimated else ''}{period('timePeriod', start, minutes)}"
        f"<value>{wh}</value></IntervalReading>"
        for start, minutes, wh, estimated, _ in zip(*(column.tolist() for column in day), strict=True)
    )
