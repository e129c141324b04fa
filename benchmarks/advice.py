"""Tries the workspace's advice on months that it had not seen, in the installation that the environment names."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from core import clock
from core.actor import Actor
from core.jobs import no_progress
from core.models import DemoClock
from core.rulebook import rulebook
from core.templatetags.figures import money
from metering.market_prices import market_prices
from nominations.history import history_for
from nominations.models import Submission
from portal.demo import filling, program
from reports.advice import GroupRecord, past_drops
from reports.services import settling
from tariff import advice, deadlines
from tariff.months import DAY, pacific
from tariff.settlement import settle
from tariff.terms import Nomination


def _try_kw(submission: Submission, by: Actor, totals: dict[str, Counter[str]]) -> None:
    """A group with too few past events for advice nominates its expected kW either way, and is not counted."""
    aggregator, month = submission.aggregator, submission.month
    actual = settling.compute(aggregator, month, by.now)
    past, groups = past_drops(aggregator, month, by), [line.nomination for line in actual.lines]
    advised = {group.name: GroupRecord.of(group, past).reliable_kw for group in groups}
    calls = list(dict.fromkeys(call for line in actual.lines for call in line.calls))
    sa_ids = [member.sa_id for group in groups for member in group.members]
    history = history_for(actual.rules, sa_ids, month.first_day, month.last_day)

    def nominating(group: Nomination, way: str) -> Nomination:
        kw = advised[group.name] if way == "The advice" else None
        return replace(group, kw=sum((m.expected_kw for m in group.members), Decimal(0)) if kw is None else kw)

    for way, total in totals.items():
        nominations = [each for group in groups if (each := nominating(group, way)).kw]
        settled = settle(
            actual.rules, month, nominations, calls, history, market_prices(month), direct=aggregator.direct
        )
        for line in settled.lines:
            if line.hours and line.amounts and advised[line.nomination.name] is not None:
                total["groups"] += 1
                total["hours"] += len(line.hours)
                total["met"] += sum(hour.delivered_kw >= line.nomination.kw for hour in line.hours)
                total["penalty"] += int(line.amounts.capacity_penalty * 100)
                total["total"] += int(line.amounts.total * 100)


def _try_elections(submission: Submission, errors: Counter[str]) -> None:
    month, rules = submission.month, rulebook().for_month(submission.month)
    before = advice.trial_days(deadlines.nominations_due(rules, month))
    within = [month.first_day + n * DAY for n in range(month.last_day.day)]
    sa_ids: Sequence[str] = list(submission.members.values_list("sa", flat=True))
    history = history_for(rules, sa_ids, before[0], within[-1])
    seen, unseen = (advice.adjustment_sums(rules, history, sa_ids, days) for days in (before, within))
    for earlier, (days, load, plain, _, adjusted, _) in zip(seen, unseen, strict=True):
        if days and (elect := advice.advises_adjustment(earlier)) is not None:
            errors.update(months=1, load=load, advised=adjusted if elect else plain, never=plain, always=adjusted)


def _live_the_demo_season() -> None:
    filling.fill(no_progress, empty=False)
    ended = pacific(date(clock.now().year, 11, 1))
    list(program.live(clock.now(), ended, visitor_acts=False))
    DemoClock.objects.update(now=ended)


def measure(name: str, fill: str = "") -> None:
    if fill:
        _live_the_demo_season()
    by, errors = Actor(clock.now()), Counter[str]()
    totals = {way: Counter[str]() for way in ("The advice", "The sum of expected kW")}
    for submission in Submission.unscoped.filter(standing=True, checked=True).order_by("month"):
        if submission.month.last_day < by.today:
            _try_kw(submission, by, totals)
            _try_elections(submission, errors)
    print("\n| Data | Nominating | Group-months | Hours met in full | Penalties | Paid |\n|---|---|--:|--:|--:|--:|")
    for way, total in totals.items():
        amounts = " | ".join(money(Decimal(total[each]) / 100) for each in ("penalty", "total"))
        print(f"| {name} | {way} | {total['groups']} | {total['met']} of {total['hours']} | {amounts} |")
    shares = " | ".join(f"{errors[way] / errors['load']:.2%}" for way in ("advised", "never", "always"))
    print("\n| Data | SA-months | As advised | Never adjusting | Always adjusting |\n|---|--:|--:|--:|--:|")
    print(f"| {name} | {errors['months']} | {shares} |")
