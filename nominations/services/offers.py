"""An aggregator changes its offers for later days."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from core import audit, corrections
from core.actor import Actor
from core.errors import Problem, Refusal, refuse_if
from core.locks import in_turn
from core.rulebook import rulebook
from core.tables.rows import Loaded, Row, Sheet, read_rows
from core.tables.sources import Source
from core.templatetags.figures import day as shown_day
from core.templatetags.figures import moment
from enrollment.models import Aggregator
from nominations import columns
from nominations.models import Nomination, OfferChange
from nominations.offers import MonthsOffers, Offer
from nominations.services.deadline import check_fixed_months
from tariff import deadlines, offers
from tariff.months import DAY, Month, spoken
from tariff.rulebook import NoRuleSet
from tariff.rules import RuleSet

_SUSPECT_FACTOR = 8  # a slipped decimal point


@dataclass(frozen=True)
class Change:
    """No price means the nomination's own."""

    name: str
    first_day: date
    last_day: date
    usd_per_mwh: Decimal | None
    past_limits: bool = False
    row: Row | None = None

    @property
    def days(self) -> list[date]:
        return [self.first_day + n * DAY for n in range((self.last_day - self.first_day).days + 1)]

    def problem(self, column: str, said: str) -> Problem:
        return self.row.problem(column, said) if self.row else Problem(said, column=column)

    def offer(self, nomination: Nomination) -> Offer:
        return Offer(nomination.offer if self.usd_per_mwh is None else self.usd_per_mwh, self.past_limits)


def with_offers(month: Month, aggregator: Aggregator | None = None) -> list[Nomination]:
    """The standing nominations that take an offer."""
    rules = rulebook().for_month(month)
    standing = Nomination.unscoped.filter(submission__month=month, submission__standing=True)
    own = standing.filter(submission__aggregator=aggregator) if aggregator else standing
    found = own.select_related("submission__aggregator").order_by("submission__aggregator__code", "name")
    return [nomination for nomination in found if offers.takes_offer(rules, nomination.option)]


def obstacle(rules: RuleSet, month: Month, by: Actor) -> str:
    """Why none of the month's offers can be changed."""
    if not rules.offers:
        return f"Rule set {rules.name}, which governs {month.label}, has no offers."
    if not deadlines.is_fixed(rules, month, by.now):
        due = spoken(deadlines.nominations_due(rules, month))
        return f"Through {due} a nomination's offer is changed in the workspace. After that, each day's can be."
    return ""


def _nomination(aggregator: Aggregator, change: Change) -> tuple[RuleSet, Nomination]:
    month = Month.of(change.first_day)
    if not change.first_day <= change.last_day <= month.last_day:
        raise Refusal(change.problem("last_day", f"The last day must be from the first to the end of {month.label}."))
    try:
        rules = rulebook().for_month(month)
    except NoRuleSet as error:
        raise Refusal(change.problem("first_day", str(error))) from None
    if not rules.offers:
        raise Refusal(
            change.problem("first_day", f"Rule set {rules.name}, which governs {month.label}, has no offers.")
        )
    named = {nomination.name: nomination for nomination in with_offers(month, aggregator)}
    if change.name not in named:
        known = f"There are: {'; '.join(list(named)[:12])}." if named else "There is none."
        said = f"No day-ahead nomination of {month.label} is named “{change.name}”. {known}"
        raise Refusal(change.problem("nomination", said))
    if change.usd_per_mwh is not None and (said := offers.price_problem(rules, change.usd_per_mwh)):
        raise Refusal(change.problem("usd_per_mwh", said))
    if change.past_limits and not rules.offers.may_pass_limits:
        raise Refusal(change.problem("past_limits", f"Under rule set {rules.name} no offer goes past the limits."))
    return rules, named[change.name]


def _days_changed(nomination: Nomination, change: Change) -> list[date]:
    held = MonthsOffers(nomination.submission.month)
    return [day for day in change.days if held.on(nomination, day) != change.offer(nomination)]


def _store(nomination: Nomination, change: Change, by: Actor) -> None:
    fields = {name: value for name, value in vars(change).items() if name != "row"}
    submission = nomination.submission
    OfferChange.unscoped.create(
        aggregator=submission.aggregator, month=submission.month, made_at=by.now, made_by=str(by), **fields
    )


def _change(aggregator: Aggregator, change: Change, by: Actor) -> str:
    rules, nomination = _nomination(aggregator, change)
    month = nomination.submission.month
    if said := obstacle(rules, month, by):
        raise Refusal(change.problem("first_day", said))
    if not (days := _days_changed(nomination, change)):
        return ""
    if days[0] < (first_open := offers.first_open_day(rules, by.now)):
        closed = f"Offers for {spoken(days[0])} closed at {moment(offers.closes_at(rules, days[0]))}"
        raise Refusal(change.problem("first_day", f"{closed}. The first day that can change is {spoken(first_open)}."))
    if called := nomination.events.filter(day__in=days, cancelled_at=None).order_by("day").first():
        said = f"“{change.name}” is already called on {spoken(called.day)}, so that day's offer stands."
        raise Refusal(change.problem("first_day", said))
    was, now = MonthsOffers(month).on(nomination, days[0]), change.offer(nomination)
    old, new = was.usd_per_mwh or 0, now.usd_per_mwh or 0
    if old > 0 and not old < new * _SUSPECT_FACTOR < old * _SUSPECT_FACTOR**2:
        corrections.doubt(f"“{change.name}” goes from {was} to {now}.")
    _store(nomination, change, by)
    when = " to ".join(dict.fromkeys(map(shown_day, (change.first_day, change.last_day))))
    audit.record(by, "Offer changed", said := f"“{change.name}”, {when}: {now}. It was: {was}.", aggregator=aggregator)
    return said


@in_turn()
def change(aggregator: Aggregator, changes: Sequence[Change], by: Actor) -> Loaded:
    """All or nothing. What is already so changes nothing, even on a day that has closed."""
    check_fixed_months(by)
    loaded, problems = Loaded(), []
    said: dict[tuple[str, date], Change] = {}
    for each in changes:
        try:
            result = _change(aggregator, each, by)
        except Refusal as refusal:
            problems += refusal.problems
            continue
        loaded.changes += filter(None, [result])
        for day in each.days:
            first = said.setdefault((each.name, day), each)
            if (first.usd_per_mwh, first.past_limits) != (each.usd_per_mwh, each.past_limits):
                problems.append(each.problem("first_day", f"“{each.name}” is given two offers for {spoken(day)}."))
                break
    refuse_if(problems)
    return loaded


def _of_row(row: Row) -> Change:
    days = row["first_day"], row["last_day"] or row["first_day"]
    return Change(row["nomination"], *days, row["usd_per_mwh"], row["past_limits"], row)


def load_offers(aggregator: Aggregator, source: Source, by: Actor) -> Loaded:
    sheet = read_rows(source, columns.OFFERS)
    refuse_if(sheet.problems)
    return Loaded(change(aggregator, list(map(_of_row, sheet)), by).changes, sheet.notes)


def load_history(sheet: Sheet, by: Actor, loaded: Loaded, problems: list[Problem]) -> None:
    """A program folder's. A nomination whose offers have been changed in the portal keeps them."""
    aggregators, added = Aggregator.unscoped.in_bulk(field_name="code"), 0
    known = set(OfferChange.unscoped.values_list("aggregator__code", "month", "name"))
    for row in sheet:
        if row["aggregator"] not in aggregators:
            problems.append(row.problem("aggregator", f"There is no aggregator with the code “{row['aggregator']}”."))
            continue
        try:
            _, nomination = _nomination(aggregators[row["aggregator"]], each := _of_row(row))
        except Refusal as refusal:
            problems += refusal.problems
            continue
        if not _days_changed(nomination, each):
            continue
        if (row["aggregator"], nomination.submission.month, each.name) in known:
            loaded.notes.append(f"{row.file}, line {row.line}: the portal has another offer, and keeps it.")
        else:
            _store(nomination, each, by)
            added += 1
    loaded.count(added, "offer", "added")
