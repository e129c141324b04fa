from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from core.commands import PortalCommand
from portal.program.exporting import export_program


class Command(PortalCommand):
    help = "Writes a program folder that loads back to the same settlements."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("folder", type=Path, help="a new or empty folder")

    def handle(self, *args: Any, folder: Path, **options: Any) -> None:
        export_program(folder, self.actor())
        self.say(f"Wrote {folder}.")
