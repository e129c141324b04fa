"""Cells as text with their line numbers, from a delimited file or a workbook's sheet."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import Protocol

import numpy as np
import polars as pl

from core.tables import limits
from core.tables.sources import Source, is_workbook
from core.tables.text import byte_count, line_blocks

LINE = "line"
SPILL = "spill"  # whatever stands to the right of the last column
HEAD_ROWS = 100
PIECE_BYTES = 2**19  # looked over while it is in the processor's cache
PIECES_A_BLOCK = 16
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
        return [[sheet] for sheet in _sheets(source)]
    notes: list[str] = []
    start = b""
    with closing(line_blocks(source, 2**18, notes)) as blocks:  # type: ignore[type-var]
        for block in blocks:
            start += block
            if start.count(b"\n") > HEAD_ROWS or len(start) > 4 * limits.LINE_BYTES:
                break
    text = start.decode()
    return [[_Delimited(source, source.name, sep, text, notes) for sep in SEPARATORS if sep in text or sep == ","]]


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
        while some := list(islice(pieces, PIECES_A_BLOCK)):
            if (frame := self._split(some, width)) is None:
                yield from self._quoted(chain(some, pieces), line, width)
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
            rows = ((0, line.split(self.separator)) for line in content.decode().split("\n")[1:-1])
            return None if quotes else _frame(rows, width).drop(LINE)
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
                raise self.source.refusal(said, line) from None

        remaining = rows()
        while some := list(islice(remaining, max(300_000 // width, 1))):
            yield _frame(some, width)


_SPACE_AFTER_QUOTE = {sep: re.compile(rf'(?<=[^"{sep}])" +(?=[{sep}\n])') for sep in SEPARATORS}


@dataclass
class _Sheet:
    name: str
    cells: pl.DataFrame
    separator: str = ""
    notes: list[str] = field(default_factory=list)

    @property
    def head(self) -> list[Line]:
        return list(enumerate(([cell or "" for cell in row] for row in self.cells.head(HEAD_ROWS).rows()), 1))

    def blocks(self, after_line: int, width: int) -> Iterator[pl.DataFrame]:
        names = self.cells.columns
        spill = pl.concat_str([pl.lit(""), *names[width:]], ignore_nulls=True).alias(SPILL)
        frame = self.cells.select(*(pl.col(name).alias(str(i)) for i, name in enumerate(names[:width])), spill)
        yield from _trimmed(frame).with_row_index(LINE, 1).slice(after_line).iter_slices(200_000)


def _sheets(source: Source) -> Iterator[_Sheet]:
    import fastexcel

    _check_workbook_size(source)
    try:
        workbook = fastexcel.read_excel(b"".join(source.chunks(2**20)))
        for name in workbook.sheet_names:
            sheet = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if sheet.visible == "visible" and sheet.width:
                several = len(workbook.sheet_names) > 1
                yield _Sheet(f"{source.name}, sheet {name}" if several else source.name, sheet.to_polars())
    except fastexcel.FastExcelError as error:
        raise source.refusal(f"The workbook cannot be read: {str(error).splitlines()[0]}.") from None


def _check_workbook_size(source: Source) -> None:
    """A sheet is read as a full rectangle, so one far cell could take all memory."""
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_UNPACKED_BYTES:
            raise source.refusal("The workbook unpacks to more than the limit of 1 GB. Save it as CSV.")
        for name in (name for name in archive.namelist() if "sheet" in name.lower()):
            columns, rows, tail = 0, 0, b""
            with archive.open(name) as sheet:
                while chunk := sheet.read(2**22):
                    cells = re.findall(rb"""c [^>]*?\br=["']([A-Za-z]{1,7})(\d{1,10})["'][^>/]*>""", tail + chunk)
                    columns = max([columns, *map(_column_number, {letters for letters, _ in cells})])
                    rows, tail = max([rows, *(int(row) for _, row in cells)]), chunk[-200:]
            if columns > limits.COLUMNS or columns * rows > limits.WORKBOOK_CELLS:
                limit = f"{limits.COLUMNS} columns and {limits.WORKBOOK_CELLS:,} cells"
                raise source.refusal(f"A sheet spans {columns:,} columns and {rows:,} rows. The limit is {limit}.")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper())))
