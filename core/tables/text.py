"""Turns a text file in any usual encoding into blocks of whole UTF-8 lines that end in a line feed."""

import codecs
import re
from collections.abc import Iterator

import numpy as np

from core.tables import limits
from core.tables.kinds import wide_encoding
from core.tables.sources import Source

# Whole words of letters beyond ASCII, as in Cyrillic or East Asian code pages, and what Windows-1252 would show as Ã©.
_NOT_WESTERN = re.compile(rb"[\xa1-\xff]{4,}|(?:[\x81-\x9f][\x40-\xfc]){4}")
_UTF8_LETTER = re.compile(rb"\xc3[\x80-\xbf]|\xe2\x80[\x90-\xa6]")
_OTHER_ENCODING = "The encoding is not UTF-8, UTF-16 or Windows-1252. Save it as UTF-8."
WINDOWS_NOTE = "The file is not UTF-8, so it was read as Windows-1252. Check any accented names."


def line_blocks(source: Source, size: int, notes: list[str]) -> Iterator[bytes]:
    start = source.start()
    line, seen = 1, ""
    for block in _whole_lines(source, _narrow_chunks(source, size, wide_encoding(start))):
        if (zero := block.find(b"\0")) >= 0:
            raise source.refusal("This is not a text file, or it is damaged.", line + block.count(b"\n", 0, zero))
        if not block.isascii():
            block, seen = _as_utf8(source, block.replace(codecs.BOM_UTF8, b""), seen, line)
            if seen == "cp1252" and WINDOWS_NOTE not in notes:
                notes.append(WINDOWS_NOTE)
        line += byte_count(block, "\n")
        yield block


def byte_count(block: bytes, character: str) -> int:
    """Several times faster than bytes.count."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(character)))


def _narrow_chunks(source: Source, size: int, wide: str) -> Iterator[bytes]:
    if not wide:
        yield from source.chunks(size)
        return
    decoder = codecs.getincrementaldecoder(wide)()
    try:
        for chunk in source.chunks(size):
            yield decoder.decode(chunk).encode()
        decoder.decode(b"", final=True)
    except UnicodeError:
        raise source.refusal(f"The file starts as {wide.upper()} text but is damaged or cut short.") from None


def _whole_lines(source: Source, chunks: Iterator[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        if cut := chunk.rfind(b"\n") + 1:
            block, rest = b"".join([rest, memoryview(chunk)[:cut]]), chunk[cut:]
        else:
            # A closing carriage return waits, since its line feed may open the next chunk.
            data = rest + chunk
            cut = data.rstrip(b"\r").rfind(b"\r") + 1
            block, rest = data[:cut], data[cut:]
        if len(rest) > limits.LINE_BYTES and b"\r" not in rest.rstrip(b"\r"):
            raise source.refusal(f"A line is longer than the limit of {limits.LINE_BYTES // 2**20} MB.")
        if block:
            yield _line_feeds(block)
    if rest := rest.removesuffix(b"\x1a"):
        yield _line_feeds(rest + b"\n")


def _line_feeds(block: bytes) -> bytes:
    if b"\r" not in block:
        return block
    if b"\r" not in (fed := block.replace(b"\r\n", b"\n")):
        return fed
    return block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _as_utf8(source: Source, block: bytes, seen: str, line: int) -> tuple[bytes, str]:
    """The block in UTF-8, and the encoding that the file has shown so far."""
    try:
        block.decode()
    except UnicodeDecodeError as error:
        line += block.count(b"\n", 0, error.start)
        if any(len(set(word[0])) > 2 for word in _NOT_WESTERN.finditer(block)) and block[: error.start].isascii():
            raise source.refusal(_OTHER_ENCODING, line) from None
        if seen == "utf-8" or not block[: error.start].isascii() or _UTF8_LETTER.search(block):
            raise source.refusal("The file mixes UTF-8 with another encoding. Save it as UTF-8.", line) from None
        try:
            return block.decode("cp1252").encode(), "cp1252"
        except UnicodeDecodeError:
            raise source.refusal(_OTHER_ENCODING, line) from None
    return block, seen if block.isascii() else "utf-8"
