"""Calling, recording and cancelling events."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from types import EllipsisType

from core import audit, corrections, inputs
from core.actor import Actor
from core.errors import Problem, Refusal, refuse_if
from core.locks import in_turn
from core.rulebook import rulebook
from core.templatetags.figures import moment
from enrollment.models import Aggregator, Zone
from enrollment.services.zones import zone_problem
from nominations.models import Event, Nomination, Submission
from nominations.offers import MonthsOffers
from nominations.services import event_notices
from nominations.services.deadline import check_fixed_months
from nominations.services.submitting import link_events
from tariff import calling, deadlines, terms
from tariff.months import Month, pacific, spoken
from tariff.rules import RuleSet
from tariff.terms import Breach


@dataclass(frozen=True)
class Called:
    nomination: Nomination
    hours_used: int
    hours_left: int  # after this event


@dataclass
class Plan:
    """What some events would do, before anyone is told."""

    called: list[Called] = field(default_factory=list)
    breaches: list[Breach] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    events: list[terms.Event] = field(default_factory=list)  # those that call somebody

    @property
    def mw(self) -> Decimal:
        return sum((called.nomination.kw for called in self.called), Decimal(0)).scaleb(-3)


def standing_nominations(month: Month) -> list[Nomination]:
    standing = Nomination.unscoped.filter(submission__month=month, submission__standing=True)
    return list(standing.select_related("submission__aggregator").order_by("submission__aggregator__code", "name"))


def could_stand(month: Month) -> list[Nomination]:
    """An event's limits bind a nomination that the check dropped too, since its drop may be undone."""
    bases = Submission.unscoped.filter(month=month, standing=True).values("basis")
    dropped = Nomination.unscoped.filter(submission__in=bases).select_related("submission__aggregator")
    return [*standing_nominations(month), *dropped]


def events_of_year(year: int) -> list[terms.Event]:
    return [event.as_terms() for event in Event.unscoped.filter(day__year=year, cancelled_at=None)]


def as_nominated(nomination: Nomination, past_limits: bool) -> calling.Nominated:
    return calling.Nominated(nomination.zone, nomination.submission.aggregator_id, nomination.name, past_limits)


def tariff_breaches(
    rules: RuleSet,
    event: terms.Event,
    others: Sequence[terms.Event],
    standing: Iterable[Nomination],
    offers: MonthsOffers | None = None,
) -> list[Breach]:
    """The rules that hold for every event, called now or long ago.

    Without `offers`, as for history, each nomination is taken to have offered all that the rule set allows.
    """
    nominated = [
        as_nominated(n, offers is None or offers.on(n, event.day).past_limits)
        for n in standing
        if (n.option, n.product) == (event.option, event.product)
    ]
    found = calling.breaches(rules, event, others, nominated)
    if kind := rules.nominations.zone_kind:
        zones = Zone.objects.in_bulk(event.zones)
        found += [
            Breach("zones", said) for code in sorted(event.zones) if (said := zone_problem(zones.get(code), code, kind))
        ]
    return found


def plan(events: Sequence[terms.Event], trigger: str, by: Actor, *, past: bool, noticed: bool = False) -> Plan:
    """The events share their day and option. If `noticed`, an earlier notice covers them."""
    check_fixed_months(by)
    month = Month.of(events[0].day)
    rules, standing, others = rulebook().for_month(month), standing_nominations(month), events_of_year(month.year)
    result = Plan()
    if not deadlines.is_fixed(rules, month, by.now):
        result.breaches.append(
            Breach("date", f"Nominations for {month.label} are not yet fixed, so nobody can be called.")
        )
    if trigger not in rules.events.triggers and (trigger or not events[0].test):
        named = ", ".join(known.label.lower() for known in rules.events.triggers)
        result.breaches.append(
            Breach("trigger", f"An event that is not a test needs a trigger of rule set {rules.name}: {named}.")
        )
    bound, offers = could_stand(month), MonthsOffers(month)
    for event in events:
        result.breaches += tariff_breaches(rules, event, [*others, *result.events], bound, offers)
        called = [n for n in standing if n.is_reached_by(event)]
        for n in called:
            used = calling.hours_called(others, month, n.option, n.product, n.zone, n.submission.aggregator_id, n.name)
            result.called.append(Called(n, used, rules.products.event_hours_a_month - used - len(event.hours)))
        result.events += [event] if called else []
        result.breaches += [
            Breach("nominations", f"No {event.option} {event.product} nomination named “{name}” stands in these zones.")
            for name in sorted(event.names - {n.name for n in bound if n.is_reached_by(event)})
        ]
        if not called:
            result.warnings.append(
                f"No nomination matches {event.option} {event.product} in these zones, so that event is left out."
            )
    if not result.called:
        result.breaches.append(Breach("products", "No nomination matches, so the event would call nobody."))
    if not noticed:
        _check_time(rules, events[0], by, past, result)
    result.breaches = list(dict.fromkeys(result.breaches))
    return result


def _check_time(rules: RuleSet, event: terms.Event, by: Actor, past: bool, result: Plan) -> None:
    due, started = calling.notice_due(rules, event), by.now >= pacific(event.day, event.start_hour)
    if past and not started:
        result.breaches.append(Breach("date", "This event has not started, so it must be called with notice."))
    elif not past and not calling.may_give_notice(rules, event, by.now):
        way_out = "If notice went by other means, record it as a past event." if started else "Choose a later time."
        result.breaches.append(
            Breach("date", f"Notice of this {event.option} event was due by {moment(due)}. {way_out}")
        )
    elif not past and by.now > due:
        result.warnings.append(f"The notice is shorter than the usual {rules.events.day_of_notice_hours} hours.")


def trigger_warnings(planned: Plan, rules: RuleSet, trigger: str, figure: Decimal | None) -> list[str]:
    """The utility judges its triggers, so these refuse nothing."""
    zones = Zone.objects.filter(pk__in={called.nomination.zone for called in planned.called})
    thresholds = {zone.code: zone.temperature_threshold for zone in zones if zone.temperature_threshold is not None}
    return (
        []
        if figure is None or not trigger
        else calling.unmet_triggers(rules, terms.Trigger(trigger), figure, thresholds)
    )


def create(event: terms.Event, **fields: object) -> Event:
    return Event.unscoped.create(
        **vars(event) | {"zones": " ".join(sorted(event.zones)), "names": sorted(event.names)},
        month=Month.of(event.day),
        **fields,
    )


def describe(event: Event) -> str:
    return event.described


def _changed(event: Event) -> None:
    inputs.changed(*inputs.reach_of_loads(event.day, event.day))


@in_turn()
def call(
    events: Sequence[terms.Event], trigger: str, by: Actor, *, past: bool = False, figure: Decimal | None = None
) -> list[Event]:
    """With `past`, records events whose notice went by other means. `figure` is the trigger's, in its own unit."""
    planned = plan(events, trigger, by, past=past)
    refuse_if(Problem(breach.message, column=breach.field) for breach in planned.breaches)
    called_at = None if past else by.now
    created = [create(e, trigger=trigger, trigger_figure=figure, called_at=called_at) for e in planned.events]
    link_events(created[0].month)
    _changed(created[0])
    for event in created:
        audit.record(by, "Past event recorded" if past else "Event called", f"{describe(event)}. {event.only}".strip())
        event_notices.announce(event, describe(event), by)
    return created


@in_turn()
def cancel(event: Event, reason: str, by: Actor) -> None:
    event.refresh_from_db()
    if event.cancelled_at or by.now >= event.start:
        raise Refusal(
            f"Only an event that has not started can be cancelled. This one is: {event.status_at(by.now).lower()}."
        )
    void(event, reason, by)


def _strike(event: Event, reason: str, by: Actor) -> None:
    check_fixed_months(by)
    event.refresh_from_db()
    if event.cancelled_at:
        raise Refusal(f"This event is already {event.status_at(by.now).lower()}.")
    event.cancelled_at, event.cancel_reason = by.now, reason
    event.save()
    _changed(event)


@in_turn()
def void(event: Event, reason: str, by: Actor) -> str:
    """At any stage. It is not settled, uses no hours, and leaves its day free to be a similar day."""
    _strike(event, reason, by)
    return _announce_void(event, reason, by)


def _announce_void(event: Event, reason: str, by: Actor) -> str:
    word = event.status_at(by.now).lower()
    said = f"The {event.in_a_sentence} is {word}."
    audit.record(by, f"Event {word}", corrections.with_reason(said, reason))
    event_notices.announce_cancellation(event, event.described, by)
    return said


@in_turn()
def void_day(day: date, reason: str, by: Actor) -> str:
    """Each can be reinstated on its own."""
    if not (live := list(Event.unscoped.filter(day=day, cancelled_at=None).order_by("pk"))):
        raise Refusal(f"No event is left on {spoken(day)}.")
    for event in live:  # all first, so that no notice says that the rest of the day stands
        _strike(event, reason, by)
    return " ".join(_announce_void(event, reason, by) for event in live)


def _is_within(new: terms.Event, old: terms.Event) -> bool:
    same = (new.day, new.option, new.product) == (old.day, old.option, old.product)
    same &= not old.names or (new.aggregator_id == old.aggregator_id and frozenset() < new.names <= old.names)
    return same and set(new.hours) <= set(old.hours) and (not old.zones or frozenset() < new.zones <= old.zones)


@in_turn()
def correct(
    event: Event, to: terms.Event, trigger: str, reason: str, by: Actor, figure: Decimal | EllipsisType | None = ...
) -> Event:
    """Voids the event, unless that is done, and puts another in its place. Only a wider call needs notice anew."""
    event.refresh_from_db()
    if figure is ...:
        figure = event.trigger_figure if trigger == event.trigger else None
    if not event.cancelled_at and (to, trigger) == (event.as_terms(), event.trigger) and figure != event.trigger_figure:
        was, event.trigger_figure = event.cause, figure
        event.save()
        said = f"The trigger of the {event.in_a_sentence} is: {event.cause}. It was: {was}."
        audit.record(by, "Event corrected", corrections.with_reason(said, reason))
        return event
    if event.replacements.exists():
        raise Refusal("This event has already been corrected. Correct the one that replaced it.")
    if was_live := not event.cancelled_at:
        if (to, trigger) == (event.as_terms(), event.trigger):
            raise Refusal("The event already says all of this.")
        _strike(event, reason, by)
    started = by.now >= pacific(to.day, to.start_hour)
    noticed = was_live and bool(event.called_at) and _is_within(to, event.as_terms())
    breaches = plan([to], trigger, by, past=started, noticed=noticed).breaches
    refuse_if(Problem(breach.message, column=breach.field) for breach in breaches)
    called_at = (
        event.called_at if noticed or (started and was_live and to.day == event.day) else None if started else by.now
    )
    new = create(to, trigger=trigger, trigger_figure=figure, called_at=called_at, replaces=event)
    new.trades_missing.set(event.trades_missing.all())
    for aggregator, zone in zones_untraded(event):
        new.zones_untraded.create(aggregator=aggregator, zone=zone)
    link_events(new.month)
    _changed(new)
    said = f"The {event.in_a_sentence} becomes: {new.described}. {new.only}".strip()
    audit.record(by, "Event corrected", corrections.with_reason(said, reason))
    if was_live:
        event_notices.announce_cancellation(event, event.described, by)
    event_notices.announce(new, new.described, by)
    return new


@in_turn()
def set_trades_missing(event: Event, aggregators: Iterable[Aggregator], by: Actor) -> int:
    """Returns how many aggregators' standing changed."""
    before, after = set(event.trades_missing.all()), set(aggregators)
    event.trades_missing.set(after)
    for aggregator in before ^ after:
        inputs.changed(event.day, event.day)
        if aggregator not in after:
            corrections.retract("missing trade", event.pk, aggregator.pk)
        action = "Trade recorded as missing" if aggregator in after else "Trade recorded as received"
        audit.record(by, action, f"{describe(event)}.", aggregator=aggregator)
    return len(before ^ after)


def zones_called(event: Event) -> list[tuple[Aggregator, str]]:
    called = event.nominations.exclude(zone="").select_related("submission__aggregator")
    pairs = {(nomination.submission.aggregator, nomination.zone) for nomination in called}
    return sorted(pairs, key=lambda pair: (pair[0].code, pair[1]))


def zones_untraded(event: Event) -> set[tuple[Aggregator, str]]:
    return {(each.aggregator, each.zone) for each in event.zones_untraded.select_related("aggregator")}


@in_turn()
def set_zones_untraded(event: Event, missing: Iterable[tuple[Aggregator, str]], by: Actor) -> int:
    """As `set_trades_missing`, for trades that are missing in one zone."""
    before, after = zones_untraded(event), set(missing)
    for aggregator, zone in sorted(before ^ after, key=lambda pair: (pair[0].code, pair[1])):
        inputs.changed(event.day, event.day)
        if lacking := (aggregator, zone) in after:
            event.zones_untraded.create(aggregator=aggregator, zone=zone)
        else:
            event.zones_untraded.filter(aggregator=aggregator, zone=zone).delete()
            corrections.retract("missing trade", event.pk, aggregator.pk, zone)
        action = f"Trade recorded as {'missing' if lacking else 'received'}"
        audit.record(by, action, f"In {zone}: {describe(event)}.", aggregator=aggregator)
    return len(before ^ after)
