"""Why a month now settles differently from its last revision."""

from collections.abc import Iterator

import numpy as np

from core.templatetags.figures import counted, day, hour, money, number
from tariff.results import Line, Settlement
from tariff.terms import Nomination

MOST_NAMED = 8


def causes(before: Settlement, after: Settlement) -> list[str]:
    old, new = ({line.nomination.name: line for line in settlement.lines} for settlement in (before, after))
    said = []
    for name in sorted(old.keys() | new.keys()):
        if name not in old or name not in new:
            said.append(f"{name}: the nomination was {'added' if name in new else 'removed'}.")
            continue
        was, now = old[name].amounts, new[name].amounts
        reasons = list(dict.fromkeys(_reasons(before, after, old[name], new[name])))
        if was and now and (was != now or reasons):
            why = "; ".join(reasons) or "another nomination's delivery changed the pooled ratio"
            said.append(f"{name}, from {money(was.total)} to {money(now.total)}: {why}.")
    return said


def _changes_in(old: Nomination, new: Nomination) -> Iterator[str]:
    if old.terminated_on != new.terminated_on:
        yield f"the agreement is terminated from {day(new.terminated_on)}" if new.terminated_on else "it runs all month"
    before = {member.sa_id: member for member in old.members}
    if old.kw != new.kw or before.keys() != {member.sa_id for member in new.members}:
        yield f"it now has {counted(len(new.members), 'SA')} and {number(new.kw)} kW"
    for member in [member for member in new.members if before.get(member.sa_id, member) != member][:MOST_NAMED]:
        if member.bundled != before[member.sa_id].bundled:
            yield f"SA {member.sa_id} is {'' if member.bundled else 'not '}bundled"
        if member.closed_on != before[member.sa_id].closed_on:
            yield f"SA {member.sa_id} {f'closed on {day(member.closed_on)}' if member.closed_on else 'did not close'}"


def _reasons(before: Settlement, after: Settlement, old: Line, new: Line) -> Iterator[str]:
    if old.nomination != new.nomination:
        yield from _changes_in(old.nomination, new.nomination)
        return
    old_calls, new_calls = ({call.event.day: call for call in line.calls} for line in (old, new))
    for when in sorted(old_calls.keys() | new_calls.keys()):
        if when not in old_calls or when not in new_calls:
            yield f"the event of {day(when)} was {'added' if when in new_calls else 'removed'}"
            continue
        if (event := new_calls[when].event).hours != old_calls[when].event.hours:
            yield f"the event of {day(when)} now runs from {hour(event.start_hour)} to {hour(event.end_hour)}"
        if old_calls[when].trade_missing != new_calls[when].trade_missing:
            yield f"the trade for {day(when)} is now {'missing' if new_calls[when].trade_missing else 'received'}"
        a, b = (settlement.baselines[new.nomination.name, when] for settlement in (before, after))
        hours = list(new_calls[when].event.hours)
        for what, changed in (
            ("readings", (a.load_wh != b.load_wh) | (a.present != b.present)),
            ("baseline", a.final_wh != b.final_wh),
        ):
            if sa_ids := [new.nomination.members[row].sa_id for row in np.flatnonzero(changed[:, hours].any(axis=1))]:
                more = f" and {len(sa_ids) - MOST_NAMED:,} more" if len(sa_ids) > MOST_NAMED else ""
                yield f"the {what} of SA {', '.join(sa_ids[:MOST_NAMED])}{more} on {day(when)} changed"
    earlier = {(h.day, h.hour): h.energy for h in old.hours}
    for h in new.hours:
        if was := earlier.get((h.day, h.hour)):
            if was.price != h.energy.price:
                yield f"the gas price for {day(h.day)} changed"
            if was.ex_post_price != h.energy.ex_post_price:
                yield f"the ex-post price for {day(h.day)} {hour(h.hour)} changed"
