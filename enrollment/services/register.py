"""The utility's register of SAs, kept by form or by file."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from itertools import chain
from typing import Any

from django.urls import reverse

from core import accounts, audit, corrections, mail
from core.actor import Actor
from core.errors import Problem, Refusal, refuse_if
from core.locks import in_turn
from core.tables.rows import Loaded, Row, read_rows
from core.tables.sources import Source
from core.templatetags.figures import counted
from enrollment import columns
from enrollment.models import (
    Customer,
    FactChange,
    FactReport,
    FormerNumber,
    LoadedRegister,
    ServiceAgreement,
    Zone,
)
from enrollment.services import departures, facts
from enrollment.services.facts import When
from enrollment.services.zones import set_zone, zone_problem, zones_ahead
from tariff.months import Month
from tariff.terms import ZoneKind
from tariff.zones import required_load_zone

_NOT_FACTS = ("sa_id", "customer", "closed_on", "last_row", *ZoneKind)
FACTS = tuple(field.name for field in ServiceAgreement._meta.fields if field.name not in _NOT_FACTS)
_NEEDED = ("customer", "rate_schedule", "service_type")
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


def customers_for(
    rows: Iterable[Row], by: Actor, problems: list[Problem], loaded: Loaded | None = None
) -> dict[str, Customer]:
    """Each row's customer by its folded name, created or with its contact brought up to date.

    A file does not bring back a name or a contact that has been replaced.
    """
    customers = {customer.name.casefold(): customer for customer in Customer.unscoped.all()}
    given: dict[tuple[str, str], Row] = {}
    retracted, loaded = corrections.Retractions(), loaded or Loaded()
    for row in rows:
        name = row["customer"].casefold()
        if name not in customers:
            renamed = customers.values() if row.file and ("name", name) in retracted else ()
            same = next((each for each in renamed if ("name", name, each.pk) in retracted), None)
            customers[name] = same or Customer(name=row["customer"], is_customer=True)
        customer = customers[name]
        for column, field in _CONTACT.items():
            if not (value := row.values.get(column)):
                continue
            if (first := given.setdefault((name, column), row))[column] != value:
                said = f"Line {first.line} gives {customer} another contact. Two customers need two names."
                problems.append(row.problem(column, said))
            elif not customer.pk:
                setattr(customer, field, value)
            elif getattr(customer, field) != value and first is row:
                if row.file and (field, customer.pk, value) in retracted:
                    loaded.notes.append(
                        f"“{value}” was replaced as the contact of {customer}, and is not brought back."
                    )
                else:
                    loaded.changes.append(_set_contact(customer, field, value, by))
    Customer.unscoped.bulk_create([customer for customer in customers.values() if not customer.pk])
    return customers


def _set_contact(customer: Customer, field: str, value: str, by: Actor) -> str:
    before = getattr(customer, field)
    setattr(customer, field, value)
    customer.save(update_fields=[field])
    corrections.retract(field, customer.pk, before)
    said = f"The contact of {customer}: from “{before}” to “{value}”."
    audit.record(by, "Contact changed", said, customer=customer)
    return " ".join([said, *(accounts.contact_changed(customer, before, by) if field == "email" else ())])


def _digest(row: Row) -> str:
    return corrections.digest(*sorted((name, str(value)) for name, value in row.values.items() if value is not None))


def _when(row: Row) -> When:
    corrects = bool(row.values.get("correction"))
    reason = row.values.get("reason") or (f"Corrected by the file {row.file}." if corrects and row.file else "")
    return When(row.values.get("effective_on"), corrects, reason)


def _given(row: Row) -> dict[str, Any]:
    return {name: row[name] for name in FACTS if name in row.headings and row[name] is not None}


def _distinct(rows: list[Row], stored: Mapping[str, ServiceAgreement], problems: list[Problem]) -> list[Row]:
    """Earliest first, with one row for each SA and date."""
    first_rows: dict[tuple[str, date | None], Row] = {}
    for row in rows:
        if (first := first_rows.setdefault((row["sa_id"], _when(row).effective_on), row)).values != row.values:
            problems.append(row.problem("sa_id", f"Line {first.line} has the same SA with other facts."))
    known, found = set(stored), []
    for row in sorted(first_rows.values(), key=lambda row: _when(row).effective_on or date.max):
        lacking = [name for name in _NEEDED if row["sa_id"] not in known and not row.values.get(name)]
        problems += [
            row.problem(name, f"SA {row['sa_id']} is not in the register, so it needs this.") for name in lacking
        ]
        if not lacking:
            known.add(row["sa_id"])
            found.append(row)
    return found


def _without_repeats(rows: list[Row], stored: Mapping[str, ServiceAgreement], by: Actor, loaded: Loaded) -> list[Row]:
    """A file that was loaded before, or the row that an SA had in the last file, says nothing new."""
    if not rows or not rows[0].file:
        return rows
    digests = list(map(_digest, rows))
    _, new_file = LoadedRegister.objects.get_or_create(digest=corrections.digest(*sorted(digests)))
    news = []
    for row, digest in zip(rows, digests, strict=True):
        sa = stored.get(row["sa_id"])
        if new_file and not (sa and sa.last_row == digest):
            news.append(row)
        elif sa is None or facts.differing(sa, _given(row), _when(row), by.today):
            loaded.notes.append(
                f"Line {row.line} was loaded before, and SA {row['sa_id']} has changed since. It stays as it is. To"
                " change it back, give the row an effective_on date."
            )
    return news


@in_turn()
def save_rows(rows: list[Row], by: Actor, problems: list[Problem]) -> Loaded:
    """A value of None changes nothing. `effective_on`, `correction` and `reason` say when a row's values hold."""
    known = ServiceAgreement.unscoped.select_related("customer")
    known = known.prefetch_related("memberships", "zone_changes", "fact_changes")
    stored, loaded, zones = known.in_bulk([row["sa_id"] for row in rows]), Loaded(), Zone.objects.in_bulk()
    rows = _without_repeats(_distinct(rows, stored, problems), stored, by, loaded)
    holders = {sa_id: sa.customer.name for sa_id, sa in stored.items()}
    named = []
    for row in rows:
        holders.setdefault(row["sa_id"], row.values.get("customer") or "")
        named.append(
            replace(row, values={**row.values, "customer": row.values.get("customer") or holders[row["sa_id"]]})
        )
    customers = customers_for(named, by, problems, loaded)
    new: dict[str, ServiceAgreement] = {}
    changing = []
    for row in rows:
        sa, values = stored.get(row["sa_id"]) or new.get(row["sa_id"]), _given(row)
        if name := row.values.get("customer"):
            values["customer"] = customers[name.casefold()]
        given = zones_of(row, zones, values.get("auto_dr", bool(sa and sa.auto_dr)), problems)
        given = {kind: code for kind, code in given.items() if not sa or code not in zones_ahead(sa, kind, by.today)}
        problems += [row.problem(kind, f"{code} is retired.") for kind, code in given.items() if zones[code].retired]
        if sa:
            changing.append((row, values, [zones[code] for code in given.values()]))
        else:
            first = {
                **values,
                **{kind.value: code for kind, code in given.items()},
                "closed_on": row.values.get("closed_on"),
                "last_row": _digest(row),
            }
            new[row["sa_id"]] = ServiceAgreement(row["sa_id"], **first)
    refuse_if(sorted(problems, key=lambda problem: problem.line))
    _add(list(new.values()), by, loaded)
    _change(changing, stored | new, by, loaded)
    return loaded


def _add(new: list[ServiceAgreement], by: Actor, loaded: Loaded) -> None:
    if ServiceAgreement.unscoped.bulk_create(new):
        audit.record(by, "SAs registered", ", ".join(sa.sa_id for sa in new))
        loaded.changes.insert(0, f"{counted(len(new), 'SA')} added.")
    added = {sa.sa_id for sa in new}
    for former in (former for former in FormerNumber.objects.all() if former.number in added):
        corrections.doubt(f"{former.number} was once a mistyped number, and was corrected to {former.sa_id}.")


def _change(
    changing: list[tuple[Row, dict[str, Any], list[Zone]]],
    sas: Mapping[str, ServiceAgreement],
    by: Actor,
    loaded: Loaded,
) -> None:
    said: dict[str, list[str]] = defaultdict(list)
    changes, retracted = [], corrections.Retractions()
    mistakes = FactChange.on_record.exclude(superseded_at=None).exclude(superseded_by__kind=FactChange.Kind.CHANGE)
    wrong = set(mistakes.values_list("sa", "fact", "value"))
    for row, values, moves in changing:
        sa, when = sas[row["sa_id"]], _when(row)
        if said.get(sa.pk):
            sa.refresh_from_db()
        values = facts.differing(sa, values, when, by.today)
        if row.file and not (when.effective_on or when.corrects):
            for fact in [fact for fact, value in values.items() if (sa.pk, fact, str(value)) in wrong]:
                loaded.notes.append(
                    f"Line {row.line}: “{values.pop(fact)}” was corrected as the {fact.replace('_', ' ')} of SA"
                    f" {sa.pk}, and is not brought back. If it holds again, give the row an effective_on date."
                )
        if values:
            words, recorded = facts.record(sa, values, when, by)
            said[sa.pk].append(words)
            changes += recorded
        for zone in moves:
            said[sa.pk].append(set_zone(sa, zone, when, by))
        closed_on = row.values.get("closed_on")
        if closed_on not in (None, sa.closed_on) and ("closed", sa.pk, closed_on) not in retracted:
            said[sa.pk].append(departures.set_closed_on(sa, closed_on, when.reason or f"From the file {row.file}.", by))
        if row.file:
            ServiceAgreement.unscoped.filter(pk=sa.pk).update(last_row=_digest(row))
    facts.follow(changes, by)
    loaded.count(len(said), "SA", "changed")
    loaded.changes += chain.from_iterable(said.values())


def load_register(source: Source, by: Actor) -> Loaded:
    sheet = read_rows(source, columns.REGISTER_CHANGES)
    loaded = save_rows(sheet.rows, by, sheet.problems)
    loaded.notes += sheet.notes
    return loaded


@in_turn()
def save_sa(values: dict[str, Any], by: Actor, *, new: bool) -> Loaded:
    """`values` are a whole form's. Only those that differ from today's are taken as a change."""
    sa = ServiceAgreement.unscoped.filter(pk=values["sa_id"]).first()
    if new and sa:
        raise Refusal(Problem("The register already has this SA.", column="sa_id"))
    if sa:
        today = as_on_a_form(sa, by.today)
        values = {name: value for name, value in values.items() if name == "sa_id" or value != today.get(name)}
    return save_rows([Row("", 0, values, {name: name for name in values})], by, [])


def as_on_a_form(sa: ServiceAgreement, today: date) -> dict[str, Any]:
    contact = {column: getattr(sa.customer, field) for column, field in _CONTACT.items()}
    zones = {kind.value: sa.zone_in(kind, Month.of(today)) for kind in ZoneKind}
    return {name: getattr(sa, name) for name in ("sa_id", *FACTS)} | contact | zones | {"customer": sa.customer.name}


@in_turn()
def edit_customer(customer: Customer, name: str, contact_name: str, email: str, by: Actor) -> None:
    if Customer.unscoped.filter(name__iexact=name).exclude(pk=customer.pk).exists():
        raise Refusal(Problem("Another customer has this name.", column="name"))
    customer = Customer.unscoped.get(pk=customer.pk)
    if name != customer.name:
        facts.follow_name(customer, name, by)
        audit.record(by, "Customer changed", f"Its name, from {customer.name} to {name}.", customer=customer)
        customer.name = name
        customer.save(update_fields=["name"])
    for field, value in (("contact_name", contact_name), ("email", email)):
        if value != getattr(customer, field):
            _set_contact(customer, field, value, by)


@in_turn()
def report_fact(sa: ServiceAgreement, text: str, by: Actor) -> FactReport:
    audit.record(by, "Wrong fact reported", f"SA {sa.sa_id}: {text}", customer=sa.customer)
    mail.notify(mail.STAFF, f"{sa.customer} reports a wrong fact on SA {sa.sa_id}", text, reverse("fact-reports"), by)
    return FactReport.unscoped.create(sa=sa, customer=sa.customer, text=text, reported_at=by.now)


@in_turn()
def answer_report(report: FactReport, answer: str, by: Actor) -> None:
    if not FactReport.unscoped.filter(pk=report.pk, answered_at=None).update(answer=answer, answered_at=by.now):
        raise Refusal("A colleague has already answered this report.")
    sa, customer = report.sa, report.customer or report.sa.customer
    audit.record(by, "Report answered", f"SA {sa.sa_id}: {answer}", customer=customer)
    mail.notify(customer, f"The utility answered your report on SA {sa.sa_id}", answer, sa.get_absolute_url(), by)
