import shutil
from contextlib import suppress
from typing import Any

from django.conf import settings
from django.core.management import call_command
from django.core.management.base import CommandParser

from core.errors import Refusal
from core.models import DemoClock
from portal import serving
from portal.demo import filling
from portal.management.commands import serve


class Command(serve.Command):
    help = "Fills an invented program once, and serves it on loopback. It never touches a real installation's data."
    needs_migrated_database = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.allow_abbrev = False  # portal.cli looks for --empty and --rules before this parser runs
        parser.add_argument("--port", type=int, default=8000)
        kind = parser.add_mutually_exclusive_group()
        kind.add_argument("--empty", action="store_true", help="only the movable clock and one staff user")
        kind.add_argument("--rules", choices=["elect"], help="a season with offers and invented market prices")
        parser.add_argument("--reset", action="store_true", help="start again from the seed")

    def handle(self, *args: Any, **options: Any) -> None:
        if not settings.DEMO:
            raise Refusal("Run this as “manage.py demo” or “cbp-portal demo”, which give it a data folder of its own.")
        with suppress(KeyboardInterrupt):
            listener = serving.listen("127.0.0.1", options["port"])
            if options["reset"]:
                shutil.rmtree(settings.MEDIA_ROOT, ignore_errors=True)
                for path in settings.DATA_DIR.glob("portal.sqlite3*"):
                    path.unlink()
            self.say(f"Preparing the demo in {settings.DATA_DIR}")
            call_command("migrate", verbosity=0, skip_checks=True)
            if not DemoClock.objects.exists():
                with self.progress(steps_when_piped=True) as progress:
                    filling.fill(progress, empty=options["empty"])
            serving.serve(listener, self.announce)
