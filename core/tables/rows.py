"""Reads a table into typed rows, and reports every bad cell at once."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from core.errors import Problem, Refusal
from core.tables import limits, times, values
from core.tables.grids import LINE, Grid, grids
from core.tables.numbers import NumberStyle
from core.tables.sources import Source, unpack
from core.tables.table import Table, best_table, is_hidden, is_totals_or_footnote, key

REQUIRED: Any = object()
_ROWS_AT_ONCE = 5_000
_DATE_PARSERS = (times.parse_date, times.parse_stamp, times.parse_month)


@dataclass(frozen=True)
class Column:
    """With a `default`, the column may be absent and its cells empty. A numeric one's parser takes a Decimal."""

    name: str
    parse: Callable[[Any], Any] = field(default=values.text())
    synonyms: tuple[str, ...] = ()
    default: Any = REQUIRED
    numeric: bool = False
    example: str | None = ""  # None keeps it out of the template
    heading_required: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return self.name, *self.synonyms

    @property
    def required(self) -> bool:
        return self.default is REQUIRED or self.heading_required


SA_ID = Column(
    "sa_id",
    values.sa_id,
    ("sa", "sa number", "sa no", "service agreement", "service agreement id", "service agreement number", "service id"),
    example="0123456789",
)


class _Values(Mapping[str, Any]):
    """A row's values in a quarter of a dict's memory, since all rows share the names."""

    __slots__ = ("_cells", "_places")

    def __init__(self, places: dict[str, int], cells: tuple[Any, ...]) -> None:
        self._places, self._cells = places, cells

    def __getitem__(self, name: str) -> Any:
        return self._cells[self._places[name]]

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)


@dataclass(slots=True)
class Row:
    file: str
    line: int
    values: Mapping[str, Any]
    headings: dict[str, str]  # the columns that the file has, by our name for each

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def problem(self, column: str, message: str) -> Problem:
        return Problem(message, self.file, self.line, self.headings.get(column, column))


def disagreement(row: Row, column: str, stored: object, where: str = "The portal") -> Problem:
    there, here = ("nothing" if value in (None, "") else f"“{value}”" for value in (stored, row[column]))
    return row.problem(column, f"{where} already has {there} for this, and the row has {here}.")


@dataclass
class Sheet:
    rows: list[Row] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)


def read_ahead(source: Source, columns: Sequence[Column]) -> Source:
    """Parses now, for the next `read_rows`, which may then run under a lock without holding it long."""
    source.read_ahead = tuple(columns), read_rows(source, columns)
    return source


def read_rows(source: Source, columns: Sequence[Column]) -> Sheet:
    """The good rows and the bad cells. A file that is no such table at all is refused."""
    ahead, source.read_ahead = source.read_ahead, None
    if ahead and ahead[0] == tuple(columns):
        return ahead[1]
    sheet = Sheet()
    known = {key(name): column.name for column in columns for name in column.names}
    for file in unpack(source):
        found = {ways[0].name: _table_in(ways, known) for ways in grids(file)}
        if not (tables := [table for table in found.values() if table]):
            wanted = ", ".join(column.name for column in columns if column.required)
            raise file.refusal(f"No header row was found. The table needs the columns {wanted}.", 1)
        whole = [table for table in tables if not _missing(table, columns)]
        if not whole:
            raise Refusal(*_missing(tables[0], columns))
        sheet.notes += [
            f"{table.name} lacks needed columns and was passed over." for table in tables if table not in whole
        ]
        sheet.notes += [f"{name} is hidden or has no header, and was passed over." for name in found if not found[name]]
        for table in whole:
            _read_table(table, columns, sheet)
    return sheet


def _table_in(ways: list[Grid], known: Mapping[str, str]) -> Table | None:
    if is_hidden(ways[0]):
        return None
    return best_table(ways, lambda cells: len({known.get(key(cell)) for cell in cells} - {None}))


def _check_length(table: Table) -> None:
    """Counts first, so that a table that is too long is never held."""
    rows = 0
    for frame in table.blocks([]):
        if (rows := rows + frame.height) > limits.ROWS or rows * len(table.header) > limits.TABLE_CELLS:
            limit = f"{limits.ROWS:,} rows" if rows > limits.ROWS else f"{limits.TABLE_CELLS:,} cells"
            raise Refusal(table.problem(f"The table has more than the limit of {limit}."))


def _missing(table: Table, columns: Sequence[Column]) -> list[Problem]:
    said = f"This column is missing. The header has: {', '.join(table.header)[:300]}."
    absent = [column for column in columns if column.required and table.find(*column.names) is None]
    return [Problem(said, table.name, table.header_line, column.name) for column in absent]


def _read_table(table: Table, columns: Sequence[Column], sheet: Sheet) -> None:
    places = {column.name: at for column in columns if (at := table.find(*column.names)) is not None}
    headings = {name: table.header[at] for name, at in places.items()}
    table.date_columns = {places[c.name] for c in columns if c.name in places and c.parse in _DATE_PARSERS}
    _check_length(table)
    frames: list[pl.DataFrame] = []
    for frame in table.blocks(sheet.problems):
        frames += frame.select(*map(str, range(len(table.header))), LINE).iter_slices(_ROWS_AT_ONCE)
    numeric = [places[column.name] for column in columns if column.numeric and column.name in places]
    data = (cells for frame in frames if numeric for cells in frame.rows() if not is_totals_or_footnote(cells[:-1]))
    style = NumberStyle.of({cells[at] for cells in data for at in numeric if cells[at]}, table.grid.separator)
    order = {column.name: at for at, column in enumerate(columns)}
    for frame in frames:
        absent = [None] * frame.height
        texts = [frame[str(places[c.name])].to_list() if c.name in places else absent for c in columns]
        parsed = [_parse_all(column, some, style) for column, some in zip(columns, texts, strict=True)]
        for at, (line, cells) in enumerate(zip(frame[LINE].to_list(), zip(*parsed, strict=True), strict=True)):
            row = Row(table.name, line, _Values(order, cells), headings)
            if _Fault not in map(type, cells):
                sheet.rows.append(row)
            elif is_totals_or_footnote(frame.row(at)[:-1]):
                sheet.notes.append(f"{table.name}, line {line}: passed over, as a total or a footnote.")
            elif len(sheet.problems) < limits.PROBLEMS:
                sheet.problems += [row.problem(name, str(row[name])) for name in order if type(row[name]) is _Fault]
    sheet.notes += [f"{table.name}: {note}" for note in (*table.grid.notes, style.note) if note]
    if unused := [heading for at, heading in enumerate(table.header) if heading and at not in places.values()]:
        sheet.notes.append(f"{table.name}: columns not used: {', '.join(unused)}.")


class _Fault(str):
    """Stands for a value that could not be read, and says why."""


def _parse_all(column: Column, cells: Sequence[str | None], style: NumberStyle) -> Iterator[Any]:
    """Each distinct text is parsed once."""
    parsed = {}
    for cell in set(cells):
        try:
            parsed[cell] = _parse(column, cell, style)
        except ValueError as error:
            parsed[cell] = _Fault(error)
    return map(parsed.__getitem__, cells)


def _parse(column: Column, cell: str | None, style: NumberStyle) -> Any:
    if cell is None:
        if column.default is REQUIRED:
            raise ValueError("This cell is empty, and needs a value.")
        return column.default
    values.check_not_an_error(cell)
    return column.parse(style.parse(cell) if column.numeric else values.unguarded(cell))


@dataclass
class Loaded:
    """What loading a table did, in sentences."""

    changes: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def count(self, how_many: int, noun: str, verb: str) -> None:
        if how_many:
            self.changes.append(f"{how_many:,} {noun}{'' if how_many == 1 else 's'} {verb}.")
