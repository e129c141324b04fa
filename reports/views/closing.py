"""Staff close a month."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import islice
from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from core import inputs
from core.rulebook import rulebook
from core.templatetags.figures import counted, money
from core.web.access import STAFF, Request, allow
from core.web.forms import form_page, posted, reason_field
from metering.market_prices import market_prices
from nominations.event_days import days_of
from nominations.models import Event
from nominations.services.deadline import check_fixed_months
from reports import missing
from reports.results import Results
from reports.services import issuing, revisions, settling
from reports.views.events import DayRow, day_rows
from tariff.months import Month
from tariff.zones import price_zone

MOST_LACKS_SHOWN = 200


class IssueForm(forms.Form):
    reviewed = forms.IntegerField(widget=forms.HiddenInput, min_value=0, max_value=2**62)
    provisional_reason = reason_field(
        "Why issue with data missing?",
        help_text="The aggregator and the audit log get this. A later revision makes the statement final.",
    )


def _price_range(prices: Sequence[Fraction | None]) -> str:
    known = sorted(price for price in prices if price is not None)
    said = [" to ".join(dict.fromkeys(map(money, known[:1] + known[-1:])))] if known else []
    return ", ".join(
        said + ([f"{counted(len(prices) - len(known), 'hour')} missing"] if len(known) < len(prices) else [])
    )


def _days(request: Request, month: Month, by_market: bool) -> list[tuple[DayRow, str, str, str]]:
    """Each with its energy price, that price's page, and the range of its ex-post prices."""
    days, found = days_of(Event.visible_to(request.user).filter(month=month, cancelled_at=None)), []
    prices = market_prices(month, day_ahead_on=[each.day for each in days if by_market])
    for row in day_rows(Results(request.user, request.actor), days):
        day, hours = row.event_day.day, [hour for span in row.event_day.spans for hour in span]
        if by_market:
            called = {
                (price_zone(zone), day, hour)
                for event in row.event_day.live
                for zone in event.nominations.values_list("zone", flat=True)
                for hour in range(event.start_hour, event.end_hour)
            }
            energy = _price_range(list(map(prices.day_ahead_usd_per_mwh.get, called)))
        else:
            energy = "Missing" if (gas := prices.gas_usd_per_mmbtu.get(day)) is None else money(gas)
        page = reverse("day-ahead-prices" if by_market else "day-prices", args=[day])
        found.append((row, energy, page, _price_range([prices.ex_post_usd_per_mwh.get((day, hour)) for hour in hours])))
    return found


@allow(STAFF)
def close_month(request: Request, month: Month) -> HttpResponse:
    check_fixed_months(request.actor)
    version, rows = inputs.version(), list[dict[str, Any]]()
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
        neighbours=[(f"‹ {(month - 1).label}", month - 1), (f"{(month + 1).label} ›", month + 1)],
        by_market=(by_market := rulebook().for_day(month.first_day).energy.at_day_ahead_price),
        days=_days(request, month, by_market),
        changes=[
            (row["issued"], revisions.since(row["issued"], row["statement"]))
            for row in rows
            if row["news"] and row["issued"]
        ],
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
