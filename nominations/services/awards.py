"""CAISO's awards, where staff have a list of them and not only the prices."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from core import audit, corrections
from core.actor import Actor
from core.errors import Problem, Refusal, refuse_if
from core.locks import in_turn
from core.rulebook import rulebook
from core.tables.rows import Loaded, Row, read_rows
from core.tables.sources import Source
from core.templatetags.figures import counted
from enrollment.models import Aggregator, Zone
from nominations import columns
from nominations.models import Award
from nominations.services.deadline import check_fixed_months
from nominations.services.offers import with_offers
from tariff.calendars import is_program_day
from tariff.months import Month, spoken
from tariff.zones import price_zone

_FIELDS = "start_hour", "end_hour", "zone", "aggregator_id", "name", "usd_per_mwh"


def _problems(row: Row) -> Iterator[Problem]:
    day, zone, code, name = (row[column] for column in ("date", "zone", "aggregator", "nomination"))
    rules = rulebook().for_day(day)
    if not rules.offers:
        yield row.problem("date", f"Rule set {rules.name}, which governs {spoken(day)}, has no offers to award.")
        return
    if not is_program_day(rules, day):
        yield row.problem("date", f"{spoken(day)} is not a program day.")
    hours = rules.calendar.hours(day.month)
    if not hours.start <= row["start"] < row["end"] <= hours.stop:
        yield row.problem(
            "start", f"An award ends after it starts, within {hours.start}:00 to {hours.stop}:00 Pacific time."
        )
    if zone and not Zone.objects.filter(pk=zone).exists():
        yield row.problem("zone", f"“{zone}” is not a zone.")
    if bool(code) != bool(name) or not (zone or name):
        yield row.problem("zone", "Give a zone, or both an aggregator and one of its nominations.")
    elif name:
        zones = {(n.submission.aggregator.code, n.name): n.zone for n in with_offers(Month.of(day))}
        if (code, name) not in zones:
            yield row.problem("nomination", f"{code} has no day-ahead nomination named “{name}” in that month.")
        elif zone not in ("", zones[code, name]):
            yield row.problem("zone", f"“{name}” is for {zones[code, name]}, not {zone}.")


@in_turn()
def load_awards(source: Source, by: Actor) -> Loaded:
    """A day in the file gets those awards in place of any that it had."""
    check_fixed_months(by)
    sheet, aggregators = read_rows(source, columns.AWARDS), dict(Aggregator.unscoped.values_list("code", "pk"))
    refuse_if([*sheet.problems, *(problem for row in sheet for problem in _problems(row))])
    loaded, by_day = Loaded(notes=sheet.notes), defaultdict(set)
    for row in sheet:
        whose = row["zone"], aggregators.get(row["aggregator"]), row["nomination"]
        by_day[row["date"]].add((row["start"], row["end"], *whose, row["usd_per_mwh"]))
    if unpriced := sum(row["usd_per_mwh"] is None for row in sheet):
        loaded.notes.append(f"An award with no price calls whatever the offer. The file has {unpriced:,} of them.")
    nominated = {month: {each.zone for each in with_offers(month)} for month in set(map(Month.of, by_day))}
    for zone, month in sorted({(row["zone"], Month.of(row["date"])) for row in sheet if row["zone"]}):
        if zone not in set(map(price_zone, nominated[month])):
            loaded.notes.append(f"Nobody has an offer in {zone} for {month.label}, so its awards call nobody.")
    for day, given in sorted(by_day.items()):
        if (stored := set(Award.unscoped.filter(day=day).values_list(*_FIELDS))) == given:
            continue
        Award.unscoped.filter(day=day).delete()
        Award.unscoped.bulk_create(Award(day=day, **dict(zip(_FIELDS, each, strict=True))) for each in given)
        said = f"{spoken(day)} has {counted(len(given), 'award')}{f', in place of {len(stored)}' * bool(stored)}."
        audit.record(by, "Awards loaded", said)
        loaded.changes.append(said)
    return loaded


@in_turn()
def void(day: date, reason: str, by: Actor) -> str:
    if not Award.unscoped.filter(day=day).delete()[0]:
        raise Refusal(f"{spoken(day)} has no awards.")
    said = f"The awards for {spoken(day)} are void, and its day-ahead prices decide. No event is cancelled by this."
    audit.record(by, "Awards voided", corrections.with_reason(said, reason))
    return said
