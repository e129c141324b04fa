"""What the demo's invented people do as its days pass. They use the portal's own services."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction

from core.actor import Actor
from core.errors import Refusal
from core.rulebook import rulebook
from core.tables.sources import Source
from enrollment.models import Aggregator, ServiceAgreement
from metering.market_prices import day_ahead_prices, market_prices
from metering.readers.records import Choices
from metering.services import importing, prices
from nominations.models import Event
from nominations.services import deadline, drafts, event_notices, events, proposing, submitting
from nominations.workspace import Workspace
from portal.demo import cast, loads, market, others
from reports.models import LedgerEntry
from reports.services import issuing, ledger, settling
from tariff import calendars, deadlines, terms
from tariff.months import DAY, Month, pacific, pacific_date

CLOSING_DAY = 5
LATE_METER = "A meter has not yet sent some readings."
CAUTION = {5: 0.7, 6: 0.85, 7: 0.95, 9: 0.95, 10: 0.7}
PRODUCTS = {"office": "1-4", "cold storage": "1-4", "pump": "1-4", "plant": "2-6"}


def utility(day: date, hour: int = 9) -> Actor:
    return Actor(pacific(day, hour), name=cast.UTILITY)


def manager(code: str, day: date, hour: int = 10) -> Actor:
    return Actor(
        pacific(day, hour), name={"ALDER": cast.MANAGER, "BIRCH": cast.RIVAL}.get(code, f"{code.lower()}@example.com")
    )


def draft(aggregator: Aggregator, month: Month, by: Actor) -> Workspace:
    workspace = Workspace(aggregator, month, by.now)
    rules, edits, products = workspace.rules, {}, list(workspace.rules.products.durations)
    for row in (row for row in workspace.rows.values() if not row.obstacles):
        site = cast.site_of(row.sa_id)
        edits[row.sa_id] = {
            "nominate": True,
            "option": site.option if site.option in row.options else row.options[0],
            "product": PRODUCTS[site.kind] if PRODUCTS[site.kind] in products else products[0],
            "expected_kw": Decimal(round(site.expected_kw * CAUTION.get(month.number, 1))),
            "day_of_adjustment": site.kind in ("office", "plant"),
        }
    drafts.edit_rows(workspace, edits, page := drafts.Page("demo", workspace.revision), by)
    for group in (workspace := workspace.redrawn()).groups if rules.offers or rules.nominations.least_kw else ():
        if group.kw < (rules.nominations.least_kw or 0):
            drafts.edit_rows(workspace, {row.sa_id: {"nominate": False} for row in group.rows}, page, by)
        elif group.takes_offer:
            drafts.edit_group(
                workspace, group.key, "", None, page, by, market.offer(rules, aggregator.code, group.zone)
            )
    return Workspace(aggregator, month, by.now)


def load_readings(first_day: date, last_day: date) -> None:
    sa_ids = list(ServiceAgreement.unscoped.order_by("pk").values_list("pk", flat=True))
    if sa_ids and first_day <= last_day:
        content = loads.readings_csv(sa_ids, first_day, last_day, gaps=True)
        importing.import_readings(
            [Source.of_bytes(f"invented-{first_day}-to-{last_day}.csv", content)], Choices(), utility(last_day + DAY, 5)
        )


def _nominate(day: date, visitor_nominates: bool) -> None:
    book = rulebook()
    month = deadlines.next_month_to_nominate(book, pacific(day, 10))
    if day == deadlines.nominations_due(book.for_month(month), month) - 2 * DAY:
        for aggregator in (
            deadline.expected_to_nominate(month).filter(code__in=cast.AGGREGATORS).exclude(submissions__month=month)
        ):
            if aggregator.code != cast.OWN or not visitor_nominates:
                by = manager(aggregator.code, day)
                submitting.submit(draft(aggregator, month, by), by)


def call_events(day: date, option: terms.Option, by: Actor, visitor_acknowledges: bool) -> None:
    start, end = (14, 18) if day.day % 2 else (15, 19)
    zones = frozenset(["PGF1", "PGST"] if day.day % 4 == 2 else [])  # some heat stays in the Central Valley
    planned = [terms.Event(day, start, end, option, product, zones) for product in ("1-4", "2-6")]
    figure = Decimal(round(99 + 3 * abs(loads.heat(day))))
    _acknowledge(events.call(planned, terms.Trigger.TEMPERATURE, by, figure=figure), by, visitor_acknowledges)


def _acknowledge(called: list[Event], by: Actor, visitor_acknowledges: bool) -> None:
    for notice in (notice for event in called for notice in event.notices.select_related("aggregator")):
        if notice.aggregator.code != cast.OWN or not visitor_acknowledges:
            event_notices.acknowledge(notice, manager(notice.aggregator.code, by.today, by.now.hour + 1))


def load_day_ahead_prices(day: date) -> None:
    if not day_ahead_prices(day, day):
        prices.load_day_ahead_prices(Source.of_bytes("invented.csv", market.prices_csv(day)), utility(day - DAY, 13))


def _clear_the_market(day: date, visitor_acts: bool) -> None:
    """What staff did on the afternoon before, unless a visitor decided first."""
    rules, by = rulebook().for_day(day), utility(day - DAY, 14)
    if rules.offers and calendars.is_program_day(rules, day) and not Event.unscoped.filter(day=day).exists():
        load_day_ahead_prices(day)
        if (proposal := proposing.propose(day, by)).clearing:
            _acknowledge(proposing.confirm(day, proposal.stamp, by), by, visitor_acts)


def _is_event_day(day: date) -> bool:
    return not rulebook().for_day(day).offers and market.is_hot(day)


def enter_prices(day: date) -> None:
    if Event.unscoped.filter(day=day, cancelled_at=None).exists():
        known, heat = market_prices(Month.of(day)), loads.heat(day)
        rules = rulebook().for_day(day)
        gas = (
            {}
            if day in known.gas_usd_per_mmbtu or rules.energy.at_day_ahead_price
            else {day: Fraction(round(380 + 40 * heat), 100)}
        )
        ex_post = {
            pacific(day, hour): Fraction(round(100 * (48 + (hour - 10) ** 2 * (1 + max(heat, 0)))), 100)
            for hour in rules.calendar.hours(day.month)
            if (day, hour) not in known.ex_post_usd_per_mwh
        }
        prices.save_prices(gas, ex_post, utility(day + DAY, 7))


def _settle(day: date, visitor_acts: bool) -> None:
    month = Month.of(day) - 1
    if day.day == CLOSING_DAY and (
        waiting := [a for a in settling.aggregators_in(month) if not settling.last_issued(a, month)]
    ):
        issuing.issue(month, utility(day), waiting, provisional_reason=LATE_METER)
    for aggregator in Aggregator.unscoped.all() if day.day == CLOSING_DAY else ():
        debts = [debt for debt in ledger.account_of(aggregator).payables if debt.posting.posted_on < day]
        if amount := sum((debt.open for debt in debts), Decimal(0)):
            ledger.record(
                aggregator, LedgerEntry.Kind.PAYMENT, amount, f"Check {day:%y%m}{aggregator.pk}", day, utility(day, 11)
            )


def live(start: datetime, end: datetime, *, visitor_acts: bool) -> Iterator[date]:
    """Plays each morning after `start`, up to `end`, and yields it. A visitor's own choices are left alone."""
    unloaded, day = pacific_date(start), pacific_date(start)
    while (day := day + DAY) <= pacific_date(end):
        month = Month.of(day) + 1
        due = deadlines.nominations_due(rulebook().for_month(month), month)
        with suppress(Refusal):
            _clear_the_market(day, visitor_acts)
        if day.day == CLOSING_DAY or day in (due - 2 * DAY, pacific_date(end)):
            load_readings(unloaded, day - DAY)
            unloaded = day
        enter_prices(day - DAY)
        if day == due + DAY:
            deadline.check_fixed_months(utility(day, 0))
        if visitor_acts:
            deadline.send_reminders(utility(day, 0))
        for act in (_settle, _nominate, _call_day_of, _call_day_ahead):
            with suppress(Refusal):  # a visitor may have got there first
                act(day, visitor_acts)
        with suppress(Refusal):
            others.live(day, customer_acts=not visitor_acts and day < pacific_date(end))
        yield day


def _call_day_of(day: date, visitor_acts: bool) -> None:
    if _is_event_day(day):
        call_events(day, terms.Option.DAY_OF, utility(day, 8), visitor_acts)


def _call_day_ahead(day: date, visitor_acts: bool) -> None:
    rules, following = rulebook().for_day(day), day + DAY
    while not calendars.is_business_day(rules, following):
        following += DAY
    if calendars.is_business_day(rules, day) and _is_event_day(following):
        call_events(following, terms.Option.DAY_AHEAD, utility(day, 8), visitor_acts)
