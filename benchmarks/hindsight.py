"""Tries the advice on kW on months that it had not seen, against simple ways and against hindsight."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks import drops
from tariff import month_advice
from tariff.advice import LEAST_EVENTS, reliable_kw, trial_days
from tariff.months import DAY, Month
from tariff.performance import Performance, Sites, performance
from tariff.record import Noise, Record
from tariff.results import Settlement
from tariff.rulebook import filed
from tariff.rules import RuleSet
from tariff.settlement import MarketPrices, settle
from tariff.terms import Nomination

REPORTED_ON = range(2000, 2100)  # no seed from here on was looked at while it was tuned
FIRST = "first month"
GAS, EX_POST = 4, 80
WAYS = "The advice", "Mean of past deliveries", "Sum of expected kW", "9 in 10 hours"


def _prices(month: Month) -> MarketPrices:
    days = [month.first_day + n * DAY for n in range(month.last_day.day)]
    return MarketPrices(
        dict.fromkeys(days, Fraction(GAS)), {(d, h): Fraction(EX_POST) for d in days for h in range(24)}
    )


def _simple_ways(groups: Sequence[Nomination], months: Sequence[tuple[Performance, Sites]]) -> Iterator[list[float]]:
    """For each group. An SA or a group with no record nominates its expected kW."""
    for group in groups:
        record = Record.of([member.sa_id for member in group.members], months)
        expected, events = np.array([m.expected_kw for m in group.members], float), (record.expected > 0).sum(axis=1)
        means = np.where(events, record.delivered.sum(axis=1) / np.maximum(events, 1), expected)
        asked, delivered = record.expected.sum(axis=0), record.delivered.sum(axis=0)
        past = [Fraction(kw * expected.sum() / of) for kw, of in zip(delivered, asked, strict=True) if of]
        yield [means.sum(), expected.sum(), float(reliable_kw(past)) if len(past) >= LEAST_EVENTS else expected.sum()]


def _hindsight(actual: Settlement) -> list[np.ndarray]:
    """The best kW had the month been known: each group held to its own delivery, and then each group free."""
    lines, whens = actual.lines, sorted({(hour.day, hour.hour) for line in actual.lines for hour in line.hours})
    kw = np.array(
        [[{(h.day, h.hour): h.delivered_kw for h in x.hours}.get(w, np.nan) for x in lines] for w in whens], float
    )
    pays = month_advice.payer(
        actual.rules,
        actual.month,
        [line.nomination for line in lines],
        np.nan_to_num(kw)[None, :, None],
        ~np.isnan(kw)[None],
        np.ones(len(lines)),
        energy_prices=month_advice.EnergyPrices(GAS, EX_POST),
        hours_an_event=1,
    )
    means, shares = np.maximum(np.nanmean(kw, axis=0), 0.1), np.linspace(0.01, 2, 200)
    earned = np.array([pays.mean(means * share) for share in shares])
    if not actual.rules.capacity.pooled:
        return [means * shares[earned.argmax(axis=0)]] * 2
    held = means * shares[earned.sum(axis=1).argmax()]
    free = held.copy()
    for group in [*range(len(lines))] * 2:
        tried = [np.where(np.arange(len(lines)) == group, means * share, free) for share in shares[::2]]
        free = max([free, *tried], key=lambda each: pays.mean(each).sum())
    return [held, free]


def try_season(rules: RuleSet, season: drops.Season, tally: Counter[str], *, first: bool = False) -> None:
    """Every way is settled by the tariff itself. With `first`, only the month before any event is tried."""
    months: list[tuple[Performance, Sites]] = []
    for month in drops.MONTHS[: 1 if first else None]:
        groups = sorted(season.nominations[month], key=lambda group: group.name)

        def settled(kws: Iterable[float], month: Month = month, groups: list[Nomination] = groups) -> Settlement:
            some = [replace(g, kw=Decimal(f"{max(kw, 0.1):.3f}")) for g, kw in zip(groups, kws, strict=True)]
            return settle(rules, month, some, season.calls[month], season.history, _prices(month))

        actual = settled([float(group.kw) for group in groups])
        if first or months:
            sa_ids = [member.sa_id for group in groups for member in group.members]
            noise = Noise.on(rules, season.history, sa_ids, trial_days(month.first_day - 5 * DAY))
            advice = month_advice.advise(rules, month, groups, months, noise, month_advice.EnergyPrices(GAS, EX_POST))
            ways = [[float(advice.kw[g.name]) for g in groups], *np.transpose(list(_simple_ways(groups, months)))]
            amounts = [settled(kws).amounts for kws in (*ways, *_hindsight(actual))]
            cents = [int(each.total * 100) for each in amounts if each]
            tally.update(dict(zip(WAYS, cents, strict=False)))
            tally.update(months=1, hindsight=max(cents[:-1]), free=max(cents))
            tally["within"] += advice.advised.low <= cents[0] / 100 <= advice.advised.high
            tally["penalties"] += bool(amounts[0] and amounts[0].capacity_penalty)
            tally["foreseen"] += round(advice.advised.penalty_chance * 1000)
        months.append(performance(actual))


def row(name: str, tally: Counter[str]) -> str:
    shares = " | ".join(f"{tally[way] / tally['hindsight']:.1%}" for way in WAYS)
    months = tally["months"]
    penalties = f"{tally['foreseen'] / months / 1000:.0%}, {tally['penalties'] / months:.0%}"
    free, within = tally[WAYS[0]] / tally["free"], tally["within"] / months
    return f"| {name} | {months} | {shares} | {free:.1%} | {within:.0%} | {penalties} |"


def _try(path: Path, seeds: range, name: str, kind: str) -> str:
    rules, buildings, tally = filed().named(name), drops.measured(path), Counter[str]()
    for seed in seeds if kind in ("usual", FIRST) else seeds[: len(seeds) // 3]:
        season = drops.season(rules, buildings, seed, "usual" if kind == FIRST else kind)
        try_season(rules, season, tally, first=kind == FIRST)
    return row(f"`{name}`, {kind}", tally)


def measure(path: Path, seeds: range = REPORTED_ON) -> None:
    header = (
        "Bands and drops",
        "Months",
        *WAYS,
        "The advice, of free hindsight",
        "In the range",
        "Penalty foreseen, seen",
    )
    print(f"\n| {' | '.join(header)} |\n|---|{'--:|' * (len(header) - 1)}")
    names, kinds = zip(*product(("2014", "2011"), (*drops.KINDS, FIRST)), strict=True)
    with ProcessPoolExecutor() as pool:
        for line in pool.map(partial(_try, path, seeds), names, kinds):
            print(line, flush=True)
