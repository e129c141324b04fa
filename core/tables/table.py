"""Finds a table's header, and gives the rows below it without blanks or repeated headers."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import cast

import polars as pl

from core.errors import Problem, Refusal
from core.tables import limits
from core.tables.grids import LINE, SPILL, Grid, check_empty_rows, grids
from core.tables.sources import Source

_1900_TO_1904 = 1462
_TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|sum)\b", re.IGNORECASE)


def key(heading: str) -> str:
    """A heading without its case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading).casefold().replace("#", "number"))


def is_totals_or_footnote(cells: Sequence[str | None]) -> bool:
    """Asked only of a row that could not be read as data."""
    filled = [cell for cell in cells if cell]
    if len(filled) == 1 and re.fullmatch(r"[*#]?\s*[^\W\d]+:?(\s+\S+){2,}", filled[0]):
        return True
    return bool(filled and _TOTAL.match(filled[0])) and all(not re.search(r"[^\W\d_]{4}", c) for c in filled[1:])


@dataclass
class Table:
    grid: Grid
    header_line: int
    header: list[str]
    preamble: list[list[str]] = field(default_factory=list)
    date_columns: set[int] = field(default_factory=set)  # where a bare number is a workbook's count of days
    keeps_repeats: bool = False

    @property
    def name(self) -> str:
        return self.grid.name

    def problem(self, message: str, line: int = 0, column: int | None = None) -> Problem:
        return Problem(message, self.name, line, "" if column is None else self.header[column] or str(column + 1))

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that the header has."""
        keys = [key(heading) for heading in self.header]
        for name in map(key, names):
            if keys.count(name) > 1:
                said = "Two columns have this heading. Remove or rename one."
                raise Refusal(self.problem(said, self.header_line, keys.index(name)))
            if name in keys:
                return keys.index(name)
        return None

    def blocks(self, problems: list[Problem]) -> Iterator[pl.DataFrame]:
        """Trimmed cells in columns "0", "1", ..., with null for an empty one, and LINE."""
        names = [str(i) for i in range(len(self.header))]
        empty = 0
        for whole in self.grid.blocks(self.header_line, len(names)):
            frame = self._without_filler(whole, names)
            check_empty_rows(self.name, empty := empty + whole.height - frame.height)
            if (frame := self._without_faults(frame, names, problems)).height:
                yield self._counted_from_1900(frame.drop(SPILL))
            if len(problems) >= limits.PROBLEMS:
                return

    def _counted_from_1900(self, frame: pl.DataFrame) -> pl.DataFrame:
        for name in map(str, self.date_columns) if getattr(self.grid, "counts_from_1904", False) else ():
            days = pl.col(name).str.extract(r"^([3-7][0-9]{4})(?:\.[0-9]+)?$").cast(pl.Int64) + _1900_TO_1904
            shifted = days.cast(pl.String) + pl.col(name).str.slice(5)
            frame = frame.with_columns(shifted.fill_null(pl.col(name)))
        return frame

    def _without_filler(self, frame: pl.DataFrame, names: list[str]) -> pl.DataFrame:
        """Leaves out blank rows and repeats. Their first cells give them away, which spares most blocks the search."""
        firsts = {row[0].strip() for row in self._above} - {""}
        if not frame["0"].has_nulls() and not any((frame["0"] == first).any() for first in firsts):
            return frame
        frame = frame.remove(pl.all_horizontal(pl.col(*names, SPILL).is_null()))
        return frame.remove(self._repeats() & (pl.col(SPILL).is_not_null() | (not self.keeps_repeats)))

    def _without_faults(self, frame: pl.DataFrame, names: list[str], problems: list[Problem]) -> pl.DataFrame:
        lengths = (cast(int, frame[name].str.len_bytes().max() or 0) for name in names)
        if not frame[SPILL].count() and max(lengths) <= limits.CELL_CHARACTERS:
            return frame
        longest = pl.max_horizontal(pl.col(names).str.len_bytes()).fill_null(0)
        for broken, said in (
            (
                pl.col(SPILL).is_not_null(),
                "This row has more cells than the header. Quote a cell that holds a comma.",
            ),
            (
                longest > limits.CELL_CHARACTERS,
                f"A cell is longer than the limit of {limits.CELL_CHARACTERS:,} characters.",
            ),
        ):
            if (found := frame.select(broken).to_series()).any():
                problems += [self.problem(said, line) for line in frame[LINE].filter(found).head(limits.PROBLEMS)]
                frame = frame.filter(~found)
        return frame

    @property
    def _above(self) -> list[list[str]]:
        return [row for row in [self.header, *self.preamble][:20] if any(row)] if self.header_line else []

    def _repeats(self) -> pl.Expr:
        """Rows that repeat the header or the preamble, as where two files were pasted together."""
        width = len(self.header)
        repeats = [
            pl.all_horizontal(pl.col(str(i)).eq_missing(cell.strip() or None) for i, cell in enumerate(row[:width]))
            for row in ([*row, *[""] * width] for row in self._above)
        ]
        return pl.any_horizontal(repeats) if repeats else pl.col(LINE).is_null()


def find_tables(source: Source, score: Callable[[list[str]], int]) -> list[Table]:
    """In each sheet, the table under the row that scores highest as a header. A score of 0 is no header."""
    shown = (ways for ways in grids(source) if not is_hidden(ways[0]))
    return [table for ways in shown if (table := best_table(ways, score))]


def is_hidden(grid: Grid) -> bool:
    return getattr(grid, "hidden", False)


def table_at(grid: Grid, line: int, cells: Sequence[str]) -> Table:
    header = [cell.strip() for cell in cells]
    while header and not header[-1]:
        header.pop()
    if len(header) > limits.COLUMNS:
        said = f"The table has {len(header):,} columns. The limit is {limits.COLUMNS}."
        raise Refusal(Problem(said, grid.name, line))
    return Table(grid, line, header, [row for number, row in grid.head if number < line])


def best_table(ways: Sequence[Grid], score: Callable[[list[str]], int]) -> Table | None:
    rows = [(score(cells[: limits.COLUMNS]), -line, grid, cells) for grid in ways for line, cells in grid.head]
    best, line, grid, cells = max(rows, key=lambda row: row[:2], default=(0, 0, ways[0], []))
    if best:
        return table_at(grid, -line, cells)
    for _, line, grid, cells in rows:
        if len(cells) > limits.COLUMNS:
            table_at(grid, -line, cells)  # refuses, naming the limit
    return None
