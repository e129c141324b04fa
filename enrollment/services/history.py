"""Loads a program folder's aggregators, SAs and memberships. What is already stored must agree with it."""

from collections import defaultdict
from collections.abc import Collection, Container, Iterator, Mapping
from datetime import date
from functools import cache, partial
from itertools import chain, groupby, islice
from operator import itemgetter

from core import bulk, corrections
from core.actor import Actor
from core.errors import Problem
from core.rulebook import rulebook
from core.tables.rows import Loaded, Row, Sheet, disagreement
from enrollment import timeline
from enrollment.columns import Kind
from enrollment.models import (
    Aggregator,
    Customer,
    Departure,
    FactChange,
    Membership,
    ServiceAgreement,
    Zone,
    ZoneChange,
)
from enrollment.services import memberships, portfolio
from enrollment.services.loaded_changes import LoadedChanges, load_closing, load_move
from enrollment.services.register import FACTS, customers_for, zones_of
from enrollment.services.zones import zone_problem
from tariff.eligibility import Facts, failed_checks
from tariff.months import DAY, Month, spoken
from tariff.rulebook import RuleBook
from tariff.terms import ZoneKind

SAS_AT_ONCE = 900


def load_zones(sheet: Sheet, loaded: Loaded, problems: list[Problem]) -> None:
    added = 0
    for row in sheet:
        zone, created = Zone.objects.get_or_create(code=row["code"], defaults=dict(row.values))
        added += created
        if (
            zone.temperature_threshold is None and row["temperature_threshold"] is not None
        ):  # the built-in zones have none
            Zone.objects.filter(pk=zone.pk).update(temperature_threshold=row["temperature_threshold"])
        if zone.kind != row["kind"]:
            problems.append(disagreement(row, "kind", zone.kind))
    loaded.count(added, "zone", "added")


def load_aggregators(sheet: Sheet, loaded: Loaded, problems: list[Problem]) -> None:
    added, retracted = 0, corrections.Retractions()
    for row in sheet:
        fields = {name: value for name, value in row.values.items() if name not in ("kind", "terminated_on")}
        aggregator = Aggregator.unscoped.filter(code=row["code"]).first()
        if aggregator is None:
            aggregator = Aggregator(direct=row["kind"] == Kind.DIRECT, **fields)
            aggregator.save()
            added += 1
        elif aggregator.name != row["name"]:
            problems.append(disagreement(row, "name", aggregator.name))
        elif aggregator.direct != (row["kind"] == Kind.DIRECT):
            problems.append(disagreement(row, "kind", Kind.DIRECT if aggregator.direct else Kind.AGGREGATOR))
        day = row.values.get("terminated_on")
        if day not in (None, aggregator.terminated_from) and ("termination", aggregator.pk, day) not in retracted:
            _terminate(aggregator, row, loaded, problems)
    loaded.count(added, "aggregator", "added")


def _terminate(aggregator: Aggregator, row: Row, loaded: Loaded, problems: list[Problem]) -> None:
    day = row["terminated_on"]
    if aggregator.terminated_on:
        problems.append(disagreement(row, "terminated_on", aggregator.terminated_from))
        return
    if aggregator.last_day and aggregator.last_day != day - DAY:
        aggregator.cancelled_from = aggregator.last_day + DAY
    aggregator.terminated_on = aggregator.terminated_from = day
    aggregator.last_day = min(day - DAY, aggregator.last_day or date.max)
    aggregator.save()
    memberships.work_out(set(aggregator.memberships.values_list("sa", flat=True)))
    loaded.changes.append(f"{aggregator.code} is terminated from {spoken(day)}.")


def load_service_agreements(
    sheet: Sheet, by: Actor, loaded: Loaded, problems: list[Problem], fact_changes: Sheet | None = None
) -> None:
    """Some SAs at a time, so that memory does not follow the size of the register."""
    found: list[Problem] = []
    customers, changes = customers_for(sheet, by, found, loaded), LoadedChanges(fact_changes or Sheet(), by, loaded)
    rows = sorted(sheet, key=lambda row: (row["sa_id"], row["approved_on"] or date.min))
    of_each_sa = (list(some) for _, some in groupby(rows, itemgetter("sa_id")))
    sas_added = memberships_added = 0
    while some := list(chain.from_iterable(islice(of_each_sa, SAS_AT_ONCE))):
        sa_ids = list({row["sa_id"] for row in some})
        stored = ServiceAgreement.unscoped.select_related("customer").prefetch_related("zone_changes").in_bulk(sa_ids)
        new = _load_register(some, stored, customers, loaded, found)
        sas_added += len(new)
        memberships_added += _Memberships(stored, stored | new | changes.load(sa_ids), loaded, found).load(some)
    changes.load_the_rest()
    problems += [*sorted(found, key=lambda problem: problem.line), *changes.problems]
    loaded.count(sas_added, "SA", "added")
    loaded.count(memberships_added, "membership", "added")


def _load_register(
    rows: list[Row],
    stored: Mapping[str, ServiceAgreement],
    customers: Mapping[str, Customer],
    loaded: Loaded,
    problems: list[Problem],
) -> dict[str, ServiceAgreement]:
    """Where an SA's later row gives another zone, the SA moves to it with that membership's first whole month."""
    zones, retracted = Zone.objects.in_bulk(), corrections.Retractions()
    recorded = FactChange.on_record.filter(sa__in=list(stored))
    ever = {(change.sa_id, change.fact, change.customer_id or change.value) for change in recorded}
    new: dict[str, tuple[ServiceAgreement, Row]] = {}
    changes: dict[tuple[str, ZoneKind], list[ZoneChange]] = defaultdict(list)
    for row in rows:
        sa_id, customer = row["sa_id"], customers[row["customer"].casefold()]
        if sa := stored.get(sa_id):
            problems += _disagreements(row, sa, customer, "The register", ever)
            load_closing(sa, row, "closed_on", retracted, loaded, problems)
        elif sa_id in new:
            sa = new[sa_id][0]
            if row.values.get("closed_on") not in (None, sa.closed_on):
                if sa.closed_on:
                    problems.append(disagreement(row, "closed_on", sa.closed_on, f"Line {new[sa_id][1].line}"))
                sa.closed_on = row["closed_on"]
            problems += _disagreements(row, sa, customer, f"Line {new[sa_id][1].line}")
        else:
            if ("sa", sa_id) in retracted:
                problems.append(row.problem("sa_id", f"SA {sa_id} was corrected to another number, or voided."))
            sa = ServiceAgreement(sa_id, customer.pk, **{name: row.values.get(name) for name in (*FACTS, "closed_on")})
            new[sa_id] = sa, row
        for kind, code in zones_of(row, zones, sa.auto_dr and not row["facts_changed"], problems).items():
            if not getattr(sa, kind):
                setattr(sa, kind, code)
                if sa_id in stored:
                    sa.save(update_fields=[kind])
                    memberships.touch([sa_id])
            elif sa_id in stored:
                known = getattr(sa, kind), sa.zone_in(kind, month := _first_whole_month(row))
                if code not in known and not any(("zone", sa_id, since, code) in retracted for since in (None, month)):
                    problems.append(row.problem("zone", f"The register has this SA in {sa.zone_in(kind, month)}."))
            elif code != [getattr(sa, kind), *(change.zone for change in changes[sa_id, kind])][-1]:
                month = _first_whole_month(row)
                changes[sa_id, kind] = [c for c in changes[sa_id, kind] if c.month != month]
                changes[sa_id, kind].append(ZoneChange(sa_id=sa_id, kind=kind, zone=code, month=month))
    bulk.create(ServiceAgreement, (sa for sa, _ in new.values()))
    ZoneChange.unscoped.bulk_create([change for some in changes.values() for change in some])
    return {sa_id: sa for sa_id, (sa, _) in new.items()}


def _first_whole_month(row: Row) -> Month:
    return Month.first_whole_from(row["approved_on"] or date(2000, 1, 2))


def _disagreements(
    row: Row, sa: ServiceAgreement, customer: Customer, where: str, ever: Container[tuple[object, ...]] = ()
) -> Iterator[Problem]:
    """A value that the SA has `ever` had on record agrees, whatever has changed or been corrected since."""
    for name in FACTS:
        if name in row.headings and getattr(sa, name) != row[name] and (sa.pk, name, str(row[name])) not in ever:
            yield disagreement(row, name, getattr(sa, name), where)
    if sa.customer_id != customer.pk and (sa.pk, "customer", customer.pk) not in ever:
        yield disagreement(row, "customer", sa.customer, where)


class _Memberships:
    def __init__(
        self, stored: Collection[str], sas: Mapping[str, ServiceAgreement], loaded: Loaded, problems: list[Problem]
    ) -> None:
        self.stored, self.sas, self.loaded, self.problems = stored, sas, loaded, problems
        self.aggregators, self.retracted = Aggregator.unscoped.in_bulk(field_name="code"), corrections.Retractions()
        self.faults_of = cache(partial(_membership_faults, rulebook()))  # most SAs stand alike
        self.with_history = set(FactChange.unscoped.filter(sa__in=list(sas)).values_list("sa", flat=True))
        self.held: dict[str, list[Membership]] = defaultdict(list)
        for membership in Membership.on_record.filter(sa__in=list(stored)).prefetch_related("departures"):
            self.held[membership.sa_id].append(membership)
        self.new: dict[int, tuple[Membership, Row]] = {}

    def load(self, rows: list[Row]) -> int:
        """Returns how many are new."""
        for row in rows:
            if aggregator := self.aggregators.get(row["aggregator"]):
                self._load(row, aggregator)
            elif row["aggregator"] or row["approved_on"] or row["last_day"]:
                said = f"There is no aggregator with the code “{row['aggregator']}”."
                self.problems.append(row.problem("aggregator", said))
        new = list(self.new.values())
        bulk.create(Membership, (membership for membership, _ in new if not membership.last_day))
        Membership.unscoped.bulk_create(membership for membership, _ in new if membership.last_day)
        Departure.unscoped.bulk_create(
            self._departure(membership, row) for membership, row in new if self._says_more(row)
        )
        if not self.problems:
            memberships.work_out({m.sa_id for m, _ in new if m.last_day or m.sa_id in self.stored})
        return len(new)

    def _end(self, row: Row) -> date | None:
        """The last day that follows from the agreement and the SA's closing."""
        closed_on = self.sas[row["sa_id"]].closed_on
        ends = self.aggregators[row["aggregator"]].last_day, closed_on and closed_on - DAY
        return min(filter(None, ends), default=None)

    def _says_more(self, row: Row) -> bool:
        return bool(row["last_day"] and (row["may_rejoin_on"] or row["last_day"] != self._end(row)))

    @staticmethod
    def _departure(membership: Membership, row: Row) -> Departure:
        cause, last_day = row.values.get("ended_by") or Departure.Cause.HISTORY, row["last_day"]
        return Departure(membership=membership, cause=cause, last_day=last_day, may_rejoin_on=row["may_rejoin_on"])

    def _load(self, row: Row, aggregator: Aggregator) -> None:
        sa_id, first_day = row["sa_id"], row["approved_on"]
        for same in self.held[sa_id]:
            if same.aggregator_id == aggregator.pk and first_day and first_day in (same.approved_on, same.asked_from):
                self._compare(same, row)
                return
        if ("membership", sa_id, aggregator.pk, first_day) in self.retracted:
            return
        if faults := self._faults(row, aggregator):
            self.problems += [
                row.problem(column, f"SA {sa_id}: {said}" if column in FACTS else said) for column, said in faults
            ]
            return
        last_day = min(filter(None, [row["last_day"], self._end(row)]), default=None)
        others = [other for other in self.held[sa_id] if not other.lapsed]
        bars = [self.new[id(m)][1]["may_rejoin_on"] for m in others if id(m) in self.new]
        bars.append(portfolio.barred_until([m for m in others if m.pk], first_day))
        if other := portfolio.overlap(others, first_day, last_day):
            where = f"line {self.new[id(other)][1].line}" if id(other) in self.new else "one in the portal"
            said = f"This membership overlaps {where}, from {spoken(other.approved_on)}."
            self.problems.append(row.problem("approved_on", f"{said} An SA is in one portfolio at a time."))
        elif bar := max((bar for bar in bars if bar and bar > first_day), default=None):
            said = f"The SA was withdrawn, and may not join until {spoken(bar)}."
            self.problems.append(row.problem("approved_on", said))
        else:
            membership = Membership(sa_id=sa_id, aggregator_id=aggregator.pk, approved_on=first_day, last_day=last_day)
            self.held[sa_id].append(membership)
            self.new[id(membership)] = membership, row

    def _faults(self, row: Row, aggregator: Aggregator) -> list[tuple[str, str]]:
        sa, first_day, end = self.sas[row["sa_id"]], row["approved_on"], self._end(row)
        if first_day and end and end < first_day:
            return [("approved_on", f"The agreement or the SA's service ends before this, on {spoken(end)}.")]
        if first_day and sa.pk in self.with_history:
            sa = timeline.on(sa, first_day)
        facts = None if row["facts_changed"] else sa.facts
        return self.faults_of(facts, aggregator.direct, first_day, row["last_day"], self._may_end_any_day(row))

    def _may_end_any_day(self, row: Row) -> bool:
        return bool(row.values.get("ended_by")) or row["last_day"] == self._end(row)

    def _compare(self, same: Membership, row: Row) -> None:
        last_day = row["last_day"]
        if not same.pk:
            if last_day != (earlier := self.new[id(same)][1]["last_day"]):
                self.problems.append(disagreement(row, "last_day", earlier))
            return
        on_record = {same.last_day, *(departure.last_day for departure in same.departures.all())}
        if not last_day or same.lapsed or last_day in on_record or ("last day", same.pk, last_day) in self.retracted:
            return
        if any(not departure.derived for departure in same.departures.all()):
            self.problems.append(disagreement(row, "last_day", same.last_day))
        elif faults := self.faults_of(None, False, same.approved_on, last_day, self._may_end_any_day(row)):
            self.problems += [row.problem(*fault) for fault in faults]
        else:
            self._departure(same, row).save()
            portfolio.settle_last_day(same)
            self.loaded.changes.append(f"SA {same.sa_id} leaves after {spoken(last_day)}.")


def _membership_faults(
    book: RuleBook, facts: Facts | None, direct: bool, first_day: date | None, last_day: date | None, any_day: bool
) -> list[tuple[str, str]]:
    """Each with its column. Facts that have changed since the membership are not given."""
    if first_day is None:
        return [("approved_on", "A membership needs the date of its approval.")]
    if last_day and last_day < first_day:
        return [("last_day", "The last day is before the approval.")]
    if last_day and last_day != Month.of(last_day).last_day and not any_day:
        return [("last_day", "An SA leaves a portfolio only at the end of a month, unless it closes or is terminated.")]
    # The facts need fit only some rule set of the membership. Each nominated month checks them again under its own.
    rule_sets = book.between(first_day, last_day)
    failures = [failed_checks(rules, facts) if facts else [] for rules in rule_sets]
    faults = [(check.field, check.evidence) for check in failures[0]] if all(failures) else []
    if direct and not any(rules.eligibility.direct_customers for rules in rule_sets):
        faults.append(("aggregator", f"Under rule set {rule_sets[0].name} a customer cannot enroll directly."))
    return faults


def load_zone_changes(sheet: Sheet, loaded: Loaded, problems: list[Problem]) -> None:
    zones, added, retracted = Zone.objects.in_bulk(), 0, corrections.Retractions()
    known = ServiceAgreement.unscoped.in_bulk([row["sa_id"] for row in sheet])
    for row in sheet:
        if row["sa_id"] not in known:
            problems.append(row.problem("sa_id", f"SA {row['sa_id']} is not in the register."))
        elif said := zone_problem(zones.get(row["zone"]), row["zone"], None):
            problems.append(row.problem("zone", said))
        else:
            added += load_move(row, "zone", zones[row["zone"]].kind, row["zone"], row["month"], retracted, problems)
    loaded.count(added, "zone change", "added")
