"""Writes CSV and XLSX in which text never becomes a formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import islice
from typing import TYPE_CHECKING, Any

from tariff.months import PACIFIC

if TYPE_CHECKING:
    from xlsxwriter import Workbook

SHEET_ROWS, CELL_CHARACTERS = 1_048_576, 32_767  # Excel's limits
Rows = Iterable[Sequence[Any]]


def _plain(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return value.astimezone(PACIFIC).isoformat(timespec="seconds")
    return "" if value is None else f"{value:f}" if isinstance(value, Decimal) else str(value)


def _guarded(value: Any) -> str:
    """The reader takes this apostrophe off again."""
    text = _plain(value)
    return f"'{text}" if not isinstance(value, int | Decimal) and re.match(r"'*[-=+@\t\r]", text) else text


def csv_lines(header: Sequence[str], rows: Rows) -> Iterator[str]:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\r\n")
    for source in ([header], rows):
        for row in source:
            writer.writerow(map(_guarded, row))
            yield buffer.getvalue()[:-2] + "\n"
            buffer.seek(0)
            buffer.truncate()


def new_workbook(stream: io.BytesIO) -> "Workbook":
    from xlsxwriter import Workbook

    return Workbook(stream, {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False})


def _within_a_cell(text: str) -> str:
    """Excel counts a character outside the basic plane as two."""
    if len(text) * 2 <= CELL_CHARACTERS or len(units := text.encode("utf-16-le")) // 2 <= CELL_CHARACTERS:
        return text
    kept = units[: 2 * (CELL_CHARACTERS - 100)].decode("utf-16-le", "ignore")
    return f"{kept}… [{len(text) - len(kept):,} more characters do not fit in a cell. The CSV download has them.]"


def xlsx_bytes(header: Sequence[str], rows: Rows) -> bytes:
    """Rows that one sheet cannot hold go on in the next."""
    stream = io.BytesIO()
    with new_workbook(stream) as workbook:
        as_text, bold = workbook.add_format({"num_format": "@"}), workbook.add_format({"bold": True})
        remaining = iter(rows)
        while (some := list(islice(remaining, SHEET_ROWS - 1))) or not workbook.worksheets():
            sheet = workbook.add_worksheet()
            sheet.write_row(0, 0, header, bold)
            for number, row in enumerate(some, 1):
                for column, value in enumerate(row):
                    if isinstance(value, int | Decimal) and not isinstance(value, bool):
                        sheet.write_number(number, column, value)
                    else:
                        # The text format keeps Excel from turning an edited 1-4 into a date.
                        sheet.write_string(number, column, _within_a_cell(_plain(value)), as_text)
            sheet.freeze_panes(1, 0)
            sheet.autofit()
    return stream.getvalue()
