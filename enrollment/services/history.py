"""Loads a program folder's aggregators, SAs and memberships. What is already stored must agree with it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date

from core.actor import Actor
from core.errors import Problem
from core.rulebook import rulebook
from core.tables.rows import Loaded, Row, Sheet
from enrollment.columns import Kind
from enrollment.models import Aggregator, Departure, Membership, ServiceAgreement, Zone, ZoneChange
from enrollment.services import portfolio
from enrollment.services.register import FACTS, customers_for, zones_of
from enrollment.services.zones import zone_problem
from tariff.eligibility import failed_checks
from tariff.months import DAY, Month, spoken
from tariff.rulebook import RuleBook
from tariff.terms import ZoneKind


def disagreement(row: Row, column: str, stored: object, where: str = "The portal") -> Problem:
    return row.problem(column, f"{where} already has “{stored}” for this, and the row has “{row[column]}”.")


def load_zones(sheet: Sheet, loaded: Loaded, problems: list[Problem]) -> None:
    added = 0
    for row in sheet:
        zone, created = Zone.objects.get_or_create(code=row["code"], defaults=row.values)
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
    """Where an SA's later row gives another zone, the SA moves to it with that membership's first whole month."""
    zones, customers = Zone.objects.in_bulk(), customers_for(sheet, by, problems)
    stored = ServiceAgreement.unscoped.select_related("customer").prefetch_related("zone_changes").in_bulk()
    new: dict[str, tuple[ServiceAgreement, Row]] = {}
    changes: dict[tuple[str, ZoneKind], list[ZoneChange]] = defaultdict(list)
    for row in sorted(sheet, key=lambda row: row["approved_on"] or date.min):
        sa_id, customer = row["sa_id"], customers[row["customer"].casefold()]
        if sa_id not in stored and sa_id not in new:
            new[sa_id] = ServiceAgreement(sa_id, customer=customer, **{name: row[name] for name in FACTS}), row
        sa = stored.get(sa_id) or new[sa_id][0]
        where = "The register" if sa_id in stored else f"Line {new[sa_id][1].line}"
        differing = [name for name in FACTS if name in row.headings and getattr(sa, name) != row[name]]
        problems += [disagreement(row, name, getattr(sa, name), where) for name in differing]
        if sa.customer != customer:
            problems.append(disagreement(row, "customer", sa.customer, where))
        month = Month.of((row["approved_on"] or date(2000, 1, 2)) - DAY) + 1
        for kind, code in zones_of(row, zones, sa.auto_dr and not row["facts_changed"], problems).items():
            if not getattr(sa, kind):
                setattr(sa, kind, code)
                if sa_id in stored:
                    sa.save(update_fields=[kind])
            elif sa_id in stored:
                if code not in (getattr(sa, kind), sa.zone_in(kind, month)):
                    problems.append(row.problem("zone", f"The register has this SA in {sa.zone_in(kind, month)}."))
            elif code != [getattr(sa, kind), *(change.zone for change in changes[sa_id, kind])][-1]:
                changes[sa_id, kind] = [c for c in changes[sa_id, kind] if c.month != month]
                changes[sa_id, kind].append(ZoneChange(sa_id=sa_id, kind=kind, zone=code, month=month))
    ServiceAgreement.unscoped.bulk_create([sa for sa, _ in new.values()])
    ZoneChange.unscoped.bulk_create([change for some in changes.values() for change in some])
    loaded.count(len(new), "SA", "added")
    _load_memberships(sheet, stored | {sa_id: sa for sa_id, (sa, _) in new.items()}, loaded, problems)


def _load_memberships(
    sheet: Sheet, sas: Mapping[str, ServiceAgreement], loaded: Loaded, problems: list[Problem]
) -> None:
    book, aggregators = rulebook(), Aggregator.unscoped.in_bulk(field_name="code")
    held: dict[str, list[Membership]] = defaultdict(list)
    for membership in Membership.unscoped.prefetch_related("departures"):
        held[membership.sa_id].append(membership)
    new: dict[int, tuple[Membership, Row]] = {}
    for row in sorted(sheet, key=lambda row: row["approved_on"] or date.min):
        if not (row["aggregator"] or row["approved_on"] or row["last_day"]):
            continue
        aggregator = aggregators.get(row["aggregator"])
        if found := list(_membership_problems(book, row, sas[row["sa_id"]], aggregator)):
            problems += found
            continue
        others = held[row["sa_id"]]
        membership = Membership(
            sa_id=row["sa_id"], aggregator=aggregator, approved_on=row["approved_on"], last_day=row["last_day"]
        )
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
    Membership.unscoped.bulk_create([membership for membership, _ in new.values()])
    Departure.unscoped.bulk_create(
        Departure(membership=m, cause=Departure.Cause.HISTORY, last_day=m.last_day, may_rejoin_on=row["may_rejoin_on"])
        for m, row in new.values()
        if m.last_day
    )
    loaded.count(len(new), "membership", "added")


def _membership_problems(
    book: RuleBook, row: Row, sa: ServiceAgreement, aggregator: Aggregator | None
) -> Iterator[Problem]:
    first_day, last_day = row["approved_on"], row["last_day"]
    if aggregator is None:
        yield row.problem("aggregator", f"There is no aggregator with the code “{row['aggregator']}”.")
    elif first_day is None:
        yield row.problem("approved_on", "A membership needs the date of its approval.")
    elif last_day and last_day < first_day:
        yield row.problem("last_day", "The last day is before the approval.")
    elif last_day and last_day != Month.of(last_day).last_day:
        yield row.problem("last_day", "An SA leaves a portfolio only at the end of a month.")
    else:
        # The row has the SA's latest facts, so they need fit only some part of the membership. Each nominated month
        # checks them again under its own rule set.
        rule_sets = book.between(first_day, last_day)
        failures = [failed_checks(rules, sa.facts) for rules in rule_sets]
        if all(failures) and not row["facts_changed"]:
            yield from (row.problem(check.field, f"SA {sa.sa_id}: {check.evidence}") for check in failures[0])
        if aggregator.direct and not any(rules.eligibility.direct_customers for rules in rule_sets):
            yield row.problem("aggregator", f"Under rule set {rule_sets[0].name} a customer cannot enroll directly.")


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
