"""Issues a month's statements, or new revisions of them, all in one transaction."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from django.urls import reverse

from core import audit, inputs, jobs, mail
from core.actor import Actor
from core.errors import Refusal, refuse_if
from core.locks import in_turn
from core.models import Job
from core.templatetags.figures import counted, money
from enrollment.models import Aggregator
from nominations.services.deadline import check_fixed_months
from reports.models import PublishedPart, Statement
from reports.services import ledger, revisions, settling
from tariff.months import Month, spoken


def is_news(statement: Statement, issued: Statement | None) -> bool:
    """Whether issuing would make a revision: an amount changed, or a provisional statement can become final."""
    if issued is None or statement.revision:
        return statement.revision is None
    if issued.flags and not statement.flags:
        return True
    amounts = "name", "capacity_payment", "capacity_penalty", "energy_payment"
    return list(issued.lines.values_list(*amounts)) != list(statement.lines.values_list(*amounts))


def check_ended(month: Month, by: Actor) -> None:
    if by.today <= month.last_day:
        raise Refusal(f"{month.label} has not ended. Its statements can be issued after {spoken(month.last_day)}.")


def issue(
    month: Month,
    by: Actor,
    aggregators: Sequence[Aggregator] | None = None,
    *,
    provisional_reason: str = "",
    reviewed: int | None = None,
    progress: jobs.Progress = jobs.no_progress,
) -> list[Statement]:
    """Returns the new revisions. `reviewed` is the version of the inputs that staff saw."""
    check_ended(month, by)
    check_fixed_months(by)
    aggregators = list(settling.aggregators_in(month)) if aggregators is None else aggregators
    for done, aggregator in enumerate(aggregators):
        progress(done / len(aggregators), f"Settling {aggregator}")
        settling.refresh(aggregator, month, by)
    with in_turn():
        if reviewed is not None and inputs.reached(month, reviewed):
            raise Refusal("Readings, prices or events changed after you reviewed the month. Review it again.")
        pairs = [
            (settling.refresh(aggregator, month, by), settling.last_issued(aggregator, month))
            for aggregator in aggregators
        ]
        news = [(statement, issued) for statement, issued in pairs if is_news(statement, issued)]
        refuse_if(
            f"The statement of {statement.aggregator.code} is provisional ({', '.join(statement.flags)}). Load what is "
            "missing, or decide to issue it as it is and give the reason (--provisional)."
            for statement, _ in news
            if statement.flags and not provisional_reason
        )
        return [_issue(statement, issued, provisional_reason, by) for statement, issued in news]


def _issue(statement: Statement, issued: Statement | None, provisional_reason: str, by: Actor) -> Statement:
    statement.revision = (issued.revision or 0) + 1 if issued else 1
    statement.difference = statement.total - (issued.total if issued else Decimal(0))
    statement.causes = revisions.since(issued, statement) if issued else []
    statement.issued_at, statement.issued_by = by.now, str(by)
    statement.provisional_reason = provisional_reason if statement.flags else ""
    statement.save()
    said = [f"{statement}: {money(statement.total)}."]
    if issued:
        said += [f"The difference from revision {issued.revision} is {money(statement.difference)}.", *statement.causes]
    if statement.flags:
        said.append(f"It is provisional, because data is missing. It was issued all the same: {provisional_reason}")
    if PublishedPart.unscoped.filter(aggregator=statement.aggregator, month=statement.month).exists():
        said.append("Your customers still see their parts of an earlier revision. Please publish their shares again.")
    audit.record(by, "Statement issued", " ".join(said), aggregator=statement.aggregator)
    mail.notify(
        statement.aggregator, f"Your statement for {statement}", "\n".join(said), statement.get_absolute_url(), by
    )
    ledger.post_statement(statement, by)
    return statement


def issue_job(by: Actor, progress: jobs.Progress, month: str, provisional_reason: str, reviewed: int) -> dict[str, Any]:
    issued = issue(Month.parse(month), by, provisional_reason=provisional_reason, reviewed=reviewed, progress=progress)
    said = f"{counted(len(issued), 'statement')} issued." if issued else "Every statement was already issued."
    return {"changes": [said], "url": reverse("close-month", args=[month]), "link": "Back to the month"}


def issue_later(month: Month, provisional_reason: str, reviewed: int, by: Actor) -> Job:
    check_ended(month, by)
    for aggregator in settling.aggregators_in(month):
        settling.refresh_later(aggregator, month, by)
    arguments = {"month": str(month), "provisional_reason": provisional_reason, "reviewed": reviewed}
    return jobs.enqueue(issue_job, f"Issue the statements for {month.label}", by, **arguments)
