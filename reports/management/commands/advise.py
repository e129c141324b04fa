import json
from typing import Any

from django.core.management.base import CommandParser

from core.commands import PortalCommand, parsed_argument
from core.errors import Refusal
from core.templatetags.figures import number
from enrollment.models import Aggregator
from nominations.services.deadline import check_fixed_months
from reports import month_advice, wording
from tariff.months import Month


class Command(PortalCommand):
    help = "Advises the kW to nominate for a month's groups, from earlier months only. It changes no draft."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("month", metavar="YYYY-MM")
        parser.add_argument("--aggregator", metavar="CODE")
        parser.add_argument("--format", choices=["table", "json"], default="table")

    def handle(self, *args: Any, **options: Any) -> None:
        month, by, code = parsed_argument(Month.parse, options["month"]), self.actor(), options["aggregator"]
        aggregators = Aggregator.unscoped.order_by("code")
        if code and not (aggregators := aggregators.filter(code__iexact=code)):
            raise Refusal(f"There is no aggregator with the code “{code}”.")
        check_fixed_months(by)
        advised = {each.code: advice for each in aggregators if (advice := month_advice.for_month(each, month, by))}
        if not advised:
            self.say(f"{month.label} has no draft and no nominations.")
        if options["format"] == "json":
            records = [month_advice.record(*pair) for pair in sorted(advised.items())]
            self.stdout.write(json.dumps({"aggregators": records}, indent=1))
            return
        for name, advice in advised.items():
            self.stdout.write(f"{name}, {month.label}. As advised: {wording.outlook(advice.advised)}")
            self.stdout.write(f"As it stands: {wording.outlook(advice.drafted)}")
            self.table(("nomination", "kW"), [[group, number(kw)] for group, kw in sorted(advice.kw.items())])
