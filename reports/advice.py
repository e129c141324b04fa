"""Advice for a month's workspace, from data before that month only."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from core import inputs
from core.actor import Actor
from enrollment.models import Aggregator
from metering.packing import Mask
from nominations.candidates import fingerprint
from nominations.history import history_for
from nominations.workspace import Workspace
from reports.models import Statement
from reports.services import settling
from reports.working import settlement_of
from tariff import advice
from tariff.exact import Integers, rounded
from tariff.months import Month
from tariff.rules import RuleSet
from tariff.terms import Nomination

MONTHS_BACK = 12
LEAST_COVERED = Fraction(1, 2)


class PastDrops(NamedTuple):
    """What each SA dropped in each past event hour, where it was called and had a baseline and a reading."""

    rows: dict[str, int]
    hours: list[tuple[date, int]]
    wh: Integers
    seen: Mask


def _past_drops(statements: Sequence[Statement]) -> PastDrops:
    blocks = []
    for settlement in map(settlement_of, statements):
        for line in settlement.lines:
            for event in (call.event for call in line.calls):
                group = settlement.baselines[line.nomination.name, event.day]
                blocks.append(
                    (line.nomination.members, event, group.drop_wh[:, event.hours], group.counted[:, event.hours])
                )
    rows = {sa_id: row for row, sa_id in enumerate(sorted({m.sa_id for members, *_ in blocks for m in members}))}
    hours = sorted({(event.day, hour) for _, event, *_ in blocks for hour in event.hours})
    past = PastDrops(rows, hours, np.zeros((len(rows), len(hours)), np.int64), np.zeros((len(rows), len(hours)), bool))
    for members, event, wh, seen in blocks:
        at = np.ix_(
            [rows[member.sa_id] for member in members], [hours.index((event.day, hour)) for hour in event.hours]
        )
        past.wh[at], past.seen[at] = wh, seen
    return past


def past_drops(aggregator: Aggregator, month: Month, by: Actor) -> PastDrops:
    months = aggregator.submissions.filter(standing=True, checked=True, month__lt=month, month__gte=month - MONTHS_BACK)
    statements = [
        settling.last_issued(aggregator, earlier) or settling.refresh(aggregator, earlier, by)
        for earlier in months.order_by("month").values_list("month", flat=True)
    ]
    key, detail = f"past-drops:{aggregator.pk}:{month}", [statement.stamp for statement in statements]
    return inputs.remembered(key, detail, lambda: _past_drops(statements), inputs.ALL_BUT_LOADS)


@dataclass(frozen=True)
class GroupRecord:
    """The kW that a group would have delivered in each past event hour that called enough of it."""

    nomination: Nomination
    delivered_kw: dict[tuple[date, int], Fraction]

    @classmethod
    def of(cls, nomination: Nomination, past: PastDrops) -> "GroupRecord":
        """SAs that were not called in an hour are taken to do as well, for their expected kW, as those that were."""
        known = [member for member in nomination.members if member.sa_id in past.rows]
        rows, whole = [past.rows[m.sa_id] for m in known], int(sum(m.expected_kw for m in nomination.members) * 1000)
        covered = (np.array([int(m.expected_kw * 1000) for m in known], np.int64) @ past.seen[rows]).tolist()
        drops = zip(past.hours, past.wh[rows].sum(axis=0).tolist(), covered, strict=True)
        return cls(
            nomination,
            {
                when: Fraction(wh * whole, part * 1000)
                for when, wh, part in drops
                if part and part >= whole * LEAST_COVERED
            },
        )

    @property
    def events(self) -> int:
        return len({day for day, _ in self.delivered_kw})

    @property
    def reliable_kw(self) -> Decimal | None:
        if self.events < advice.LEAST_EVENTS:
            return None
        return Decimal(int(advice.reliable_kw(list(self.delivered_kw.values())) * 10)).scaleb(-1)


class Outcome(NamedTuple):
    kw: Decimal
    note: str
    hours_met: int
    own: Fraction
    others: Fraction

    @property
    def total(self) -> Fraction:
        return self.own + self.others


def outcomes(
    rules: RuleSet, record: GroupRecord, price: Decimal, others: Sequence[tuple[GroupRecord, Decimal]]
) -> list[Outcome]:
    """What a range of nominations would have earned on the group's past hours. `others` come with their prices."""
    hours = []
    for when, delivered in record.delivered_kw.items():
        pooled = [
            (r.delivered_kw[when], Fraction(r.nomination.kw), Fraction(r.nomination.kw * p) / len(r.delivered_kw))
            for r, p in others
            if when in r.delivered_kw
        ]
        sums = [sum(column, Fraction(0)) for column in zip(*pooled, strict=True)]
        hours.append(advice.PastHour(delivered, *sums))
    expected = sum((member.expected_kw for member in record.nomination.members), Decimal(0))
    top = max(Fraction(expected), Fraction(record.nomination.kw), *record.delivered_kw.values())
    notes: dict[Decimal, list[str]] = {rounded(top * step / 10, 0 if top > 50 else 1): [] for step in range(1, 13)}
    for kw, note in (
        (record.reliable_kw, "9 of 10 hours"),
        (expected, "sum of expected"),
        (record.nomination.kw, "your draft"),
    ):
        notes.setdefault(kw or Decimal(0), []).append(note)
    return [
        Outcome(
            kw,
            ", ".join(note).capitalize(),
            sum(h.delivered_kw >= Fraction(kw) for h in hours),
            *advice.outcome(rules, Fraction(kw), price, hours),
        )
        for kw, note in sorted(notes.items())
        if kw > 0
    ]


def adjustment_sums(workspace: Workspace, by: Actor) -> dict[str, advice.AdjustmentSums]:
    """For the SAs that are in the portfolio today and can be nominated."""
    rules, days = workspace.rules, advice.trial_days(min(by.today, workspace.month.first_day))
    sa_ids = [
        sa_id for sa_id, row in workspace.rows.items() if not row.obstacles and row.candidate.approved_on <= by.today
    ]
    if not rules.adjustment or not sa_ids:
        return {}

    def work() -> dict[str, advice.AdjustmentSums]:
        sums = advice.adjustment_sums(rules, history_for(rules, sa_ids, days[0], days[-1]), sa_ids, days)
        return dict(zip(sa_ids, sums, strict=True))

    return inputs.remembered(
        f"adjustment:{workspace.aggregator.pk}:{workspace.month}",
        (days[-1], fingerprint(sa_ids)),
        work,
        inputs.Reach(aggregator=workspace.aggregator.pk, loads_through=days[-1]),
    )


def advised_elections(workspace: Workspace, sums: dict[str, advice.AdjustmentSums]) -> dict[str, bool]:
    """Only where the advice differs from the draft."""
    advised = {sa_id: advice.advises_adjustment(each) for sa_id, each in sums.items()}
    return {
        s: elect
        for s, elect in advised.items()
        if elect is not None and elect != workspace.rows[s].settings.day_of_adjustment
    }
