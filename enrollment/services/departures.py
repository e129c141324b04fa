"""Staff end a membership, close an SA's service, and correct or void the approvals and departures on record."""

from datetime import date

from core import corrections, inputs
from core.actor import Actor
from core.errors import Problem, Refusal
from core.locks import in_turn
from enrollment import timeline
from enrollment.models import Action, Customer, Departure, Membership, NoticeLine, ServiceAgreement
from enrollment.services import memberships, signing
from tariff.months import Month, pacific_date, spoken

Status = NoticeLine.Status


def _announce(membership: Membership, action: str, said: str, reason: str, by: Actor) -> str:
    memberships.work_out([membership.sa_id], by, already_told=membership.aggregator)
    membership.refresh_from_db()
    customer = Customer.unscoped.get(pk=timeline.on(membership.sa, membership.approved_on).customer_id)
    said = f"{said} {memberships.described(membership)}"
    return corrections.announce(by, action, said, reason, "/", aggregator=membership.aggregator, customer=customer)


def _retract_approval(membership: Membership) -> None:
    corrections.retract("membership", membership.sa_id, membership.aggregator_id, membership.approved_on)


@in_turn()
def void_approval(membership: Membership, reason: str, by: Actor) -> str:
    membership.refresh_from_db()
    if not Membership.on_record.filter(pk=membership.pk, voided_at=None).update(voided_at=by.now):
        raise Refusal("This approval is already void.")
    _retract_approval(membership)
    NoticeLine.unscoped.filter(membership=membership, action=Action.ADD).update(status=Status.VOIDED)
    return _announce(
        membership, "Approval voided", f"The approval from {spoken(membership.approved_on)} is void.", reason, by
    )


@in_turn()
def correct_approval(membership: Membership, approved_on: date, reason: str, by: Actor) -> str:
    """Gives it another date, and reinstates it if it was void."""
    membership.refresh_from_db()
    if approved_on == (membership.asked_from or membership.approved_on) and not membership.voided_at:
        raise Refusal(Problem("The approval already has this date.", column="approved_on"))
    if (began := membership.aggregator.agreement_effective_on) and approved_on < min(began, membership.approved_on):
        raise Refusal(Problem(f"The aggregator's agreement began on {spoken(began)}.", column="approved_on"))
    lines = NoticeLine.unscoped.filter(membership=membership, action=Action.ADD)
    for signed_at, signer in lines.values_list("signing__signed_at", "signing__customer"):
        if approved_on < membership.approved_on and timeline.on(membership.sa, approved_on).customer_id != signer:
            raise Refusal(Problem("The customer who signed did not hold the SA on that day.", column="approved_on"))
        if signed_at and approved_on < pacific_date(signed_at):
            corrections.doubt(f"The customer signed only on {spoken(pacific_date(signed_at))}, after this date.")
    _retract_approval(membership)
    lines.update(status=Status.APPROVED)
    Membership.on_record.filter(pk=membership.pk).update(asked_from=approved_on, voided_at=None)
    return _announce(membership, "Approval corrected", f"The approval is from {spoken(approved_on)}.", reason, by)


def _check_last_day(membership: Membership, last_day: date) -> None:
    if last_day < membership.approved_on:
        said = f"The SA joined on {spoken(membership.approved_on)}. To take that back, void the approval."
        raise Refusal(Problem(said, column="last_day"))
    if last_day != (month := Month.of(last_day)).last_day:
        corrections.doubt(
            f"{spoken(last_day)} is not a month's end, so the SA can be in no nomination for {month.label}. If its"
            " service closed, record that instead."
        )


@in_turn()
def end_membership(membership: Membership, last_day: date, reason: str, by: Actor) -> str:
    """By the utility alone, with no customer's signature."""
    membership.refresh_from_db()
    if membership.lapsed:
        raise Refusal("This approval gives the SA no day in the portfolio, so there is nothing to end.")
    if membership.departures.filter(derived=False, last_day__lte=last_day).exists():
        raise Refusal(Problem("The membership already ends by then. Correct its end instead.", column="last_day"))
    _check_last_day(membership, last_day)
    Departure.unscoped.create(membership=membership, cause=Departure.Cause.STAFF, last_day=last_day)
    return _announce(membership, "Membership ended", "The utility ended the membership.", reason, by)


def set_receipt(departure: Departure, received_on: date, by: Actor) -> None:
    if not departure.membership.approved_on <= received_on <= by.today:
        said = f"The date must be from the SA's addition, on {spoken(departure.membership.approved_on)}, to today."
        raise Refusal(Problem(said, column="received_on"))
    for filed_at in NoticeLine.unscoped.filter(departure=departure).values_list("notice__filed_at", flat=True):
        if received_on < (filed_on := pacific_date(filed_at)):
            corrections.doubt(
                f"The notice was filed on {spoken(filed_on)}, after this receipt on {spoken(received_on)}."
            )
    departure.received_on, departure.last_day = received_on, signing.deletion_last_day(received_on)
    departure.save()


def _as_recorded(departure: Departure) -> Departure:
    if (fresh := Departure.on_record.filter(pk=departure.pk, derived=False).first()) is None:
        raise Refusal("This end follows from the agreement or from the SA's facts. Correct it there.")
    if NoticeLine.unscoped.filter(departure=fresh, status=Status.REJECTED).exists():
        raise Refusal("This deletion was rejected. Void the rejection first.")
    corrections.retract("last day", fresh.membership_id, fresh.last_day)
    return fresh


@in_turn()
def void_departure(departure: Departure, reason: str, by: Actor) -> str:
    departure = _as_recorded(departure)
    if not Departure.unscoped.filter(pk=departure.pk).update(voided_at=by.now):
        raise Refusal("This is already void.")
    NoticeLine.unscoped.filter(departure=departure).update(status=Status.VOIDED, decided_at=by.now)
    return _announce(departure.membership, "Departure voided", f"{departure.get_cause_display()}: void.", reason, by)


@in_turn()
def correct_departure(departure: Departure, day: date, reason: str, by: Actor) -> str:
    """`day` is a deletion's or withdrawal's date of receipt, and else the last day. A void one is reinstated."""
    departure = _as_recorded(departure)
    column = "received_on" if departure.runs_from_receipt else "last_day"
    if day == getattr(departure, column) and not departure.voided_at:
        raise Refusal(Problem("It already has this date.", column=column))
    departure.voided_at = None
    if departure.runs_from_receipt:
        set_receipt(departure, day, by)
    else:
        _check_last_day(departure.membership, day)
        departure.last_day = day
        departure.save()
    NoticeLine.unscoped.filter(departure=departure, status=Status.VOIDED).update(status=Status.APPROVED)
    said = f"{departure.get_cause_display()}: {column.replace('_', ' ')} {spoken(day)}."
    return _announce(departure.membership, "Departure corrected", said, reason, by)


@in_turn()
def set_closed_on(sa: ServiceAgreement, closed_on: date | None, reason: str, by: Actor) -> str:
    """`closed_on` is the first day without service. With none, the closing on record is void."""
    sa = ServiceAgreement.unscoped.get(pk=sa.pk)
    if closed_on == sa.closed_on:
        raise Refusal(Problem("The register already says so.", column="closed_on"))
    if sa.closed_on:
        corrections.retract("closed", sa.pk, sa.closed_on)
    action = "Service closed" if not sa.closed_on else "Closing corrected" if closed_on else "Closing voided"
    said = f"The service of SA {sa.pk} {f'closes on {spoken(closed_on)}' if closed_on else 'has not closed'}."
    ServiceAgreement.unscoped.filter(pk=sa.pk).update(closed_on=closed_on)
    inputs.changed(min(filter(None, [closed_on, sa.closed_on])), aggregators=())  # for the other programs
    corrections.announce(by, action, said, reason, sa.get_absolute_url(), customer=sa.customer)
    memberships.work_out([sa.pk], by)
    return said
