"""Loads nominations and events that have already happened. What is already stored must agree with them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from core import audit, corrections, inputs
from core.actor import Actor
from core.errors import Problem, refuse_if
from core.locks import in_turn
from core.rulebook import rulebook
from core.tables.rows import Loaded, Row, Sheet, disagreement, read_rows
from core.tables.sources import Source
from enrollment.models import Aggregator, Zone
from enrollment.services.zones import zone_problem
from nominations import columns
from nominations.candidates import candidates, terminated_within
from nominations.models import Event, MonthCap, Submission
from nominations.services import event_notices, events, submitting
from nominations.services.deadline import check_fixed_months
from tariff import nominating, terms
from tariff.months import Month, pacific, spoken
from tariff.nominating import Candidate
from tariff.offers import takes_offer
from tariff.rulebook import NoRuleSet, RuleBook
from tariff.rules import RuleSet
from tariff.terms import ServiceType

_SHARED = ("option", "product", "zone", "nominated_kw", columns.OFFER.name)


def _rules(book: RuleBook, month: Month, row: Row, column: str, problems: list[Problem]) -> RuleSet | None:
    try:
        return book.for_month(month)
    except NoRuleSet as error:
        problems.append(row.problem(column, str(error)))
        return None


def load_caps(sheet: Sheet, loaded: Loaded, problems: list[Problem]) -> None:
    for row in sheet:
        cap, created = MonthCap.objects.get_or_create(month=row["month"], defaults={"kw": row["kw"]})
        loaded.count(created, "cap", "added")
        if cap.kw != row["kw"]:
            problems.append(disagreement(row, "kw", cap.kw))


def load_nominations(sheet: Sheet, by: Actor, loaded: Loaded, problems: list[Problem]) -> None:
    book, aggregators = rulebook(), Aggregator.unscoped.in_bulk(field_name="code")
    months: dict[tuple[Month, str], list[Row]] = defaultdict(list)
    for row in sheet:
        months[row["month"], row["aggregator"]].append(row)
    added = 0
    for (month, code), rows in sorted(months.items()):
        if code not in aggregators:
            problems.append(rows[0].problem("aggregator", f"There is no aggregator with the code “{code}”."))
        elif rules := _rules(book, month, rows[0], "month", problems):
            added += _load_month(aggregators[code], month, rules, rows, by, loaded, problems)
    loaded.count(added, "nomination", "added")


def _load_month(
    aggregator: Aggregator,
    month: Month,
    rules: RuleSet,
    rows: list[Row],
    by: Actor,
    loaded: Loaded,
    problems: list[Problem],
) -> int:
    portfolio, before = candidates(aggregator, rules, month), len(problems)
    named: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        named[row["nomination"]].append(row)
    nominations = [_nomination(rules, some, portfolio, loaded, problems) for _, some in sorted(named.items())]
    in_order = [replace(n, members=tuple(sorted(n.members, key=lambda member: member.sa_id))) for n in nominations]
    if standing := aggregator.submissions.filter(month=month, standing=True).first():
        versions = aggregator.submissions.filter(month=month, checked=True).order_by("-version")
        if not any(_as_submitted(each.as_terms()) == _as_submitted(in_order) for each in (standing, *versions)):
            said = (
                f"{aggregator.code} already has other nominations for {month.label}, and history cannot replace them."
            )
            problems.append(rows[0].problem("nomination", said))
        return 0
    # An export gives `bundled` where the SA's facts in that month, which passed then, are not on record.
    vouched = {row["sa_id"] for row in rows if row["bundled"] is not None}
    for nomination, breach in nominating.breaches(rules, month, nominations, portfolio, direct=aggregator.direct):
        some = named[nomination.name]
        if not (breach.sa_id in vouched and breach.of_facts):
            row = next((row for row in reversed(some) if row["sa_id"] == breach.sa_id), some[0])
            problems.append(row.problem(breach.field, breach.message))
    others_kw, kw = submitting.nominated_kw(month), sum(nomination.kw for nomination in nominations)
    if over_cap := nominating.cap_breach(submitting.cap_kw(month), others_kw, Decimal(kw)):
        problems.append(rows[0].problem(over_cap.field, over_cap.message))
    if len(problems) == before:
        terminated_on = terminated_within(aggregator, month)
        stands, _ = nominating.what_stands(
            rules, month, in_order, portfolio, direct=aggregator.direct, terminated_on=terminated_on, vouched=vouched
        )
        submitting.store(aggregator, month, stands, Submission.Source.HISTORY, by, vouched=vouched)
    return len(nominations)


def _as_submitted(nominations: list[terms.Nomination]) -> list[terms.Nomination]:
    return [
        replace(n, members=tuple(replace(m, bundled=True, closed_on=None) for m in n.members), terminated_on=None)
        for n in nominations
    ]


def _nomination(
    rules: RuleSet, rows: list[Row], portfolio: dict[str, Candidate], loaded: Loaded, problems: list[Problem]
) -> terms.Nomination:
    first, kind = rows[0], rules.nominations.zone_kind
    problems += [
        disagreement(row, c, first[c], f"Line {first.line}") for row in rows for c in _SHARED if row[c] != first[c]
    ]
    if (
        kind
        and first["zone"]
        and (said := zone_problem(Zone.objects.filter(pk=first["zone"]).first(), first["zone"], kind))
    ):
        problems.append(first.problem("zone", said))
    if first["zone"] and not kind:
        loaded.notes.append(f"Rule set {rules.name} does not nominate by zone, so nominations' zones are not used.")
    if not rules.adjustment and any(row["day_of_adjustment"] for row in rows):
        loaded.notes.append(f"Rule set {rules.name} has no day-of adjustment, so elections under it have no effect.")

    def bundled(row: Row) -> bool:
        candidate = portfolio.get(row["sa_id"])
        today = candidate is None or candidate.facts.service_type == ServiceType.BUNDLED
        return today if row["bundled"] is None else row["bundled"]

    members = tuple(
        terms.Member(row["sa_id"], row["expected_kw"], row["day_of_adjustment"], bundled(row)) for row in rows
    )
    kw = sum(member.expected_kw for member in members) if first["nominated_kw"] is None else first["nominated_kw"]
    offer = first[columns.OFFER.name] if takes_offer(rules, first["option"]) else None
    head = first["nomination"], first["option"], first["product"], first["zone"] if kind else ""
    return terms.Nomination(*head, Decimal(kw), members, offer=offer)


def _event(row: Row, whose: Aggregator | None) -> terms.Event:
    what = (row[name] for name in ("date", "start", "end", "option", "product", "zones", "test"))
    return replace(terms.Event(*what), aggregator_id=whose.pk if whose else None, names=row["nominations"])


def load_events(sheet: Sheet, by: Actor, loaded: Loaded, problems: list[Problem]) -> list[Event]:
    """Returns the events that are new."""
    book, aggregators = rulebook(), Aggregator.unscoped.in_bulk(field_name="code")
    unmatched = defaultdict(list)
    for stored in Event.unscoped.filter(cancelled_at=None):
        unmatched[stored.as_terms()].append(stored)
    taken_back, retracted = {e.as_terms() for e in Event.unscoped.exclude(cancelled_at=None)}, corrections.Retractions()
    others = [event for event, stored in unmatched.items() for _ in stored]
    standing = {month: events.could_stand(month) for month in {Month.of(row["date"]) for row in sheet}}
    created = []
    for row in sorted(sheet, key=lambda row: (row["date"], row.line)):
        event, month = _event(row, whose := aggregators.get(row["aggregator"])), Month.of(row["date"])
        if unknown := sorted(row["trades_missing"] - aggregators.keys()):
            problems.append(row.problem("trades_missing", f"There is no aggregator with the code “{unknown[0]}”."))
        elif row["aggregator"] and not whose:
            problems.append(row.problem("aggregator", f"There is no aggregator with the code “{row['aggregator']}”."))
        elif bool(whose) != bool(event.names):
            problems.append(row.problem("nominations", "Give both an aggregator and its nominations, or neither."))
        elif unmatched[event]:
            stored, given = unmatched[event].pop(), [aggregators[code] for code in row["trades_missing"]]
            given = [each for each in given if ("missing trade", stored.pk, each.pk) not in retracted]
            loaded.count(
                events.set_trades_missing(stored, [*stored.trades_missing.all(), *given], by), "missing trade", "added"
            )
        elif event in taken_back:
            said = (
                "was cancelled, voided or corrected, and is not brought back. To reinstate it, correct it on its page."
            )
            loaded.notes.append(f"{row.file}, line {row.line}: this event {said}")
        elif rules := _rules(book, month, row, "date", problems):
            if found := events.tariff_breaches(rules, event, others, standing[month]):
                problems += [row.problem(breach.field, breach.message) for breach in found]
                continue
            others.append(event)
            for name in sorted(event.names - {n.name for n in standing[month] if n.is_reached_by(event)}):
                loaded.notes.append(f"{row.file}, line {row.line}: the event reaches no nomination named “{name}”.")
            created.append(events.create(event, trigger=row["trigger"], trigger_figure=row["trigger_figure"]))
            created[-1].trades_missing.set([aggregators[code] for code in row["trades_missing"]])
    for month in {event.month for event in created}:
        submitting.link_events(month)
        inputs.changed(*inputs.reach_of_loads(month.first_day, month.last_day))
    loaded.count(len(created), "event", "added")
    return created


def stored_event_problems(sheet: Sheet) -> Iterator[Problem]:
    """An event that called nobody when it was loaded may break a limit of nominations that come later."""
    book, first_rows = rulebook(), {row["month"]: row for row in reversed(sheet.rows)}
    for month, row in first_rows.items():
        stored = [event.as_terms() for event in Event.unscoped.filter(month=month, cancelled_at=None).order_by("day")]
        standing = events.standing_nominations(month) if stored else []
        for count, event in enumerate(stored):
            for breach in events.tariff_breaches(book.for_month(month), event, stored[:count], standing):
                yield row.problem("month", f"With the portal's event of {spoken(event.day)}: {breach.message}")


@in_turn()
def load_past_events(source: Source, by: Actor) -> Loaded:
    """The same as recording each past event by hand."""
    check_fixed_months(by)
    sheet, loaded = read_rows(source, columns.EVENTS), Loaded()
    ahead = [row for row in sheet if pacific(row["date"], row["start"]) > by.now]
    sheet.problems += [
        row.problem("date", "This event has not started, so it must be called with notice.") for row in ahead
    ]
    created = load_events(sheet, by, loaded, sheet.problems)
    refuse_if(sheet.problems)
    for event in created:
        audit.record(by, "Past event recorded", f"{events.describe(event)}.")
        event_notices.announce(event, events.describe(event), by)
    loaded.notes += sheet.notes
    return loaded


@in_turn()
def load_missing_trades(source: Source, by: Actor) -> Loaded:
    sheet, loaded = read_rows(source, columns.MISSING_TRADES), Loaded()
    add_missing_trades(sheet, by, loaded, sheet.problems)
    refuse_if(sheet.problems)
    loaded.notes[:0] = sheet.notes
    return loaded


def add_missing_trades(sheet: Sheet, by: Actor, loaded: Loaded, problems: list[Problem]) -> None:
    """A row with no zone covers the whole event."""
    changed, retracted = 0, corrections.Retractions()
    for row in sheet:
        zone, code = row["zone"], row["aggregator"]
        found = Event.unscoped.filter(day=row["date"], option=row["option"], product=row["product"], cancelled_at=None)
        where = {"nominations__zone": zone} if zone else {}
        if not (calling := found.filter(nominations__submission__aggregator__code=code, **where).distinct()):
            problems.append(
                row.problem("date", f"No such event called {code}{f' in {zone}' if zone else ''} on this day.")
            )
        for event in calling:
            aggregator, in_zones = Aggregator.unscoped.get(code=code), events.zones_untraded(event)
            if (aggregator, zone) in in_zones or (not zone and aggregator in event.trades_missing.all()):
                continue
            if ("missing trade", event.pk, aggregator.pk, *filter(None, [zone])) in retracted:
                loaded.notes.append(f"Line {row.line}: this trade has since been recorded as received, and stays so.")
            elif zone:
                changed += events.set_zones_untraded(event, [*in_zones, (aggregator, zone)], by)
            else:
                changed += events.set_trades_missing(event, [*event.trades_missing.all(), aggregator], by)
    loaded.count(changed, "missing trade", "recorded")
