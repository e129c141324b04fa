"""Works out what each of a meter table's columns holds: as the user says, by its heading, or by its first cells."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import timedelta

from core.errors import Refusal
from core.tables.kinds import HoldsNothing
from core.tables.rows import SA_ID
from core.tables.table import Table, key
from core.tables.times import parse_time
from metering.readers import load_columns, words
from metering.readers.words import OTHER_UNITS, UNITS, unit_in, words_of, zone_in

__all__ = ["OTHER_UNITS", "UNITS", "Layout", "header_score", "layout_of", "slot_of", "unit_in", "zone_in"]

METER_NAMES = (
    *("meter number", "utility meter number", "meter id", "meter", "meter no", "meter uid", "badge number"),
    *("meter serial", "meter serial number", "serial number", "spid", "sp id", "service point", "service point id"),
)
SA_NAMES = (*SA_ID.names, "utility service id")
_ROLES = {
    "sa": SA_NAMES,
    "meter": METER_NAMES,
    "start": ("interval start", "start date time", "start", "interval start time", "interval beginning",
              "interval begin", "period start", "start timestamp", "from", "start time", "begin", "hour beginning",
              "hour starting", "hb"),
    "end": ("interval end", "end date time", "end", "interval end time", "interval ending", "period end",
            "end timestamp", "to", "end time", "hour ending", "hour end", "he", "period ending", "time ending"),
    "stamp": ("timestamp", "date time", "date and time", "read time", "reading time", "time", "hour", "interval"),
    "date": ("date", "start date", "usage date", "read date", "reading date", "interval date", "day"),
    "unit": ("usage unit", "unit", "units", "uom", "unit of measure"),
    "minutes": ("minutes", "duration", "interval length", "interval minutes", "duration minutes", "duration seconds"),
    "timezone": ("interval timezone", "timezone", "tz", "utc offset", "gmt offset", "offset"),
    "year": ("year",),
    "month": ("month",),
}  # fmt: skip
_TIME_ROLES = ("start", "end", "stamp", "date")
_ROLE_OF_MEANING = {"time": "stamp", "load": "value"}
_ZONE_WORDS = re.compile(r"utc|gmt|local|[pmce][sdp]?t|pacific|mountain|central|eastern|standard|daylight|prevailing")
_CLOCK_WORDS = {"time", "datetime", "timestamp", "dttm", "dtm", "ts", "tstamp", "hour", "hr", "period", "interval"}
_NOT_THE_READINGS_TIME = re.compile(
    r"creat|updat|modif|bill|export|download|process|zone|\btou\b|of use|uom|length|week"
)
# By these words a column may change what a row's number means, so each of its cells must be understood.
_DESCRIBING = {
    "direction": r"\b(direction|dir|flow)\b",
    "multiplier": r"\b(multiplier|mult|scale|scaling|scalar|constant|ct ratio)\b",
    "estimated?": r"^(is )?(estimated?|est|estimation)( (flag|ind|indicator|reading))?$",
    "missing?": r"^(is )?(missing|gap|invalid|bad)( (flag|ind|indicator|data))?$",
    "valid?": r"^(is )?valid( flag)?$",
    "quality": r"\b(qual(ity)?|status|validity|validation|vee|qc|estimated|read(ing)? type)\b|^(data |read )?flags?$",
}
_OF_SOMETHING_ELSE = re.compile(
    r"cost|price|credit|charge|temp|weather|tariff|rate|address|city|event|bill|\b(account|customer|service|sa) status"
)
_NAMES_A_METER = re.compile(
    r"^(meter|account|acct|site|premises?|location|facility|device|building|customer|point|esiid|nmi|usage point)"
    r"( (id|number|no|num|nbr|name|code))?$"
)
_DATED = re.compile(r"\d[-/.]\d+[-/.]\d|\b[A-Za-z]{3,9}\.?[- ]\d\d?,?[- ]\d\d|\d[- ][A-Za-z]{3}[- ]\d\d")
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00)?|12:00(:00)? ?AM)$")
_CLOCKED = re.compile(r"\d:\d\d")


def _role_key(heading: str) -> str:
    """Without a zone, or a hint at the format in brackets."""
    plain = re.sub(r"[(\[].*", "", heading) or heading
    return "".join(word for word in words_of(plain) if not _ZONE_WORDS.fullmatch(word) or plain.endswith("ffset"))


def _time_role(heading: str) -> str:
    """For a heading that is not one of the usual."""
    found = set(words_of(heading))
    if len(found) > 7 or unit_in(heading) or _NOT_THE_READINGS_TIME.search(" ".join(words_of(heading))):
        return ""
    if found.isdisjoint(_CLOCK_WORDS | {"intvl"}):
        return "date" if found & {"date", "dt", "day"} else ""
    if found & {"start", "starting", "begin", "beginning", "beg", "from"}:
        return "start"
    return "end" if found & {"end", "ending", "to", "stop"} else "stamp"


def slot_of(heading: str) -> int | None:
    """The minute of the day that heads a column of a day-a-row table."""
    heading = re.sub(r"(?i)[(\[]?\b[km]?wh?\b[)\]]?( at\b)?", "", heading.replace("_", " ")).strip()
    if match := re.fullmatch(r"(?:he|hour ending|hr|hour|h)[ _]?(\d\d?)", heading, re.IGNORECASE):
        return int(match[1]) * 60
    try:
        return parse_time(heading) // timedelta(minutes=1) if ":" in heading or re.search("[AP]M", heading) else None
    except ValueError:
        return None


def _slots(header: list[str]) -> dict[int, int]:
    slots = {at: slot for at, heading in enumerate(header) if (slot := slot_of(heading)) is not None}
    numbered = {at: int(m[1]) for at, h in enumerate(header) if (m := re.fullmatch(r"[A-Za-z _]*([0-9]{1,3})", h))}
    if (
        len(slots) < 23
        and len(numbered) in (24, 48, 96, 288)
        and [*numbered.values()] == [*range(1, len(numbered) + 1)]
    ):
        return {at: number * 1440 // len(numbered) for at, number in numbered.items()}
    return slots if len(slots) >= 23 else {}


_ROLE_OF = {key(name): role for role, names in _ROLES.items() for name in names}


def is_dated(text: str) -> bool:
    return len(text) < 80 and bool(_DATED.search(text))


def is_stamp(text: str) -> bool:
    return is_dated(text) and bool(_CLOCKED.search(text))


def header_score(cells: list[str]) -> int:
    """A header names a time and one more thing that we know."""
    cells = [cell.strip() for cell in cells if cell.strip()]
    if len(cells) < 2 or not re.search(r"[^\W\d_]", "".join(cells)):
        return 0
    slots = len(_slots(cells)) if len(cells) > 23 else 0
    if not slots and any(map(is_dated, cells)):
        return 0
    roles = {_ROLE_OF.get(_role_key(cell)) or _time_role(cell) for cell in cells} - {""}
    if roles.isdisjoint(_TIME_ROLES):
        return 0
    score = len(roles) + slots + sum(map(load_columns.may_head_a_load, cells))
    return score if score > 1 else 0


@dataclass
class Layout:
    """Column numbers by role. In place of a value, a table may have `slots` of a day, or a column for each meter."""

    roles: dict[str, int] = field(default_factory=dict)
    slots: dict[int, int] = field(default_factory=dict)
    meter_columns: dict[int, str] = field(default_factory=dict)
    describing: dict[int, str] = field(default_factory=dict)  # the kinds of metering.readers.descriptions
    ignored: set[int] = field(default_factory=set)
    is_of_whole_days: bool = False

    @property
    def time_role(self) -> str:
        return next((role for role in ("start", "end", "stamp") if role in self.roles), "")

    @property
    def taken(self) -> set[int]:
        return {*self.roles.values(), *self.slots, *self.meter_columns, *self.describing, *self.ignored}


def layout_of(
    table: Table, chosen_column: str, mapped: Mapping[str, str] | None = None, *, meter_is_named: bool = False
) -> Layout:
    finder = _Finder(table)
    finder.as_mapped({chosen_column: "load", **(mapped or {})} if chosen_column else mapped or {})
    finder.by_usual_headings()
    finder.times()
    finder.by_telling_words()
    layout = finder.layout
    if not (layout.slots or layout.meter_columns or "value" in layout.roles):
        found, layout.meter_columns = load_columns.find(table, finder.numeric(), "sa" in layout.roles)
        layout.roles.update(found | layout.roles)
    finder.by_cells(meter_is_named)
    layout.is_of_whole_days = finder.has_only_dates()
    return layout


class _Finder:
    def __init__(self, table: Table) -> None:
        self.table, self.header, self.layout = table, table.header, Layout()
        self.roles, self.mapped = self.layout.roles, set[int]()
        rows = [cells for line, cells in table.grid.head if line > table.header_line and sum(map(bool, cells)) > 1]
        self.cells = [[text for row in rows if at < len(row) and (text := row[at].strip())] for at in self._all]

    @property
    def _all(self) -> range:
        return range(len(self.header))

    @property
    def _free(self) -> list[int]:
        taken = self.layout.taken
        return [at for at in self._all if at not in taken]

    def _mostly(self, at: int, test: Callable[[str], object]) -> bool:
        return sum(bool(test(text)) for text in self.cells[at]) * 2 > len(self.cells[at])

    def _refusal(self, said: str, at: int | None = None) -> Refusal:
        return Refusal(self.table.problem(said, self.table.header_line, at))

    def numeric(self) -> list[int]:
        """The free columns that are not plainly text."""
        return [at for at in self._free if not self._mostly(at, words.direction) and not self._mostly(at, unit_in)]

    def as_mapped(self, mapped: Mapping[str, str]) -> None:
        for name, meaning in mapped.items():
            place = re.fullmatch(r"#([1-9][0-9]{0,3})", name)
            at = int(place[1]) - 1 if place else self.table.find(name)
            if at is None or at >= len(self.header):
                said = f"No column is headed “{name}”. The header has: {', '.join(self.header)[:300]}."
                raise HoldsNothing(*self._refusal(said).problems) if not self._has_stamps() else self._refusal(said)
            self.mapped.add(at)
            if meaning == "ignore":
                self.layout.ignored.add(at)
            elif meaning == "meter-load":
                self.layout.meter_columns[at] = load_columns.meter_in(self.header[at]) or self.header[at]
            elif meaning in ("direction", "quality"):
                self.layout.describing[at] = meaning
            elif self.roles.setdefault(_ROLE_OF_MEANING.get(meaning, meaning), at) != at:
                raise self._refusal(f"Two columns are marked as “{meaning}”. Mark one of them as not used.", at)

    def _has_stamps(self) -> bool:
        return any(self._mostly(at, _CLOCKED.search) for at in self._all) or len(self.header) > 23

    def by_usual_headings(self) -> None:
        time_is_mapped = bool(self.layout.time_role)
        for role, names in _ROLES.items():
            keys = {at: _role_key(self.header[at]) for at in self._free}
            found = next((key(name) for name in names if key(name) in keys.values()), None)
            if not found or role in self.roles or (time_is_mapped and role in ("start", "end", "stamp")):
                continue
            twins = [at for at in keys if keys[at] == found and not (role in _TIME_ROLES and unit_in(self.header[at]))]
            zoned = [at for at in twins if zone_in(self.header[at]) == "UTC"]
            if len(twins) > 1 and len(zoned) != 1:
                raise self._refusal("Two columns have this heading. Mark one as not used (--map).", twins[1])
            if twins:
                self.roles[role] = (zoned or twins)[0]

    def times(self) -> None:
        roles, usual = self.roles, bool(self.layout.time_role)
        for at in self._free:
            role = _time_role(self.header[at])
            if role and role not in roles and (not usual or (role == "date" and not self._time_is_dated())):
                roles[role] = at
        if "date" in roles and (slots := {at: slot for at, slot in _slots(self.header).items() if at in self._free}):
            self.layout.slots = slots
            for role in {"start", "end", "stamp"} & roles.keys():
                del roles[role]
            return
        if not self.layout.time_role:
            self._time_by_cells()
        elif "date" not in roles and not self._time_is_dated():
            for at in (at for at in self._free if self._mostly(at, is_dated)):
                roles.setdefault("date", at)
        if not roles.keys() >= {"year", "month", "date"} or not self._mostly(roles["date"], lambda text: len(text) < 3):
            for role in {"year", "month"} & roles.keys():
                del roles[role]
        if "date" in roles and not self._time_is_dated():
            self._part_of_the_hour()

    def has_only_dates(self) -> bool:
        columns = [self.cells[self.roles[role]] for role in ("start", "end", "stamp") if role in self.roles]
        dates = {text for cells in columns for text in cells if is_dated(text)}
        at_midnight = all(_MIDNIGHT.search(text) or not _CLOCKED.search(text) for text in dates)
        return (
            self._time_is_dated()
            and at_midnight
            and len(dates) > (1 if columns[1:] else 2)
            and "minutes" not in self.roles
        )

    def _time_is_dated(self) -> bool:
        return bool(self.layout.time_role) and self._mostly(self.roles[self.layout.time_role], is_dated)

    def _time_by_cells(self) -> None:
        date = self.roles.get("date")
        stamped = [at for at in ([] if date is None else [date]) + self._free if self._mostly(at, is_stamp)]
        stamped = [at for at in stamped if not all(_MIDNIGHT.search(text) for text in self.cells[at])]
        clocked = [at for at in self._free if self._mostly(at, _CLOCKED.search) and not self._mostly(at, is_dated)]
        dated = [at for at in self._free if self._mostly(at, is_dated)] if date is None else [date]
        if len(found := stamped[:1] if date in stamped else stamped or (clocked if dated else [])) == 1:
            self.roles.pop("date", None)
            self.roles |= {_time_role(f"{self.header[found[0]]} time") or "stamp": found[0]}
            self.roles |= {} if stamped else {"date": dated[0]}
        elif found or self._has_several_rows_a_day():
            raise self._refusal(
                f"Say which column holds the time (--map). The header has: {', '.join(self.header)[:300]}."
            )
        else:
            said = "The table has dates but no times. The portal needs readings of 5-, 15-, 30- or 60-minute intervals."
            raise HoldsNothing(*self._refusal(said).problems)

    def _has_several_rows_a_day(self) -> bool:
        known = [self.cells[self.roles[role]] for role in ("date", "sa", "meter") if role in self.roles]
        rows = list(zip(*known, strict=False))
        return len(self.header) > 23 or len(rows) > 4 * len(set(rows))

    def _part_of_the_hour(self) -> None:
        """Beside a column of hours, one of minutes or of the interval's number within the hour."""
        time = self.roles[self.layout.time_role]
        for at in (at for at in self._all if at != time and at not in self.mapped and self._mostly(at, str.isdigit)):
            kind = {
                "minute": "minute",
                "min": "minute",
                "interval": "part",
                "intervalnumber": "part",
                "quarter": "part",
            }
            if (role := kind.get(_role_key(self.header[at]))) and len(set(self.cells[at])) > 1:
                if self.roles.get("stamp") == at:
                    del self.roles["stamp"]
                self.roles[role] = at

    def by_telling_words(self) -> None:
        for at in self._free:
            said = " ".join(words_of(self.header[at]))
            kind = next((kind for kind, pattern in _DESCRIBING.items() if re.search(pattern, said)), "")
            if kind and not _OF_SOMETHING_ELSE.search(said) and unit_in(self.header[at]) not in UNITS:
                self.layout.describing[at] = kind
            elif re.search(r"\btime ?zone\b|\btz\b", said):
                self.roles.setdefault("timezone", at)

    def by_cells(self, meter_is_named: bool) -> None:
        roles = self.roles
        subject = set(words_of(self.header[roles["value"]])) if "value" in roles else set()
        for at in self._free:
            heading, cells = words_of(self.header[at]), set(self.cells[at])
            said = " ".join(heading)
            if {"unit", "units", "uom"}.intersection(heading) and subject.intersection(heading):
                if roles.get("unit") not in self.mapped:
                    roles["unit"] = at
            elif _NAMES_A_METER.match(said):
                if not (meter_is_named or self.layout.meter_columns or roles.keys() & {"sa", "meter"}):
                    roles["meter"] = at
            elif _OF_SOMETHING_ELSE.search(said) or {"unit", "name"}.intersection(heading) or len(cells) > 50:
                continue
            elif "unit" not in roles and self._mostly(at, unit_in) and UNITS.keys() & map(unit_in, cells):
                roles["unit"] = at
            elif cells and all(zone_in(text) and re.fullmatch(r"[A-Z]{3}|\w+/\w+", text) for text in cells):
                roles.setdefault("timezone", at)
            elif cells and cells <= {"D", "R"} and re.search("channel|type|register|indicator|code", said):
                self.layout.describing[at] = "direction"
            elif not self._mostly(at, lambda text: re.match(r"[-+$(]?[\d.]", text)):
                self.layout.describing[at] = "note"
