"""Other programs' events and rotating outages, and where they overlap CBP's."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date

from core import audit, corrections, inputs
from core.actor import Actor
from core.errors import Problem, Refusal, refuse_if
from core.locks import in_turn
from core.tables.rows import Loaded, Row, disagreement, read_rows
from core.tables.sources import Source
from enrollment.models import ServiceAgreement
from nominations import columns
from nominations.history import touched_by
from nominations.models import Member, OtherEvent
from nominations.models.events import OUTAGE
from nominations.services.deadline import check_fixed_months
from tariff.eligibility import yields_to_cbp
from tariff.months import Month
from tariff.programs import obmc
from tariff.programs.rules import Program, rules_on
from tariff.rulebook import NoRuleSet
from tariff.terms import Breach


def add_rows(rows: list[Row], by: Actor, loaded: Loaded, problems: list[Problem]) -> None:
    fields = "day", "start_minute", "end_minute", "program", "sa_id"
    stored = {tuple(getattr(each, name) for name in fields): each for each in OtherEvent.unscoped.all()}
    known = ServiceAgreement.unscoped.only("pk").in_bulk([row["sa_id"] for row in rows if row["sa_id"]])
    new, completed, retracted = [], [], corrections.Retractions()
    check_fixed_months(by)  # a deadline that has passed is judged on what was known at it
    for row in rows:
        values = row["date"], row["start"], row["end"], row["program"], row["sa_id"] or None
        other = OtherEvent(**dict(zip(fields, values, strict=True)), percent=row.values.get("percent") or None)
        same = stored.get(values)
        if not row["start"] < row["end"] <= 24 * 60:
            problems.append(row.problem("end", "It must end after it starts, and on the same day."))
        elif row["sa_id"] and row["sa_id"] not in known:
            problems.append(row.problem("sa_id", f"SA {row['sa_id']} is not in the register."))
        elif not same and row.file and ("other event", *values) in retracted:
            loaded.notes.append(f"{row.file}, line {row.line}: this was removed, and is not brought back.")
        elif same and other.percent in (None, same.percent):
            continue
        elif same and same.percent:
            if ("other event", *values, other.percent) not in retracted:
                problems.append(disagreement(row, "percent", same.percent))
        elif other.percent and (breaches := list(operation_breaches(other, stored.values()))):
            problems += [row.problem(breach.field, breach.message) for breach in breaches]
        elif same:
            same.percent = other.percent
            completed += [same] if same.pk else []
        else:
            new.append(stored.setdefault(values, other))
    OtherEvent.unscoped.bulk_update(completed, ["percent"])
    if changed := [*OtherEvent.unscoped.bulk_create(new), *completed]:
        inputs.changed(*inputs.reach_of_loads(min(each.day for each in changed), max(each.day for each in changed)))
        audit.record(by, "Other events recorded", "; ".join(map(str, changed)))
    loaded.count(len(new), "other event", "added")
    loaded.count(len(completed), "OBMC operation", "given its cut")


def operation_breaches(operation: OtherEvent, others: Iterable[OtherEvent]) -> Iterator[Breach]:
    if operation.program != Program.OBMC:
        yield Breach("percent", "Only an OBMC operation has a percent.")
        return
    try:
        yield from obmc.event_breaches(rules_on(operation.day), operation.span, operation.percent)
    except NoRuleSet as error:
        yield Breach("date", str(error))
    for other in others:
        shared = not (other.sa_id and operation.sa_id) or other.sa_id == operation.sa_id
        if other.percent and shared and other.span.overlaps(operation.span):
            yield Breach("start", f"It overlaps the {other.described}.")


@in_turn()
def record(rows: list[Row], by: Actor, problems: list[Problem]) -> Loaded:
    add_rows(rows, by, loaded := Loaded(), problems)
    refuse_if(problems)
    return loaded


def load_other_events(source: Source, by: Actor) -> Loaded:
    sheet = read_rows(source, columns.OTHER_EVENTS)
    loaded = record(sheet.rows, by, sheet.problems)
    return Loaded(loaded.changes, sheet.notes + loaded.notes)


@in_turn()
def remove(other: OtherEvent, by: Actor, reason: str = "") -> str:
    check_fixed_months(by)
    if not OtherEvent.unscoped.filter(pk=other.pk).update(voided_at=by.now):
        raise Refusal("This has already been removed.")
    said = f"Removed: {other.described if other.called_at and not other.sa_id else other}."
    audit.record(by, "Other event removed", corrections.with_reason(said, reason) if reason else said)
    corrections.retract("other event", other.day, other.start_minute, other.end_minute, other.program, other.sa_id)
    inputs.changed(*inputs.reach_of_loads(other.day, other.day))
    return said


@dataclass(frozen=True, order=True)
class Overlap:
    """An hour that CBP pays for, and that the SA's other program called too."""

    day: date
    hour: int
    sa_id: str
    program: str

    @property
    def barred(self) -> bool:
        return yields_to_cbp(self.program)


def overlaps(month: Month) -> Iterator[Overlap]:
    others = list(OtherEvent.unscoped.filter(day__range=(month.first_day, month.last_day)).exclude(program=OUTAGE))
    for other, sa_ids in touched_by(others, []):
        called = Member.unscoped.filter(Member.called(day=other.day, cancelled_at=None))
        touched = set(sa_ids)
        for sa_id, start, end in called.values_list(
            "sa", "nomination__events__start_hour", "nomination__events__end_hour"
        ):
            if sa_id in touched:
                hours = [
                    h for h in range(start, end) if h * 60 < other.end_minute and other.start_minute < (h + 1) * 60
                ]
                yield from (Overlap(other.day, hour, sa_id, other.program) for hour in hours)
