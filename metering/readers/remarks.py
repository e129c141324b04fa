"""The lines above, between and below a table's rows, which may say whose readings follow and how they are meant."""

import re
from collections.abc import Sequence
from contextlib import suppress

from core.tables import values
from core.tables.table import Table, key
from metering.readers import words
from metering.readers.headings import METER_NAMES, SA_NAMES
from metering.readers.records import Reading

_SA, _METER = set(map(key, SA_NAMES)), set(map(key, METER_NAMES))
_WHOSE = {"name", "address", "account", "accountnumber", "service", "site", "premise", "location", "customer"}
_UNIT = {"uom", "unit", "units", "unitofmeasure", "unitofmeasurement", "measure"}
_ZONE = {"timezone", "tz", "utcoffset"}
_DIRECTION = {"direction", "flow", "flowdirection", "channel"}
_MULTIPLIER = {"multiplier", "metermultiplier", "scale", "scalefactor", "meterconstant"}
_KNOWN = _SA | _METER | _WHOSE | _UNIT | _ZONE | _DIRECTION | _MULTIPLIER
_A_NUMBER = re.compile(r"(?i)(?:SA|SA ID|service agreement)?[ #_-]*([0-9]{10})")


def _labelled(cells: Sequence[str]) -> tuple[str, str]:
    label, *rest = [cell.strip() for cell in cells if cell.strip()] or [""]
    if not rest and (named := _A_NUMBER.fullmatch(label)) and not label.isdigit():
        return "said", named[1]
    label, _, value = label.partition(":")
    return key(label), value.strip() or (rest[0] if rest else "")


class Remarks:
    """What has been said so far. `meter`, `unit` and `flow` hold until a later line says otherwise."""

    def __init__(self, table: Table, reading: Reading) -> None:
        self.reading = reading
        self.meter = self.unit = self.flow = self.zone = self.stamps = ""
        self._named_by: set[str] = set()
        self._labels: dict[str, str] = {}
        for cells in table.preamble:
            self.take(cells, 0, above=True)
        member = table.name.rpartition("/")[2].partition(".")[0] if "/" in table.name else ""
        own_name = getattr(table.grid, "title", member)
        if not self.meter and (named := re.fullmatch(r"\D*([0-9]{9,10})\D*", own_name)):
            self.meter = named[1].zfill(10)

    @property
    def names_a_meter_number(self) -> bool:
        return self._named_by == _METER

    def take(self, cells: Sequence[str], line: int, *, above: bool = False) -> bool:
        """Returns whether the line is labelled as a remark is."""
        label, value = _labelled(cells)
        known, before = label in _KNOWN or label in self._labels, self._labels.get(label)
        if label and (above or known):
            self._labels[label] = value
        if value and (label in _SA or (label in _METER and self._named_by != _SA)):
            self._named_by, self.meter = _SA if label in _SA else _METER, value
            with suppress(ValueError):
                self.meter = values.sa_id(value) if label in _SA else values.identifier(value)
        elif label in _WHOSE and not above and not self._named_by and before not in (None, value):
            self.meter = value[:40]
        elif label in _UNIT and value:
            self.unit = words.unit_in(value) or value[:20]
            self.flow = words.flow_in(value) or self.flow
        elif label in _DIRECTION and value:
            self.flow = words.direction(value)
            self.unit = words.unit_in(value) or self.unit
            if not self.flow and label != "channel":
                self.reading.ask(f"The file gives its direction as “{value[:40]}”, which is taken as delivered.", line)
        elif label in _MULTIPLIER and not re.fullmatch(r"(1([.,]0*)?)?", value):
            self.reading.ask(f"The file gives a multiplier of “{value[:20]}”, which the portal does not apply.", line)
        elif label in _ZONE and value:
            self._name_zone(words.zone_in(value) or ("" if "local" in value.lower() else value[:60]), line)
        elif label not in _WHOSE:
            self._overhear(" ".join(cells), line)
        return known

    def _overhear(self, text: str, line: int) -> None:
        said = " ".join(words.words_of(text))
        if re.search(r"\b(times?|timestamps?|dates?|hours|data|intervals)\b", said) and not re.search(
            r"\d:\d\d", re.sub(r"[-+]\d\d:00", "", text)
        ):
            self._name_zone(words.zone_in(re.sub(r"(?i)pacific gas|est\.", "", text)), line)
        if ending := re.search(
            r"\b(?:interval|hour|period) (ending|beginning|starting)\b|\b(end|start) of (?:the|each) interval", said
        ):
            self.stamps = "end" if "end" in (ending[1] or ending[2]) else "start"
        if unit := re.search(
            r"\b(?:values?|readings?|usage|data|energy|demand) (?:are |is )?(?:shown |given )?in (\w+)", said
        ):
            if line and unit[1] in words.UNITS and unit[1] != self.reading.unit:
                self.reading.ask(
                    f"A note says that the values are in {unit[1]}. They were read as {self.reading.unit}.", line
                )
            elif unit[1] in words.UNITS:
                self.unit = unit[1]

    def _name_zone(self, zone: str, line: int) -> None:
        if zone and self.zone not in ("", zone):
            self.reading.problem(f"The file mixes time zones: {self.zone}, {zone}. Split it.", line)
        self.zone = self.zone or zone
