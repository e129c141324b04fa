import json
from typing import Any

from django.core.management.base import CommandParser

from core.commands import PortalCommand
from core.errors import Refusal
from core.rulebook import rulebook
from core.tables import limits
from tariff.deadlines import season_deadlines

DATES = ("nominations_due", "deletions_due", "payment_due")


class Command(PortalCommand):
    help = "Prints a season's deadlines and holidays."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("year", type=int)
        parser.add_argument("--format", choices=["table", "json"], default="table")

    def handle(self, *args: Any, year: int, **options: Any) -> None:
        if not limits.FIRST_YEAR <= year <= limits.LAST_YEAR:
            raise Refusal(f"The year must be from {limits.FIRST_YEAR} to {limits.LAST_YEAR}.")
        season = season_deadlines(rulebook(), year)
        holidays = {str(day): name for month in season for day, name in month.holidays.items()}
        months = [
            {"month": str(m.month), "rules": m.rules.name, **{name: str(getattr(m, name)) for name in DATES}}
            for m in season
        ]
        if options["format"] == "json":
            self.stdout.write(json.dumps({"holidays": list(holidays), "months": months}, indent=1))
        else:
            self.table(("month", "rules", *DATES), [list(month.values()) for month in months])
            self.stdout.write(f"Holidays: {', '.join(f'{day} {name}' for day, name in holidays.items())}")
