"""Gathers each participant's baseline, bid and readings for the tariff."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from core import inputs
from metering import store
from metering.clocks import minute_of
from metering.models import MeterDay
from nominations.history import interruptions, touched_by
from nominations.models import Member, OtherEvent
from programs.models import Bid, LeftOutDay
from programs.roll import Participant, Roll
from tariff import terms
from tariff.baseline import Baselines, baselines
from tariff.calendars import is_business_day
from tariff.history import History, Interruption, Loads, Verdict
from tariff.months import DAY, Month
from tariff.programs import dbp, obmc, peakchoice
from tariff.programs.outcomes import DAY_MINUTES, Meter, Outcome
from tariff.programs.rules import RUN, Program, rules_on


@dataclass(frozen=True)
class Part:
    """One participant's part in one event. It has an outcome once an event that binds or pays it has ended."""

    event: OtherEvent
    participant: Participant
    bid: Bid | None
    baselines: Baselines
    loads: Loads
    outcome: Outcome | None

    def baseline_wh(self, hour: int) -> int | None:
        valid = self.baselines.valid
        return int(self.baselines.final_wh[valid, hour].sum()) if valid.any() else None

    @property
    def levels(self) -> list[tuple[int, int | None, Fraction | None]]:
        """An operation's clock hours, each with its baseline in Wh and its maximum load level in kW."""
        each = [(hour, self.baseline_wh(hour)) for hour in self.event.span.hours]
        return [(h, wh, None if wh is None else obmc.maximum_load_kw(wh, self.event.percent or 0)) for h, wh in each]


class _Called(NamedTuple):
    event: OtherEvent
    participant: Participant
    bid: Bid | None

    def is_settled_at(self, now: datetime) -> bool:
        binds = self.event.program == Program.OBMC or bool(self.bid and self.bid.accepted)
        return binds and self.event.status_at(now) == "Ended"


def _meter(sa_id: str, day: date) -> Meter:
    read = store.readings_of(MeterDay.unscoped.filter(day=day), sa_id)
    return lambda start, end: read.wh_between(minute_of(start), minute_of(end))


def _hours_called(day: date, sa_ids: Sequence[str]) -> dict[tuple[str, int], str]:
    """Each SA's hours in which DBP yields, and to which program."""
    programs, found = rules_on(day).dbp.yields_to, dict[tuple[str, int], str]()
    others = list(OtherEvent.unscoped.filter(day=day, program__in=programs).order_by("pk"))
    for other, touched in touched_by(others, sa_ids):
        found |= {(sa_id, hour): other.label for sa_id in touched for hour in other.span.hours}
    called = Member.unscoped.filter(Member.called(day=day, cancelled_at=None), sa__in=sa_ids)
    for sa_id, *hours in called.values_list("sa", "nomination__events__start_hour", "nomination__events__end_hour"):
        found |= {(sa_id, hour): "CBP" for hour in range(*hours) if "CBP" in programs}
    return found


def _outcome(called: _Called, group: Baselines) -> Outcome:
    (event, who, bid), rules = called, rules_on(called.event.day)
    if bid is None:
        return obmc.settle(rules, who.name, event.span, event.percent or 0, group, _meter(who.name, event.day))
    if event.program == Program.PEAKCHOICE:
        return peakchoice.settle(rules, who.name, event.span, bid.notice, bid.kw, group, _meter(who.name, event.day))
    overlaps = _hours_called(event.day, who.sa_ids)
    return dbp.settle(rules, who.name, event.span, bid.kw_by_hour, who.sa_ids, group, overlaps, group=bid.for_group)


def _month_of(calls: Sequence[_Called], now: datetime) -> Iterator[Part]:
    sa_ids = sorted({sa_id for each in calls for sa_id in each.participant.sa_ids})
    first_day = min(each.event.day - rules_on(each.event.day).cbp.baseline.lookback_days * DAY for each in calls)
    last_day = max(each.event.day for each in calls)
    loads = store.hourly_loads(MeterDay.unscoped.all(), sa_ids, first_day, last_day)
    interrupted = interruptions(sa_ids, first_day, last_day)
    left_out = LeftOutDay.unscoped.filter(sa__in=sa_ids, day__range=(first_day, last_day))
    history = History(loads, interrupted)
    of_plans = History(loads, [*interrupted, *(Interruption(d.day, 0, Verdict.LEFT_OUT, [d.sa_id]) for d in left_out)])
    for called in calls:
        (event, who, bid), rules = called, rules_on(called.event.day).cbp
        chosen, is_operation = bid or who.election, event.program == Program.OBMC
        members = [
            terms.Member(sa_id, Decimal(0), bool(chosen and chosen.day_of_adjustment), True) for sa_id in who.sa_ids
        ]
        group = baselines(
            rules,
            of_plans if is_operation else history,
            members,
            event.day,
            supposed_start=event.start_minute // 60,  # a group's members, where the event names only its lead
            rest_days=is_operation and not is_business_day(rules, event.day),
        )
        yield Part(event, who, bid, group, loads, _outcome(called, group) if called.is_settled_at(now) else None)


def before_midnight(event: OtherEvent) -> list[OtherEvent]:
    """The earlier days of an operation."""
    if not event.percent or event.start_minute:
        return []
    last = OtherEvent.unscoped.filter(day=event.day - DAY, end_minute=DAY_MINUTES, percent__isnull=False)
    return [part for each in last for part in (*before_midnight(each), each)]


def _calls(events: Collection[OtherEvent], roll: Roll) -> Iterator[_Called]:
    standing = Bid.unscoped.filter(event__in=events, withdrawn_at=None)
    bids = {(bid.event_id, bid.sa_id, bid.for_group): bid for bid in standing}
    for event in sorted(events, key=lambda event: (event.span, event.pk)):
        for who in roll.called(event):
            if bid := bids.get((event.pk, who.sa.pk, bool(who.group))):
                bid.event = event
            yield _Called(event, who, bid)


def parts(
    events: Iterable[OtherEvent],
    now: datetime,
    roll: Roll | None = None,
    whose: Callable[[Participant], bool] = bool,
    *,
    only_settled: bool = False,
) -> list[Part]:
    """In order of time."""
    asked = set(events)
    every = _calls(asked.union(*map(before_midnight, asked)), roll or Roll()) if asked else ()
    calls = [each for each in every if whose(each.participant) and (not only_settled or each.is_settled_at(now))]
    months = groupby(calls, lambda each: Month.of(each.event.day))
    found = [part for _, some in months for part in _month_of(list(some), now)]
    outcomes = obmc.failing_once(part.outcome for part in found if part.outcome)
    found = [replace(part, outcome=next(outcomes)) if part.outcome else part for part in found]
    return [part for part in found if part.event in asked]


class Result(NamedTuple):
    customer_id: int
    event_id: int
    outcome: Outcome


def _ended(now: datetime, months: Collection[Month] | None) -> dict[Month, list[OtherEvent]]:
    events = OtherEvent.unscoped.filter(program__in=RUN).order_by("day", "pk")
    if months is not None:
        events = events.filter(day__range=(min(months).first_day, max(months).last_day)) if months else events.none()
    found = defaultdict(list)
    for event in events:
        if event.span.end <= now and (months is None or Month.of(event.day) in months):
            found[Month.of(event.day)].append(event)
    return found


def afresh(events: Iterable[OtherEvent], now: datetime) -> list[Result]:
    settled = parts(events, now, only_settled=True)
    found = [Result(part.participant.sa.customer_id, part.event.pk, part.outcome) for part in settled if part.outcome]
    return sorted(found, key=lambda result: result.outcome.key)


def by_month(now: datetime, months: Collection[Month] | None = None) -> dict[Month, list[Result]]:
    """As today's inputs give them. By default, every month that has had an event."""
    return {
        month: inputs.remembered(
            f"programs:{month}",
            [event.pk for event in events],
            lambda events=events: afresh(events, now),  # type: ignore[misc]
            inputs.Reach.of(month),
        )
        for month, events in _ended(now, months).items()
    }


def of_month(month: Month, now: datetime) -> list[Result]:
    return by_month(now, [month]).get(month, [])


def record(outcome: Outcome) -> dict[str, object]:
    """As `settle_others` and the API give it."""
    said = {
        "program": outcome.program.label,
        "participant": outcome.participant,
        "date": str(outcome.span.day),
        "amount": str(outcome.amount),
        "flags": list(map(str, outcome.flags)),
    }
    return said | ({"failed": outcome.failed} if outcome.program == Program.OBMC else {})


def changed(first_day: date, last_day: date = date.max) -> None:
    """For a change that no aggregator's month rests on."""
    inputs.changed(first_day, last_day, aggregators=())
