"""The `cbp-portal` command, which `manage.py` also runs."""

import gc
import os
import sys

_BULK_WORK = ("import_readings", "import_program", "export_program", "settle", "backup")


def _give_way_to_pages() -> None:
    """Lowers this process's priority. Call it before any thread starts, since on Linux each keeps its own."""
    if hasattr(os, "nice"):
        os.nice(10)


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
    # Settings choose the database as they load, so the demo must be known before Django starts.
    if sys.argv[1:2] == ["demo"]:
        elect = "elect" in sys.argv or "--rules=elect" in sys.argv
        os.environ["CBP_DEMO"] = "empty" if "--empty" in sys.argv else "elect" if elect else "filled"

    if sys.argv[1:] and sys.argv[1] in _BULK_WORK:
        _give_way_to_pages()
    # Nothing here uses BLAS, whose threads spin as numpy starts.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Settling and importing make millions of small objects and few cycles.
    gc.set_threshold(100_000)

    from django.core.exceptions import ImproperlyConfigured
    from django.core.management import execute_from_command_line

    try:
        execute_from_command_line(sys.argv)
    except ImproperlyConfigured as error:
        sys.exit(str(error))
    gc.freeze()  # spares the exit a search of everything for cycles
