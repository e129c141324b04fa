"""Finds the table in each sheet of a file, and says why a sheet has none."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from core.errors import Problem, Refusal
from core.tables import limits
from core.tables.grids import Grid, grids
from core.tables.kinds import HoldsNothing
from core.tables.sources import Source, unpack
from core.tables.table import Table, best_table, is_hidden, key, table_at
from metering.readers import headings, load_columns, words
from metering.readers.records import NO_HEADER, Choices

ROWS_SHOWN, COLUMNS_SHOWN = 8, 30


def _filled(cells: Sequence[str]) -> list[str]:
    return [cell.strip() for cell in cells if cell.strip()]


def _is_data(cells: Sequence[str]) -> bool:
    filled = _filled(cells)
    numbers = sum(bool(re.fullmatch(r"[-+]?[\d.,]+", cell)) for cell in filled)
    return numbers > 0 and any(map(headings.is_dated, filled)) and (numbers > 1 or any(":" in cell for cell in filled))


def _likeliest(ways: Sequence[Grid]) -> Grid:
    """The way of splitting lines that gives the most cells."""
    return max(ways, key=lambda grid: sum(len(cells) - 1 for _, cells in grid.head if len(cells) <= limits.COLUMNS))


def _without_a_header(grid: Grid, after_line: int = 0) -> Table:
    rows = [cells for line, cells in grid.head if line > after_line]
    first, width = _filled(next(filter(any, rows), [])), max(map(len, rows), default=0)
    if len(first) in (2, 3) and headings.is_stamp(first[-2]) and width == len(first):
        names = ["sa_id", "timestamp", "value"][-len(first) :]
    else:
        names = [f"#{number}" for number in range(1, width + 1)]
    return table_at(grid, after_line, names)


def _with_its_other_rows(table: Table) -> Table:
    """A row of units under the header belongs to it, as does one of meters over it."""
    over = [cell.strip() for cell in (table.preamble or [[]])[-1]] + [""] * len(table.header)
    if sum(cell == load_columns.meter_in(cell) != "" for cell in over) > 1:
        header = [
            f"{name} {heading}" if load_columns.meter_in(name) else heading
            for name, heading in zip(over, table.header, strict=False)
        ]
        table = replace(table, header=header, preamble=table.preamble[:-1])
    line, cells = next(((line, cells) for line, cells in table.grid.head if line > table.header_line), (0, []))
    filled = _filled(cells)
    if not any(words.unit_in(cell) or words.zone_in(cell) for cell in filled) or any(
        re.match(r"-?\d", c) for c in filled
    ):
        return table
    units = [cell.strip(" ()[]") for cell in cells] + [""] * len(table.header)
    header = [f"{heading} ({unit})" if unit else heading for heading, unit in zip(table.header, units, strict=False)]
    return replace(table, header_line=line, header=header)


def table_in(ways: Sequence[Grid], choices: Choices, before: Table | None = None) -> Table:
    """A sheet that starts with readings goes on from the one `before`."""
    grid, named = _likeliest(ways), {key(name) for name in (choices.column, *choices.columns) if name}
    if is_hidden(grid):
        raise HoldsNothing(Problem("The sheet is hidden.", grid.name))
    first_data = next((line for line, cells in grid.head if _is_data(cells)), 0)
    above = [(line, cells) for line, cells in grid.head if line < first_data and any(cells)]
    if before and first_data and not any(_filled(cells)[1:] for _, cells in above):
        grid.notes.append("it has no header, and was read as going on from the sheet before.")
        return replace(
            before, grid=grid, header_line=first_data - 1, preamble=[*before.preamble, *(cells for _, cells in above)]
        )
    if choices.header_line == NO_HEADER:
        return _without_a_header(grid, max(first_data - 1, 0))
    if choices.header_line:
        if not any(cells := dict(grid.head).get(choices.header_line, [])):
            raise Refusal(
                Problem("This line cannot be the header: it is empty, or too far down.", grid.name, choices.header_line)
            )
        return _with_its_other_rows(table_at(grid, choices.header_line, cells))

    def score(cells: list[str]) -> int:
        return headings.header_score(cells) + (len(named.intersection(map(key, cells))) if named and cells[1:] else 0)

    if table := best_table(ways, score):
        return _with_its_other_rows(table)
    if above and len(_filled(above[-1][1])) > 1:
        return table_at(grid, *above[-1])
    if first_data:
        return _without_a_header(grid, first_data - 1)
    said = (
        "No header row was found. A meter file needs columns such as sa_id, interval_start and kwh, or else say what"
        " each column holds (--map)."
    )
    numbers = sum(bool(re.fullmatch(r"[-+]?[\d.,]+", cell)) for _, cells in grid.head for cell in cells)
    raise (Refusal if numbers >= 20 else HoldsNothing)(Problem(said, grid.name, 1))


def first_rows(source: Source, choices: Choices) -> dict[str, Any]:
    """What a user needs to mark the header and the columns: of the part that looks most like readings."""
    try:
        found = [ways for inner, _ in zip(unpack(source), range(10), strict=False) for ways in _grids_of(inner)]
    except Refusal:
        return {}
    if not (found := [ways for ways in found if not is_hidden(ways[0])]):
        return {}
    ways = max(found, key=lambda ways: sum(_is_data(cells) for _, cells in _likeliest(ways).head))
    try:
        table = table_in(ways, choices)
    except Refusal:
        table = Table(_likeliest(ways), 0, [])
    rows = [(line, cells) for line, cells in table.grid.head if any(cells)]
    rows = [row for row in rows if row[0] <= table.header_line][-20:] + [
        row for row in rows if row[0] > table.header_line
    ][:ROWS_SHOWN]
    width = min(max((len(cells) for _, cells in rows), default=0), COLUMNS_SHOWN)
    return {
        "name": table.name,
        "header_line": table.header_line,
        "header": table.header[:width],
        "rows": [(line, [cell[:60] for cell in [*cells, *[""] * width][:width]]) for line, cells in rows],
    }


def _grids_of(source: Source) -> list[list[Grid]]:
    try:
        return grids(source)
    except HoldsNothing:
        return []
