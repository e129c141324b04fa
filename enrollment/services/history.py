"""Loads a program folder's aggregators, SAs and memberships. What is already stored must agree with it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from functools import cache, partial
from itertools import chain, groupby, islice
from operator import itemgetter

from core import bulk
from core.actor import Actor
from core.errors import Problem
from core.rulebook import rulebook
from core.tables.rows import Loaded, Row, Sheet
from enrollment.columns import Kind
from enrollment.models import Aggregator, Customer, Departure, Membership, ServiceAgreement, Zone, ZoneChange
from enrollment.services import portfolio
from enrollment.services.register import FACTS, customers_for, zones_of
from enrollment.services.zones import zone_problem
from tariff.eligibility import Facts, failed_checks
from tariff.months import Month, spoken
from tariff.rulebook import RuleBook
from tariff.terms import ZoneKind

SAS_AT_ONCE = 900


def disagreement(row: Row, column: str, stored: object, where: str = "The portal") -> Problem:
    there, here = ("nothing" if value in (None, "") else f"“{value}”" for value in (stored, row[column]))
    return row.problem(column, f"{where} already has {there} for this, and the row has {here}.")


def load_zones(sheet: Sheet, loaded: Loaded, problems: list[Problem]) -> None:
    added = 0
    for row in sheet:
        zone, created = Zone.objects.get_or_create(code=row["code"], defaults=dict(row.values))
        added += created
        if zone.kind != row["kind"]:
            problems.append(disagreement(row, "kind", zone.kind))
    loaded.count(added, "zone", "added")


def load_aggregators(sheet: Sheet, loaded: Loaded, problems: list[Problem]) -> None:
    added = 0
    for row in sheet:
        fields = {name: value for name, value in row.values.items() if name != "kind"}
        aggregator = Aggregator.unscoped.filter(code=row["code"]).first()
        if aggregator is None:
            Aggregator(direct=row["kind"] == Kind.DIRECT, **fields).save()
            added += 1
        elif aggregator.name != row["name"]:
            problems.append(disagreement(row, "name", aggregator.name))
        elif aggregator.direct != (row["kind"] == Kind.DIRECT):
            problems.append(disagreement(row, "kind", Kind.DIRECT if aggregator.direct else Kind.AGGREGATOR))
    loaded.count(added, "aggregator", "added")


def load_service_agreements(sheet: Sheet, by: Actor, loaded: Loaded, problems: list[Problem]) -> None:
    """Some SAs at a time, so that memory does not follow the size of the register."""
    found: list[Problem] = []
    customers = customers_for(sheet, by, found)
    rows = sorted(sheet, key=lambda row: (row["sa_id"], row["approved_on"] or date.min))
    of_each_sa = (list(some) for _, some in groupby(rows, itemgetter("sa_id")))
    sas_added = memberships_added = 0
    while some := list(chain.from_iterable(islice(of_each_sa, SAS_AT_ONCE))):
        sa_ids = list({row["sa_id"] for row in some})
        stored = ServiceAgreement.unscoped.select_related("customer").prefetch_related("zone_changes").in_bulk(sa_ids)
        new = _load_register(some, stored, customers, found)
        sas_added += len(new)
        memberships_added += _load_memberships(some, stored, new, loaded, found)
    problems += sorted(found, key=lambda problem: problem.line)
    loaded.count(sas_added, "SA", "added")
    loaded.count(memberships_added, "membership", "added")


def _load_register(
    rows: list[Row], stored: Mapping[str, ServiceAgreement], customers: Mapping[str, Customer], problems: list[Problem]
) -> dict[str, ServiceAgreement]:
    """Where an SA's later row gives another zone, the SA moves to it with that membership's first whole month."""
    zones = Zone.objects.in_bulk()
    new: dict[str, tuple[ServiceAgreement, Row]] = {}
    changes: dict[tuple[str, ZoneKind], list[ZoneChange]] = defaultdict(list)
    for row in rows:
        sa_id, customer = row["sa_id"], customers[row["customer"].casefold()]
        if sa := stored.get(sa_id):
            problems += _disagreements(row, sa, customer, "The register")
        elif sa_id in new:
            sa = new[sa_id][0]
            problems += _disagreements(row, sa, customer, f"Line {new[sa_id][1].line}")
        else:
            sa = ServiceAgreement(sa_id, customer.pk, **{name: row[name] for name in FACTS})
            new[sa_id] = sa, row
        for kind, code in zones_of(row, zones, sa.auto_dr and not row["facts_changed"], problems).items():
            if not getattr(sa, kind):
                setattr(sa, kind, code)
                if sa_id in stored:
                    sa.save(update_fields=[kind])
            elif sa_id in stored:
                if code not in (getattr(sa, kind), sa.zone_in(kind, month := _first_whole_month(row))):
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


def _disagreements(row: Row, sa: ServiceAgreement, customer: Customer, where: str) -> Iterator[Problem]:
    for name in FACTS:
        if name in row.headings and getattr(sa, name) != row[name]:
            yield disagreement(row, name, getattr(sa, name), where)
    if sa.customer_id != customer.pk:
        yield disagreement(row, "customer", sa.customer, where)


def _load_memberships(
    rows: list[Row],
    stored_sas: Mapping[str, ServiceAgreement],
    new_sas: Mapping[str, ServiceAgreement],
    loaded: Loaded,
    problems: list[Problem],
) -> int:
    """Returns how many are new."""
    aggregators, sas = Aggregator.unscoped.in_bulk(field_name="code"), {**stored_sas, **new_sas}
    faults_of = cache(partial(_membership_faults, rulebook()))  # most SAs stand alike
    held: dict[str, list[Membership]] = defaultdict(list)
    for membership in Membership.unscoped.filter(sa__in=list(stored_sas)).prefetch_related("departures"):
        held[membership.sa_id].append(membership)
    new: dict[int, tuple[Membership, Row]] = {}
    for row in rows:
        if not (row["aggregator"] or row["approved_on"] or row["last_day"]):
            continue
        sa_id, first_day, last_day = row["sa_id"], row["approved_on"], row["last_day"]
        if (aggregator := aggregators.get(row["aggregator"])) is None:
            problems.append(row.problem("aggregator", f"There is no aggregator with the code “{row['aggregator']}”."))
            continue
        if faults := faults_of(
            None if row["facts_changed"] else sas[sa_id].facts, aggregator.direct, first_day, last_day
        ):
            problems += [
                row.problem(column, f"SA {sa_id}: {said}" if column in FACTS else said) for column, said in faults
            ]
            continue
        others = held[sa_id]
        membership = Membership(sa_id=sa_id, aggregator_id=aggregator.pk, approved_on=first_day, last_day=last_day)
        other = portfolio.overlap(others, membership.approved_on, membership.last_day)
        earlier = [new[id(m)][1] for m in others if id(m) in new]
        bars = [r["may_rejoin_on"] for r in earlier if r["may_rejoin_on"] and r["may_rejoin_on"] > row["approved_on"]]
        if other is None and (
            bar := max(bars, default=None) or portfolio.barred_until([m for m in others if m.pk], row["approved_on"])
        ):
            problems.append(row.problem("approved_on", f"The SA was withdrawn, and may not join until {spoken(bar)}."))
        elif other is None:
            others.append(membership)
            new[id(membership)] = membership, row
        elif (other.aggregator_id, other.approved_on) != (membership.aggregator_id, membership.approved_on):
            where = f"line {new[id(other)][1].line}" if id(other) in new else "one in the portal"
            said = (
                f"This membership overlaps {where}, from {spoken(other.approved_on)}. An SA is in one portfolio at a"
                " time."
            )
            problems.append(row.problem("approved_on", said))
        elif other.pk and other.last_day is None and row["last_day"]:
            portfolio.depart(other, Departure.Cause.HISTORY, row["last_day"], None, may_rejoin_on=row["may_rejoin_on"])
            loaded.changes.append(f"SA {other.sa_id} leaves after {spoken(row['last_day'])}.")
        elif other.last_day != row["last_day"] and (row["last_day"] or not other.pk):
            problems.append(disagreement(row, "last_day", other.last_day))
    bulk.create(Membership, (membership for membership, _ in new.values() if not membership.last_day))
    Membership.unscoped.bulk_create(membership for membership, _ in new.values() if membership.last_day)
    Departure.unscoped.bulk_create(
        Departure(membership=m, cause=Departure.Cause.HISTORY, last_day=m.last_day, may_rejoin_on=row["may_rejoin_on"])
        for m, row in new.values()
        if m.last_day
    )
    return len(new)


def _membership_faults(
    book: RuleBook, facts: Facts | None, direct: bool, first_day: date | None, last_day: date | None
) -> list[tuple[str, str]]:
    """Each with its column. Facts that have changed since the membership are not given."""
    if first_day is None:
        return [("approved_on", "A membership needs the date of its approval.")]
    if last_day and last_day < first_day:
        return [("last_day", "The last day is before the approval.")]
    if last_day and last_day != Month.of(last_day).last_day:
        return [("last_day", "An SA leaves a portfolio only at the end of a month.")]
    # These are the SA's latest facts, so they need fit only some part of the membership. Each nominated month checks
    # them again under its own rule set.
    rule_sets = book.between(first_day, last_day)
    failures = [failed_checks(rules, facts) if facts else [] for rules in rule_sets]
    faults = [(check.field, check.evidence) for check in failures[0]] if all(failures) else []
    if direct and not any(rules.eligibility.direct_customers for rules in rule_sets):
        faults.append(("aggregator", f"Under rule set {rule_sets[0].name} a customer cannot enroll directly."))
    return faults


def load_zone_changes(sheet: Sheet, loaded: Loaded, problems: list[Problem]) -> None:
    zones, added = Zone.objects.in_bulk(), 0
    known = ServiceAgreement.unscoped.in_bulk([row["sa_id"] for row in sheet])
    for row in sheet:
        if row["sa_id"] not in known:
            problems.append(row.problem("sa_id", f"SA {row['sa_id']} is not in the register."))
        elif said := zone_problem(zones.get(row["zone"]), row["zone"], None):
            problems.append(row.problem("zone", said))
        else:
            change, created = ZoneChange.unscoped.get_or_create(
                sa_id=row["sa_id"], kind=zones[row["zone"]].kind, month=row["month"], defaults={"zone": row["zone"]}
            )
            added += created
            if change.zone != row["zone"]:
                problems.append(disagreement(row, "zone", change.zone))
    loaded.count(added, "zone change", "added")
