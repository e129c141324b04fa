"""Cells as text with their line numbers, from a delimited file, a workbook's sheet or a Parquet file."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice, pairwise
from typing import Protocol

import numpy as np
import polars as pl
from django.utils.functional import cached_property

from core.errors import Problem, Refusal
from core.tables import kinds, limits, workbooks
from core.tables.sources import Source, is_workbook, zipped_format
from core.tables.text import byte_count, line_blocks

LINE = "line"
SPILL = "spill"  # whatever stands to the right of the last column
HEAD_ROWS = 100
PIECE_BYTES = 2**19  # looked over while it is in the processor's cache
PIECES_A_BLOCK = 16
_CELLS_A_BLOCK = 2_500_000
SEPARATORS = ",\t;|"

Line = tuple[int, list[str]]


class Grid(Protocol):
    name: str
    separator: str
    notes: list[str]

    @property
    def head(self) -> list[Line]:
        """The first rows."""

    def blocks(self, after_line: int, width: int) -> Iterator[pl.DataFrame]:
        """The rows below a line, in columns "0", "1", ..., SPILL and LINE. Cells are trimmed, and null if empty."""


def grids(source: Source) -> list[list[Grid]]:
    """For each table that the file may hold, the ways in which it could be split into cells."""
    if is_workbook(source):
        return _as_grids(source, workbooks.sheets(source), "sheet")
    if kinds.is_web_page(first := source.start()):
        return _as_grids(source, workbooks.web_tables(source), "table")
    if first.startswith(kinds.PARQUET):
        return [[_Parquet(source)]]
    _refuse_other_formats(source, first)
    notes: list[str] = []
    start = b""
    with closing(line_blocks(source, 2**18, notes)) as blocks:  # type: ignore[type-var]
        for block in blocks:
            start += block
            if start.count(b"\n") > HEAD_ROWS or len(start) > 4 * limits.LINE_BYTES:
                break
    text = start.decode()
    return [[_Delimited(source, source.name, sep, text, notes) for sep in SEPARATORS if sep in text or sep == ","]]


def _refuse_other_formats(source: Source, first: bytes) -> None:
    if name := kinds.document(first) or zipped_format(source):
        refusal = source.refusal(f"This is {name}, which the portal does not read. {kinds.READ}")
        raise refusal if re.search("XLSB|Numbers", name) else kinds.HoldsNothing(*refusal.problems)
    if name := kinds.unread(first):
        raise source.refusal(f"This is {name}, which the portal does not read. {kinds.READ}")
    if re.match(r"<\?xml|<[\w:]+ [^>]*xmlns", text := kinds.opening(first)):
        # CAISO answers a request that finds nothing with such a file, in a zip like any other.
        reason = re.search(r"ERR_DESC>([^<]{1,300})<", text)
        raise source.refusal(f"This is XML, not a table. {f'It says: “{reason[1]}”.' if reason else kinds.READ}")


def _as_grids(source: Source, sheets: list[workbooks.Sheet], noun: str) -> list[list[Grid]]:
    names = [f"{source.name}, {noun} {sheet.title}" if sheets[1:] else source.name for sheet in sheets]
    return [[SheetGrid(name, *sheet)] for name, sheet in zip(names, sheets, strict=True)]


def check_empty_rows(name: str, count: int) -> None:
    if count > limits.EMPTY_ROWS:
        raise Refusal(Problem(f"The table has more than the limit of {limits.EMPTY_ROWS:,} empty rows.", name))


def _in_blocks(pieces: Iterator[bytes], width: int) -> Iterator[list[bytes]]:
    """A block of very short lines is cut short, since each takes the memory of a full row."""
    most, some, lines = max(_CELLS_A_BLOCK // (width + 2), 1), list[bytes](), 0
    for piece in pieces:
        cuts = [0, len(piece)]
        if (count := byte_count(piece, "\n")) > most:
            ends = np.flatnonzero(np.frombuffer(piece, np.uint8) == ord("\n")) + 1
            cuts = sorted({*cuts, *ends[most - 1 :: most].tolist()})
        for start, end in pairwise(cuts):
            some.append(piece[start:end])
            lines += min(count, most)
            if len(some) == PIECES_A_BLOCK or lines >= most:
                yield some
                some, lines = [], 0
    if some:
        yield some


def _schema(width: int) -> dict[str, type[pl.String]]:
    return dict.fromkeys([*map(str, range(width)), SPILL], pl.String)


def _frame(rows: Iterable[Line], width: int) -> pl.DataFrame:
    padded = [[*cells[:width], *[""] * (width - len(cells)), "".join(cells[width:]), line] for line, cells in rows]
    return _trimmed(pl.DataFrame(padded, schema={**_schema(width), LINE: pl.UInt32}, orient="row"))


def _trimmed(frame: pl.DataFrame) -> pl.DataFrame:
    cells = [pl.col(name).str.strip_chars() for name in frame.columns if name != LINE]
    return frame.with_columns(pl.when(cell.str.len_bytes() > 0).then(cell) for cell in cells)


def _after(line: int, pieces: Iterator[bytes]) -> Iterator[bytes]:
    for piece in pieces:
        while line and piece:
            piece, line = piece[piece.index(b"\n") + 1 :], line - 1
        if piece:
            yield piece


def _unwrapped(frame: pl.DataFrame, quotes: int) -> pl.DataFrame | None:
    """Without the quotation marks around cells, if those are all that there are."""
    cell = pl.all()
    wrapped = cell.str.starts_with('"') & cell.str.ends_with('"') & (cell.str.len_bytes() > 1)
    if 2 * sum(frame.select(wrapped.sum()).row(0)) != quotes:
        return None
    return _trimmed(frame.select(cell.str.strip_chars('"')))


@dataclass
class _Delimited:
    source: Source
    name: str
    separator: str
    start: str
    notes: list[str]

    @cached_property
    def head(self) -> list[Line]:
        reader = csv.reader(io.StringIO(self.start), delimiter=self.separator, skipinitialspace=True)
        rows: list[Line] = []
        try:
            rows.extend((reader.line_num, cells) for cells in islice(reader, HEAD_ROWS))
        except csv.Error:
            return rows  # reading the body names the line
        return rows

    def blocks(self, after_line: int, width: int) -> Iterator[pl.DataFrame]:
        pieces, line = _after(after_line, line_blocks(self.source, PIECE_BYTES, self.notes)), after_line + 1
        empty = 0
        for some in (blocks := _in_blocks(pieces, width)):
            if some[0].startswith(b"\n") and not any(piece.strip(b"\n") for piece in some):
                line, empty = line + sum(map(len, some)), empty + sum(map(len, some))
                check_empty_rows(self.name, empty)
            elif (frame := self._split(some, width)) is None:
                yield from self._quoted(chain(some, chain.from_iterable(blocks)), line, width)
            else:
                yield frame.with_row_index(LINE, line)
                line += frame.height

    def _split(self, pieces: list[bytes], width: int) -> pl.DataFrame | None:
        """At every separator and line end. Nothing if quotation marks do more than wrap some cells."""
        quotes = sum(byte_count(piece, '"') for piece in pieces if b'"' in piece)
        # The leading full row fixes the width, whatever the block's own first row holds.
        content = b"".join([self.separator.encode() * width, b"\n", *pieces])
        options = {"has_header": False, "separator": self.separator, "quote_char": None, "schema": _schema(width)}
        try:
            frame = pl.read_csv(content, **options).slice(1)  # type: ignore[arg-type]
        except pl.exceptions.PolarsError:  # some row runs past the spill column
            if quotes:
                return None
            lines = pl.Series(content.decode().split("\n")[1:-1]).str.strip_chars_end(self.separator)
            if (widest := lines.str.count_matches(self.separator, literal=True).to_numpy().max() + 1) > limits.COLUMNS:
                raise self.source.refusal(f"A row has {widest:,} columns. The limit is {limits.COLUMNS}.") from None
            cells = lines.str.splitn(self.separator, width + 1).struct.rename_fields(list(_schema(width)))
            spill = pl.col(SPILL).str.replace_all(self.separator, "", literal=True)
            return _trimmed(cells.struct.unnest().with_columns(spill))
        if quotes:
            return _unwrapped(frame, quotes)
        return _trimmed(frame) if any(map(self._may_be_padded, pieces)) else frame

    def _may_be_padded(self, piece: bytes) -> bool:
        if not piece.isascii() or any(space in piece for space in b"\t\v\f" if chr(space) != self.separator):
            return True
        if b" " not in piece:
            return False
        codes = np.frombuffer(piece, np.uint8)
        spaces, edges = codes == ord(" "), (codes == ord(self.separator)) | (codes == ord("\n"))
        return bool(spaces[0] or (spaces[1:] & edges[:-1]).any() or (spaces[:-1] & edges[1:]).any())

    def _quoted(self, blocks: Iterable[bytes], first_line: int, width: int) -> Iterator[pl.DataFrame]:
        """Slower, but follows a quoted cell over line ends and so keeps line numbers true."""
        lines = (line for block in blocks for line in io.StringIO(block.decode()))
        if self.separator != "\t":
            lines = (_SPACE_AFTER_QUOTE[self.separator].sub('"', line) if '" ' in line else line for line in lines)
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True)

        def rows() -> Iterator[Line]:
            line = first_line
            try:
                for cells in reader:
                    yield line, cells
                    line = first_line + reader.line_num
            except csv.Error as error:
                said = f"A quotation mark is not closed, or stands inside a cell without being doubled ({error})."
                if "field limit" in str(error):
                    said = f"A cell passes the limit of {limits.CELL_CHARACTERS:,} characters, or its quote is open."
                raise self.source.refusal(said, line) from None

        remaining = rows()
        while some := list(islice(remaining, max(300_000 // width, 1))):
            yield _frame(some, width)


_SPACE_AFTER_QUOTE = {sep: re.compile(rf'(?<=[^"{sep}])" +(?=[{sep}\n])') for sep in SEPARATORS}


@dataclass
class SheetGrid:
    name: str
    title: str
    cells: pl.DataFrame
    hidden: bool = False
    counts_from_1904: bool = False
    separator: str = ""
    notes: list[str] = field(default_factory=list)

    @property
    def head(self) -> list[Line]:
        return list(enumerate(([cell or "" for cell in row] for row in self.cells.head(HEAD_ROWS).rows()), 1))

    def blocks(self, after_line: int, width: int) -> Iterator[pl.DataFrame]:
        yield from _laid_out(self.cells, width, 1).slice(after_line).iter_slices(200_000)


def _laid_out(cells: pl.DataFrame, width: int, first_line: int) -> pl.DataFrame:
    names = cells.columns
    columns = [pl.col(name) for name in names[:width]] + [pl.lit(None, pl.String)] * (width - len(names))
    spill = pl.concat_str([pl.lit(""), *names[width:]], ignore_nulls=True).alias(SPILL)
    frame = cells.select(*(column.alias(str(i)) for i, column in enumerate(columns)), spill)
    return _trimmed(frame).with_row_index(LINE, first_line)


class _Parquet:
    """The columns' names count as line 1."""

    separator = ""

    def __init__(self, source: Source) -> None:
        self.source, self.name, self.notes = source, source.name, list[str]()
        if source.size > limits.WORKBOOK_UNPACKED_BYTES:
            raise source.refusal("The Parquet file is larger than the limit of 1 GB. Split it.")
        self._content = b"".join(source.chunks(2**20))
        with self._scanned() as table:
            self._schema, self._height = table.collect_schema(), table.select(pl.len()).collect().item()
        source.check_unpacked(self._height * len(self._schema) * 4, len(self._content))

    @contextmanager
    def _scanned(self) -> Iterator[pl.LazyFrame]:
        try:
            yield pl.scan_parquet(io.BytesIO(self._content))
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            raise self.source.refusal(f"The Parquet file cannot be read: {str(error)[:200]}.") from None

    def _texts(self, first: int, count: int) -> pl.DataFrame:
        with self._scanned() as table:
            texts = (pl.nth(i).cast(pl.String).alias(str(i)) for i in range(len(self._schema)))
            return table.slice(first, count).select(texts).collect()

    @cached_property
    def head(self) -> list[Line]:
        rows = self._texts(0, HEAD_ROWS).rows() if len(self._schema) <= limits.COLUMNS else []
        return list(enumerate([list(self._schema), *([cell or "" for cell in row] for row in rows)], 1))

    def blocks(self, after_line: int, width: int) -> Iterator[pl.DataFrame]:
        step = max(_CELLS_A_BLOCK // 2 // len(self._schema), 1)
        for first in range(max(after_line - 1, 0), self._height, step):
            yield _laid_out(self._texts(first, step), width, first + 2)
