import json
from typing import Any

from django.core.management.base import CommandParser

from core.commands import PortalCommand, parsed_argument
from reports.models import Statement
from tariff.months import Month

FIELDS = ("aggregator", "revision", "total", "difference", "provisional")


class Command(PortalCommand):
    help = "Lists a month's issued revisions."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("month", metavar="YYYY-MM")
        parser.add_argument("--format", choices=["table", "json"], default="table")

    def handle(self, *args: Any, **options: Any) -> None:
        issued = Statement.unscoped.filter(month=parsed_argument(Month.parse, options["month"])).exclude(revision=None)
        statements = sorted(issued.select_related("aggregator"), key=lambda s: (s.aggregator.code, s.revision))
        rows = [(s.aggregator.code, s.revision, str(s.total), str(s.difference), bool(s.flags)) for s in statements]
        if options["format"] == "json":
            records = [
                dict(zip(FIELDS, row, strict=True), causes=s.causes) for row, s in zip(rows, statements, strict=True)
            ]
            self.stdout.write(json.dumps(records, indent=1))
        else:
            self.table(FIELDS, rows)
