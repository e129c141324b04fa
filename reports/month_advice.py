"""Gathers what the advice on kW rests on, from before its month only."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from core import corrections, inputs
from core.actor import Actor
from core.errors import Refusal
from core.rulebook import rulebook
from enrollment.models import Aggregator, Membership
from metering.market_prices import market_prices
from nominations.candidates import fingerprint
from nominations.history import history_for
from nominations.services.deadline import check_fixed_months
from nominations.workspace import Workspace
from reports import results
from reports.advice import MONTHS_BACK
from reports.models import Statement
from reports.services import settling
from reports.working import settlement_of
from tariff import month_advice
from tariff.advice import trial_days
from tariff.month_advice import Advice, EnergyPrices, Outlook
from tariff.months import Month
from tariff.record import Noise, sampled
from tariff.terms import Nomination

PRICED_MONTHS = 3


def _earlier_statements(aggregator: Aggregator, month: Month, by: Actor) -> list[Statement]:
    check_fixed_months(by)
    earlier = aggregator.submissions.filter(month__lt=month, month__gte=month - MONTHS_BACK)
    standing = list(
        earlier.filter(standing=True, checked=True, kw__gt=0).select_related("aggregator").order_by("month")
    )
    kept = {
        each.month: each for each in aggregator.statements.filter(month__in=[s.month for s in standing]).order_by("pk")
    }
    statements, stale = [], settling.stale_among(kept.values(), by.now)
    for submission in standing:
        known = kept.get(submission.month)
        with suppress(Refusal):  # a month that cannot be priced
            statements.append(
                known if known and known not in stale else settling.refresh(aggregator, submission.month, by)
            )
    return statements


def noise(aggregator: Aggregator, month: Month, nominations: Sequence[Nomination], by: Actor) -> Noise:
    """Of an SA that has yet to join, or has left, the loads are not the aggregator's to draw on."""
    rules, before = rulebook().for_month(month), min(by.today, month.first_day)
    held = set(aggregator.memberships.filter(Membership.touching(before, before)).values_list("sa", flat=True))
    sa_ids = sampled([member.sa_id for each in nominations for member in each.members if member.sa_id in held])
    days = trial_days(before)

    def work() -> Noise:
        return Noise.on(rules, history_for(rules, sa_ids, days[0], days[-1]), sa_ids, days)

    reach = inputs.Reach(aggregator=aggregator.pk, loads_through=days[-1])
    return inputs.remembered(f"noise:{aggregator.pk}:{month}", (before, fingerprint(sa_ids)), work, reach)


def _energy_prices(statements: Sequence[Statement]) -> EnergyPrices:
    called = [statement for statement in statements if statement.events_counted][-PRICED_MONTHS:]
    prices = [market_prices(statement.month) for statement in called]
    by_market = [each for each in called if each.rules.energy.at_day_ahead_price]
    hours = [hour for each in by_market for line in settlement_of(each, members=False).lines for hour in line.hours]
    day_ahead = [price for hour in hours if (price := hour.energy.day_ahead_usd_per_mwh) is not None]
    gas = [price for each in prices for price in each.gas_usd_per_mmbtu.values()]
    ex_post = [price for each in prices for price in each.ex_post_usd_per_mwh.values()]
    return EnergyPrices(*(float(sum(some) / len(some)) if some else 0 for some in (gas, ex_post, day_ahead)))


def for_groups(aggregator: Aggregator, month: Month, nominations: Sequence[Nomination], by: Actor) -> Advice | None:
    if not nominations:
        return None
    rules, statements = rulebook().for_month(month), _earlier_statements(aggregator, month, by)
    seen, prices = noise(aggregator, month, nominations, by), _energy_prices(statements)

    def work() -> Advice:
        past = results.worked_out(statements)
        return month_advice.advise(rules, month, nominations, past, seen, prices, direct=aggregator.direct)

    groups = [
        (
            n.name,
            n.option,
            n.product,
            n.zone,
            n.kw,
            [(m.sa_id, str(m.expected_kw), m.day_of_adjustment, m.bundled) for m in n.members],
        )
        for n in nominations
    ]
    errors = seen.sa_ids, hashlib.sha256(seen.errors.tobytes()).hexdigest()
    stamps = [each.stamp for each in statements]
    detail = corrections.digest(rules.model_dump_json(), groups, stamps, errors, prices, aggregator.direct)
    return inputs.remembered(f"advice:{aggregator.pk}:{month}", detail, work, inputs.ONLY_ITS_DETAIL)


def for_draft(workspace: Workspace, by: Actor) -> Advice | None:
    """By the groups' keys, since two may share a name until the draft is submitted."""
    groups = [replace(group.as_terms(), name=group.key) for group in workspace.groups]
    return for_groups(workspace.aggregator, workspace.month, groups, by)


def for_month(aggregator: Aggregator, month: Month, by: Actor) -> Advice | None:
    """For the draft's groups, else the submitted ones."""
    workspace = Workspace(aggregator, month, by.now)
    drafted = workspace.nominations if workspace.draft and workspace.draft.has_changes else []
    return for_groups(aggregator, month, drafted or (workspace.standing.as_terms() if workspace.standing else []), by)


def _outlook(outlook: Outlook) -> dict[str, str]:
    dollars = {name: f"{getattr(outlook, name):.0f}" for name in ("mean", "low", "high")}
    return {"kw": f"{outlook.kw:.3f}", **dollars, "penalty_chance": f"{outlook.penalty_chance:.2f}"}


def record(code: str, advice: Advice) -> dict[str, Any]:
    """As the command and the API give it."""
    return {
        "aggregator": code,
        "nominations": [{"name": name, "kw": f"{kw:.3f}"} for name, kw in sorted(advice.kw.items())],
        "advised": _outlook(advice.advised),
        "drafted": _outlook(advice.drafted),
    }
