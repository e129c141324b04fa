"""Where a file's bytes come from, and the files inside a gzip or zip."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from django.core.files import File

from core.errors import Problem, Refusal
from core.tables import limits
from core.tables.kinds import OLD_EXCEL

_DAMAGED = (OSError, EOFError, zlib.error, zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError)


@dataclass
class Source:
    """A file that can be opened again and again. `size` is what it takes on disk, packed or not."""

    name: str
    size: int
    opener: Callable[[], AbstractContextManager[Any]]
    packed: bool = False
    position: Callable[[], int] | None = None
    bytes_read: int = 0
    read_ahead: tuple[object, Any] | None = None  # see core.tables.rows

    @classmethod
    def of_path(cls, path: Path) -> "Source":
        if not path.is_file():
            raise Refusal(Problem("This is a folder." if path.is_dir() else "There is no such file.", str(path)))
        return cls(path.name, path.stat().st_size, lambda: path.open("rb"))

    @classmethod
    def of_bytes(cls, name: str, content: bytes) -> "Source":
        return cls(name, len(content), lambda: io.BytesIO(content))

    @classmethod
    def of_upload(cls, upload: File[Any]) -> "Source":
        @contextmanager
        def rewound() -> Iterator[File[Any]]:
            upload.seek(0)
            yield upload

        return cls(upload.name or "upload", upload.size, rewound)

    def refusal(self, message: str, line: int = 0, column: str = "") -> Refusal:
        return Refusal(Problem(message, self.name, line, column))

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as stream:
                yield stream
        except _DAMAGED as error:
            raise self.refusal(f"The file is damaged or cannot be read: {error}.") from None

    def start(self, count: int = 4096) -> bytes:
        with self.open() as stream:
            return stream.read(count)

    def chunks(self, size: int) -> Iterator[bytes]:
        self.bytes_read = 0
        with self.open() as stream:
            while chunk := stream.read(size):
                self.bytes_read += len(chunk)
                if self.packed:  # by the part that has been read, so that a bomb is known from its start
                    self.check_unpacked(self.bytes_read, self.position() if self.position else self.size)
                yield chunk

    def check_unpacked(self, unpacked: int, packed: int) -> None:
        if unpacked > limits.UNPACKED_BYTES:
            raise self.refusal(f"The file unpacks to more than the limit of {limits.UNPACKED_BYTES // 2**30} GB.")
        if unpacked > max(packed * limits.UNPACKED_RATIO, 2**25):
            raise self.refusal(f"The file unpacks to more than the limit of {limits.UNPACKED_RATIO} times its size.")

    @property
    def fraction_read(self) -> float:
        return min((self.position() if self.position else self.bytes_read) / max(self.size, 1), 1)


_ZIPPED_FORMATS = {
    "xl/workbook.xml": "xlsx",
    "xl/workbook.bin": "an XLSB workbook",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint file",
    "Index/Document.iwa": "an Apple Numbers file",
    "META-INF/manifest.xml": "ods",
}


def zipped_format(source: Source) -> str:
    """Of a file that is a zip only on the inside."""
    if source.start(4) != b"PK\x03\x04":
        return ""
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        return next((kind for name, kind in _ZIPPED_FORMATS.items() if name in archive.NameToInfo), "")


def is_workbook(source: Source) -> bool:
    return source.start(4) == OLD_EXCEL or zipped_format(source) in ("xlsx", "ods")


def unpack(source: Source, depth: int = 0, *, only_once: bool = False) -> Iterator[Source]:
    """The file itself, or each file that it packs. A workbook is a file, not an archive."""
    if source.size > limits.FILE_BYTES:
        raise source.refusal(f"The file is larger than the limit of {limits.FILE_BYTES // 2**30} GB. Split it.")
    magic = source.start(4)
    if not magic:
        raise source.refusal("The file is empty.")
    if not magic.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06")) or zipped_format(source):
        yield source
    elif depth == 2:
        raise source.refusal("The file is packed more than twice over. Unpack it first.")
    else:
        for inner in _zip_members(source) if magic.startswith(b"PK") else [_gunzipped(source)]:
            yield from [inner] if only_once else unpack(inner, depth + 1)


def _gunzipped(source: Source) -> Source:
    @contextmanager
    def opened() -> Iterator[gzip.GzipFile]:
        with source.open() as stream, gzip.GzipFile(fileobj=stream, mode="rb") as unpacked:
            inner.position = lambda: source.size if stream.closed else stream.tell()
            yield unpacked

    inner = Source(source.name, source.size, opened, packed=True)
    return inner


def _zip_members(source: Source) -> Iterator[Source]:
    with source.open() as stream, zipfile.ZipFile(stream) as archive:
        members = [member for member in archive.infolist() if not member.is_dir() and not _is_litter(member.filename)]
    if not members:
        raise source.refusal("The zip holds no file.")
    if len(members) > limits.ARCHIVE_MEMBERS or sum(m.file_size for m in members) > limits.UNPACKED_BYTES:
        limit = f"{limits.ARCHIVE_MEMBERS:,} files and {limits.UNPACKED_BYTES // 2**30} GB unpacked"
        raise source.refusal(f"The zip passes the limit of {limit}.")
    source.check_unpacked(sum(member.file_size for member in members), source.size)
    if any(member.flag_bits & 1 for member in members):
        raise source.refusal("The zip has a password. Unpack it first.")
    for member in sorted(members, key=lambda member: member.filename):
        yield _zip_member(source, member)


def _zip_member(source: Source, member: zipfile.ZipInfo) -> Source:
    @contextmanager
    def opened() -> Iterator[IO[bytes]]:
        with source.open() as stream, zipfile.ZipFile(stream) as archive, archive.open(member) as unpacked:
            yield unpacked

    inner = Source(f"{source.name}/{member.filename}", member.compress_size, opened, packed=True)
    inner.position = lambda: inner.bytes_read * member.compress_size // max(member.file_size, 1)
    return inner


def _is_litter(name: str) -> bool:
    path = PurePosixPath(name)
    return "__MACOSX" in path.parts or path.name.startswith((".", "~$")) or path.name.lower() == "thumbs.db"
