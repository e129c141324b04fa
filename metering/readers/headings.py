"""Works out what a meter table's columns hold, from their headings."""

import re
from dataclasses import dataclass, field
from datetime import timedelta

from core.errors import Refusal
from core.tables.rows import SA_ID
from core.tables.table import Table, key
from core.tables.times import parse_time

# Each unit's power of ten from kWh or kW, and whether it is power.
UNITS = {"kwh": (0, False), "wh": (-3, False), "mwh": (3, False), "kw": (0, True), "w": (-3, True), "mw": (3, True)}
OTHER_UNITS = {"therm", "therms", "ccf", "kvar", "kvarh", "kva", "kvah", "gallons"}

_ROLES = {
    "sa": (*SA_ID.names, "utility service id"),
    "meter": ("meter number", "utility meter number", "meter id", "meter", "meter no", "meter uid", "badge number"),
    "start": ("interval start", "start date time", "start", "interval start time", "interval beginning",
              "interval begin", "period start", "start timestamp", "from", "start time", "begin", "hour beginning",
              "hour starting", "hb"),
    "end": ("interval end", "end date time", "end", "interval end time", "interval ending", "period end",
            "end timestamp", "to", "end time", "hour ending", "hour end", "he", "period ending", "time ending"),
    "stamp": ("timestamp", "date time", "date and time", "read time", "reading time", "time", "interval", "hour"),
    "date": ("date", "start date", "usage date", "read date", "reading date", "interval date", "day"),
    "unit": ("usage unit", "unit", "units", "uom", "unit of measure"),
    "minutes": ("minutes", "duration", "interval length", "interval minutes", "duration minutes"),
    "timezone": ("interval timezone", "timezone", "tz"),
    "estimated": ("estimated", "quality", "notes", "reading quality", "status"),
}  # fmt: skip
_ZONE_WORDS = {"utc": "UTC", "gmt": "UTC", "local": "", "pt": "", "pacific": "", "ppt": ""}
_NET = {"net", "netusage", "netenergy", "netconsumption"}
_EXPORT = {"export", "exported", "generation", "received", "rev", "reverse"}
_IMPORT = {"import", "imported", "delivered", "fwd", "forward"}
_ENERGY = {
    "",
    "usage",
    "interval",
    "consumption",
    "energy",
    "value",
    "usagevalue",
    "reading",
    "quantity",
    "energyusage",
}
_POWER = {"demand", "load", "power", "averagedemand", "avgdemand", "average", "avg"}
_NOT_LOAD = re.compile(r"cost|price|rate|credit|peak|max|total|cumulative|register|temp|unit")


def _words(heading: str) -> list[str]:
    return re.findall(r"[a-z0-9]+", heading.lower())


def unit_in(heading: str) -> str:
    return next((word for word in _words(heading) if word in UNITS or word in OTHER_UNITS), "")


def _subject(heading: str) -> str:
    return "".join(word for word in _words(heading) if word != unit_in(heading))


def _role_key(heading: str) -> str:
    return "".join(word for word in _words(heading.replace("#", " number")) if word not in _ZONE_WORDS)


def zone_in(heading: str) -> str:
    return next((_ZONE_WORDS[word] for word in _words(heading) if word in _ZONE_WORDS), "")


def slot_of(heading: str) -> int | None:
    """The minute of the day that heads a column of a day-a-row table."""
    if match := re.fullmatch(r"(?:he|hour ending|hr|hour|h)[ _]?(\d\d?)", heading.strip(), re.IGNORECASE):
        return int(match[1]) * 60
    try:
        return parse_time(heading) // timedelta(minutes=1) if ":" in heading or re.search("[AP]M", heading) else None
    except ValueError:
        return None


_KNOWN = {key(name) for names in _ROLES.values() for name in names}
_TIMES = {key(name) for role in ("start", "end", "stamp", "date") for name in _ROLES[role]}


def header_score(cells: list[str]) -> int:
    """A header names a time and one more thing that we know."""
    keys = [_role_key(cell) for cell in cells if cell.strip()]
    if _TIMES.isdisjoint(keys):
        return 0
    values = sum(bool(unit_in(c)) or _subject(c) in _NET | _IMPORT | _ENERGY | _POWER for c in cells if _words(c))
    slots = sum(slot_of(cell) is not None for cell in cells) if len(cells) > 23 else 0
    score = len(_KNOWN.intersection(keys)) + values + slots
    return score if score > 1 else 0


@dataclass
class Layout:
    """Column numbers by role. A day-a-row table has `slots`, by column, in place of a value and a time."""

    roles: dict[str, int] = field(default_factory=dict)
    slots: dict[int, int] = field(default_factory=dict)

    @property
    def time_role(self) -> str:
        return next((role for role in ("start", "end", "stamp") if role in self.roles), "")


def layout_of(table: Table, chosen_column: str) -> Layout:
    keys = [_role_key(heading) for heading in table.header]
    layout = Layout()
    for role, names in _ROLES.items():
        if found := next((key(name) for name in names if key(name) in keys), None):
            twins = [at for at, k in enumerate(keys) if k == found]
            zoned = [at for at in twins if zone_in(table.header[at])]
            if len(twins) > 1 and len(zoned) != 1:
                raise Refusal(table.problem("Two columns have this heading.", table.header_line, twins[1]))
            layout.roles[role] = (zoned or twins)[0]
    slots = {at: slot for at, heading in enumerate(table.header) if (slot := slot_of(heading)) is not None}
    if len(slots) >= 23 and "date" in layout.roles:
        layout.slots = slots
    elif layout.time_role:
        layout.roles |= _value_roles(table, chosen_column, set(layout.roles.values()))
    else:
        said = "The table has dates but no times. The portal needs readings of 5-, 15-, 30- or 60-minute intervals."
        raise Refusal(table.problem(said, table.header_line))
    return layout


def _value_roles(table: Table, chosen_column: str, taken: set[int]) -> dict[str, int]:
    if chosen_column:
        if (at := table.find(chosen_column)) is None:
            raise Refusal(table.problem(f"No column is headed “{chosen_column}”.", table.header_line))
        return {"value": at}
    free = {at: heading for at, heading in enumerate(table.header) if _words(heading) and at not in taken}
    electric = {at: heading for at, heading in free.items() if unit_in(heading) not in OTHER_UNITS}

    def named(subjects: set[str], *, power: bool = False) -> list[int]:
        kinds = {at: UNITS.get(unit_in(heading), (0, False))[1] for at, heading in electric.items()}
        return [at for at, heading in electric.items() if _subject(heading) in subjects and kinds[at] == power]

    with_unit = [at for at, heading in electric.items() if unit_in(heading) and not _NOT_LOAD.search(heading.lower())]
    exports = named(_EXPORT)
    for candidates, netted in (
        (named(_NET), False),
        (named(_IMPORT), True),
        (named(_ENERGY), True),
        (named(_NET | _ENERGY | _POWER, power=True) + named(_POWER), False),
        ([at for at in with_unit if at not in exports], True),
    ):
        explicit = [at for at in candidates if unit_in(table.header[at])] or candidates
        if len(explicit) == 1:
            return {"value": explicit[0]} | ({"export": exports[0]} if exports and netted else {})
        if explicit:
            names = " and ".join(f"“{table.header[at]}”" for at in explicit)
            raise Refusal(
                table.problem(f"{names} could each be the load. Choose the column (--column).", table.header_line)
            )
    if other := next((unit_in(heading) for heading in free.values() if unit_in(heading) in OTHER_UNITS), ""):
        raise Refusal(
            table.problem(f"The values are in {other}, as for gas or reactive power, not kWh.", table.header_line)
        )
    said = f"No column holds the load, such as kWh. The header has: {', '.join(table.header)[:300]}."
    raise Refusal(table.problem(said, table.header_line))
