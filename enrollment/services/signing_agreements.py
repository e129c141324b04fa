"""Signing and countersigning an agreement, and changing its particulars afterwards."""

import hashlib
from collections.abc import Mapping
from datetime import date

from django.forms import model_to_dict

from core import audit, corrections
from core.actor import Actor
from core.errors import Problem, Refusal
from core.locks import in_turn
from core.models import Upload
from core.rulebook import rulebook
from enrollment import form_79_1076
from enrollment.models import Aggregator, Agreement, Membership, ParticularsChange, Utility
from enrollment.services import agreements, signing

CONFIRMED_BY_STAFF = ("representative", "postal_address", "payee", "payee_address")
UTILITY_FIELDS = ("name", "representative", "postal_address", "phone")
Status = ParticularsChange.Status
Values = Mapping[str, str]


def particulars_asked(aggregator: Aggregator) -> tuple[str, ...]:
    """A direct customer is paid on its bill."""
    return CONFIRMED_BY_STAFF[:2] if aggregator.direct else CONFIRMED_BY_STAFF


def waiting(aggregator: Aggregator) -> Agreement | None:
    return aggregator.agreements.filter(countersigned_on=None, voided_at=None).first()


def signed_copy(aggregator: Aggregator, today: date) -> Agreement | None:
    """Of the agreement that is in effect."""
    if not aggregator.has_agreement_on(today):
        return None
    return aggregator.agreements.filter(countersigned_on__gte=aggregator.agreement_effective_on, voided_at=None).last()


def _signed(
    aggregator: Aggregator, values: Values, name: str, title: str, by: Actor, paper: Upload | None
) -> Agreement:
    aggregator.refresh_from_db()
    if waiting(aggregator):
        raise Refusal("A signed agreement already waits for the utility. Void it first to replace it.")
    if signed_copy(aggregator, by.today):
        raise Refusal("The agreement in effect is already signed by both sides.")
    heading, terms = form_79_1076.title(aggregator), form_79_1076.terms(aggregator, rulebook().for_day(by.today))
    particulars = {"name": aggregator.name, **values}
    signed = (
        b"".join(paper.source().chunks(2**20))
        if paper
        else form_79_1076.signed_text(heading, particulars, terms).encode()
    )
    return Agreement.unscoped.create(
        aggregator=aggregator,
        title=heading,
        terms=[] if paper else terms,
        particulars=particulars,
        signer_name=name,
        signer_title=title,
        signed_by=str(by),
        signed_at=by.now,
        signed_hash=hashlib.sha256(signed).hexdigest(),
        paper=paper,
    )


@in_turn()
def sign(aggregator: Aggregator, values: Values, name: str, title: str, by: Actor) -> Agreement:
    """`values` are its phone and `particulars_asked`. They count from the countersignature."""
    agreement = _signed(aggregator, values, name, title, by, None)
    said = f"{name} ({title}) signed {aggregator.agreement_form}. It waits for the utility to countersign."
    agreements.announce(aggregator, "Agreement signed", said, by, staff_too=True)
    return agreement


@in_turn()
def countersign(agreement: Agreement, name: str, title: str, by: Actor, effective_on: date | None = None) -> None:
    """It puts the agreement into effect, unless one is."""
    agreement.refresh_from_db()
    aggregator, utility = agreement.aggregator, Utility.current()
    if agreement != waiting(aggregator):
        raise Refusal(f"This agreement is no longer waiting. It is: {agreement.status.lower()}.")
    if not (agreement.paper or utility.postal_address):
        raise Refusal("The utility's own address is needed first.")
    values = {field: value for field, value in agreement.particulars.items() if field != "name"}
    agreement.replaced = {"values": {field: getattr(aggregator, field) for field in values}}
    if not aggregator.has_agreement_on(by.today):
        agreement.replaced["first"] = aggregator.agreement_effective_on is None
        agreements.execute(aggregator, by, effective_on)
    Aggregator.unscoped.filter(pk=aggregator.pk).update(**values)
    agreement.utility = model_to_dict(utility, UTILITY_FIELDS)
    agreement.countersigner_name, agreement.countersigner_title = name, title
    agreement.countersigned_on = max(effective_on or by.today, aggregator.agreement_effective_on or date.min)
    agreement.save()
    held = " ".join(f"{label}: {' '.join(words.split())}." for label, words in form_79_1076.particulars(values))
    agreements.announce(aggregator, "Agreement countersigned", f"{name} ({title}) signed for the utility. {held}", by)


@in_turn()
def attach_paper(
    aggregator: Aggregator,
    paper: Upload,
    values: Values,
    signers: tuple[tuple[str, str], tuple[str, str]],
    effective_on: date,
    by: Actor,
) -> Agreement:
    """A form that both sides signed in ink. `signers` are each one's name and title, the aggregator's first."""
    if said := signing.paper_problem(paper.name, paper.size, paper.source().start(8)):
        raise Refusal(Problem(said, column="paper"))
    if effective_on > by.today:
        raise Refusal(Problem("The date cannot be in the future.", column="effective_on"))
    Upload.unscoped.filter(pk=paper.pk).update(kept=True)
    agreement = _signed(aggregator, values, *signers[0], by, paper)
    countersign(agreement, *signers[1], by, effective_on)
    return agreement


@in_turn()
def void(agreement: Agreement, reason: str, by: Actor) -> str:
    """An agreement that it first put into effect is undone with it, if no SA has joined under that."""
    agreement.refresh_from_db()
    aggregator = agreement.aggregator
    if agreement.voided_at:
        raise Refusal("This is already void.")
    if agreement.countersigned_on and by.user and not by.user.is_staff:
        raise Refusal("The utility has countersigned it. To end the agreement, submit a cancellation.")
    said = f"The signing of {aggregator.agreement_form} by {agreement.signer_name} is void."
    for field, was in agreement.replaced.get("values", {}).items():
        if getattr(aggregator, field) == agreement.particulars[field]:
            setattr(aggregator, field, was)
    unused = not (Membership.on_record.filter(aggregator=aggregator) or aggregator.last_day or aggregator.letters.all())
    if agreement.replaced.get("first") and unused:
        aggregator.agreement_effective_on, said = None, f"{said} No agreement is in effect."
    elif agreement.countersigned_on:
        said += " The agreement itself stands, and needs a new signed copy."
    aggregator.save()
    agreement.voided_at = by.now
    agreement.save()
    return corrections.announce(
        by, "Signing voided", said, reason, aggregator.get_absolute_url(), aggregator=aggregator
    )


@in_turn()
def set_utility(values: Values, by: Actor) -> None:
    was = model_to_dict(Utility.current(), UTILITY_FIELDS)
    if changed := [
        f"{name.replace('_', ' ')}: “{was[name]}” to “{values[name]}”" for name in was if was[name] != values[name]
    ]:
        Utility.objects.update_or_create(pk=1, defaults={name: values[name] for name in UTILITY_FIELDS})
        audit.record(by, "The utility's particulars changed", "; ".join(changed))
        if was["postal_address"] not in ("", values["postal_address"]):
            for aggregator in Aggregator.unscoped.filter(last_day=None).exclude(agreement_effective_on=None):
                said = f"Formal notices and payments now go to:\n{values['postal_address']}"
                agreements.announce(aggregator, "The utility's address changed", said, by)


def change_waiting(aggregator: Aggregator) -> ParticularsChange | None:
    return aggregator.particulars_changes.filter(status=Status.WAITING).first()


@in_turn()
def ask_for_change(aggregator: Aggregator, values: Values, by: Actor) -> ParticularsChange:
    """Every user of the aggregator hears of it at once, so that one stolen password cannot divert its checks."""
    aggregator.refresh_from_db()
    if change_waiting(aggregator):
        raise Refusal("A change already waits for the utility. Void it first to ask for another.")
    if not (after := {name: value for name, value in values.items() if value != getattr(aggregator, name)}):
        raise Refusal("These are already on record.")
    before = {name: getattr(aggregator, name) for name in after}
    change = ParticularsChange.unscoped.create(
        aggregator=aggregator, before=before, after=after, asked_by=str(by), asked_at=by.now
    )
    said = f"{by} asks for this change. {change} It counts once the utility confirms it. If it is wrong, void it."
    agreements.announce(aggregator, "Change of payee or address asked for", said, by, staff_too=True)
    return change


@in_turn()
def confirm_change(change: ParticularsChange, by: Actor) -> str:
    change.refresh_from_db()
    if change.status != Status.WAITING:
        raise Refusal("This change is no longer waiting.")
    change.before = {name: getattr(change.aggregator, name) for name in change.after}
    Aggregator.unscoped.filter(pk=change.aggregator_id).update(**change.after)
    change.status = Status.CONFIRMED
    change.save()
    agreements.announce(change.aggregator, "Change of payee or address confirmed", said := str(change), by)
    return said


@in_turn()
def void_change(change: ParticularsChange, reason: str, by: Actor) -> str:
    change.refresh_from_db()
    aggregator = Aggregator.unscoped.filter(pk=change.aggregator_id)
    if change.status == Status.VOIDED:
        raise Refusal("This change is already void.")
    if change.status == Status.CONFIRMED:
        if by.user and not by.user.is_staff:
            raise Refusal("The utility has confirmed this change. Ask for another.")
        if not aggregator.filter(**change.after).update(**change.before):
            raise Refusal("A later change has replaced this one. Void that first.")
    change.status = Status.VOIDED
    change.save()
    link = change.aggregator.get_absolute_url()
    return corrections.announce(
        by, "Change of payee or address voided", f"Void: {change}", reason, link, aggregator=change.aggregator
    )
