"""Meter data in a table: a reading a row, or a day a row."""

import re
from collections.abc import Iterator
from datetime import timedelta
from functools import lru_cache
from itertools import pairwise

import numpy as np
import polars as pl

from core.ahead import one_ahead
from core.errors import Refusal
from core.tables import values
from core.tables.grids import LINE, grids
from core.tables.numbers import NumberStyle
from core.tables.rows import SA_ID
from core.tables.sources import Source
from core.tables.table import Table, find_tables, is_totals_or_footnote, key
from core.tables.times import parse_date, parse_stamp, parse_time
from metering.clocks import DAY_MINUTES, MINUTE, day_number, minute_of
from metering.packing import Mask
from metering.readers import headings
from metering.readers.cells import BAD, GAP, Amounts, Lookup
from metering.readers.headings import OTHER_UNITS, UNITS, Layout
from metering.readers.records import RECORD, Choices, Mark, Reading, Records
from tariff.exact import Integers

_UNIT_NAMES = [*UNITS, *sorted(OTHER_UNITS)]
_HOUR_ENDING_25 = 25 * 60


def read_tables(source: Source, choices: Choices) -> Iterator[tuple[Reading, Iterator[Records]]]:
    for table in find_tables(source, headings.header_score) or [_headless(source)]:
        reading = Reading(table.name, choices, headings=table.header)
        yield reading, _TableReader(table, reading).records()


def _headless(source: Source) -> Table:
    """With no header, only a time and a value, after an SA or not, can be told apart."""
    for grid in (grid for ways in grids(source) for grid in ways):
        first = next(([cell.strip() for cell in cells] for _, cells in grid.head if any(cells)), [])
        if len(first) in (2, 3) and re.search(r"\d:\d\d", first[-2]) and re.search(r"\d[-/]\d", first[-2]):
            return Table(grid, 0, ["sa_id", "timestamp", "value"][-len(first) :])
    raise source.refusal(
        "No header row was found. A meter file needs columns such as sa_id, interval_start and kwh.", 1
    )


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
    return _HOUR_ENDING_25 if text == "25" else (parse_time(text) + timedelta(seconds=1)) // MINUTE


def _unit(text: str) -> int:
    if key(text) not in _UNIT_NAMES:
        raise ValueError(f"“{text}” is not a unit that the portal knows. Use kWh or kW.")
    return _UNIT_NAMES.index(key(text))


def _duration(text: str) -> int:
    if not (match := re.fullmatch(r"(\d{1,4})(?:\.0+)? ?(?:m|min|mins|minutes)?", text, re.IGNORECASE | re.ASCII)):
        return parse_time(text) // MINUTE
    return int(match[1]) // 60 if int(match[1]) in (300, 900, 1800, 3600) else int(match[1])


def _estimated(text: str) -> int:
    return bool(re.search(r"(?<!not )estimat|^(e|est|yes|y|true)$", text, re.IGNORECASE))


class _TableReader:
    def __init__(self, table: Table, reading: Reading) -> None:
        self.table, self.reading = table, reading
        self.layout: Layout = headings.layout_of(table, reading.choices.column)
        self.roles = self.layout.roles
        if "sa" in self.roles:
            self.roles.pop("meter", None)
        reading.columns = {role: table.header[at] for role, at in self.roles.items()}
        reading.format = "A day a row" if self.layout.slots else "A reading a row"
        reading.named_by_meter_number = "meter" in self.roles
        self.lookups = {
            "sa": Lookup(lambda text: reading.meter(values.sa_id(values.unguarded(text)))),
            "meter": Lookup(lambda text: reading.meter(values.identifier(values.unguarded(text)))),
            "date": Lookup(lambda text: day_number(parse_date(text)) * DAY_MINUTES),
            "unit": Lookup(_unit, when_empty=-1),
            "minutes": Lookup(_duration, when_empty=0),
            "estimated": Lookup(_estimated, when_empty=0),
        }
        self.amounts: Amounts | None = None
        self.time_alone: set[str] = set()
        self._understand()

    def _preamble(self, *names: str) -> str:
        labelled = {key(row[0]): row[1].strip() for row in self.table.preamble if len(row) > 1}
        return next((labelled[key(name)] for name in names if labelled.get(key(name))), "")

    def _understand(self) -> None:
        reading, choices, role = self.reading, self.reading.choices, self.layout.time_role
        stated = headings.unit_in(reading.columns.get("value", "")) or key(self._preamble("uom", "unit", "units"))
        reading.unit = reading.settled("unit", stated if stated in _UNIT_NAMES else "", choices.unit)
        if "unit" in self.roles and (
            (choices.overrule and choices.unit) or headings.unit_in(reading.columns.get("value", ""))
        ):
            del self.roles["unit"]
        if not reading.unit and "unit" not in self.roles:
            said = "The file does not give its unit. Say whether the values are kW or kWh (--unit)."
            raise Refusal(self.table.problem(said, self.table.header_line, self.roles.get("value")))
        if slots := list(self.layout.slots.values()):
            if slots[-1] == 0:
                self.layout.slots[max(self.layout.slots)] = DAY_MINUTES
            stamps = "start" if slots[0] == 0 else "end"
        else:
            stamps = "" if role == "stamp" else role
        reading.stamps = reading.settled("stamps", stamps, choices.stamps)  # type: ignore[assignment]
        reading.timezone = reading.settled(
            "time zone", headings.zone_in(reading.columns.get(role, "")), choices.timezone
        )

    def records(self) -> Iterator[Records]:
        for frame in one_ahead(self.table.blocks(self.reading.problems)):
            if self.amounts is None:
                self._look_at_first(frame)
            self._check_timezone(frame)
            yield from self._block(frame)
        for note in self.table.grid.notes:
            self.reading.warn(note)

    def _look_at_first(self, frame: pl.DataFrame) -> None:
        numeric = [*self.layout.slots, *(self.roles[role] for role in ("value", "export") if role in self.roles)]
        cells = pl.concat([frame[str(at)].rename("") for at in numeric]).drop_nulls()
        sample = pl.concat([cells.head(500), cells.filter(cells.str.contains(",", literal=True)).head(2000)])
        self.amounts = Amounts(NumberStyle.of(sample, self.table.grid.separator))
        if self.amounts.style.note:
            self.reading.warn(self.amounts.style.note)
        for role in {"start", "end", "stamp"}.intersection(self.roles):
            texts = frame[str(self.roles[role])].drop_nulls().head(50)
            dated = texts.str.contains(r"\d[-/.]\d+[-/.]\d|[A-Za-z]{3}|^\d{5}") & ~texts.str.contains(
                "^(1899|1900|1904)-"
            )
            if "date" in self.roles and dated.sum() * 2 <= len(texts):
                self.time_alone.add(role)
            self.lookups[role] = Lookup(_time_of_day if role in self.time_alone else _stamp)

    def _check_timezone(self, frame: pl.DataFrame) -> None:
        if "timezone" in self.roles:
            zones = {
                self.reading.columns.get("zone named", ""),
                *frame[str(self.roles["timezone"])].drop_nulls().unique(),
            }
            if len(zones := zones - {""}) > 1:
                self.reading.problem(f"The file mixes time zones: {', '.join(sorted(zones)[:5])}.", 0, "timezone")
            elif zones:
                self.reading.columns["zone named"] = named = zones.pop()
                self.reading.timezone = self.reading.settled("time zone", named, self.reading.choices.timezone)

    def _block(self, frame: pl.DataFrame) -> Iterator[Records]:
        assert self.amounts
        timed = {self.layout.time_role, "end"} if not self.layout.slots else set()
        used = (
            {"sa", "meter", "unit", "minutes", "estimated"}
            | timed
            | ({"date"} if self.layout.slots or self.time_alone else set())
        )
        readers: dict[int, Lookup | Amounts] = {self.roles[r]: self.lookups[r] for r in used.intersection(self.roles)}
        readers |= dict.fromkeys(
            [*self.layout.slots, *(self.roles[r] for r in ("value", "export") if r in self.roles)], self.amounts
        )
        cells = {at: read(frame[str(at)]) for at, read in readers.items()}
        bad = np.logical_or.reduce([column == BAD for column in cells.values()])
        if bad.any():
            self._report(frame, bad, cells, readers)
        by_role = {role: cells[at] for role, at in self.roles.items() if at in cells}
        records = np.zeros(frame.height, RECORD)
        records["line"] = frame[LINE].to_numpy()
        named = by_role.get("sa", by_role.get("meter"))
        records["meter"] = self._only_meter() if named is None else named
        records["marks"] = by_role.get("estimated", 0) * Mark.ESTIMATED.value
        units = self._units(by_role, records["line"], bad)
        keep = ~bad & (units >= 0) & (units < len(UNITS))
        if self.layout.slots:
            yield self._day_rows(
                records[keep], by_role["date"][keep], {at: cells[at][keep] for at in self.layout.slots}, units[keep]
            )
        else:
            self._set_times(records, by_role)
            self._set_values(records, _net(by_role), units)
            yield records if keep.all() else records[keep]

    def _only_meter(self) -> int:
        name = self._preamble(*SA_ID.names)
        return self.reading.meter(name.zfill(10) if name.isdigit() else name)

    def _report(
        self, frame: pl.DataFrame, bad: Mask, cells: dict[int, Integers], readers: dict[int, Lookup | Amounts]
    ) -> None:
        labels = {key(row[0]) for row in self.table.preamble if row and row[0]}
        for i in np.flatnonzero(bad).tolist():
            row = frame.row(i, named=True)
            texts = [row[str(at)] for at in range(len(self.table.header))]
            if is_totals_or_footnote(texts) or key(texts[0] or "") in labels:
                self.reading.warn(f"line {row[LINE]} was passed over, as a total or a note.")
            elif self.reading.hopeless:
                return
            else:
                faults = [at for at in sorted(cells) if cells[at][i] == BAD]
                self.reading.problems += [
                    self.table.problem(readers[at].why(texts[at]), row[LINE], at) for at in faults
                ]

    def _units(self, by_role: dict[str, Integers], lines: Integers, bad: Mask) -> Integers:
        """Each row's unit, as its place in _UNIT_NAMES."""
        default = _UNIT_NAMES.index(self.reading.unit) if self.reading.unit in _UNIT_NAMES else -1
        units = (
            np.where(by_role["unit"] == -1, default, by_role["unit"])
            if "unit" in by_role
            else np.full(len(bad), default)
        )
        for line in lines[(units == -1) & ~bad]:
            self.reading.problem("The row does not give its unit.", line, "unit")
        for unit in np.unique(units[~bad & (units >= 0)]) if "unit" in by_role else [default]:
            if _UNIT_NAMES[unit] in OTHER_UNITS:
                self.reading.warn(f"rows in {_UNIT_NAMES[unit]}, as for gas or reactive power, were passed over.")
            elif not self.reading.unit:
                self.reading.unit = _UNIT_NAMES[unit]
        return units

    def _set_times(self, records: Records, by_role: dict[str, Integers]) -> None:
        def stamps(role: str) -> tuple[Integers, Integers | int]:
            if role in self.time_alone:
                return by_role["date"] + by_role[role], 1
            return by_role[role] >> 1, by_role[role] & 1

        role = self.layout.time_role
        stamp, wall = stamps(role)
        records["marks"] |= np.asarray(wall * Mark.WALL.value, np.uint16)
        if role in self.time_alone and (extra := by_role[role] == _HOUR_ENDING_25).any():
            stamp = np.where(extra, by_role["date"] + 120, stamp)
            records["marks"][extra] |= Mark.SECOND.value
        records["stamp"] = stamp
        if "minutes" in by_role:
            records["minutes"] = by_role["minutes"]
        elif role == "start" and "end" in by_role:
            length = stamps("end")[0] - stamp
            length = np.where((length <= 0) & ("end" in self.time_alone), length + DAY_MINUTES, length)
            records["minutes"] = np.clip(length + (length % 5 == 4), -1, 30_000)  # an end such as 00:59
        elif re.match(r"h(our|e$|b$)", key(self.reading.columns[role])):
            records["minutes"] = 60

    def _set_values(self, records: Records, amounts: Integers, units: Integers) -> None:
        gap = amounts <= GAP
        amounts = np.where(gap, 0, amounts)
        for place, (exponent, power) in enumerate(UNITS.values()):
            if (exponent or power) and (at := units == place).any():
                most = 10**18 // 10 ** max(exponent, 0)  # far past the limit on a reading, and within 64 bits
                some = amounts[at].clip(-most, most)
                amounts[at] = some * 10**exponent if exponent >= 0 else np.sign(some) * (np.abs(some) // 10**-exponent)
                records["marks"][at] |= Mark.POWER.value * power
        records["value"] = amounts
        records["marks"][gap] |= Mark.GAP.value

    def _day_rows(self, rows: Records, days: Integers, cells: dict[int, Integers], units: Integers) -> Records:
        slots = np.array([self.layout.slots[at] for at in cells])
        length = min((b - a for a, b in pairwise(sorted(set(slots.tolist())))), default=60)
        records = np.repeat(rows, len(slots))
        extra = slots == _HOUR_ENDING_25
        records["stamp"] = (days[:, None] + np.where(extra, 120, slots)).reshape(-1)
        records["minutes"] = length
        records["marks"] |= np.tile(Mark.WALL.value + extra * Mark.SECOND.value, len(rows)).astype(np.uint16)
        self._set_values(records, np.column_stack(list(cells.values())).reshape(-1), np.repeat(units, len(slots)))
        return records


def _net(by_role: dict[str, Integers]) -> Integers:
    delivered, exported = by_role["value"], by_role.get("export")
    if exported is None:
        return delivered
    return np.where(delivered <= GAP, GAP, delivered - np.where(exported <= GAP, 0, np.abs(exported)))
