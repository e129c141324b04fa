"""Loads a program folder's `fact_changes.csv`. A row that staff have since corrected or voided is not brought back."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from typing import Any

from core import corrections, inputs
from core.actor import Actor
from core.errors import Problem
from core.rulebook import rulebook
from core.tables import values
from core.tables.rows import REQUIRED, Loaded, Row, Sheet, disagreement
from core.tables.table import key
from enrollment import columns, timeline
from enrollment.models import Customer, FactChange, ServiceAgreement, Zone, ZoneChange
from enrollment.services import facts, memberships
from enrollment.services.register import customers_for
from enrollment.services.zones import zone_problem
from tariff import deadlines
from tariff.months import Month, spoken
from tariff.terms import ZoneKind

_COLUMNS = {key(name): c for c in (*columns.REGISTER[1:], columns.CLOSED_ON) for name in c.names}


def load_closing(
    sa: ServiceAgreement,
    row: Row,
    column: str,
    retracted: corrections.Retractions,
    loaded: Loaded,
    problems: list[Problem],
) -> None:
    if (day := row.values.get(column)) in (None, sa.closed_on) or ("closed", sa.pk, day) in retracted:
        return
    if sa.closed_on:
        problems.append(disagreement(row, column, sa.closed_on))
        return
    sa.closed_on = day
    sa.save(update_fields=["closed_on"])
    inputs.changed(day, aggregators=())  # for the other programs
    memberships.work_out([sa.pk])
    loaded.changes.append(f"The service of SA {sa.pk} closes on {spoken(day)}.")


def load_move(
    row: Row,
    column: str,
    kind: str,
    zone: str,
    month: Month,
    retracted: corrections.Retractions,
    problems: list[Problem],
) -> bool:
    """Returns whether it is new."""
    if ("zone", row["sa_id"], month, zone) in retracted:
        return False
    change, new = ZoneChange.unscoped.get_or_create(sa_id=row["sa_id"], kind=kind, month=month, defaults={"zone": zone})
    if change.zone != zone:
        problems.append(disagreement(row, column, change.zone))
    if new:
        memberships.touch([row["sa_id"]])
    return new


class LoadedChanges:
    def __init__(self, sheet: Sheet, by: Actor, loaded: Loaded) -> None:
        self.by, self.loaded, self.retracted = by, loaded, corrections.Retractions()
        self.problems: list[Problem] = []
        self._count = 0
        self._waiting: dict[str, list[Row]] = defaultdict(list)
        rows = list(filter(None, map(self._typed, sheet)))
        for row in sorted(rows, key=lambda row: (row["effective_on"], row["fact"] != "customer")):
            self._waiting[row["sa_id"]].append(row)
        named = [replace(row, values={"customer": row["value"]}) for row in rows if row["fact"] == "customer"]
        self._customers: dict[str, Customer] = customers_for(named, by, self.problems) if named else {}
        self._contacts: list[Row] = []

    def _typed(self, row: Row) -> Row | None:
        """With the register's own name for the fact, and its value parsed as that column is."""
        if (column := _COLUMNS.get(key(row["fact"]))) is None:
            self.problems.append(row.problem("fact", f"“{row['fact']}” is not a column of the register."))
            return None
        try:
            if not row["value"] and (column.default is REQUIRED or column.name == "zone"):
                raise ValueError(f"An SA's {column.name} cannot be cleared.")
            value = column.parse(values.unguarded(row["value"])) if row["value"] else column.default
        except ValueError as error:
            self.problems.append(row.problem("value", str(error)))
            return None
        return replace(row, values={**row.values, "fact": column.name, "value": value})

    def load(self, sa_ids: Iterable[str]) -> dict[str, ServiceAgreement]:
        """Returns those of these SAs that the file changes, as they now are."""
        sas = ServiceAgreement.unscoped.in_bulk([sa_id for sa_id in sa_ids if sa_id in self._waiting])
        changes: list[FactChange] = []
        for sa in sas.values():
            changes += filter(None, [self._load(sa, row) for row in self._waiting.pop(sa.pk)])
        self._count += len(changes)
        facts.follow(changes, None)
        return sas

    def load_the_rest(self) -> None:
        self.load(list(self._waiting))
        for sa_id, rows in self._waiting.items():
            self.problems += [row.problem("sa_id", f"SA {sa_id} is not in the register.") for row in rows]
        latest = {
            (row["customer"], row["fact"]): row for row in sorted(self._contacts, key=lambda row: row["effective_on"])
        }
        if latest:
            customers_for(latest.values(), self.by, self.problems, self.loaded)
        self.problems.sort(key=lambda problem: problem.line)
        self.loaded.count(self._count, "fact change", "added")

    def _load(self, sa: ServiceAgreement, row: Row) -> FactChange | None:
        fact, day = row["fact"], row["effective_on"]
        if fact == "closed_on":
            load_closing(sa, row, "value", self.retracted, self.loaded, self.problems)
        elif fact in ("zone", *ZoneKind):
            self._move(row)
        elif fact.startswith("contact_"):
            holder = Customer.unscoped.get(pk=timeline.on(sa, day).customer_id)
            self._contacts.append(replace(row, values={**row.values, "customer": holder.name, fact: row["value"]}))
        else:
            value = self._customers[row["value"].casefold()] if fact == "customer" else row["value"]
            return self._put(sa, fact, value, day, row)
        return None

    def _put(self, sa: ServiceAgreement, fact: str, value: Any, day: date, row: Row) -> FactChange | None:
        that_day = FactChange.on_record.filter(sa=sa, fact=fact, effective_on=day)
        if any(timeline.value_of(change) == value for change in that_day):
            return None
        if other := that_day.filter(superseded_at=None).first():
            self.problems.append(disagreement(row, "value", other.value))
            return None
        return facts.put(sa, fact, value, day, FactChange.Kind.HISTORY, self.by)

    def _move(self, row: Row) -> None:
        """From the first whole month, unless that month's nominations were already fixed on the day."""
        day, code, zone = row["effective_on"], row["value"], Zone.objects.filter(pk=row["value"]).first()
        kind = None if row["fact"] == "zone" else ZoneKind(row["fact"])
        if code and (said := zone_problem(zone, code, kind)):
            self.problems.append(row.problem("value", said))
            return
        month = Month.first_whole_from(day)
        if deadlines.nominations_due(rulebook().for_day(month.first_day), month) < day < month.first_day:
            month += 1
        self._count += load_move(
            row, "value", zone.kind if zone else row["fact"], code, month, self.retracted, self.problems
        )
