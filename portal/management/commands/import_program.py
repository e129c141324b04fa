from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from core.commands import PortalCommand
from portal.program.loading import files_of, load_program


class Command(PortalCommand):
    help = "Loads a program folder, all or nothing. Loading it again changes nothing."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("folder", type=Path, help="the folder, or a zip of it")

    def handle(self, *args: Any, folder: Path, **options: Any) -> None:
        with self.progress() as progress:
            loaded = load_program(files_of(folder), self.actor(), progress)
        self.warn(loaded.notes)
        self.stdout.write("\n".join(loaded.changes) or "Nothing changed: the portal already has all of it.")
