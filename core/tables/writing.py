"""Writes CSV and XLSX in which text never becomes a formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from tariff.months import PACIFIC

if TYPE_CHECKING:
    from xlsxwriter import Workbook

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


def xlsx_bytes(header: Sequence[str], rows: Rows) -> bytes:
    stream = io.BytesIO()
    with new_workbook(stream) as workbook:
        sheet, as_text = workbook.add_worksheet(), workbook.add_format({"num_format": "@"})
        sheet.write_row(0, 0, header, workbook.add_format({"bold": True}))
        for number, row in enumerate(rows, 1):
            for column, value in enumerate(row):
                if isinstance(value, int | Decimal) and not isinstance(value, bool):
                    sheet.write_number(number, column, value)
                else:
                    # The text format keeps Excel from turning an edited 1-4 into a date.
                    sheet.write_string(number, column, _plain(value), as_text)
        sheet.freeze_panes(1, 0)
        sheet.autofit()
    return stream.getvalue()
