"""Meter data in a table: a reading a row, a day a row, or a meter a column.

Each sheet, column and line is either used or named in a warning. What could change the meaning, and is not understood,
is a problem.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from core.ahead import one_ahead
from core.errors import Refusal
from core.tables import kinds, limits, values
from core.tables.grids import LINE, grids
from core.tables.numbers import NumberStyle
from core.tables.sources import Source
from core.tables.table import Table, is_totals_or_footnote
from metering.clocks import DAY_MINUTES
from metering.packing import Mask
from metering.readers import descriptions, headings, lengths, parts, words
from metering.readers.cells import BAD, GAP, Amounts, Lookup
from metering.readers.descriptions import UNIT_NAMES, UNIT_SHIFT
from metering.readers.meters_of_an_sa import MetersOfAnSa
from metering.readers.records import RECORD, Choices, Mark, Reading, Records
from metering.readers.remarks import Remarks
from metering.readers.stamps import HOUR_ENDING_25, Stamps
from metering.readers.words import UNITS
from tariff.exact import Integers

Cells = dict[str, Integers]


def read_tables(source: Source, choices: Choices) -> Iterator[tuple[Reading, Iterator[Records]]]:
    if not choices.parquet and source.start(4) == kinds.PARQUET:
        raise source.refusal("This is a Parquet file. To read it as a table, add --parquet.")
    readers: list[_TableReader] = []
    empty: list[kinds.HoldsNothing] = []
    for ways in grids(source):
        try:
            table = parts.table_in(ways, choices, readers[-1].table if readers else None)
            readers.append(_TableReader(table, Reading(table.name, choices, headings=table.header)))
        except kinds.HoldsNothing as why:
            empty.append(why)
    if not readers:
        raise empty[0] if empty else kinds.HoldsNothing(*source.refusal("The workbook has no cells.").problems)
    readers[0].reading.warnings += [f"Passed over: {problem}" for why in empty for problem in why.problems]
    return ((reader.reading, reader.records()) for reader in readers)


class _TableReader:
    def __init__(self, table: Table, reading: Reading) -> None:
        self.table, self.reading, choices = replace(table, keeps_repeats=True), reading, reading.choices
        self.remarks = Remarks(table, reading)
        self.layout = headings.layout_of(
            table, choices.column, choices.columns, meter_is_named=bool(self.remarks.meter)
        )
        self.roles = self.layout.roles
        self.stamps = Stamps(self.table, self.layout, reading)
        reading.columns = {role: table.header[at] for role, at in self.roles.items()} | {
            kind.rstrip("?"): table.header[at] for at, kind in self.layout.describing.items() if kind != "note"
        }
        reading.format = (
            "A day a row"
            if self.layout.slots
            else "A meter a column"
            if self.layout.meter_columns
            else "A reading a row"
        )
        reading.named_by_meter_number = "sa" not in self.roles and (
            "meter" in self.roles or self.remarks.names_a_meter_number
        )
        self.numeric = [*self.layout.slots, *self.layout.meter_columns]
        self.numeric += [self.roles[role] for role in ("value", "export") if role in self.roles]
        self.meters_of_an_sa = MetersOfAnSa(reading)
        self.readers: dict[str, tuple[int, Lookup | Amounts]] = {}
        self.counts: Counter[str] = Counter()
        self.notes = 0
        self.heeded: set[int] = set()
        self._heed_headings(table.header)
        self._understand()

    def _heed_headings(self, header: list[str]) -> None:
        """Each column of numbers has its own unit and direction, which a header further down may change."""
        choices = self.reading.choices
        called_load = header == self.table.header and (choices.column or "load" in choices.columns.values())
        self.units = {at: words.unit_in(header[at]) for at in self.numeric}
        self.flows = {at: "" if called_load else words.flow_in(header[at]) for at in self.numeric}
        if "export" in self.roles:
            self.flows = dict.fromkeys(self.numeric, "")

    def _understand(self) -> None:
        reading, choices, role = self.reading, self.reading.choices, self.layout.time_role
        if self.layout.is_of_whole_days and not choices.minutes:
            raise kinds.HoldsNothing(self.table.problem(lengths.DAYS_APART, self.table.header_line))
        self.forces_unit = bool(choices.overrule and choices.unit)
        stated = self.units[self.numeric[0]] or self.remarks.unit
        if stated not in UNIT_NAMES and not choices.unit and "unit" not in self.roles:
            raise Refusal(self.table.problem(f"“{stated}” is not a unit that the portal knows. Choose one (--unit)."))
        reading.unit = reading.settled("unit", stated if stated in UNIT_NAMES else "", choices.unit)
        if not reading.unit and "unit" not in self.roles:
            said = "The file does not give its unit. Say whether the values are kW or kWh (--unit)."
            raise Refusal(self.table.problem(said, self.table.header_line, self.roles.get("value")))
        if slots := list(self.layout.slots.values()):
            if slots[-1] == 0:
                self.layout.slots[max(self.layout.slots)] = DAY_MINUTES
            stamps = "start" if slots[0] == 0 else "end"
        else:
            stamps = self.remarks.stamps if role == "stamp" else role
        reading.stamps = reading.settled("stamps", stamps, choices.stamps)  # type: ignore[assignment]
        self._settle_zone(self.stamps.zone or self.remarks.zone)

    def _settle_zone(self, stated: str) -> None:
        chosen = self.reading.choices.timezone
        is_known = stated in words.FIXED_HOURS or stated in words.REGIONS or "/" in stated or "UTC" in stated
        self.reading.timezone = self.reading.settled("time zone", stated if is_known or not chosen else "", chosen)

    def records(self) -> Iterator[Records]:
        for frame in map(self.stamps.with_whole_dates, one_ahead(self.table.blocks(self.reading.problems))):
            if is_first := not self.readers:
                self._look_at_first(frame)
            yield from self._block(frame, is_first)
        self._finish()

    def _finish(self) -> None:
        reading, named_by_rows = self.reading, self.stamps.finish()
        self._settle_zone(self.stamps.zone or named_by_rows or self.remarks.zone)
        self.meters_of_an_sa.finish()
        for note in self.table.grid.notes:
            reading.warn(note)
        if words.FIXED_HOURS.get(reading.timezone) and not reading.choices.timezone:
            reading.warn(f"times with no offset were taken as {reading.timezone} all year, as the file says.")
        for what, count in self.counts.items():
            reading.warn(f"{what}: {count:,}.")
        used = {at for at, _ in self.readers.values()} | {self.roles.get("year"), self.roles.get("month")}
        used -= {at for at, kind in self.layout.describing.items() if kind == "note"} - self.heeded
        reading.unused_columns = [name or f"#{at + 1}" for at, name in enumerate(self.table.header) if at not in used]

    def _look_at_first(self, frame: pl.DataFrame) -> None:
        reading, roles = self.reading, self.roles
        cells = pl.concat([frame[str(at)].rename("") for at in self.numeric]).drop_nulls()
        sample = pl.concat([cells.head(500), cells.filter(cells.str.contains(",", literal=True)).head(2000)])
        amounts = Amounts(NumberStyle.of(sample, self.table.grid.separator))
        if amounts.style.note:
            reading.warn(amounts.style.note)
        self.stamps.look_at_first(frame)
        self.readers = {**self.stamps.lookups, **{str(at): (at, amounts) for at in self.numeric}}
        if "sa" in roles:
            self.readers["sa"] = roles["sa"], Lookup(lambda text: reading.meter(values.sa_id(values.unguarded(text))))
        if "meter" in roles and "sa" in roles:
            self.readers["meter of the SA"] = roles["meter"], Lookup(self.meters_of_an_sa.number, when_empty=-1)
        elif "meter" in roles:
            self.readers["sa"] = roles["meter"], Lookup(self._meter)
        describing = self.layout.describing | ({roles["unit"]: "unit"} if "unit" in roles else {})
        for at, kind in describing.items():
            unsaid = descriptions.NO_DIRECTION if kind == "direction" else 0
            self.readers[f"describes {at}"] = at, Lookup(descriptions.parser(kind, reading.choices.codes), unsaid)

    def _meter(self, text: str) -> int:
        values.check_not_an_error(text)
        return self.reading.meter(values.identifier(values.unguarded(text)))

    def _block(self, frame: pl.DataFrame, is_first: bool) -> Iterator[Records]:
        cells = {name: read(frame[str(at)]) for name, (at, read) in self.readers.items()}
        bad = np.logical_or.reduce([column == BAD for column in cells.values()])
        if is_first:
            self.stamps.settle_first(cells, np.flatnonzero(~bad))
        lines = frame[LINE].to_numpy()
        # A row that is no reading may say something of those below it, so each run of good rows is read by itself.
        for before, after in pairwise([-1, *np.flatnonzero(bad).tolist(), frame.height]):
            if before >= 0:
                self._not_a_reading(frame.row(before, named=True), {name: cells[name][before] for name in cells})
            if self.reading.hopeless:
                return
            if after > before + 1:
                run = slice(before + 1, after)
                yield from self._run({name: column[run] for name, column in cells.items()}, lines[run])

    def _not_a_reading(self, row: dict[str, str | None], cells: dict[str, int]) -> None:
        line = int(row[LINE] or 0)
        texts = [row[str(at)] or "" for at in range(len(self.table.header))]
        faults = {at: read for name, (at, read) in self.readers.items() if cells[name] == BAD}
        has_a_time = all(cells[name] != BAD for name in self.stamps.lookups)
        if texts == self.table.header:
            self._heed_headings(texts)
        elif not has_a_time and headings.header_score(texts):
            self._another_header(texts, line)
        elif not has_a_time and (self.remarks.take(texts, line) or self._is_above_too(texts)):
            self.counts["lines of titles and labels between the readings"] += 1
        elif is_totals_or_footnote(texts):
            self.notes += 1
            if self.notes > limits.NOTES:
                raise Refusal(
                    self.table.problem(f"The file has more than the limit of {limits.NOTES:,} lines of notes.", line)
                )
            self.reading.warn(f"line {line} was passed over, as a total or a note.")
        else:
            self.reading.problems += [
                self.table.problem(read.why(texts[at] or None), line, at) for at, read in sorted(faults.items())
            ]

    def _is_above_too(self, texts: list[str]) -> bool:
        filled = list(filter(None, texts))
        above = [
            *self.table.preamble,
            *(cells for line, cells in self.table.grid.head if line == self.table.header_line),
        ]
        return any(filled == [cell.strip() for cell in cells if cell.strip()] for cells in above)

    def _another_header(self, texts: list[str], line: int) -> None:
        """It may change the numbers' unit or direction, and nothing else."""

        def without_those(heading: str) -> list[str]:
            flow = words.FLOW_WORDS.get(words.flow_in(heading), set())
            return [word for word in words.words_of(heading) if word not in flow and word != words.unit_in(heading)]

        if self._is_above_too(texts):
            self._heed_headings(self.table.header)
        elif "export" not in self.roles and list(map(without_those, texts)) == list(
            map(without_those, self.table.header)
        ):
            self._heed_headings(texts)
        else:
            said = "Another table starts here, with other columns. Put each table in a file or sheet of its own."
            raise Refusal(self.table.problem(said, line))

    def _run(self, cells: Cells, lines: Integers) -> Iterator[Records]:
        records = np.zeros(len(lines), RECORD)
        records["line"] = lines
        if not self.layout.meter_columns:
            records["meter"] = cells["sa"] if "sa" in cells else self.reading.meter(self.remarks.meter)
        said = {name: column for name, column in cells.items() if name.startswith("describes") and column.any()}
        described = np.bitwise_or.reduce(list(said.values())) if said else None
        self.heeded |= {self.readers[name][0] for name in said}
        if not self.layout.slots:
            self.stamps.set(records, cells)
        if "meter of the SA" in cells:
            self.meters_of_an_sa.note(records["meter"], cells["meter of the SA"], cells.get("date"), records["stamp"])
        if self.layout.slots:
            yield self._day_rows(records, cells, described)
            return
        if "timezone" in cells:
            self.stamps.apply_offsets(records, cells["timezone"])
        for at, name in self.layout.meter_columns.items():
            own = records.copy()
            own["meter"] = self.reading.meter(name.zfill(10) if name.isdigit() and len(name) > 7 else name)
            yield self._with_values(own, cells[str(at)], at, described)
        if "value" in self.roles:
            exported = cells.get(str(self.roles.get("export")))
            yield self._with_values(
                records, _net(cells[str(self.roles["value"])], exported), self.roles["value"], described
            )

    def _day_rows(self, rows: Records, cells: Cells, described: Integers | None) -> Records:
        slots = np.array(list(self.layout.slots.values()))
        length = min((b - a for a, b in pairwise(sorted(set(slots.tolist())))), default=60)
        records, extra = np.repeat(rows, len(slots)), slots == HOUR_ENDING_25
        records["stamp"] = (cells["date"][:, None] + np.where(extra, 120, slots)).reshape(-1)
        records["minutes"] = length
        records["marks"] |= np.tile(Mark.WALL.value + extra * Mark.SECOND.value, len(rows)).astype(np.uint16)
        if "timezone" in cells:
            self.stamps.apply_offsets(records, cells["timezone"].repeat(len(slots)))
        amounts = np.column_stack([cells[str(at)] for at in self.layout.slots]).reshape(-1)
        described = None if described is None else described.repeat(len(slots))
        return self._with_values(records, amounts, self.numeric[0], described)

    def _with_values(self, records: Records, amounts: Integers, at: int, described: Integers | None) -> Records:
        """Leaves out the rows of other quantities."""
        stated = "" if self.forces_unit else self.units[at] or self.remarks.unit
        usual = UNIT_NAMES.index(
            next((unit for unit in (stated, self.reading.unit) if unit and unit in UNIT_NAMES), "")
        )
        units: Integers = np.array([usual])
        gap: Mask = amounts <= GAP
        if flow := self.flows[at] or self.remarks.flow:
            records["marks"] |= descriptions.bits(flow)
        if described is not None:
            gap = gap | self._marked_missing(records, amounts, described)
            records["marks"] |= (described & descriptions.MARKS).astype(np.uint16)
            units = self._units(records, described, usual, at)
            if unsaid := int(np.count_nonzero(described & descriptions.NO_DIRECTION)):
                self.counts["readings with no direction, which were taken as delivered"] += unsaid
        if gap.any():
            amounts = np.where(gap, 0, amounts)
            records["marks"][gap] |= Mark.GAP.value
        records["value"] = amounts
        for place in np.unique(units).tolist():
            self._convert(records, units == place if len(units) > 1 else slice(None), place)
        electric = (units > 0) & (units <= len(UNITS))
        return records if electric.all() else records[np.broadcast_to(electric, len(records))]

    def _marked_missing(self, records: Records, amounts: Integers, described: Integers) -> Mask:
        doubtful = described & descriptions.MISSING_IF_ZERO > 0
        for line in np.unique(records["line"][doubtful & (amounts != 0) & (amounts > GAP)])[:20]:
            said = "The row's quality code may mean a missing reading or a good one. Say which (--code)."
            self.reading.problem(said, line, "quality")
        missing = doubtful | (described & Mark.GAP.value > 0)
        if count := int((missing & (amounts > GAP)).sum()):
            self.counts["readings that are marked as missing, and were left so"] += count
        return missing

    def _units(self, records: Records, described: Integers, usual: int, at: int) -> Integers:
        """Each row's unit, as its place in UNIT_NAMES, or -1 where the row is passed over."""
        own = described >> UNIT_SHIFT
        other_electric = (own > 0) & (own <= len(UNITS)) & (own != usual)
        if self.forces_unit:
            own = np.where(other_electric, usual, own)
        elif self.units[at] and other_electric.any():
            said = f"The row gives another unit than the heading's {self.units[at]}. Mark one as not used (--map)."
            self.reading.problem(said, records["line"][other_electric][0], "unit")
        return np.where(described & descriptions.PASSED_OVER, -1, np.where(own, own, usual))

    def _convert(self, records: Records, which: Mask | slice, place: int) -> None:
        if place == 0:
            for line in np.unique(records["line"][which]):
                self.reading.problem("The row does not give its unit.", line, "unit")
        elif place < 0 or (unit := UNIT_NAMES[place]) not in UNITS:
            what = "of another quantity" if place < 0 else f"in {UNIT_NAMES[place]}"
            self.reading.warn(f"rows {what}, as for gas or reactive power, were passed over.")
        else:
            self.reading.unit, (exponent, power) = self.reading.unit or unit, UNITS[unit]
            if exponent:
                most = 10**18 // 10 ** max(exponent, 0)  # far past the limit on a reading, and within 64 bits
                some = records["value"][which].clip(-most, most)
                records["value"][which] = (
                    some * 10**exponent if exponent > 0 else np.sign(some) * (np.abs(some) // 1000)
                )
            if power:
                records["marks"][which] |= Mark.POWER.value


def _net(delivered: Integers, exported: Integers | None) -> Integers:
    if exported is None:
        return delivered
    return np.where(delivered <= GAP, GAP, delivered - np.where(exported <= GAP, 0, np.abs(exported)))
