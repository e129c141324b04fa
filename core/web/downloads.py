from collections.abc import Iterable, Sequence
from itertools import chain

from django.http import FileResponse, HttpResponse, StreamingHttpResponse
from django.http.response import HttpResponseBase
from django.utils.http import content_disposition_header

from core.models import Upload
from core.tables.writing import Rows, csv_lines, xlsx_bytes

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def _headers(filename: str) -> dict[str, str]:
    return {"Content-Disposition": content_disposition_header(True, " ".join(filename.split())) or "attachment"}


def attachment(filename: str, content: bytes, content_type: str) -> HttpResponse:
    return HttpResponse(content, content_type=content_type, headers=_headers(filename))


def as_uploaded(upload: Upload) -> FileResponse:
    """A user's file is only ever saved, never shown."""
    return FileResponse(
        upload.file.open(), as_attachment=True, filename=upload.name, content_type="application/octet-stream"
    )


def streamed(filename: str, parts: Iterable[str], content_type: str) -> StreamingHttpResponse:
    return StreamingHttpResponse(parts, content_type=content_type, headers=_headers(filename))


def table_download(name: str, header: Sequence[str], rows: Rows, file_type: str = "csv") -> HttpResponseBase:
    if file_type == "xlsx":
        return attachment(f"{name}.xlsx", xlsx_bytes(header, rows), XLSX)
    # Without the mark, Excel reads UTF-8 as Windows-1252.
    return streamed(f"{name}.csv", chain(["\ufeff"], csv_lines(header, rows)), "text/csv; charset=utf-8")
