"""What kind of file some bytes start, so that one that is not read can be named."""

import codecs
import re

from core.errors import Refusal

OLD_EXCEL, PARQUET = b"\xd0\xcf\x11\xe0", b"PAR1"
READ = "Use CSV, XLSX, XLS or ODS."

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOCUMENTS = {
    rb"%PDF": "a PDF",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": "an image",
    rb"{\\rtf": "an RTF document",
}
_BINARY = {
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a": "a RAR archive",
    rb"BZh[1-9]1AY": "packed with bzip2",
    rb"\xfd7zXZ": "packed with xz",
    rb"\x28\xb5\x2f\xfd": "packed with Zstandard",
    rb".{257}ustar": "a tar archive",
    rb"SQLite format 3": "an SQLite database",
    rb".{4}Standard (Jet|ACE) DB": "an Access database",
    rb"ARROW1|FEA1": "an Arrow (Feather) file",
    rb"Obj\x01": "an Avro file",
    rb"\x89HDF": "an HDF5 file",
}
_TEXT = {
    r"ISA[*|~^]|(GS|ST)\*\w+\*": "an EDI (X12) file, such as an 867",
    r"UN[AB][:+]": "an EDIFACT file",
    r"\"?MEP[A-Z]{2}\d\d\"?,": "a CMEP (California Metering Exchange Protocol) file",
    r"100,NEM1[23]": "an Australian NEM12 or NEM13 file",
    r"\{\s*\"|\[\s*[\[{]": "JSON",
    r"-----BEGIN PGP": "encrypted with PGP",
}


class HoldsNothing(Refusal):
    """A file or sheet that plainly has none of what is sought. Beside one that has, it is passed over."""


def wide_encoding(start: bytes) -> str:
    """UTF-16 or UTF-32, by its mark or by where the zero bytes fall; nothing for an encoding that extends ASCII."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 4 > min(even, odd) * 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return ""


def opening(start: bytes) -> str:
    return start.decode(wide_encoding(start) or "utf-8", "ignore").lstrip("\ufeff \t\r\n")


def is_web_page(start: bytes) -> bool:
    return bool(
        re.match(r"(?i)(<[?!][^>]*>\s*)*<(!doctype html|html|head|meta|body|table|div|style)\b", opening(start)[:600])
    )


def document(start: bytes) -> str:
    """Something to be read by people."""
    return next((name for pattern, name in _DOCUMENTS.items() if re.match(pattern, start)), "")


def unread(start: bytes) -> str:
    """A format that may well hold data, and that the portal does not read."""
    text = opening(start)
    if "urn:schemas-microsoft-com:office:spreadsheet" in text and not is_web_page(start):
        return "an XML Spreadsheet 2003 file"
    names = [name for pattern, name in _BINARY.items() if re.match(pattern, start, re.DOTALL)]
    return next(iter(names + [name for pattern, name in _TEXT.items() if re.match(pattern, text)]), "")
