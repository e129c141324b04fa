"""Writes a program folder that loads back to the same settlements."""

import gzip
import json
import shutil
import tempfile
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

from core import inputs
from core.actor import Actor
from core.errors import Problem, Refusal
from core.models import StaffRuleSet
from core.rulebook import rulebook
from core.tables.writing import csv_lines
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
from enrollment.models.facts import ALWAYS
from enrollment.services.register import FACTS
from metering import exports
from metering.models import DayAheadPrice, ExPostPrice, GasPrice, MeterDay
from nominations.candidates import candidates
from nominations.columns import EVENTS, FOLDER_OFFERS, NOMINATIONS, names_cell
from nominations.models import Event, MonthCap, OfferChange, OtherEvent, Submission, ZoneUntraded
from nominations.models.events import OUTAGE
from nominations.offers import MonthsOffers, Offer
from nominations.services.deadline import check_fixed_months
from nominations.services.events import zones_called
from nominations.services.offers import with_offers
from nominations.services.submitting import nominated_kw
from portal.program.loading import RULE_SETS
from programs import exporting as programs
from programs.services import due
from tariff import eligibility
from tariff.exact import rounded
from tariff.months import Month
from tariff.nominating import Candidate
from tariff.rules import RuleSet
from tariff.terms import Member, Nomination, ServiceType, ZoneKind
from tariff.zones import required_load_zone

Table = Iterator[tuple[Any, ...]]  # its header, then its rows


def _aggregators() -> Table:
    fields = "contact_name", "email", "text_address", "fax", "agreement_effective_on", "last_day"
    yield "code", "name", "kind", *fields, "terminated_on", "phone"
    for a in Aggregator.unscoped.order_by("code"):
        kind = Kind.DIRECT if a.direct else Kind.AGGREGATOR
        yield a.code, a.name, kind, *(getattr(a, name) for name in fields), a.terminated_from, a.phone


def _ended_by(membership: Membership) -> str | None:
    """Only a cause that can fall within a month."""
    causes = {departure.cause for departure in membership.departures.all() if departure.last_day == membership.last_day}
    mid_month = membership.last_day and membership.last_day != Month.of(membership.last_day).last_day
    named = Departure.Cause.SALE, Departure.Cause.TERMINATION, Departure.Cause.CLOSING
    return next((cause for cause in named if cause in causes), Departure.Cause.STAFF if mid_month else None)


def _service_agreements() -> Table:
    membership = "aggregator", "approved_on", "last_day", "may_rejoin_on", "facts_changed", "closed_on", "ended_by"
    yield "sa_id", "customer", "contact_name", "contact_email", *FACTS, *ZoneKind, *membership
    book, customers = rulebook(), Customer.unscoped.in_bulk()
    register = ServiceAgreement.unscoped.order_by("pk").prefetch_related("fact_changes")
    for sa in register.prefetch_related("memberships__aggregator", "memberships__departures").iterator(2000):
        first = timeline.on(sa, ALWAYS)
        customer = customers[first.customer_id]
        contact = customer.name, customer.contact_name, customer.email
        facts = sa.sa_id, *contact, *(getattr(first, name) for name in (*FACTS, *ZoneKind))
        moved = required_load_zone(auto_dr=first.auto_dr) not in ("", sa.load_zone)
        for m in sa.memberships.all():
            then = timeline.on(sa, m.approved_on).facts
            lapsed = all(eligibility.failed_checks(rules, then) for rules in book.between(m.approved_on, m.last_day))
            bar = max((d.may_rejoin_on for d in m.departures.all() if d.may_rejoin_on), default=None)
            yield *facts, m.aggregator.code, m.approved_on, m.last_day, bar, lapsed or moved, sa.closed_on, _ended_by(m)
        if not sa.memberships.all():
            yield *facts, None, None, None, None, moved, sa.closed_on, None


def _fact_changes() -> Table:
    yield "sa_id", "effective_on", "fact", "value"
    for change in (
        FactChange.unscoped.exclude(effective_on=ALWAYS).select_related("customer").order_by("sa", "effective_on", "pk")
    ):
        head, customer = (change.sa_id, change.effective_on), change.customer
        yield *head, change.fact, customer.name if customer else timeline.value_of(change)
        contact = {"contact_name": customer.contact_name, "contact_email": customer.email} if customer else {}
        yield from ((*head, *pair) for pair in contact.items() if pair[1])


def _is_as_on_record(rules: RuleSet, nomination: Nomination, member: Member, candidate: Candidate | None) -> bool:
    return (
        candidate is not None
        and member.bundled == (candidate.facts.service_type == ServiceType.BUNDLED)
        and not eligibility.failed_checks(rules, candidate.facts)
        and nomination.option in eligibility.options_open_to(rules, candidate.facts.other_program)
    )


def _nominations() -> Table:
    """Only fixed months: until its deadline a submission may change, and may not yet pass the check."""
    yield tuple(column.name for column in NOMINATIONS)
    book = rulebook()
    for submission in (
        Submission.unscoped.filter(standing=True, checked=True).select_related("aggregator").order_by("pk")
    ):
        month, rules = submission.month, book.for_month(submission.month)
        portfolio = candidates(submission.aggregator, rules, month)
        for n in submission.as_terms():
            for m in n.members:
                as_then = _is_as_on_record(rules, n, m, portfolio.get(m.sa_id))
                head = month, submission.aggregator.code, n.name, n.option, n.product, n.zone, n.kw
                yield *head, m.sa_id, m.expected_kw, m.day_of_adjustment, None if as_then else m.bundled, n.offer


def _caps() -> Table:
    """A drop that was undone can take a month past its cap, which would then refuse the folder."""
    yield "month", "kw"
    yield from ((cap.month, cap.kw) for cap in MonthCap.objects.order_by("month") if nominated_kw(cap.month) <= cap.kw)


def _events() -> Table:
    yield tuple(column.name for column in EVENTS)
    for e in Event.unscoped.filter(cancelled_at=None).order_by("day", "pk").prefetch_related("trades_missing"):
        untraded = " ".join(sorted(aggregator.code for aggregator in e.trades_missing.all()))
        yield (
            e.day,
            f"{e.start_hour:02}:00",
            f"{e.end_hour:02}:00",
            e.option,
            e.product,
            e.zones or "all",
            e.test,
            untraded,
            e.trigger,
            e.trigger_figure,
            e.aggregator and e.aggregator.code,
            names_cell(e.names),
        )


def _offers() -> Table:
    yield tuple(column.name for column in FOLDER_OFFERS)
    for month in OfferChange.unscoped.order_by("month").values_list("month", flat=True).distinct():
        held = MonthsOffers(month)
        for n in with_offers(month):
            for first, last, offer in held.stretches(n):
                if offer != Offer(n.offer):
                    yield n.submission.aggregator.code, n.name, first, last, *offer


def _other_events() -> Table:
    yield "date", "start", "end", "program", "sa_id", "percent"
    for other in OtherEvent.unscoped.order_by("day", "pk"):
        program = "outage" if other.program == OUTAGE else other.label
        yield other.day, other.start, other.end, program, other.sa_id, other.percent


def _exactly(price: Fraction) -> tuple[Any, int]:
    """A decimal, and what to divide it by: a mean of twelve prices may have no finite decimal form."""
    divisor = 3 if price.denominator % 3 == 0 else 1
    places = next(n for n in range(200) if (price * divisor * 10**n).denominator == 1)
    return rounded(price * divisor, max(places, 2)), divisor


def _zones_untraded() -> Table:
    """One that no nomination is left to feel would be refused on loading."""
    for each in (
        ZoneUntraded.unscoped.filter(event__cancelled_at=None).select_related("event", "aggregator").order_by("pk")
    ):
        if (each.aggregator, each.zone) in zones_called(event := each.event):
            yield event.day, event.option, event.product, each.aggregator.code, each.zone


def _tables() -> dict[str, Table]:
    def listed(header: tuple[str, ...], rows: Any) -> Table:
        yield header
        yield from rows

    return {
        "zones": listed(
            zone := ("code", "name", "kind", "retired", "temperature_threshold"), Zone.objects.values_list(*zone)
        ),
        "aggregators": _aggregators(),
        "service_agreements": _service_agreements(),
        "zone_changes": listed(
            ("sa_id", "month", "zone"), ZoneChange.unscoped.order_by("pk").values_list("sa", "month", "zone")
        ),
        "fact_changes": _fact_changes(),
        "caps": _caps(),
        "nominations": _nominations(),
        "offers": _offers(),
        "events": _events(),
        "missing_trades": listed(("date", "option", "product", "aggregator", "zone"), _zones_untraded()),
        "other_events": _other_events(),
        **programs.tables(),
        "gas_prices": listed(
            ("date", "usd_per_mmbtu"), ((p.day, _exactly(p.usd_per_mmbtu)[0]) for p in GasPrice.objects.order_by("day"))
        ),
        "ex_post_prices": listed(
            ("interval_start", "usd_per_mwh", "divided_by"),
            ((p.start, *_exactly(p.usd_per_mwh)) for p in ExPostPrice.objects.order_by("start")),
        ),
        "day_ahead_prices": listed(
            ("interval_start", "zone", "usd_per_mwh", "divided_by"),
            ((p.start, p.zone, *_exactly(p.usd_per_mwh)) for p in DayAheadPrice.objects.order_by("start", "zone")),
        ),
    }


def export_program(folder: Path, by: Actor) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise Refusal(Problem("It already holds something. Name a new or empty folder.", str(folder)))
    check_fixed_months(by)
    due.bring_up_to_date(by)
    version = inputs.version()
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            _write(Path(scratch))
            if inputs.version() != version:
                raise Refusal("The program changed during the export, so nothing was written. Run it again.")
            folder.mkdir(exist_ok=True)
            for file in Path(scratch).iterdir():
                shutil.move(file, folder)
    except OSError as error:
        raise Refusal(Problem(f"It cannot be written: {error.strerror}.", str(folder))) from None


def _write(folder: Path) -> None:
    for name, table in _tables().items():
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            file.writelines(csv_lines(next(table), table))
    if added := [json.loads(text) for text in StaffRuleSet.objects.order_by("pk").values_list("definition", flat=True)]:
        (folder / RULE_SETS).write_text(json.dumps(added, indent=1), encoding="utf-8")
    sa_ids = list(ServiceAgreement.unscoped.order_by("pk").values_list("pk", flat=True))
    with gzip.open(folder / "readings.csv.gz", "wt", compresslevel=3, newline="") as file:
        file.writelines(exports.csv_parts(MeterDay.unscoped.all(), sa_ids, in_full=True))
