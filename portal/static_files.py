import zlib
from functools import cache
from pathlib import Path

from django.contrib.staticfiles import finders
from django.contrib.staticfiles.storage import StaticFilesStorage


@cache
def _version(name: str) -> str:
    return f"?v={zlib.crc32(Path(path).read_bytes()):x}" if isinstance(path := finders.find(name), str) else ""


class Versioned(StaticFilesStorage):
    """An address changes with its file, so that no browser runs an old script on an upgraded page."""

    def url(self, name: str | None) -> str:
        return super().url(name) + _version(name or "")
