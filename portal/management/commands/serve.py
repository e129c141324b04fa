import os
from contextlib import suppress
from typing import Any

from django.core.management.base import CommandParser

from core.commands import PortalCommand
from core.errors import Refusal
from portal import serving

_MOST_PROCESSES = 64


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return (os.name == "posix" and os.cpu_count()) or 1  # Windows cannot hand a socket to a child


class Command(PortalCommand):
    help = "Serves the real installation, with the embedded worker unless a broker is set."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--port", type=int, default=8000)
        parser.add_argument("--host", default="127.0.0.1", help="the address to listen on")
        parser.add_argument("--processes", type=int, help="that answer pages; by default one a core, and 4 at most")

    def handle(self, *args: Any, host: str, port: int, processes: int | None = None, **options: Any) -> None:
        if processes is not None and not 1 <= processes <= _MOST_PROCESSES:
            raise Refusal(f"--processes must be from 1 to {_MOST_PROCESSES}, not {processes}.")
        with suppress(KeyboardInterrupt):
            serving.serve(serving.listen(host, port), self.announce, processes or min(_cores(), 4))

    def announce(self, url: str) -> None:
        self.stdout.write(f"CBP Portal is at {url}/ (Ctrl-C stops it)")
        self.stdout.flush()
