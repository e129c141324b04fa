"""Issued months that now work out to another amount."""

from decimal import Decimal
from typing import NamedTuple

from django.db.models import QuerySet

from core.actor import Actor
from core.templatetags.figures import money
from reports.models import Statement
from reports.services import settling


class Moved(NamedTuple):
    issued: Statement
    total: Decimal

    @property
    def difference(self) -> Decimal:
        return self.total - self.issued.total

    @property
    def said(self) -> str:
        return f"It was issued at {money(self.issued.total)}, and now works out to {money(self.total)}."


def _issued_months(statements: QuerySet[Statement], by: Actor) -> list[tuple[Statement, Statement, bool]]:
    """For each: its last revision, what was last worked out, and whether a change has reached that."""
    issued, latest = {}, {}
    for statement in statements.select_related("aggregator").defer("rule_set", "causes").order_by("pk"):
        latest[statement.month, statement.aggregator.code] = statement
        if statement.revision:
            issued[statement.month, statement.aggregator.code] = statement
    stale = settling.stale_among([latest[key] for key in issued], by.now)
    return [(issued[key], latest[key], latest[key] in stale) for key in sorted(issued)]


def among(statements: QuerySet[Statement], by: Actor) -> list[Moved]:
    """A large portfolio's month shows as moved once its job has worked it out again."""
    found = []
    for issued, latest, stale in _issued_months(statements, by):
        now = settling.for_page(issued.aggregator, issued.month, by) if stale else latest
        if now.total != issued.total:
            found.append(Moved(issued, now.total))
    return found


def refresh_issued_months(by: Actor) -> None:
    for issued, _, stale in _issued_months(Statement.unscoped.all(), by):
        if stale:
            settling.refresh_later(issued.aggregator, issued.month, by)
