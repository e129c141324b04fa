"""Reads a table's columns of dates and times into each record's stamp and length."""

import re
from collections.abc import Callable
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
import polars as pl

from core.tables.table import Table, key
from core.tables.times import parse_date, parse_stamp, parse_time
from metering.clocks import DAY_MINUTES, MINUTE, clock_of, day_number, minute_of, numbered_day
from metering.readers import words
from metering.readers.cells import Lookup
from metering.readers.headings import Layout
from metering.readers.records import Mark, Reading, Records
from metering.readers.zones import fixed_offset, named_zone
from tariff.exact import Integers

HOUR_ENDING_25 = 25 * 60
_LOCAL = 10**6  # in place of an offset
_EITHER_ORDER = re.compile(r"(?<![\d/-])(\d\d?)([-/])(\d\d?)(?=[-/]\d\d)")
_BETWEEN = re.compile(r" to | - | ?[–—] ?|/(?=\d{4}-)|(?<=^\d:\d\d)-|(?<=^\d\d:\d\d)-|(?<=[AP]M)-", re.IGNORECASE)
_INTERVALS_A_DAY = {30: range(46, 51), 15: range(92, 101), 5: range(276, 301)}


@lru_cache(2**16)  # a file for each meter repeats the same times
def _stamp(text: str) -> int:
    """Twice the minute, plus one for a wall time."""
    stamp = parse_stamp(text)
    if stamp.second == 59:  # an end written as the interval's last second
        stamp += timedelta(seconds=1)
    if stamp.second:
        raise ValueError(f"“{text}” is not on a whole minute.")
    return 2 * minute_of(stamp) + (stamp.tzinfo is None)


def _time_of_day(text: str) -> int:
    return HOUR_ENDING_25 if text == "25" else (parse_time(text) + timedelta(seconds=1)) // MINUTE


def _count(text: str) -> int:
    if not re.fullmatch("[0-9]{1,4}", text):
        raise ValueError(f"“{text}” is not a whole number, as this column's others are.")
    return int(text)


def _ends_of(text: str) -> tuple[str, str]:
    if len(ends := _BETWEEN.split(" ".join(text.split()))) != 2:
        raise ValueError(f"“{text}” is not a period from one time to another, as this column's others are.")
    return ends[0], ends[1]


def _is_period(text: str) -> bool:
    """Not a time with an offset, such as 14:00-07:00."""
    try:
        start, end = (_time_of_day(re.findall(r"\d\d?:\d\d(?: ?[AP]M)?", each)[0]) for each in _ends_of(text))
    except (ValueError, IndexError):
        return False
    return 0 < (end - start) % DAY_MINUTES <= 60 or "to" in text.split()


class Stamps:
    """`lookups` has, by name, the column to read and how. They are chosen by `look_at_first`."""

    def __init__(self, table: Table, layout: Layout, reading: Reading) -> None:
        self.table, self.layout, self.reading, self.roles = table, layout, reading, layout.roles
        self.role = layout.time_role
        self.lookups: dict[str, tuple[int, Lookup]] = {}
        self._alone: set[str] = set()  # times with their date in another column
        self._days: set[int] = set()
        self._could_be_either = False
        self._zones: set[str] = set()
        self._length = self._first_number = self._shift = 0
        self._numbered = False
        table.date_columns = {self.roles[role] for role in ("start", "end", "stamp", "date") if role in self.roles}
        self.zone = next(filter(None, (self._zone_of(role) for role in (self.role, "date"))), "")

    def _zone_of(self, role: str) -> str:
        return words.zone_in(self.table.header[self.roles[role]]) if role in self.roles else ""

    def _dated(self, text: str) -> int:
        if either := _EITHER_ORDER.search(text):
            self._could_be_either = True
            if self.reading.choices.dates == "day-first":
                text = _EITHER_ORDER.sub(r"\3\2\1", text, count=1)
            elif 12 < int(either[1]) <= 31 and int(either[3]) <= 12:
                raise ValueError(f"“{text}” has its day first. If all the dates do, say so (--dates day-first).")
        stamp = _stamp(text)
        self._days.add(stamp // 2 // DAY_MINUTES)
        return stamp

    def _date(self, text: str) -> int:
        if (minute := self._dated(text) // 2) % DAY_MINUTES:
            parse_date(text)  # names the fault
        return minute - minute % DAY_MINUTES

    def _offset(self, text: str) -> int:
        if (offset := fixed_offset(text)) is not None:
            return offset
        self._zones.add(words.zone_in(text) or ("" if key(text) == "local" else named_zone(text).key))
        return _LOCAL

    def with_whole_dates(self, frame: pl.DataFrame) -> pl.DataFrame:
        if "year" not in self.roles:
            return frame
        parts = [pl.col(str(self.roles[role])) for role in ("year", "month", "date")]
        return frame.with_columns(pl.concat_str(parts, separator="-").alias(str(self.roles["date"])))

    def look_at_first(self, frame: pl.DataFrame) -> None:
        roles = self.roles
        for role in (role for role in dict.fromkeys([self.role, "end"]) if role in roles):
            self._choose(role, frame[str(roles[role])].drop_nulls())
        if "date" in roles and (self.layout.slots or self._alone):
            self.lookups["date"] = roles["date"], Lookup(self._date)
        if "minutes" in roles:
            self.lookups["minutes"] = roles["minutes"], Lookup(words.duration, when_empty=0)
        if (
            "timezone" in roles
            and not self.zone
            and not (self.reading.choices.overrule and self.reading.choices.timezone)
        ):
            self.lookups["timezone"] = roles["timezone"], Lookup(self._offset, when_empty=_LOCAL)
        for role in {"part", "minute"} & roles.keys():
            self.lookups[role] = roles[role], Lookup(_count)
            numbers = frame[str(roles[role])].cast(pl.Int64, strict=False).drop_nulls().to_numpy()
            self._first_number, parts = int(numbers.min(initial=1)), len(np.unique(numbers))
            self._length = 60 // parts if role == "part" and parts in (2, 4, 12) else 0
            if role == "part" and not self._length:
                self.reading.problem("An hour has 2, 4 or 12 numbered intervals.", self.table.header_line, role)

    def _choose(self, role: str, texts: pl.Series) -> None:
        at, sample = self.roles[role], texts.head(50).to_list()
        dated = texts.head(50).str.contains(r"\d[-/.]\d+[-/.]\d|[A-Za-z]{3}|^\d{5}")
        dated &= ~texts.head(50).str.contains("^(1899|1900|1904)-")
        alone = "date" in self.roles and dated.sum() * 2 <= len(sample)
        parse: Callable[[str], int] = self._bare_numbers(role, texts) or _time_of_day if alone else self._dated
        if role == self.role and sum(map(_is_period, sample)) * 2 > len(sample):
            self.role = self.reading.stamps = "start"
            self.lookups["start"] = at, Lookup(lambda text: parse(_ends_of(text)[0]))
            self.lookups["end"] = at, Lookup(lambda text: self._end_of_period(text, parse))
            self._alone |= {"start", "end"} if alone else set()
        elif role not in self.lookups:
            self.lookups[role] = at, Lookup(parse)
            self._alone |= {role} if alone else set()

    def _end_of_period(self, text: str, parse: Callable[[str], int]) -> int:
        start, end = _ends_of(text)
        if parse is _time_of_day or re.search(r"\d[-/.]\d+[-/.]\d|[A-Za-z]{3}", end):
            return parse(end)
        begins = parse(start)
        return begins + 2 * ((_time_of_day(end) - begins // 2) % DAY_MINUTES)

    def _bare_numbers(self, role: str, texts: pl.Series) -> Callable[[str], int] | None:
        """Where they are not hours: the day's intervals by number, its minutes, or times such as 15 for 00:15."""
        numbers = np.unique(texts.cast(pl.Int64, strict=False).drop_nulls().to_numpy())
        if role != self.role or len(numbers) < 2 or numbers.max() <= 25 or numbers.min() < 0:
            return None
        if (numbers % 5 != 0).sum() * 2 > len(numbers) and (numbers % 5 != 4).any():
            self._length = next((length for length, last in _INTERVALS_A_DAY.items() if numbers.max() in last), 0)
            self._numbered, self._first_number = bool(self._length), min(int(numbers.min()), 1)
            return _count if self._numbered else None
        if (numbers % 100 >= 60).any() and numbers.max() <= DAY_MINUTES:
            return _count
        return lambda text: _time_of_day(text.zfill(4) if text.isdigit() else text)

    def settle_first(self, cells: dict[str, Integers], good: Integers) -> None:
        """From the first rows that could be read."""
        if self.layout.slots or not len(good):
            return
        stamps = self._read(self.role, cells)[0][good]
        heading = key(self.table.header[self.lookups[self.role][0]])
        if self._numbered or "part" in cells:
            self._shift = 0 if self._numbered or self.role == "start" else self._hour_shift(cells[self.role][good])
            self.reading.stamps = "start"
        elif "minute" in cells:
            return
        elif self.role != "start" and (stamps % 5 == 4).all():  # an end written as the interval's last minute
            self._shift, self.reading.stamps = 1, self.reading.stamps or "end"
        elif re.match(r"h(our|e$|b$)", heading) and not (stamps % 60).any():
            self._length = 60

    def _hour_shift(self, hours: Integers) -> int:
        """An hour that is neither called a start nor an end is counted from 0 or from 1."""
        if not self.reading.stamps and hours.min() > 0 and hours.max() < DAY_MINUTES:
            self.reading.problem("Say whether an hour's number is its start or its end (--stamps).", 0, self.role)
        return -60 if self.reading.stamps == "end" or (not self.reading.stamps and hours.min() > 0) else 0

    def _read(self, role: str, cells: dict[str, Integers]) -> tuple[Integers, Integers | int]:
        if role in self._alone:
            return cells["date"] + cells[role], 1
        return cells[role] >> 1, cells[role] & 1

    def _from_numbers(self, days: Integers, numbers: Integers) -> tuple[Integers, Integers]:
        """They count on through a clock change, so on such a day they give instants, and else wall times."""
        try:
            clock = clock_of(named_zone(self.reading.timezone))
        except ValueError:  # which is reported when the meter is assembled
            clock = clock_of()
        midnight, since = clock.instants(days), (numbers - self._first_number) * self._length
        ordinary = clock.instants(days + DAY_MINUTES) - midnight == DAY_MINUTES
        return np.where(ordinary, days, midnight) + since, ordinary.astype(np.int64)

    def set(self, records: Records, cells: dict[str, Integers]) -> None:
        stamp, wall = self._read(self.role, cells)
        if self._numbered:
            stamp, wall = self._from_numbers(cells["date"], cells[self.role])
        elif self.role in self._alone and (extra := cells[self.role] == HOUR_ENDING_25).any():
            stamp = np.where(extra, cells["date"] + 120, stamp)
            records["marks"][extra] |= Mark.SECOND.value
        if "minutes" in cells:
            records["minutes"] = cells["minutes"].clip(-1, 30_000)
        elif self.role == "start" and "end" in cells:
            length = self._read("end", cells)[0] - stamp
            length = np.where((length <= 0) & ("end" in self._alone), length + DAY_MINUTES, length)
            records["minutes"] = np.clip(length + (length % 5 == 4), -1, 30_000)  # an end such as 00:59
        elif self._length:
            records["minutes"] = self._length
        if "part" in cells:
            stamp = stamp + (cells["part"] - self._first_number) * self._length
        if "minute" in cells:
            stamp = stamp + cells["minute"]
        records["stamp"] = stamp + self._shift if self._shift else stamp
        records["marks"] |= np.asarray(wall * Mark.WALL.value, np.uint16)

    def apply_offsets(self, records: Records, offsets: Integers) -> None:
        fixed = (offsets != _LOCAL) & (records["marks"] & Mark.WALL.value > 0)
        records["stamp"][fixed] -= offsets[fixed].astype(np.int32)
        records["marks"][fixed] ^= Mark.WALL.value

    def finish(self) -> str:
        """Returns the zone that the rows name."""
        if len(zones := self._zones - {""}) > 1:
            self.reading.problem(f"The file mixes time zones: {', '.join(sorted(zones)[:5])}.", 0, "timezone")
        self._question_the_order()
        return min(zones, default="")

    def _question_the_order(self) -> None:
        """A few days in a row, with day and month mistaken for each other, land in as many months."""
        days = [numbered_day(number) for number in sorted(self._days)] if len(self._days) <= 144 else []
        order = self.reading.choices.dates
        if order == "month-first" or (order and self._could_be_either):
            return
        if len({day.month for day in days}) < (2 if self._could_be_either else 4):
            return
        if any(day.day > 12 for day in days):
            return
        swapped = sorted(day_number(date(day.year, day.day, day.month)) for day in days)
        if (np.diff(swapped) == 1).sum() > (np.diff(sorted(self._days)) == 1).sum():
            said = (
                f"Read month first, the {len(days)} dates land in {len({day.month for day in days})} different months."
                " Read day first, they are days in a row. "
            )
            if self._could_be_either:
                said += "Say which is meant (--dates)."
            else:
                said += "A spreadsheet may have swapped them: export them again, or confirm them (--dates month-first)."
            self.reading.problem(said, 0, self.reading.time_role)
