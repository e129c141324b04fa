"""What every meter format is read into, before times and duplicates are settled."""

from dataclasses import dataclass, field
from enum import IntFlag
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from core.errors import Problem
from core.tables import limits

BILLIONTHS = 10**9

# `stamp` is an instant, or with WALL a wall time. `value` is in billionths of a kWh, or with POWER of a kW, cut toward
# zero: fine enough that rounding it to whole Wh gives what rounding the file's own figure would.
RECORD = np.dtype(
    [("value", "i8"), ("meter", "i4"), ("stamp", "i4"), ("line", "u4"), ("minutes", "i2"), ("marks", "u2")]
)
Records = NDArray[Any]


NO_HEADER = -1
DATE_ORDERS = ("month-first", "day-first")
MEANINGS = {
    "sa": "SA number",
    "meter": "Meter number",
    "date": "Date",
    "start": "Start of the interval",
    "end": "End of the interval",
    "time": "Time",
    "load": "Load",
    "export": "Export, to be netted",
    "meter-load": "Load of the SA or meter in its heading",
    "unit": "Unit",
    "direction": "Direction",
    "quality": "Quality",
    "minutes": "Length in minutes",
    "timezone": "Time zone",
    "ignore": "Not used",
}
CODES = {
    "good": "A good reading",
    "estimated": "An estimate",
    "missing": "No reading",
    "delivered": "Energy delivered to the customer",
    "received": "Energy received from the customer",
    "net": "Net energy",
    "kwh": "kWh",
    "kw": "kW",
    "ignore": "A row to pass over",
}


class Mark(IntFlag):
    WALL = 1
    POWER = 2
    GAP = 4
    ESTIMATED = 8
    EXPORT = 16  # a separate channel, to be netted against what was delivered
    SECOND = 32  # of the two hours that share a wall time, the later
    NET = 64  # a channel that is net already


class Unreadable(Exception):
    """A meter cannot be read, and its problems are in the Reading."""


@dataclass(frozen=True)
class Choices:
    """What the user says of a file. It settles what the file leaves open, and with `overrule` the rest too."""

    sa_id: str = ""
    unit: str = ""
    stamps: str = ""
    timezone: str = ""
    minutes: int = 0
    column: str = ""
    overrule: bool = False
    skip_unknown: bool = False
    may_be_empty: bool = False
    columns: dict[str, str] = field(default_factory=dict, hash=False)  # a heading, or #1 and so on: one of MEANINGS
    codes: dict[str, str] = field(default_factory=dict, hash=False)  # a cell's text: one of CODES
    header_line: int = 0  # or NO_HEADER
    dates: str = ""  # or one of DATE_ORDERS
    accept: bool = False  # what is unusual is only warned of
    parquet: bool = True


@dataclass
class Reading:
    """The reading of one table or feed: how it was understood, and what was found wrong."""

    name: str
    choices: Choices
    format: str = ""
    columns: dict[str, str] = field(default_factory=dict)
    headings: list[str] = field(default_factory=list)
    unit: str = ""
    stamps: Literal["start", "end", ""] = "start"
    timezone: str = ""
    named_by_meter_number: bool = False
    meters: dict[str, int] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unused_columns: list[str] = field(default_factory=list)
    has_channels: bool = False  # a meter may be given at several lengths at once

    def meter(self, name: str) -> int:
        return self.meters.setdefault(name, len(self.meters))

    def problem(self, message: str, line: int = 0, role: str = "") -> None:
        """`role` is a key of `columns`."""
        if not self.hopeless:
            self.problems.append(Problem(message, self.name, int(line), self.columns.get(role, "")))

    def unreadable(self, message: str, line: int, role: str = "") -> Unreadable:
        """Notes a problem that ends a meter's reading, by default against the column of times."""
        self.problem(message, line, role or self.time_role)
        return Unreadable()

    @property
    def time_role(self) -> str:
        return next((role for role in ("start", "end", "stamp", "date") if role in self.columns), "")

    def warn(self, message: str) -> None:
        if (said := f"{self.name}: {message}") not in self.warnings and len(self.warnings) < 100:
            self.warnings.append(said)

    def ask(self, message: str, line: int = 0, role: str = "") -> None:
        """About something that can be right, and seldom is."""
        if self.choices.accept:
            self.warn(message)
        else:
            self.problem(f"{message} If the file is right as it stands, accept it (--accept).", line, role)

    @property
    def hopeless(self) -> bool:
        return len(self.problems) >= limits.PROBLEMS

    def settled(self, what: str, stated: str, chosen: str) -> str:
        """The file's word or the user's."""
        if stated and chosen and stated != chosen and not self.choices.overrule:
            self.warn(f"the file gives its {what} as {stated}, so the choice of {chosen} was not used.")
        return (chosen or stated) if self.choices.overrule else (stated or chosen)
