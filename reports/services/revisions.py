"""Why a month now settles differently from its last revision."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction

import numpy as np

from core.templatetags import figures
from core.templatetags.figures import counted, day, hour, kwh, money, number, places
from enrollment import timeline
from enrollment.models import Aggregator
from nominations.models import Member
from reports.models import Statement
from reports.working import settlement_of
from tariff.baseline import Baselines
from tariff.months import Month
from tariff.results import Line, Settlement
from tariff.terms import Event, Nomination

MOST_NAMED = 8


def causes(before: Settlement, after: Settlement, sites: Mapping[str, str] | None = None) -> list[str]:
    """A sentence for each nomination whose money changed. `sites` names the SAs."""
    old, new = ({line.nomination.name: line for line in settlement.lines} for settlement in (before, after))

    def named(sa_id: str) -> str:
        return figures.named((sites or {}).get(sa_id, ""), sa_id)

    said, pooled = [], []
    for name in sorted(old.keys() | new.keys()):
        if name not in old or name not in new:
            line = new.get(name) or old[name]
            worth = money(line.amounts.total if line.amounts else None)
            said.append(f"{name}: the nomination was {'added' if name in new else 'removed'}, at {worth}.")
        elif (was := old[name].amounts) and (now := new[name].amounts) and was != now:
            moved = f"{name}, from {money(was.total)} to {money(now.total)}"
            if reasons := list(dict.fromkeys(_reasons(before, after, old[name], new[name], named))):
                said.append(f"{moved}: {'; '.join(reasons)}.")
            else:
                pooled.append(moved)
    if pooled:
        ratios = "; ".join(list(dict.fromkeys(_ratios(old, new)))[:MOST_NAMED])
        said.append(f"{'; '.join(pooled)}: another nomination's delivery changed the pooled ratio ({ratios}).")
    return said or ["No amount changed." + " The missing data has come." * (before.provisional > after.provisional)]


def _ratios(old: Mapping[str, Line], new: Mapping[str, Line]) -> Iterator[str]:
    was, now = (
        {(h.day, h.hour): h.capacity.ratio for line in lines.values() for h in line.hours} for lines in (old, new)
    )
    for when, at in sorted(key for key in was.keys() & now.keys() if was[key] != now[key]):
        yield f"{day(when)} {hour(at)} from {places(was[when, at] * 100, 2)}% to {places(now[when, at] * 100, 2)}%"


def _changes_in(old: Nomination, new: Nomination, named: Callable[[str], str]) -> Iterator[str]:
    if old.terminated_on != new.terminated_on:
        was = f"terminated from {day(old.terminated_on)}" if old.terminated_on else "in effect all month"
        now = f"is terminated from {day(new.terminated_on)}" if new.terminated_on else "runs all month"
        yield f"the agreement {now}, and was {was}"
    before, after = ({member.sa_id: member for member in nomination.members} for nomination in (old, new))
    if old.kw != new.kw:
        yield f"it went from {number(old.kw)} to {number(new.kw)} kW"
    for word, sa_ids in (("left", before.keys() - after.keys()), ("joined", after.keys() - before.keys())):
        if sa_ids:
            yield f"{_some(list(map(named, sorted(sa_ids))))} {word} it"
    for member in [member for member in new.members if before.get(member.sa_id, member) != member][:MOST_NAMED]:
        site, then = named(member.sa_id), before[member.sa_id]
        if member.bundled != then.bundled:
            yield f"{site} is {'bundled, and was not' if member.bundled else 'not bundled, and was taken as bundled'}"
        if member.closed_on != then.closed_on:
            taken = f"closed on {day(then.closed_on)}" if then.closed_on else "open"
            now = f"closed on {day(member.closed_on)}" if member.closed_on else "did not close"
            yield f"{site} {now}, and was taken as {taken}"


def _some(phrases: Sequence[str]) -> str:
    more = f" and {len(phrases) - MOST_NAMED:,} more" if len(phrases) > MOST_NAMED else ""
    return ", ".join(phrases[:MOST_NAMED]) + more


def _reasons(before: Settlement, after: Settlement, old: Line, new: Line, named: Callable[[str], str]) -> Iterator[str]:
    yield from _changes_in(old.nomination, new.nomination, named)
    if old.price != new.price:
        yield f"its capacity price went from {money(old.price)} to {money(new.price)}"
    old_calls, new_calls = ({call.event.day: call for call in line.calls} for line in (old, new))
    for when in sorted(old_calls.keys() | new_calls.keys()):
        if when not in old_calls or when not in new_calls:
            yield f"the event of {day(when)} was {'added' if when in new_calls else 'removed'}"
            continue
        was, now = old_calls[when].event, new_calls[when].event
        if now.hours != was.hours:
            then = f"{hour(was.start_hour)} to {hour(was.end_hour)}"
            yield f"the event of {day(when)} now runs from {hour(now.start_hour)} to {hour(now.end_hour)}, not {then}"
        if old_calls[when].trade_missing != (missing := new_calls[when].trade_missing):
            yield f"the trade for {day(when)} is now {'missing, not received' if missing else 'received, not missing'}"
        groups = [settlement.baselines[new.nomination.name, when] for settlement in (before, after)]
        yield from _loads((old.nomination, new.nomination), groups, now, named)
    yield from _prices(old, new)


def _loads(
    nominations: Sequence[Nomination], groups: Sequence[Baselines], event: Event, named: Callable[[str], str]
) -> Iterator[str]:
    """Each as a mean over the event's hours."""
    rows = [{member.sa_id: row for row, member in enumerate(each.members)} for each in nominations]
    for what, sides in (
        ("load", [(group.load_wh, group.present) for group in groups]),
        (
            "baseline",
            [(group.final_wh, np.broadcast_to(group.valid[:, None], group.present.shape)) for group in groups],
        ),
    ):
        was, now = (np.where(known, wh, None)[:, event.hours].tolist() for wh, known in sides)  # type: ignore[call-overload]
        changed = [
            f"{named(sa_id)} went {_from_to(was[rows[0][sa_id]], now[row])}"
            for sa_id, row in rows[1].items()
            if sa_id in rows[0]
            and was[rows[0][sa_id]] != now[row]
            and not any(g.closed[r[sa_id]] for g, r in zip(groups, rows, strict=True))
        ]
        if changed:
            yield f"on {day(event.day)} the {what} of {_some(changed)}"


def _from_to(was: Sequence[int | None], now: Sequence[int | None]) -> str:
    if _mean(was) != _mean(now):
        return f"from {_mean(was)} to {_mean(now)}"
    return f"from {'/'.join(map(kwh, was))} to {'/'.join(map(kwh, now))} kW, hour by hour"


def _mean(hours_wh: Sequence[int | None]) -> str:
    known = [wh for wh in hours_wh if wh is not None]
    if len(known) < len(hours_wh):
        return f"{counted(len(hours_wh) - len(known), 'hour')} missing"
    return f"{number(Fraction(sum(known), 1000 * len(known)))} kW"


def _prices(old: Line, new: Line) -> Iterator[str]:
    """Only those that the energy payment felt."""

    def said(price: Fraction | None) -> str:
        return "none" if price is None else f"${number(price, 5)}"

    earlier = {(h.day, h.hour): h.energy for h in old.hours}
    for h in new.hours:
        if (was := earlier.get((h.day, h.hour))) and was.amount != (now := h.energy).amount:
            if was.gas_price != now.gas_price:
                yield f"the gas price for {day(h.day)} went from {said(was.gas_price)} to {said(now.gas_price)}"
            if was.day_ahead_usd_per_mwh != now.day_ahead_usd_per_mwh:
                prices = f"{said(was.day_ahead_usd_per_mwh)} to {said(now.day_ahead_usd_per_mwh)}"
                yield f"the day-ahead price for {day(h.day)} {hour(h.hour)} went from {prices}"
            if was.ex_post_price != now.ex_post_price and (was.shortfall_kw or now.shortfall_kw):
                prices = f"{said(was.ex_post_usd_per_mwh)} to {said(now.ex_post_usd_per_mwh)}"
                yield f"the ex-post price for {day(h.day)} {hour(h.hour)} went from {prices}"


def since(issued: Statement, statement: Statement) -> list[str]:
    return causes(settlement_of(issued), settlement_of(statement), site_names(issued.month, issued.aggregator))


def site_names(month: Month, aggregator: Aggregator) -> dict[str, str]:
    """As they were when the month began, and so while the aggregator held them."""
    named = Member.unscoped.filter(submission__aggregator=aggregator, submission__month=month)
    then = timeline.changed_on(month.first_day, ["site_name"])
    return {sa_id: then[sa_id].get("site_name", now) for sa_id, now in named.values_list("sa", "sa__site_name")}
