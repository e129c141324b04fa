from pathlib import Path
from typing import Any

from django.core.management import call_command
from django.core.management.base import CommandParser

from core.commands import PortalCommand
from portal import backups


class Command(PortalCommand):
    help = "Restores a backup into an empty installation, and migrates it to this release."
    needs_migrated_database = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        backups.restore(file)
        call_command("migrate", verbosity=0, skip_checks=True)
        self.say(f"Restored {file}.")
