from typing import Any

from django.core.management.base import CommandParser

from core.commands import PortalCommand, parsed_argument
from core.errors import Refusal
from core.tables import values
from enrollment.models import ServiceAgreement
from metering.exports import csv_parts
from metering.models import MeterDay


class Command(PortalCommand):
    help = "Prints an SA's readings as CSV."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--sa", required=True, metavar="ID")
        parser.add_argument("--hourly", action="store_true", help="sum each hour that has all its intervals")

    def handle(self, *args: Any, **options: Any) -> None:
        sa_id = parsed_argument(values.sa_id, options["sa"])
        if not ServiceAgreement.unscoped.filter(pk=sa_id).exists():
            raise Refusal(f"SA {sa_id} is not in the register.")
        for part in csv_parts(MeterDay.unscoped.all(), [sa_id], hourly=options["hourly"]):
            self.stdout.write(part, ending="")
