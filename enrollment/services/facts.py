"""Records from when each of an SA's facts holds, and corrects or voids what was recorded."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from django.db.models import QuerySet

from core import audit, corrections, inputs, mail
from core.actor import Actor
from core.errors import Problem, Refusal
from core.locks import in_turn
from enrollment import timeline
from enrollment.models import Customer, FactChange, Membership, ServiceAgreement
from enrollment.models.facts import ALWAYS
from enrollment.services import memberships
from tariff.months import DAY, spoken

Kind = FactChange.Kind


@dataclass(frozen=True)
class When:
    """A change holds from `effective_on`, by default today.

    One that `corrects` replaces the value that holds today: for all its time, or from `effective_on`.
    """

    effective_on: date | None = None
    corrects: bool = False
    reason: str = ""


def _rows(sa_id: str, fact: str) -> QuerySet[FactChange]:
    return FactChange.unscoped.filter(sa=sa_id, fact=fact).order_by("effective_on")


def _stored(fact: str, value: Any) -> dict[str, Any]:
    return {"fact": fact, "value": str(value), "customer_id": value.pk if fact == "customer" else None}


def put(
    sa: ServiceAgreement,
    fact: str,
    value: Any,
    day: date,
    kind: str,
    by: Actor,
    reason: str = "",
    through: date = date.min,
) -> FactChange:
    """Supersedes what began from `day` to `through`. Tells nobody, and the caller then calls `follow`."""
    rows, recorded = _rows(sa.pk, fact), {"sa": sa, "recorded_at": by.now, "recorded_by": str(by)}
    if not rows.exists():
        FactChange.unscoped.create(**_stored(fact, getattr(sa, fact)), effective_on=ALWAYS, kind=Kind.FIRST, **recorded)
    replaced = list(rows.filter(effective_on__range=(day, max(day, through))).values_list("pk", flat=True))
    FactChange.on_record.filter(pk__in=replaced).update(superseded_at=by.now)
    change = FactChange.unscoped.create(**_stored(fact, value), effective_on=day, kind=kind, reason=reason, **recorded)
    FactChange.on_record.filter(pk__in=replaced).update(superseded_by=change)
    _lay_out(sa, fact, by.today)
    change.refresh_from_db()
    return change


def _lay_out(sa: ServiceAgreement, fact: str, today: date) -> None:
    """Gives each value its end, and the SA's own column the value that holds today."""
    rows = list(_rows(sa.pk, fact))
    for row, until in zip(rows, [*(later.effective_on for later in rows[1:]), date.max], strict=True):
        if (row.until, row.pending) != (until, row.effective_on > today):
            row.until, row.pending = until, row.effective_on > today
            row.save(update_fields=["until", "pending"])
        if row.effective_on <= today < until:
            setattr(sa, fact, row.customer if fact == "customer" else timeline.value_of(row))
            sa.save(update_fields=[fact])


def bring_up_to_date(by: Actor) -> None:
    """Puts each planned change whose day has come in its SA's own column."""
    if (due := FactChange.unscoped.filter(pending=True, effective_on__lte=by.today)).exists():
        with in_turn():
            for change in due.select_related("sa"):
                _lay_out(change.sa, change.fact, by.today)


def follow(changes: Iterable[FactChange], by: Actor | None) -> None:
    """Works out what rests on the facts that changed."""
    changes = list(changes)
    if days := [change.effective_on for change in changes if change.fact == "other_program"]:
        inputs.changed(min(days))
    if days := [change.effective_on for change in changes if change.fact == "customer"]:
        inputs.changed(min(days), aggregators=())  # whose the other programs' credits are
    memberships.work_out({change.sa_id for change in changes}, by)


def _in_force_since(sa: ServiceAgreement, fact: str, today: date) -> date:
    holding = _rows(sa.pk, fact).filter(FactChange.holding_on(today))
    return holding.values_list("effective_on", flat=True).first() or ALWAYS


def differing(sa: ServiceAgreement, values: Mapping[str, Any], when: When, today: date) -> dict[str, Any]:
    """Those of the values that would change something."""
    first_day = when.effective_on or today
    later = [c.effective_on for c in sa.fact_changes.all() if when.corrects and first_day < c.effective_on <= today]
    states = [timeline.on(sa, day) for day in (first_day, *later)]
    return {fact: value for fact, value in values.items() if any(getattr(state, fact) != value for state in states)}


def record(sa: ServiceAgreement, values: Mapping[str, Any], when: When, by: Actor) -> tuple[str, list[FactChange]]:
    """Logs the change, tells those whom it touches, and returns it in words. The caller then calls `follow`."""
    before, changes = timeline.on(sa, when.effective_on or by.today), []
    for fact, value in values.items():
        if when.corrects:
            day = when.effective_on or _in_force_since(sa, fact, by.today)
            changes.append(put(sa, fact, value, day, Kind.CORRECTION, by, when.reason, by.today))
        else:
            changes.append(put(sa, fact, value, when.effective_on or by.today, Kind.CHANGE, by, when.reason))
        if fact == "customer":
            _question_sale(sa, changes[-1])
        elif fact == "meter_number" and value:
            others = ServiceAgreement.unscoped.filter(meter_number=value, closed_on=None).exclude(pk=sa.pk)
            if other := others.order_by("pk").first():
                corrections.doubt(f"SA {other.pk} has meter {value} too.")
    return _announce(sa, before, changes, when, by), changes


def _shown(fact: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    labels = {} if fact == "customer" else dict(getattr(ServiceAgreement._meta.get_field(fact), "flatchoices", ()))
    return str(labels.get(value, value))


def _period(change: FactChange) -> str:
    through = "" if change.until == date.max else f" through {spoken(change.until - DAY)}"
    return ("from the first" if change.effective_on == ALWAYS else f"from {spoken(change.effective_on)}") + through


def _announce(sa: ServiceAgreement, before: ServiceAgreement, changes: list[FactChange], when: When, by: Actor) -> str:
    parts = [
        f"{c.fact.replace('_', ' ')} from “{_shown(c.fact, getattr(before, c.fact))}”"
        f" to “{_shown(c.fact, timeline.value_of(c))}”, {_period(c)}"
        for c in changes
    ]
    action, said = "SA corrected" if when.corrects else "SA changed", f"SA {sa.sa_id}: {'; '.join(parts)}."
    text = corrections.with_reason(said, when.reason) if when.corrects or when.reason else said
    first_day, last_day = min(c.effective_on for c in changes), max(c.until for c in changes) - DAY
    held = list(sa.memberships.filter(Membership.touching(first_day, last_day)).select_related("aggregator"))
    if sale := next((change for change in changes if change.fact == "customer"), None):
        # Neither customer learns of the other, nor of the facts in the other's time.
        audit.record(by, action, text)
        _announce_sale(sa, before.customer_id, sale, by)
        return said
    customer = Customer.unscoped.get(pk=timeline.on(sa, min(last_day, when.effective_on or by.today)).customer_id)
    audit.record(by, action, text, customer=customer)
    for party in (customer, *{membership.aggregator for membership in held}) if held or when.corrects else ():
        mail.notify(party, f"The record of SA {sa.sa_id} changed", text, sa.get_absolute_url(), by)
    return said


def _question_sale(sa: ServiceAgreement, sale: FactChange) -> None:
    held = sa.memberships.filter(Membership.touching(sale.effective_on, sale.until - DAY))
    if (membership := held.order_by("approved_on").first()) is None:
        return
    if membership.approved_on < sale.effective_on:
        corrections.doubt(
            f"SA {sa.sa_id} is in a portfolio on the word of its old customer, so it leaves {membership.aggregator}"
            f" after {spoken(sale.effective_on - DAY)}. If it was always the other customer's, mark this as a"
            " correction. If only the name is wrong, change it on the customer's page."
        )
    elif sale.kind == Kind.CORRECTION:
        corrections.doubt(
            f"SA {sa.sa_id} stays with {membership.aggregator}. If its real customer never signed for that, void the"
            " approval as well."
        )


def _announce_sale(sa: ServiceAgreement, seller: int, sale: FactChange, by: Actor) -> None:
    for pk, word in ((seller, "not "), (sale.customer_id or seller, "")) if seller != sale.customer_id else ():
        customer = Customer.unscoped.get(pk=pk)
        said = f"The register has SA {sa.sa_id} as {word}belonging to {customer}, {_period(sale)}."
        audit.record(by, "Customer of an SA changed", said, customer=customer)
        mail.notify(customer, f"The record of SA {sa.sa_id} changed", said, "/", by)


def _in_force(change: FactChange) -> FactChange:
    if (fresh := FactChange.unscoped.select_related("sa").filter(pk=change.pk).first()) is None:
        raise Refusal("This entry has already been corrected or voided.")
    return fresh


@in_turn()
def correct(change: FactChange, value: Any, effective_on: date | None, reason: str, by: Actor) -> str:
    """Gives one entry of the timeline another value or date. The first entry of a fact has no date."""
    change = _in_force(change)
    sa, day = change.sa, change.effective_on if change.effective_on == ALWAYS else effective_on or change.effective_on
    if (value, day) == (timeline.value_of(change), change.effective_on):
        raise Refusal(Problem("The entry already says so.", column="value"))
    before = timeline.on(sa, day)
    if day != change.effective_on:
        FactChange.unscoped.filter(pk=change.pk).update(superseded_at=by.now)
    new = put(sa, change.fact, value, day, Kind.CORRECTION, by, reason)
    FactChange.on_record.filter(pk=change.pk).update(superseded_by=new)
    if day > change.effective_on:
        before = timeline.on(sa, day - DAY)
    said = _announce(sa, before, [new], When(None if day == ALWAYS else day, True, reason), by)
    follow([change, new], by)
    return said


@in_turn()
def void(change: FactChange, reason: str, by: Actor) -> str:
    """What the entry had superseded holds again."""
    change = _in_force(change)
    if change.kind == Kind.FIRST:
        raise Refusal("An SA's first facts cannot be void. Correct them instead.")
    sa, before = change.sa, timeline.on(change.sa, change.effective_on)
    FactChange.unscoped.filter(pk=change.pk).update(superseded_at=by.now)
    taken = list(_rows(sa.pk, change.fact).values_list("effective_on", flat=True))
    restored = list(FactChange.on_record.filter(superseded_by=change).exclude(effective_on__in=taken))
    FactChange.on_record.filter(pk__in=[each.pk for each in restored]).update(superseded_at=None, superseded_by=None)
    _lay_out(sa, change.fact, by.today)
    holding = _rows(sa.pk, change.fact).get(FactChange.holding_on(change.effective_on))
    holding.effective_on = change.effective_on  # only for the words: from when it differs
    when = When(None if change.effective_on == ALWAYS else change.effective_on, True, reason)
    said = _announce(sa, before, [holding], when, by)
    follow([change, *restored], by)
    return said


def follow_name(customer: Customer, name: str, by: Actor) -> None:
    """Those who have parted with one of the customer's SAs keep the name that they knew."""
    ended = Membership.unscoped.filter(Membership.begun_or_ended_with(customer.pk), last_day__lt=by.today, known_as="")
    ended.update(known_as=customer.name)
    FactChange.unscoped.filter(customer=customer, until__gt=by.today).update(value=name)
    corrections.retract("name", customer.name.casefold())
    corrections.retract("name", customer.name.casefold(), customer.pk)
