from importlib.util import find_spec
from pathlib import Path
from typing import Any

from django.contrib.staticfiles.finders import BaseFinder
from django.core.files.storage import FileSystemStorage

SCRIPT = "plotly.min.js"


class PlotlyFinder(BaseFinder):
    """Serves plotly.js from the installed package, so that it always matches the figures."""

    def __init__(self) -> None:
        spec = find_spec("plotly")
        self.storage = FileSystemStorage(Path(spec.origin if spec and spec.origin else "").parent / "package_data")

    def check(self, **kwargs: Any) -> list[Any]:
        return []

    def find(self, path: str, find_all: bool = False, **kwargs: Any) -> Any:
        found = [self.storage.path(SCRIPT)] if path == SCRIPT else []
        return found if find_all or not found else found[0]

    def list(self, ignore_patterns: Any) -> Any:
        return [(SCRIPT, self.storage)]
