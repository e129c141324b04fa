"""Green Button (ESPI) XML, streamed twice: once for its links, which may come last, and once for its readings."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np
from lxml import etree

from core.errors import Refusal
from core.tables import kinds, limits
from core.tables.kinds import wide_encoding
from core.tables.sources import Source
from metering.clocks import DAY_MINUTES, day_number
from metering.intervals import LENGTHS
from metering.readers import words
from metering.readers.records import BILLIONTHS, RECORD, Choices, Mark, Reading, Records

WATT_HOURS, WATTS = "72", "38"
FORWARD, NET, REVERSE = "1", "4", "19"
# The codes of espi.xsd. For real energy, quadrants 1 and 4 are what is delivered, and 2 and 3 what is received.
_FLOWS = {"0": Mark(0), FORWARD: Mark(0), "8": Mark(0), NET: Mark.NET, REVERSE: Mark.EXPORT, "10": Mark.EXPORT}
_CUMULATIVE = {"1", "2", "3", "9", "13", "14"}
_WHOLE_INTERVAL = {"0", "2", "12", "26"}  # none, average, normal, sum; the rest are extremes and thresholds
_ESTIMATED = {"7", "8", "9", "10", "12", "15"}  # edited, estimated twice, questionable, forecast, weather-normalized
_UNIT_WORDS = {
    "169": "gas, in therms",
    "119": "gas",
    "42": "gas or water",
    "73": "reactive energy",
    "63": "reactive power",
}
_RESOURCES = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")
_MOST_ELEMENTS_IN_ONE = 200_000
_FIRST, _END = (day_number(date(y, 1, 1)) * DAY_MINUTES * 60 for y in (limits.FIRST_YEAR, limits.LAST_YEAR + 1))


def is_xml(source: Source) -> bool:
    start = source.start()
    return kinds.opening(start).startswith("<") and not kinds.is_web_page(start) and not kinds.unread(start)


@dataclass
class _Entry:
    kind: str = ""
    title: str = ""
    links: dict[str, list[str]] = field(default_factory=dict)
    facts: dict[str, str] = field(default_factory=dict)

    @property
    def address(self) -> str:
        return self.links.get("self", [""])[0]

    @property
    def collections(self) -> set[str]:
        return {*self.links.get("up", []), self.address.rpartition("/")[0], self.address} - {""}


@dataclass(frozen=True)
class _Channel:
    meter: str
    flow: str
    power: bool
    exponent: int
    seconds: int
    estimated: bool = False


def _elements(source: Source) -> Iterator[tuple[str, Any, int]]:
    """Each element as it ends, with its local name and its entry's number. Whole readings and entries are freed."""
    parser = etree.XMLPullParser(
        ("start", "end"), resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True
    )
    depth = entry = held = 0
    try:
        for number, chunk in enumerate(source.chunks(2**16)):
            parser.feed(chunk.lstrip() if number == 0 and not wide_encoding(chunk) else chunk)
            for event, element in parser.read_events():
                if event == "start":
                    depth, held = depth + 1, held + 1
                    if depth == 1 and element.getroottree().docinfo.doctype:
                        raise source.refusal(
                            "The XML has a DOCTYPE, which can bring in entities. Green Button needs none."
                        )
                    if depth > limits.XML_DEPTH or held > _MOST_ELEMENTS_IN_ONE:
                        said = (
                            f"The XML passes the limit of {limits.XML_DEPTH} levels in depth, or is not Green Button"
                            " data."
                        )
                        raise source.refusal(said, element.sourceline)
                    continue
                depth -= 1
                name = element.tag.rpartition("}")[2]
                yield name, element, entry
                if name in ("entry", "IntervalReading") and element.getparent() is not None:
                    element.clear()
                    while element.getprevious() is not None and (
                        name == "entry" or element.getprevious().tag == element.tag
                    ):
                        element.getparent().remove(element.getprevious())
                    entry, held = entry + (name == "entry"), 0
        parser.close()
    except etree.XMLSyntaxError as error:
        if "XML_PARSE_HUGE" in error.msg or "Resource limit" in error.msg:
            limit = f"{limits.XML_DEPTH} levels in depth" if "depth" in error.msg else "10 MB in one text or tag"
            raise source.refusal(f"The XML passes the limit of {limit}.", error.lineno or 0) from None
        raise source.refusal(f"The XML is not well formed: {error.msg}.", error.lineno or 0) from None


def _leaves(element: Any) -> dict[str, str]:
    return {e.tag.rpartition("}")[2]: (e.text or "").strip() for e in element.iterdescendants(etree.Element)}


def _entries(source: Source) -> dict[int, _Entry]:
    entries: dict[int, _Entry] = {}
    for name, element, number in _elements(source):
        if name in ("link", "title") and element.getparent() is not None and element.getparent().tag.endswith("entry"):
            entry = entries.setdefault(number, _Entry())
            if name == "title":
                entry.title = (element.text or "").strip()
            else:
                href = re.sub(r"^.*/resource/", "", element.get("href", "")).strip("/ ")
                entry.links.setdefault(element.get("rel", ""), []).append(href)
        elif name in _RESOURCES:
            entry = entries.setdefault(number, _Entry())
            entry.kind, entry.facts = name, entry.facts if name == "IntervalBlock" else _leaves(element)
        elif name == "entry" and not entries.get(number, _Entry()).kind:
            entries.pop(number, None)
        elif name == "interval" and element.getparent() is not None:
            entries.setdefault(number, _Entry()).facts = _leaves(element)
    return entries


class _Feed:
    def __init__(self, entries: dict[int, _Entry]) -> None:
        self.of_kind = {kind: [entry for entry in entries.values() if entry.kind == kind] for kind in _RESOURCES}
        self.by_address = {(entry.kind, entry.address): entry for entry in entries.values() if entry.address}
        self.by_related = {(e.kind, href): e for e in entries.values() for href in e.links.get("related", [])}

    def _only(self, kind: str) -> _Entry | None:
        return self.of_kind[kind][0] if len(self.of_kind[kind]) == 1 else None

    def parent(self, kind: str, child: _Entry | None) -> _Entry | None:
        for href in sorted(child.collections) if child else ():
            if found := self.by_related.get((kind, href)) or self.by_address.get((kind, href.rpartition("/")[0])):
                return found
        return self._only(kind)

    def reading_type(self, meter_reading: _Entry | None) -> _Entry | None:
        related = meter_reading.links.get("related", []) if meter_reading else []
        found = (self.by_address.get(("ReadingType", href)) for href in related)
        return next(filter(None, found), None) or self._only("ReadingType")


def _channel(feed: _Feed, block: _Entry, reading: Reading) -> _Channel | None:
    meter_reading = feed.parent("MeterReading", block)
    point, reading_type = feed.parent("UsagePoint", meter_reading), feed.reading_type(meter_reading)
    if point is None and len(feed.of_kind["UsagePoint"]) > 1:
        reading.problem("Some readings link to none of the file's usage points, so their meter is unknown.")
        return None
    facts = reading_type.facts if reading_type else {}
    own_unit = words.unit_in(block.facts.get("unitOfMeasure", "")) or reading.choices.unit
    if not facts.get("uom") and own_unit in words.UNITS:
        exponent_from_kilo, power = words.UNITS[own_unit]
        facts = facts | {"uom": WATTS if power else WATT_HOURS, "powerOfTenMultiplier": str(exponent_from_kilo + 3)}
    unit, flow = facts.get("uom"), facts.get("flowDirection") or FORWARD
    if not unit:
        reading.problem("The readings link to no ReadingType, so they have no unit. Get a full export of the feed.")
    elif point and point.facts.get("kind", "0") != "0":
        reading.warn(f"a channel of {'gas' if point.facts['kind'] == '1' else 'another service'} was passed over.")
    elif unit not in (WATT_HOURS, WATTS):
        reading.warn(f"a channel of {_UNIT_WORDS.get(unit, f'unit {unit[:9]}')} was passed over.")
    elif facts.get("accumulationBehaviour") in _CUMULATIVE:
        reading.warn("a channel of running totals, from a cumulative register, was passed over.")
    elif (facts.get("dataQualifier") or "0") not in _WHOLE_INTERVAL:
        reading.warn("a channel of each interval's maximum or minimum, and not its mean, was passed over.")
    elif flow not in _FLOWS:
        reading.warn(
            f"a channel with flowDirection {flow[:9]}, which is not delivered, received or net, was passed over."
        )
    elif not re.fullmatch(r"-?[0-9]", exponent := facts.get("powerOfTenMultiplier") or "0"):
        reading.problem(f"The powerOfTenMultiplier “{exponent[:20]}” is not a whole number from -9 to 9.")
    else:
        length = block.facts.get("secondsPerInterval") or facts.get("intervalLength", "")
        seconds = int(length) if re.fullmatch(r"[0-9]{1,9}", length) else 0
        estimated = facts.get("defaultQuality") in _ESTIMATED
        return _Channel(_meter_name(feed, point), flow, unit == WATTS, int(exponent), seconds, estimated)
    return None


def _meter_name(feed: _Feed, point: _Entry | None) -> str:
    """The link's last part, which for PG&E is an id, or a title that is an SA number."""
    if point is None:
        return ""
    if re.fullmatch(r"[0-9]{10}", point.title):
        return point.title
    name = point.address.rpartition("/")[2]
    shared = sum(other.address.rpartition("/")[2] == name for other in feed.of_kind["UsagePoint"]) > 1
    return point.address if shared else name


def _channels(source: Source, reading: Reading) -> dict[int, _Channel]:
    entries = _entries(source)
    feed = _Feed(entries)
    if not feed.of_kind["IntervalBlock"]:
        refusal = source.refusal("The XML has no IntervalBlock, so it is not Green Button interval data.")
        raise kinds.HoldsNothing(*refusal.problems) if entries else refusal
    found = {n: _channel(feed, entry, reading) for n, entry in entries.items() if entry.kind == "IntervalBlock"}
    if reading.problems:
        raise Refusal(*dict.fromkeys(reading.problems))
    return {number: channel for number, channel in found.items() if channel}


@dataclass
class _Place:
    """A reading with no timePeriod follows the one before it, and the first starts with its block."""

    next_start: str = ""


def _record(element: Any, channel: _Channel, reading: Reading, place: _Place) -> tuple[int, ...] | None:
    leaves = _leaves(element)
    try:
        seconds = int(leaves.get("duration") or channel.seconds)
        start = int(leaves.get("start") or (place.next_start if seconds else ""))
        place.next_start = str(start + seconds)
        number = Decimal(leaves.get("value") or 0)
        if not (number.is_finite() and number.adjusted() < 20 and abs(number.scaleb(channel.exponent)) < 10**12):
            raise ValueError
    except (KeyError, ValueError, InvalidOperation):
        reading.problem(
            "An IntervalReading needs a start, a duration and a value that are possible numbers.", element.sourceline
        )
        return None
    if not _FIRST <= start < _END or start % 60:
        reading.problem(f"The start {str(start)[:20]} is not a whole minute from 2000 to 2099.", element.sourceline)
    elif seconds > 7200:
        reading.warn("totals for a day or a month were passed over: they are not interval readings.")
    else:
        marks = Mark.POWER * channel.power | _FLOWS[channel.flow] | Mark.GAP * (not leaves.get("value"))
        if "quality" in leaves:
            marks |= Mark.ESTIMATED * any(
                (each.text or "").strip() in _ESTIMATED for each in element.iter("{*}quality")
            )
        else:
            marks |= Mark.ESTIMATED * channel.estimated
        value = int(number.scaleb(channel.exponent - 3) * BILLIONTHS)
        minutes = seconds // 60 if (seconds % 60 == 0 and seconds >= 0) or seconds // 60 in LENGTHS else -1
        return value, reading.meter(channel.meter), start // 60, element.sourceline, minutes, marks
    return None


def _records(source: Source, reading: Reading) -> Iterator[Records]:
    channels, rows, place = _channels(source, reading), [], _Place()
    for name, element, entry in _elements(source):
        if name == "IntervalReading":
            if entry in channels and (row := _record(element, channels[entry], reading, place)):
                rows.append(row)
        elif name in ("interval", "IntervalBlock"):
            place = _Place(_leaves(element).get("start", "") if name == "interval" else "")
        if len(rows) >= 100_000:
            yield np.array(rows, RECORD)
            rows = []
        if reading.hopeless:
            break
    yield np.array(rows, RECORD)


def read_feed(source: Source, choices: Choices) -> Iterator[tuple[Reading, Iterator[Records]]]:
    reading = Reading(source.name, choices, format="Green Button XML", unit="wh", timezone="UTC", has_channels=True)
    yield reading, _records(source, reading)
