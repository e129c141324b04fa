import json
from typing import Any

from django.core.management.base import CommandParser

from core.commands import PortalCommand, parsed_argument
from core.tables.writing import csv_lines
from core.templatetags.figures import money
from nominations.services.deadline import check_fixed_months
from programs import results
from programs.services import credits, due
from tariff.months import Month

_HEADER = "program", "participant", "date", "amount", "flags", "failed"


class Command(PortalCommand):
    help = "Computes a month's credits and penalties in DBP, OBMC and PeakChoice. It issues nothing."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("month", metavar="YYYY-MM")
        parser.add_argument("--format", choices=["table", "csv", "json"], default="table")

    def handle(self, *args: Any, **options: Any) -> None:
        month, by = parsed_argument(Month.parse, options["month"]), self.actor()
        check_fixed_months(by)
        due.bring_up_to_date(by)
        outcomes = [result.outcome for result in results.of_month(month, by.now)]
        if not outcomes:
            self.say(f"{month.label} has no accepted bid, confirmation or operation.")
        rows = [(o.program.label, o.participant, o.span.day, o.amount, " ".join(o.flags), o.failed) for o in outcomes]
        if options["format"] == "json":
            self.stdout.write(
                json.dumps({"month": str(month), "results": list(map(results.record, outcomes))}, indent=1)
            )
        elif options["format"] == "csv":
            self.stdout.write("".join(csv_lines(_HEADER, rows)), ending="")
        elif rows:
            shown = [(*row[:3], money(row[3]), row[4], "yes" * row[5]) for row in rows]
            self.table(_HEADER, [*shown, ("Total", "", "", money(credits.total(outcomes)), "", "")])
