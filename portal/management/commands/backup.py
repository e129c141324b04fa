from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from core.commands import PortalCommand
from portal import backups


class Command(PortalCommand):
    help = "Writes the database and the uploads to one zip. The portal may keep running."
    needs_migrated_database = False  # a backup is most wanted just before an upgrade's migrations

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        backups.backup(file)
        self.say(f"Wrote {file}.")
