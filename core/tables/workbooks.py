"""The sheets of a workbook or a web page, as frames of text in which an error cell shows its error."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

import polars as pl
from lxml import etree, html

from core.tables import kinds, limits
from core.tables.sources import Source, zipped_format
from core.tables.text import line_blocks

NOT_CALCULATED = "#UNCALCULATED!"
_FROM_1904 = re.compile(rb"""date1904=["'](1|true)|null-date [^>]*date-value=["']1904""")
_CELL = re.compile(rb"""c [^>]*?\br=["']([A-Za-z]{1,7})(\d{1,10})["'][^>/]*>""")
_DIMENSION = re.compile(rb'dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"')
# The library reads each of these as an empty cell, so they are made text first.
_HIDDEN_ERRORS = (
    (re.compile(rb"""(<(?:\w+:)?c\b[^>]*\bt=["'])e(?=["'])"""), rb"\1str"),
    (
        re.compile(rb"""<c (?![^>]*t="str")[^>]*?\b(r="\w+")[^>/]*><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>"""),
        rb'<c \1 t="str"><v>%s</v></c>' % NOT_CALCULATED.encode(),
    ),
    (re.compile(rb'office:string-value=""(?=[^>]*calcext:value-type="error")'), b""),
)
_ERROR_HINTS = (b't="e"', b"t='e'", b"</f></c>", b"/></c>", b"<v></v>", b'value-type="error"')
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


class Sheet(NamedTuple):
    title: str
    cells: pl.DataFrame
    hidden: bool = False
    counts_from_1904: bool = False


def sheets(source: Source) -> list[Sheet]:
    import fastexcel

    if source.size > limits.WORKBOOK_UNPACKED_BYTES:
        raise source.refusal("The workbook is larger than the limit of 1 GB. Save it as CSV.")
    content, kind = b"".join(source.chunks(2**20)), zipped_format(source)
    content, from_1904 = _checked(source, content, kind) if kind else (content, False)
    try:
        workbook = fastexcel.read_excel(content)
        loaded = (
            workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="string") for name in workbook.sheet_names
        )
        found = [Sheet(s.name, s.to_polars(), s.visible != "visible", from_1904) for s in loaded if s.width]
    except fastexcel.FastExcelError as error:
        why = str(error).splitlines()[0] if kind else "it is damaged, has a password, or is not a workbook"
        raise source.refusal(f"The workbook cannot be read: {why}.") from None
    return found if kind else list(_with_old_errors(source, content, found))


def _check_span(source: Source, columns: int, rows: int) -> None:
    """A sheet is read as a full rectangle, so one far cell could take all memory."""
    if columns > limits.COLUMNS or columns * rows > limits.WORKBOOK_CELLS:
        limit = f"{limits.COLUMNS} columns and {limits.WORKBOOK_CELLS:,} cells"
        raise source.refusal(f"A sheet spans {columns:,} columns and {rows:,} rows. The limit is {limit}.")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def _checked(source: Source, content: bytes, kind: str) -> tuple[bytes, bool]:
    """The workbook with its errors as text, and whether it counts its dates from 1904."""
    packed = Source.of_bytes(source.name, content)
    with packed.open() as stream, zipfile.ZipFile(stream) as archive:
        if (unpacked := sum(member.file_size for member in archive.infolist())) > limits.WORKBOOK_UNPACKED_BYTES:
            raise source.refusal("The workbook unpacks to more than the limit of 1 GB. Save it as CSV.")
        source.check_unpacked(unpacked, len(content))
        parts = [name for name in archive.namelist() if re.search(r"(?i)sheet|^content\.xml|^xl/workbook\.xml", name)]
        suspect, from_1904 = set(), False
        for name in parts:
            columns, rows, tail = 0, 0, b""
            with archive.open(name) as part:
                # A sheet may overstate its span, so that is believed only of one large enough to pass the limit.
                stated = _DIMENSION.search(part.read(4096))
                if stated and archive.getinfo(name).file_size > 15 * limits.WORKBOOK_CELLS:
                    _check_span(source, _column_number(stated[1]), int(stated[2]))
                part.seek(0)
                while chunk := part.read(2**22):
                    chunk, tail = tail + chunk, chunk[-200:]
                    cells = _CELL.findall(chunk) if kind == "xlsx" else []
                    columns = max([columns, *map(_column_number, {letters for letters, _ in cells})])
                    rows = max([rows, *(int(row) for _, row in cells)])
                    _check_span(source, columns, rows)
                    from_1904 |= b"1904" in chunk and bool(_FROM_1904.search(chunk))
                    suspect |= {name} if any(hint in chunk for hint in _ERROR_HINTS) else set()
        if "content.xml" in parts:
            with archive.open("content.xml") as part:
                _check_ods_span(source, part)
        return _rewritten(archive, suspect) if suspect else content, from_1904


def _rewritten(archive: zipfile.ZipFile, names: set[str]) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
        for name in dict.fromkeys(archive.namelist()):
            part = archive.read(name)
            for pattern, replacement in _HIDDEN_ERRORS if name in names else ():
                part = pattern.sub(replacement, part)
            copy.writestr(name, part)
    return stream.getvalue()


def _check_ods_span(source: Source, content: IO[bytes]) -> None:
    """A row or a cell may say that it stands a million times."""
    rows = columns = 0
    try:
        for _, element in etree.iterparse(content, tag=(f"{_ODS}table-row", f"{_ODS}table"), resolve_entities=False):
            rows, reached, filled = rows + int(element.get(f"{_ODS}number-rows-repeated", 1)), 0, 0
            for cell in element if element.tag.endswith("row") else ():
                reached += int(cell.get(f"{_ODS}number-columns-repeated", 1))
                filled = reached if len(cell) or any("value" in name for name in cell.attrib) else filled
            if filled:
                _check_span(source, columns := max(columns, filled), rows)
            if element.tag.endswith("table"):
                rows = columns = 0
            element.clear()
    except (etree.XMLSyntaxError, ValueError):
        raise source.refusal("The workbook cannot be read: it is damaged, or has a password.") from None


def _with_old_errors(source: Source, content: bytes, found: list[Sheet]) -> Iterator[Sheet]:
    """An XLS file cannot be rewritten, so a second library finds its errors."""
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
        for sheet in found:
            old = book.sheet_by_name(sheet.title)
            used = [(r, c, kind) for r in range(old.nrows) for c, kind in enumerate(old.row_types(r)) if kind]
            first = min((c for _, c, _ in used), default=0)
            for row, column in ((r, c) for r, c, kind in used if kind == xlrd.XL_CELL_ERROR):
                sheet.cells[row, column - first] = xlrd.error_text_from_code[old.cell_value(row, column)]
            yield sheet._replace(counts_from_1904=bool(book.datemode))
    except Exception:  # xlrd meets a damaged file with every kind of error
        raise source.refusal("The workbook is damaged. Open it, and save it as XLSX.") from None


def web_tables(source: Source) -> list[Sheet]:
    """Many sites' “Excel” download is a web page with the ending .xls."""
    content = b""
    for block in line_blocks(source, 2**20, []):
        if len(content := content + block) > limits.WEB_PAGE_BYTES:
            raise source.refusal(f"The web page (HTML) passes the limit of {limits.WEB_PAGE_BYTES // 2**20} MB.")
    try:
        page = html.document_fromstring(content, parser=html.HTMLParser(encoding="utf-8", no_network=True))
    except etree.LxmlError:
        raise source.refusal("This is a web page (HTML) that cannot be read.") from None
    tables = (table for table in page.iter("table") if table.find(".//table") is None)
    found = [_web_table(source, table, number) for number, table in enumerate(tables, 1)]
    if not (found := [sheet for sheet in found if sheet.cells.width]):
        raise kinds.HoldsNothing(*source.refusal(f"This is a web page (HTML) with no table. {kinds.READ}").problems)
    return found


def _web_table(source: Source, table: Any, number: int) -> Sheet:
    rows: list[list[str]] = []
    for row in table.iter("tr"):
        rows.append([])
        for cell in row.iter("td", "th"):
            if cell.get("rowspan", "1") not in ("", "1"):
                raise source.refusal("The web page (HTML) has cells that span rows. Open it, and save it as CSV.")
            span = re.fullmatch(r"[0-9]{1,3}", cell.get("colspan", ""))
            rows[-1] += [" ".join(cell.text_content().split()), *[""] * (int(span[0]) - 1 if span else 0)]
            _check_span(source, len(rows[-1]), 1)
    _check_span(source, width := max(map(len, rows), default=0), len(rows))
    padded = [[*row, *[""] * (width - len(row))] for row in rows]
    return Sheet(
        str(number), pl.DataFrame(padded, schema=dict.fromkeys(map(str, range(width)), pl.String), orient="row")
    )
