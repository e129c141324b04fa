"""The utility's review of each signed SA."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date

from django.db.models import QuerySet
from django.urls import reverse

from core import audit, corrections, mail
from core.actor import Actor
from core.errors import Problem, Refusal, refuse_if
from core.locks import in_turn
from core.models import Party
from core.rulebook import rulebook
from enrollment import timeline
from enrollment.models import Action, Departure, Membership, NoticeLine, ServiceAgreement, Signing
from enrollment.services import departures, memberships, portfolio
from enrollment.services.filing import obstacle_to_adding
from tariff import eligibility
from tariff.eligibility import Check
from tariff.months import spoken
from tariff.rulebook import RuleBook
from tariff.terms import ServiceType


@dataclass(frozen=True)
class Review:
    """`start` is the first day on which an added SA is free to join."""

    line: NoticeLine
    checks: list[Check]
    start: date | None

    @property
    def failed(self) -> list[Check]:
        return [check for check in self.checks if not check.passed]

    @property
    def unverified(self) -> bool:
        return self.line.signing.needs_vouching

    @property
    def scheduled(self) -> bool:
        return self.start is not None and any(check.field == "portfolio" for check in self.failed)

    @property
    def blockers(self) -> list[Check]:
        """Staff may vouch for a signature and schedule a later start. They can waive nothing else."""
        return [c for c in self.failed if c.field != "signature" and not (c.field == "portfolio" and self.start)]


def with_evidence(lines: QuerySet[NoticeLine]) -> QuerySet[NoticeLine]:
    """Oldest first, with all that a review reads."""
    related = lines.select_related("sa__customer", "signing__customer", "notice", "aggregator", "departure")
    return related.prefetch_related(
        "sa__fact_changes", "sa__memberships__departures", "sa__memberships__aggregator"
    ).order_by("signing__signed_at", "pk")


def _waiting() -> QuerySet[NoticeLine]:
    return with_evidence(NoticeLine.unscoped.filter(status=NoticeLine.Status.IN_REVIEW))


def review(line: NoticeLine, book: RuleBook, by: Actor) -> Review:
    part = line.signing
    signed = f"{part.signer_name}, {part.signer_title}. {part.get_method_display()}"
    if part.method == Signing.Method.UNVERIFIED:
        signed += f": only the aggregator vouches for {part.link_sent_to}"
    elif part.needs_vouching:
        signed += f": {part.link_sent_to} is no longer the customer's contact"
    signature = Check("signature", "Signature", not part.needs_vouching, f"{signed}.")
    if line.action == Action.DELETE:
        return Review(line, [signature], None)
    start = portfolio.earliest_start(list(line.sa.memberships.all()), by.today)
    sa = timeline.on(line.sa, day := start or by.today)
    checks = [*eligibility.checks(book.for_day(day), sa.facts), *_holding(line, sa, day)]
    if book.for_day(day).eligibility.generator_attestation:
        attested = line.notice.attests_generators
        evidence = (
            "Attested with the notice." if attested else "The notice is older than the attestation. File a new one."
        )
        checks.append(Check("generators", "Backup generators", attested, evidence))
    return Review(
        line, [*checks, signature, _supplier(line, sa), _standing(line, start, by), _free(line, start, by)], start
    )


def _holding(line: NoticeLine, sa: ServiceAgreement, day: date) -> Iterator[Check]:
    if sa.customer_id != line.signing.customer_id:
        yield Check("customer", "Customer", False, "The customer who signed no longer holds the SA. File a new notice.")
    if sa.closed_on and sa.closed_on <= day:
        yield Check("closed_on", "Service", False, f"Its service closed on {spoken(sa.closed_on)}.")


def _supplier(line: NoticeLine, sa: ServiceAgreement) -> Check:
    if not eligibility.needs_supplier_attestation(ServiceType(sa.service_type)):
        return Check("supplier", "Supplier", True, "Bundled, so no arrangement is needed.")
    attested = line.notice.supplier_arranged
    evidence = f"The aggregator has {'' if attested else 'not '}attested its arrangements with the supplier."
    return Check("supplier", "Supplier", attested, evidence)


def _standing(line: NoticeLine, start: date | None, by: Actor) -> Check:
    obstacle = obstacle_to_adding(line.aggregator, by)
    if not obstacle and start and not line.aggregator.has_agreement_on(start):
        obstacle = f"The aggregator's agreement ends before {spoken(start)}."
    return Check("agreement", "Aggregator", not obstacle, obstacle or "Its agreement is in effect.")


def _free(line: NoticeLine, start: date | None, by: Actor) -> Check:
    held_ever = line.sa.memberships.all()
    evidence = []
    if held := portfolio.overlap(held_ever, by.today, None):
        until = f"through {spoken(held.last_day)}" if held.last_day else "with no end date"
        evidence.append(f"In the portfolio of {held.aggregator} {until}.")
    if bar := portfolio.barred_until(held_ever, by.today):
        evidence.append(f"Withdrawn, so it may not join until {spoken(bar)}.")
    return Check("portfolio", "Portfolio", start == by.today, " ".join(evidence) or "In no portfolio.")


def _fresh(line: NoticeLine) -> NoticeLine:
    if (fresh := _waiting().filter(pk=line.pk).first()) is None:
        raise Refusal(f"SA {line.sa_id} is no longer waiting for review.")
    return fresh


@in_turn()
def approve(
    line: NoticeLine, by: Actor, *, schedule: bool = False, vouched: bool = False, received_on: date | None = None
) -> str:
    """`received_on` is the day on which a paper deletion came. Returns what takes effect, in words."""
    found = review(_fresh(line), rulebook(), by)
    refuse_if(f"SA {line.sa_id}: {check.evidence}" for check in found.blockers)
    if found.unverified and not vouched:
        raise Refusal(f"SA {line.sa_id} was signed from an unverified address. Confirm it with the customer first.")
    if found.start and found.scheduled and not schedule:
        raise Refusal(f"SA {line.sa_id} is not free to join until {spoken(found.start)}. Schedule it for that day.")
    if received_on and found.line.departure:
        _record_receipt(found.line, found.line.departure, received_on, by)
    said = _approve(found, by)
    memberships.work_out([line.sa_id], by, already_told=found.line.aggregator)
    _tell([(found.line, said)], by)
    return said


@in_turn()
def approve_all_passing(by: Actor, line_ids: Collection[int] | None = None) -> int:
    """`line_ids` keeps it to those that staff were shown. Of rival notices, the first signed wins."""
    book = rulebook()
    approved: dict[str, tuple[NoticeLine, str]] = {}
    for line in _waiting() if line_ids is None else _waiting().filter(pk__in=line_ids):
        if line.sa_id not in approved and not (found := review(line, book, by)).failed:
            approved[line.sa_id] = line, _approve(found, by)
    memberships.work_out(approved)
    _tell(approved.values(), by)
    return len(approved)


def _record_receipt(line: NoticeLine, departure: Departure, received_on: date, by: Actor) -> None:
    if line.signing.method != Signing.Method.PAPER:
        raise Refusal(Problem("Only a paper form has a date of receipt to record.", column="received_on"))
    departures.set_receipt(departure, received_on, by)
    portfolio.settle_last_day(departure.membership)


def _approve(found: Review, by: Actor) -> str:
    line, aggregator = found.line, found.line.aggregator
    if found.start:
        line.membership = Membership.unscoped.create(sa=line.sa, aggregator=aggregator, approved_on=found.start)
        said = f"SA {line.sa_id} is in the portfolio of {aggregator} from {spoken(found.start)}."
    else:
        last_day = line.departure and line.departure.membership.last_day
        said = f"SA {line.sa_id} leaves the portfolio of {aggregator} after {spoken(last_day or by.today)}."
    line.status, line.decided_at = NoticeLine.Status.APPROVED, by.now
    line.save()
    audit.record(by, "SA approved", said, aggregator=aggregator, customer=line.signing.customer)
    return said


@in_turn()
def reject(line: NoticeLine, reason: str, by: Actor) -> None:
    line = _fresh(line)
    if departure := line.departure:
        Departure.unscoped.filter(pk=departure.pk).update(voided_at=by.now)
        memberships.work_out([line.sa_id], by, already_told=line.aggregator)
    line.status, line.reason, line.decided_at = NoticeLine.Status.REJECTED, reason, by.now
    line.save()
    said = f"The utility rejected the request to {line.action} SA {line.sa_id}: {reason}"
    audit.record(by, "SA rejected", said, aggregator=line.aggregator, customer=line.signing.customer)
    _tell([(line, said)], by)


@in_turn()
def reopen(line: NoticeLine, reason: str, by: Actor) -> str:
    """Takes a rejection back. A deletion counts from its receipt again."""
    line.refresh_from_db()
    if line.status != NoticeLine.Status.REJECTED:
        raise Refusal(f"The request to {line.action} SA {line.sa_id} is not rejected.")
    if not line.reopen():
        raise Refusal(f"{line.aggregator} has since filed another notice for SA {line.sa_id}. Decide that one.")
    if line.action == Action.DELETE:
        if not Departure.on_record.filter(pk=line.departure_id or 0).update(voided_at=None):
            raise Refusal("Its date of receipt is not on record. End the membership from the SA's page instead.")
        memberships.work_out([line.sa_id], by, already_told=line.aggregator)
    said = f"The rejection is void, and the request to {line.action} SA {line.sa_id} waits for review again."
    parties = {"aggregator": line.aggregator, "customer": line.signing.customer}
    return corrections.announce(by, "Rejection voided", said, reason, reverse("home"), **parties)


def _tell(decisions: Iterable[tuple[NoticeLine, str]], by: Actor) -> None:
    """One message for each party, however many SAs were decided."""
    told: dict[tuple[Party, str], list[str]] = defaultdict(list)
    for line, said in decisions:
        told[line.aggregator, "notices"].append(said)
        told[line.signing.customer, "home"].append(said)
    for (party, page), sentences in told.items():
        subject = "The utility decided on " + (f"{len(sentences)} SAs" if sentences[1:] else "an SA")
        mail.notify(party, subject, "\n".join(sentences), reverse(page), by)
