from datetime import date

from django.http import Http404
from django.shortcuts import get_object_or_404
from django.urls import reverse

from core.web.access import Request
from enrollment import timeline
from enrollment.views.lookups import visible_aggregator
from nominations.models import Event, Member, Nomination, Submission
from reports.models import Statement, StatementLine
from reports.services import settling
from tariff.months import Month

Crumbs = list[tuple[str, str]]


def visible_statement(request: Request, code: str, month: Month, revision: str = "") -> Statement:
    """A numbered revision, the "estimate", or with neither the last one issued and failing that the estimate."""
    aggregator = visible_aggregator(request, code)
    if revision.isdigit():
        return get_object_or_404(
            Statement.visible_to(request.user).select_related("aggregator"),
            aggregator=aggregator,
            month=month,
            revision=revision,
        )
    if not Submission.visible_to(request.user).filter(aggregator=aggregator, month=month).exists():
        raise Http404
    return (settling.for_page if revision else settling.issued_or_estimate)(aggregator, month, request.actor)


def visible_line(request: Request, code: str, month: Month, revision: str, number: int) -> StatementLine:
    return get_object_or_404(visible_statement(request, code, month, revision).lines, number=number)


def current_line(request: Request, nomination: Nomination, event: Event) -> StatementLine | None:
    """A called nomination as today's readings settle it, or None until the event has ended."""
    if event.called_at and request.now < event.end:
        return None
    aggregator, month = nomination.submission.aggregator, nomination.submission.month
    for settle in (settling.for_page, settling.refresh):
        if (
            line := settle(aggregator, month, request.actor)
            .lines.filter(name=nomination.name, baselines__day=event.day)
            .first()
        ):
            return line
    return None


def line_calling(request: Request, sa_id: str, day: date) -> StatementLine | None:
    """The line is the aggregator's. For a customer, the caller shows only that SA's row of it."""
    called = Member.visible_to(request.user).filter(Member.called(day=day, cancelled_at=None), sa=sa_id)
    member = called.select_related("nomination__submission__aggregator").first()
    if member is None or not timeline.holds(request.user, sa_id)(day):
        return None
    return current_line(request, member.nomination, member.nomination.events.filter(day=day, cancelled_at=None)[0])


def crumbs(statement: Statement, line: StatementLine | None = None) -> Crumbs:
    trail = [
        ("Statements", reverse("statements")),
        (f"{statement.aggregator.code}, {statement}", statement.get_absolute_url()),
    ]
    return [*trail, (line.name, line.get_absolute_url())] if line else trail
