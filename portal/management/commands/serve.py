from contextlib import suppress
from typing import Any

from django.core.management.base import CommandParser

from core.commands import PortalCommand
from portal import serving


class Command(PortalCommand):
    help = "Serves the real installation, with the embedded worker unless a broker is set."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--port", type=int, default=8000)
        parser.add_argument("--host", default="127.0.0.1", help="the address to listen on")

    def handle(self, *args: Any, host: str, port: int, **options: Any) -> None:
        with suppress(KeyboardInterrupt):
            serving.serve(serving.listen(host, port), self.announce)

    def announce(self, url: str) -> None:
        self.stdout.write(f"CBP Portal is at {url}/ (Ctrl-C stops it)")
        self.stdout.flush()
