import json
from typing import Any

from django.core.management.base import CommandParser

from core.commands import PortalCommand, parsed_argument
from core.errors import Refusal
from core.rulebook import rulebook
from core.tables.writing import csv_lines
from core.templatetags.figures import money, number
from enrollment.models import Aggregator
from nominations.services.deadline import check_fixed_months
from reports.exports import records
from reports.services import issuing, settling
from reports.working import settlement_of
from tariff.months import Month
from tariff.results import Settlement


class Command(PortalCommand):
    help = "Computes a month's statements, and with --issue issues them."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("month", metavar="YYYY-MM")
        parser.add_argument("--aggregator", metavar="CODE")
        parser.add_argument("--rules", metavar="NAME", help="what another rule set would pay; stores nothing")
        parser.add_argument(
            "--issue", action="store_true", help="issue the statements, or revisions where amounts changed"
        )
        parser.add_argument(
            "--provisional",
            nargs="?",
            const="Decided on the command line.",
            default="",
            metavar="REASON",
            help="with --issue: issue statements that lack data too, and record why",
        )
        parser.add_argument("--format", choices=["table", "csv", "json"], default="table")

    def handle(self, *args: Any, **options: Any) -> None:
        month, by, book = parsed_argument(Month.parse, options["month"]), self.actor(), rulebook()
        if options["rules"] and options["issue"]:
            raise Refusal("--rules stores nothing, so it cannot go with --issue.")
        rules = book.named(options["rules"]) if options["rules"] else book.for_month(month)
        if not options["rules"]:
            check_fixed_months(by)
        aggregators = self._aggregators(month, options["aggregator"])
        if options["issue"]:
            issued = issuing.issue(month, by, aggregators, provisional_reason=options["provisional"])
            self.say(
                *[f"Issued for {s.aggregator.code}: {s}, {money(s.total)}." for s in issued]
                or ["Nothing new to issue."]
            )
        settled = {}
        for aggregator in aggregators:
            if options["rules"] or not settling.can_settle(aggregator, month, by.now):
                settled[aggregator.code] = settling.compute(aggregator, month, by.now, rules)
            else:
                settled[aggregator.code] = settlement_of(settling.refresh(aggregator, month, by), members=False)
        settled = {code: settlement for code, settlement in sorted(settled.items()) if settlement.lines}
        self.say(*(records.no_price(s, line) for s in settled.values() for line in s.lines if line.amounts is None))
        self.say(
            *filter(
                None,
                [
                    "" if options["rules"] and not rules.unconfirmed else rules.caveat(month),
                    "" if settled else f"{month.label} has no nominations.",
                ],
            )
        )
        self._print(options["format"], month, rules.name, settled)

    def _aggregators(self, month: Month, code: str | None) -> list[Aggregator]:
        if code and not Aggregator.unscoped.filter(code__iexact=code).exists():
            raise Refusal(f"There is no aggregator with the code “{code}”.")
        return [each for each in settling.aggregators_in(month) if not code or each.code.upper() == code.upper()]

    def _print(self, style: str, month: Month, rules: str, settled: dict[str, Settlement]) -> None:
        if style == "json":
            statements = [records.statement_record(code, settlement) for code, settlement in settled.items()]
            self.stdout.write(json.dumps({"month": str(month), "rules": rules, "statements": statements}, indent=1))
        elif style == "csv":
            rows = (row for code, settlement in settled.items() for row in records.line_rows(code, settlement))
            self.stdout.write("".join(csv_lines(records.LINE_HEADER, rows)), ending="")
        for code, settlement in settled.items() if style == "table" else ():
            self.stdout.write(
                f"{code}, {month.label}, rule set {rules}{', provisional' if settlement.provisional else ''}"
            )
            lines = [
                (line.nomination.name, number(line.nomination.kw), line.amounts, " ".join(line.flags))
                for line in settlement.lines
            ]
            self.table(
                ("nomination", "kW", *records.AMOUNTS, "flags"),
                [
                    [name, kw, *(money(getattr(amounts, each, None)) for each in records.AMOUNTS), flags]
                    for name, kw, amounts, flags in [*lines, ("Total", "", settlement.amounts, "")]
                ],
            )
