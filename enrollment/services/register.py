"""The utility's register of SAs, kept by form or by file."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from django.urls import reverse

from core import audit, inputs, mail
from core.actor import Actor
from core.errors import Problem, Refusal, refuse_if
from core.locks import in_turn
from core.rulebook import rulebook
from core.tables.rows import Loaded, Row, read_rows
from core.tables.sources import Source
from enrollment import columns
from enrollment.models import Customer, FactReport, Membership, ServiceAgreement, Zone
from enrollment.services.zones import AFTER_EVERY_CHANGE, change_zone, zone_problem
from tariff import deadlines
from tariff.terms import ZoneKind
from tariff.zones import required_load_zone

FACTS = tuple(
    field.name for field in ServiceAgreement._meta.fields if field.name not in ("sa_id", "customer", *ZoneKind)
)
_CONTACT = {"contact_name": "contact_name", "contact_email": "email"}


def zones_of(row: Row, zones: Mapping[str, Zone], auto_dr: bool, problems: list[Problem]) -> dict[ZoneKind, str]:
    """The zones that a row gives, by kind, with the one that AutoDR implies."""
    given: dict[ZoneKind, str] = {}
    for column, kind in (*((kind.value, kind) for kind in ZoneKind), ("zone", None)):
        if code := row.values.get(column):
            if said := zone_problem(zones.get(code), code, kind, auto_dr=auto_dr):
                problems.append(row.problem(column, said))
            elif given.setdefault(ZoneKind(zones[code].kind), code) != code:
                problems.append(row.problem(column, f"The row gives two zones of one kind, and one is {code}."))
    if required := required_load_zone(auto_dr=auto_dr):
        given[ZoneKind.LOAD] = required
    return given


def customers_for(rows: Iterable[Row], by: Actor, problems: list[Problem]) -> dict[str, Customer]:
    """Each row's customer by its folded name, created or with its contact brought up to date."""
    customers = {customer.name.casefold(): customer for customer in Customer.unscoped.all()}
    given: dict[tuple[str, str], Row] = {}
    for row in rows:
        name = row["customer"].casefold()
        if (customer := customers.get(name)) is None:
            customer = customers[name] = Customer(name=row["customer"], is_customer=True)
        for column, field in _CONTACT.items():
            if not row[column]:
                continue
            if (first := given.setdefault((name, column), row))[column] != row[column]:
                said = f"Line {first.line} gives {customer} another contact. Two customers need two names."
                problems.append(row.problem(column, said))
            elif (before := getattr(customer, field)) != row[column]:
                setattr(customer, field, row[column])
                if customer.pk:
                    customer.save(update_fields=[field])
                    audit.record(by, "Contact changed", f"From “{before}” to “{row[column]}”.", customer=customer)
    Customer.unscoped.bulk_create([customer for customer in customers.values() if not customer.pk])
    return customers


@dataclass
class _Entry:
    sa: ServiceAgreement
    changes: list[str]
    moves: list[str]


def _apply(sa: ServiceAgreement, row: Row, customer: Customer, zones: dict[ZoneKind, str]) -> _Entry:
    """Sets the facts that the row has a column for. An SA that was ever in a portfolio moves zone at a month's end."""
    entry = _Entry(sa, [], [])
    facts = {name: row[name] for name in FACTS if name in row.headings} | {"customer": customer}
    for kind, code in zones.items():
        if sa._state.adding or not sa.memberships.all() or not getattr(sa, kind):
            facts[kind.value] = code
        elif sa.zone_in(kind, AFTER_EVERY_CHANGE) != code:
            entry.moves.append(code)
    for name, value in facts.items():
        if not sa._state.adding and (before := getattr(sa, name)) != value:
            entry.changes.append(f"{name.replace('_', ' ')} from “{before}” to “{value}”")
        setattr(sa, name, value)
    return entry


@in_turn()
def save_rows(rows: list[Row], by: Actor, problems: list[Problem]) -> Loaded:
    zones = Zone.objects.in_bulk()
    known = ServiceAgreement.unscoped.select_related("customer").prefetch_related("memberships", "zone_changes")
    stored = known.in_bulk([row["sa_id"] for row in rows])
    customers = customers_for(rows, by, problems)
    first_rows: dict[str, Row] = {}
    entries = []
    for row in rows:
        if (first := first_rows.setdefault(row["sa_id"], row)) is not row:
            if first.values != row.values:
                problems.append(row.problem("sa_id", f"Line {first.line} has the same SA with other facts."))
            continue
        sa, customer = stored.get(row["sa_id"]) or ServiceAgreement(row["sa_id"]), customers[row["customer"].casefold()]
        if sa.pk in stored and sa.customer != customer and sa.memberships.all():
            said = f"This SA has been in a portfolio for {sa.customer}. A new customer takes a new SA number."
            problems.append(row.problem("customer", said))
        given = zones_of(row, zones, row["auto_dr"] if "auto_dr" in row.headings else sa.auto_dr, problems)
        problems += [row.problem(kind, f"{code} is retired.") for kind, code in given.items() if zones[code].retired]
        entries.append(_apply(sa, row, customer, given))
    refuse_if(problems)

    loaded = Loaded()
    new = ServiceAgreement.unscoped.bulk_create([entry.sa for entry in entries if entry.sa.pk not in stored])
    if new:
        audit.record(by, "SAs registered", ", ".join(sa.sa_id for sa in new))
    changed = [entry for entry in entries if entry.changes or entry.moves]
    loaded.count(len(new), "SA", "added")
    loaded.count(len(changed), "SA", "changed")
    for entry in changed:
        _save_change(entry, zones, by, loaded)
    return loaded


def _save_change(entry: _Entry, zones: Mapping[str, Zone], by: Actor, loaded: Loaded) -> None:
    sa = entry.sa
    if entry.changes:
        sa.save()
        inputs.changed()
        said = f"SA {sa.sa_id}: {'; '.join(entry.changes)}."
        loaded.changes.append(said)
        audit.record(by, "SA changed", said, customer=sa.customer)
        holders = {m.aggregator for m in sa.memberships.filter(Membership.touching(by.today, None))}
        for party in (sa.customer, *holders) if holders else ():
            mail.notify(party, f"The record of SA {sa.sa_id} changed", said, sa.get_absolute_url(), by)
    for code in entry.moves:
        month = deadlines.first_unfixed_month(rulebook(), by.now)
        change_zone(sa, zones[code], month, by)
        loaded.changes.append(f"SA {sa.sa_id} moves to {code} from {month.label}.")


def load_register(source: Source, by: Actor) -> Loaded:
    sheet = read_rows(source, columns.REGISTER)
    loaded = save_rows(sheet.rows, by, sheet.problems)
    loaded.notes += sheet.notes
    return loaded


@in_turn()
def save_sa(values: dict[str, Any], by: Actor, *, new: bool) -> Loaded:
    if new and ServiceAgreement.unscoped.filter(pk=values["sa_id"]).exists():
        raise Refusal(Problem("The register already has this SA.", column="sa_id"))
    return save_rows([Row("", 0, values, {name: name for name in values})], by, [])


@in_turn()
def edit_customer(customer: Customer, name: str, contact_name: str, email: str, by: Actor) -> None:
    if Customer.unscoped.filter(name__iexact=name).exclude(pk=customer.pk).exists():
        raise Refusal(Problem("Another customer has this name.", column="name"))
    said = (
        f"From {customer.name}, “{customer.contact_name}”, “{customer.email}” to {name}, “{contact_name}”, “{email}”."
    )
    Customer.unscoped.filter(pk=customer.pk).update(name=name, contact_name=contact_name, email=email)
    audit.record(by, "Customer changed", said, customer=customer)


@in_turn()
def report_fact(sa: ServiceAgreement, text: str, by: Actor) -> FactReport:
    audit.record(by, "Wrong fact reported", f"SA {sa.sa_id}: {text}", customer=sa.customer)
    mail.notify(mail.STAFF, f"{sa.customer} reports a wrong fact on SA {sa.sa_id}", text, reverse("fact-reports"), by)
    return FactReport.unscoped.create(sa=sa, text=text, reported_at=by.now)


@in_turn()
def answer_report(report: FactReport, answer: str, by: Actor) -> None:
    if not FactReport.unscoped.filter(pk=report.pk, answered_at=None).update(answer=answer, answered_at=by.now):
        raise Refusal("A colleague has already answered this report.")
    sa = report.sa
    audit.record(by, "Report answered", f"SA {sa.sa_id}: {answer}", customer=sa.customer)
    mail.notify(sa.customer, f"The utility answered your report on SA {sa.sa_id}", answer, sa.get_absolute_url(), by)
