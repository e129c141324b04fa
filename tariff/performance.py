"""How a settled month went, day by day and site by site, as people ask it.

An hour without readings counts for nothing on a statement. Here it is awaited, and priced as if it had been met, so
that missing data never reads as poor performance. Nothing here settles anything.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, field
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from tariff.baseline import Baselines
from tariff.exact import Integers, cents, scaled
from tariff.payments import CapacityHour, capacity_hour
from tariff.results import Hour, Line, Settlement
from tariff.rules import RuleSet
from tariff.settlement import capacity_value, delivered_wh, expected_wh, price_flags, with_gaps_met
from tariff.shortfalls import MILLIONTHS, shortfall_costs
from tariff.terms import Option


class Result(NamedTuple):
    """What some nominations or sites did. Each Wh is a mean over its own event hours, so results add up.

    `measured_wh` is what was asked of the sites that are not `waiting`, and `delivered_wh` is theirs alone.
    `worth` is what meeting the nomination exactly would pay. Money is in millionths of a dollar.
    """

    nominated_wh: int = 0
    measured_wh: int = 0
    delivered_wh: int = 0
    sites: int = 0
    waiting: int = 0
    worth: int = 0
    earned: int = 0
    penalty: int = 0
    unpriced: int = 0  # hours that lack a price

    @property
    def ratio(self) -> Fraction | None:
        return Fraction(self.delivered_wh, self.measured_wh) if self.measured_wh else None

    @property
    def cost(self) -> int:
        return self.worth - self.earned

    @property
    def short_wh(self) -> int:
        return self.measured_wh - self.delivered_wh


def total(results: Iterable[Result]) -> Result:
    return Result(*map(sum, zip(*results, strict=True)))


def dollars(millionths: int) -> Fraction:
    return Fraction(millionths, MILLIONTHS)


class Group(NamedTuple):
    """One nomination on one day. `number` is its line on the statement."""

    number: int
    name: str
    zone: str
    option: Option
    product: str
    hours: range
    result: Result


class Edge(NamedTuple):
    """A band's edge, how far an hour is from it, and how much more or less the hour pays across it."""

    ratio: Fraction
    kw: Fraction
    dollars: Fraction


class Pool(NamedTuple):
    """One ratio that picked a band: an hour of the portfolio or, where the rules do not pool, of the group named."""

    hour: int
    name: str
    capacity: CapacityHour
    above: Edge | None
    below: Edge | None

    @property
    def hours(self) -> range:
        return range(self.hour, self.hour + 1)


@dataclass(frozen=True)
class Profile:
    """Each clock hour's Wh, of the sites that count in it."""

    baseline_wh: Integers
    load_wh: Integers
    asked_wh: Integers
    sites: Integers

    def __add__(self, other: "Profile") -> "Profile":
        return Profile(*map(np.add, astuple(self), astuple(other)))


NO_PROFILE = Profile(*np.zeros((4, 24), np.int64))


def profile_of(
    group: Baselines, asked_wh: Integers, hours: range, rows: Sequence[int] | slice = slice(None)
) -> Profile:
    """`asked_wh` is of each of the rows. A member that lacks an event hour is left out all day."""
    counted = (group.counted & group.counted[:, hours].all(axis=1, keepdims=True))[rows]
    asked = asked_wh[:, None] * np.isin(np.arange(24), hours)
    return Profile(*((wh * counted).sum(axis=0) for wh in (group.final_wh[rows], group.load_wh[rows], asked, 1)))


@dataclass
class Day:
    groups: list[Group] = field(default_factory=list)
    pools: list[Pool] = field(default_factory=list)
    profile: Profile = NO_PROFILE

    @property
    def result(self) -> Result:
        return total(group.result for group in self.groups)


@dataclass(frozen=True)
class Performance:
    """`at_stake` is what the month pays if each event so far is met exactly. `if_met` takes only the awaited as met."""

    days: dict[date, Day]
    at_stake: Decimal
    if_met: Decimal


class SiteDay(NamedTuple):
    """`cost` is how much more the day would pay had this site alone met its expected kW, in millionths of a dollar."""

    sa_id: str
    day: date
    group: str
    expected_wh: int
    baseline_wh: int
    delivered_wh: int
    waiting: bool
    cost: int

    @property
    def result(self) -> Result:
        measured = 0 if self.waiting else self.expected_wh
        return Result(self.expected_wh, measured, self.delivered_wh, 1, int(self.waiting), worth=self.cost)


_CALLED, _EXPECTED, _BASELINE, _DELIVERED, _WAITING, _MORNING, _COST = range(_KINDS := 7)


def morning_error_wh(baseline_wh: Integers, group: Baselines, start: int) -> Integers:
    """How far a baseline ran above the load in the hours before an event, but for the last, when sites get ready."""
    hours = range(max(start - 4, 0), max(start - 1, 0))
    counted = group.counted[:, hours]
    return scaled(
        ((baseline_wh - group.load_wh)[:, hours] * counted).sum(axis=1), 1, np.maximum(counted.sum(axis=1), 1)
    )


@dataclass(frozen=True)
class Sites:
    """Every called SA's figures on each event day of a month. A closed SA is not called."""

    days: list[date]
    rows: dict[str, int]
    groups: list[str]  # by row
    _figures: Integers  # by row, day and kind

    def __reduce__(self) -> tuple[Any, ...]:
        """Each kind in as few bytes as hold it, since most pages read a season of these."""
        kinds = [self._figures[..., kind] for kind in range(_KINDS)]
        widths = [np.min_scalar_type(-1 - int(np.abs(kind).max(initial=0))) for kind in kinds]
        return _widened, (self.days, self.rows, self.groups, list(map(np.ndarray.astype, kinds, widths)))

    def _site_day(self, sa_id: str, day: date, figures: list[int]) -> SiteDay:
        _, expected, baseline, delivered, waiting, _, cost = figures
        return SiteDay(sa_id, day, self.groups[self.rows[sa_id]], expected, baseline, delivered, bool(waiting), cost)

    def on(self, day: date) -> list[SiteDay]:
        figures = self._figures[:, self.days.index(day)].tolist() if day in self.days else []
        return [self._site_day(sa, day, row) for sa, row in zip(self.rows, figures, strict=False) if row[_CALLED]]

    def of(self, sa_id: str) -> list[SiteDay]:
        figures = self._figures[self.rows[sa_id]].tolist() if sa_id in self.rows else []
        return [self._site_day(sa_id, day, row) for day, row in zip(self.days, figures, strict=False) if row[_CALLED]]

    def measured_wh(self) -> tuple[Integers, Integers, Integers]:
        """Expected, delivered and the morning's error, by row and day. All are 0 where nothing was measured."""
        figures = self._figures
        return figures[..., _EXPECTED] * (1 - figures[..., _WAITING]), figures[..., _DELIVERED], figures[..., _MORNING]

    def totals(self, only: Iterable[str] | None = None) -> dict[str, Result]:
        """Each SA's days added up, so that `sites` counts its events."""
        rows = self.rows if only is None else {sa_id: self.rows[sa_id] for sa_id in only if sa_id in self.rows}
        figures = self._figures[list(rows.values())]
        measured = (figures[..., _EXPECTED] * (1 - figures[..., _WAITING])).sum(axis=1).tolist()
        return {
            sa_id: Result(row[_EXPECTED], asked, row[_DELIVERED], row[_CALLED], row[_WAITING], worth=row[_COST])
            for sa_id, row, asked in zip(rows, figures.sum(axis=1).tolist(), measured, strict=True)
        }


def _widened(days: list[date], rows: dict[str, int], groups: list[str], kinds: list[Integers]) -> Sites:
    return Sites(days, rows, groups, np.moveaxis(np.array(kinds, np.int64), 0, -1))


def performance(settlement: Settlement) -> tuple[Performance, Sites]:
    met = with_gaps_met(settlement)
    called = [line for line in met.lines if line.calls]
    days = {day: Day() for day in sorted({call.event.day for line in called for call in line.calls})}
    figures: dict[str, Integers] = {}
    short_wh: dict[str, Integers] = {}
    for number, line in enumerate(met.lines, 1):
        if line.calls:
            figures[line.nomination.name], short_wh[line.nomination.name] = _measure(met, number, line, days)
    costs = shortfall_costs(met, short_wh)
    for line in called:
        for column, hour in enumerate(line.hours):
            name = line.nomination.name
            figures[name][:, list(days).index(hour.day), _COST] += costs[name][:, column]
    _add_pools(met, days)
    members = [(member.sa_id, line.nomination.name) for line in called for member in line.nomination.members]
    sites = Sites(
        list(days),
        {sa_id: row for row, (sa_id, _) in enumerate(members)},
        [name for _, name in members],
        np.concatenate([np.zeros((0, len(days), _KINDS), np.int64), *figures.values()]),
    )
    at_stake = sum(
        (cents(capacity_value(line)) + cents(_energy_worth(met.rules, line.hours)) for line in met.lines), Decimal(0)
    )
    return Performance(
        days, at_stake, sum((line.amounts.total for line in met.lines if line.amounts), Decimal(0))
    ), sites


def _energy_worth(rules: RuleSet, hours: Iterable[Hour]) -> Fraction:
    met = (h.energy.with_delivery(rules, h.energy.nominated_kw) for h in hours)
    return sum((hour.amount for hour in met), Fraction(0))


def _measure(met: Settlement, number: int, line: Line, days: dict[date, Day]) -> tuple[Integers, Integers]:
    """Adds the line to its days. Returns its members' figures, and their shortfall in each event hour."""
    nomination, expected = line.nomination, expected_wh(line.nomination)
    nominated, whole = int(nomination.kw * 1000), int(expected.sum())
    figures, short = np.zeros((len(expected), len(days), _KINDS), np.int64), []
    for call in line.calls:
        day, hours = call.event.day, call.event.hours
        group = met.baselines[nomination.name, day]
        delivered = delivered_wh(met.rules, nomination, call, group)[:, hours]
        waiting, is_open = group.awaited[:, hours].any(axis=1), ~group.closed
        short.append(np.maximum(expected[:, None] - delivered, 0) * group.counted[:, hours])
        means = [scaled(wh.sum(axis=1), 1, len(hours)) * ~waiting for wh in (group.final_wh[:, hours], delivered)]
        columns = is_open, expected, *means, waiting, morning_error_wh(group.final_wh, group, hours.start) * ~waiting
        figures[is_open, list(days).index(day), :_COST] = np.transpose(columns)[is_open]
        priced = [hour for hour in line.hours if hour.day == day]
        worth = sum(hour.capacity.value for hour in priced) + _energy_worth(met.rules, priced)
        result = Result(
            nominated,
            nominated * int(expected[~waiting].sum()) // whole,
            round(Fraction(int(delivered[~waiting].sum()), len(hours))),
            int(is_open.sum()),
            int(waiting.sum()),
            round(worth * MILLIONTHS),
            round(sum(hour.capacity.amount + hour.energy.amount for hour in priced) * MILLIONTHS),
            round(-sum(hour.capacity.amount for hour in priced if hour.capacity.amount < 0) * MILLIONTHS),
            sum(any(price_flags(hour)) for hour in priced),
        )
        days[day].groups.append(
            Group(number, nomination.name, nomination.zone, nomination.option, nomination.product, hours, result)
        )
        days[day].profile += profile_of(group, scaled(expected, nominated, whole), hours)
    return figures, np.hstack(short)


def _add_pools(met: Settlement, days: dict[date, Day]) -> None:
    pools: dict[tuple[date, int, str], list[CapacityHour]] = defaultdict(list)
    for line in met.lines:
        for hour in line.hours:
            pools[hour.day, hour.hour, "" if met.rules.capacity.pooled else line.nomination.name].append(hour.capacity)
    for (day, at, name), parts in sorted(pools.items()):
        value = sum((part.value for part in parts), Fraction(0))
        whole = capacity_hour(met.rules, parts[0].delivered_kw, parts[0].nominated_kw, value)
        days[day].pools.append(Pool(at, name, whole, *_edges(met.rules, whole)))


def _edges(rules: RuleSet, hour: CapacityHour) -> tuple[Edge | None, Edge | None]:
    bands = rules.capacity.bands

    def edge(at: Decimal | None, across: int) -> Edge | None:
        if at is None or (rules.capacity.ratio_held and not 0 < at <= 1):
            return None
        ratio = Fraction(at)
        more = hour.value * (bands[across].multiplier(ratio) - hour.multiplier)
        return Edge(ratio, abs(ratio * hour.nominated_kw - hour.delivered_kw), more)

    above = edge(bands[hour.band - 1].at_least, hour.band - 1) if hour.band else None
    return above, edge(bands[hour.band].at_least, hour.band + 1)
