"""Staff close a month."""

from itertools import islice
from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import redirect

from core import inputs
from core.web.access import STAFF, Request, allow
from core.web.forms import form_page, posted, reason_field
from nominations.services.deadline import check_fixed_months
from reports import missing
from reports.services import issuing, settling
from tariff.months import Month

MOST_LACKS_SHOWN = 200


class IssueForm(forms.Form):
    reviewed = forms.IntegerField(widget=forms.HiddenInput, min_value=0, max_value=2**62)
    provisional_reason = reason_field(
        "Why issue with data missing?",
        help_text="The aggregator and the audit log get this. A later revision makes the statement final.",
    )


@allow(STAFF)
def close_month(request: Request, month: Month) -> HttpResponse:
    check_fixed_months(request.actor)
    version, rows = inputs.version(), []
    for aggregator in settling.aggregators_in(month):
        if settling.can_settle(aggregator, month, request.now):
            statement, issued = (
                settling.for_page(aggregator, month, request.actor),
                settling.last_issued(aggregator, month),
            )
            change = statement.total - (issued.total if issued else 0)
            rows.append(
                {"statement": statement, "issued": issued, "news": issuing.is_news(statement, issued), "change": change}
            )
    due: list[Any] = [row["statement"] for row in rows if row["news"]]
    form = IssueForm(*posted(request), initial={"reviewed": version})
    if not any(statement.flags for statement in due):
        del form.fields["provisional_reason"]

    def issue(data: dict[str, Any]) -> HttpResponse:
        return redirect(issuing.issue_later(month, data.get("provisional_reason", ""), data["reviewed"], request.actor))

    statements: list[Any] = [row["statement"] for row in rows]
    lacks = dict.fromkeys(
        lack for statement in statements for lack in islice(missing.lacks(statement), MOST_LACKS_SHOWN)
    )
    return form_page(
        request,
        form,
        issue,
        title=f"Close {month.label}",
        button=f"Issue {len(due)} statement{'s' * (len(due) != 1)}",
        template="reports/close_month.html",
        month=month,
        rows=rows,
        lacks=list(lacks)[:MOST_LACKS_SHOWN],
        due=due,
        stale=any(settling.is_stale(statement, request.now) for statement in statements),
        ended=request.today > month.last_day,
        consequence=(
            "An issued statement never changes. It goes to the aggregator at once and is posted to its ledger. A"
            " correction makes a new revision."
        ),
    )
