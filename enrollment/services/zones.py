"""The list of zones, and moving an SA between them."""

from datetime import date
from decimal import Decimal

from core import audit, corrections, mail
from core.actor import Actor
from core.errors import Problem, Refusal
from core.locks import in_turn
from core.rulebook import rulebook
from core.templatetags.figures import number
from enrollment.models import Membership, ServiceAgreement, Zone, ZoneChange
from enrollment.services import memberships
from enrollment.services.facts import When
from tariff import deadlines
from tariff.months import DAY, Month, spoken
from tariff.terms import ZoneKind
from tariff.zones import SYSTEM, required_load_zone

AFTER_EVERY_CHANGE = Month(2999, 12)


@in_turn()
def add_zone(code: str, name: str, kind: str, by: Actor) -> Zone:
    if Zone.objects.filter(code=code).exists():
        raise Refusal(Problem(f"The code {code} is taken.", column="code"))
    audit.record(by, "Zone added", f"{code} {name}.")
    return Zone.objects.create(code=code, name=name, kind=kind)


@in_turn()
def set_retired(zone: Zone, retired: bool, by: Actor) -> None:
    if retired:
        if zone.code == SYSTEM:
            raise Refusal("SYSTEM cannot be retired: every AutoDR customer belongs to it.")
        latest = ZoneChange.zone_in(ZoneKind(zone.kind), AFTER_EVERY_CHANGE)
        if count := ServiceAgreement.unscoped.annotate(zone=latest).filter(zone=zone.code).count():
            raise Refusal(f"{zone.code} still has SAs ({count:,}). Move them to other zones first.")
    Zone.objects.filter(pk=zone.pk).update(retired=retired)
    audit.record(by, "Zone retired" if retired else "Zone restored", f"{zone}.")


@in_turn()
def set_threshold(zone: Zone, degrees: Decimal | None, by: Actor) -> str:
    zone.refresh_from_db()
    if degrees is not None and not 60 <= degrees <= 130:
        corrections.doubt(f"{degrees} °F is an unusual threshold for a summer afternoon.")
    was, now = ("none" if each is None else f"{number(each)} °F" for each in (zone.temperature_threshold, degrees))
    Zone.objects.filter(pk=zone.pk).update(temperature_threshold=degrees)
    audit.record(by, "Zone's threshold set", said := f"The temperature threshold of {zone} is {now}. It was {was}.")
    return said


def zone_problem(zone: Zone | None, code: str, kind: ZoneKind | None, *, auto_dr: bool = False) -> str:
    """Why an SA, a nomination or an event cannot have this zone."""
    if zone is None:
        return f"“{code}” is not a zone. Staff can add it on the Zones page."
    if kind and zone.kind != kind:
        return f"{code} is a {ZoneKind(zone.kind).label.lower()}, and a {kind.label.lower()} is needed here."
    if zone.kind == ZoneKind.LOAD and required_load_zone(auto_dr=auto_dr) not in ("", code):
        return f"An AutoDR customer belongs to the load zone {required_load_zone(auto_dr=auto_dr)}, not {code}."
    return ""


@in_turn()
def change_zone(sa: ServiceAgreement, zone: Zone, month: Month, by: Actor) -> None:
    """Moves the SA from the start of `month`, in place of any move planned for then or later."""
    kind = ZoneKind(zone.kind)
    if month < (earliest := deadlines.first_unfixed_month(rulebook(), by.now)):
        said = f"Nominations for {month.label} are fixed. A zone can change from {earliest.label}."
        raise Refusal(Problem(said, column="month"))
    if said := f"{zone.code} is retired." if zone.retired else zone_problem(zone, zone.code, kind, auto_dr=sa.auto_dr):
        raise Refusal(Problem(said, column="zone"))
    for planned in (dropped := list(ZoneChange.unscoped.filter(sa=sa, kind=kind, month__gte=month))):
        _remove(planned)
    before = ServiceAgreement.unscoped.get(pk=sa.pk).zone_in(kind, month)
    if before != zone.code:
        ZoneChange.unscoped.create(sa=sa, kind=kind, zone=zone.code, month=month)
    elif not dropped:
        raise Refusal(Problem(f"SA {sa.sa_id} is already in {zone.code} then.", column="zone"))
    said = (
        f"After {spoken(month.first_day - DAY)}, the {kind.label.lower()} of SA {sa.sa_id} is {zone} "
        f"(before: {before or 'none'}). Nominations from {month.label} must match it."
    )
    said += "".join(f" The move to {each.zone} from {each.month.label} is dropped." for each in dropped)
    _announce(sa, month, "Zone changed", said, by)


def _announce(sa: ServiceAgreement, month: Month, action: str, said: str, by: Actor) -> None:
    memberships.touch([sa.pk])
    audit.record(by, action, said, customer=sa.customer)
    holders = {m.aggregator for m in sa.memberships.filter(Membership.touching(month.first_day, None))}
    for party in (sa.customer, *holders):
        mail.notify(party, f"SA {sa.sa_id} changes zone", said, sa.get_absolute_url(), by)


def zones_ahead(sa: ServiceAgreement, kind: ZoneKind, today: date) -> set[str]:
    """This month's zone, and those of the moves planned."""
    planned = {
        change.zone for change in sa.zone_changes.all() if change.kind == kind and change.month > Month.of(today)
    }
    return {sa.zone_in(kind, Month.of(today)), *planned}


def set_zone(sa: ServiceAgreement, zone: Zone, when: When, by: Actor) -> str:
    """As a register's form or file does. Only a correction reaches a month whose nominations are fixed."""
    kind, month = ZoneKind(zone.kind), Month.of(by.today)
    before, named = sa.zone_in(kind, month), when.effective_on and Month.first_whole_from(when.effective_on)
    if not when.corrects and before and (sa.memberships.all() or named or sa.zone_changes.all()):
        month = max(deadlines.first_unfixed_month(rulebook(), by.now), named or month)
        change_zone(sa, zone, month, by)
        return f"SA {sa.sa_id} moves to {zone.code} from {month.label}."
    changes = ZoneChange.unscoped.filter(sa=sa, kind=kind, month__lte=month).order_by("month")
    holding = changes.last()
    since = named if named and before else holding and holding.month
    for replaced in changes.filter(month__gte=since) if since else ():
        _remove(replaced)
    if since:
        ZoneChange.unscoped.update_or_create(sa=sa, kind=kind, month=since, defaults={"zone": zone.code})
    else:
        corrections.retract("zone", sa.pk, None, before)
        ServiceAgreement.unscoped.filter(pk=sa.pk).update(**{kind.value: zone.code})
    period = f"from {since.label}" if since else "from the first"
    said = f"SA {sa.sa_id}: {kind.label.lower()} from “{before}” to “{zone.code}”, {period}."
    if when.corrects:
        _announce(sa, since or Month(2000, 1), "Zone corrected", corrections.with_reason(said, when.reason), by)
    else:
        memberships.touch([sa.pk])
        audit.record(by, "Zone changed", said, customer=sa.customer)
    return said


def _remove(change: ZoneChange) -> None:
    corrections.retract("zone", change.sa_id, change.month, change.zone)
    ZoneChange.unscoped.filter(pk=change.pk).delete()


@in_turn()
def void_change(change: ZoneChange, reason: str, by: Actor) -> str:
    if not ZoneChange.unscoped.filter(pk=change.pk).exists():
        raise Refusal("This move has already been voided or replaced.")
    _remove(change)
    said = f"The move of SA {change.sa_id} to {change.zone} from {change.month.label} is void."
    _announce(change.sa, change.month, "Zone change voided", corrections.with_reason(said, reason), by)
    return said
