"""Seasons of measured load with invented portfolios, events and drops. Everything but the load follows from a seed."""

import csv
import gzip
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import numpy as np

from tariff.calendars import program_days
from tariff.history import History, Interruption, Loads, Verdict
from tariff.months import DAY, Month
from tariff.results import Call
from tariff.rules import RuleSet
from tariff.terms import Event, Member, Nomination, Option

FIRST_DAY, DAYS = date(2017, 4, 1), 183
MONTHS = [Month(2017, number) for number in (6, 7, 8, 9)]
ZONES = "PGF1", "PGEB", "PGST"
KINDS = "usual", "erratic", "bad days", "fading", "turnover", "hard"  # docs/advice.md describes each


def measured(path: Path) -> np.ndarray:
    """kW by building, day and hour. NaN is a gap."""
    buildings: dict[str, np.ndarray] = {}
    with gzip.open(path, "rt") as file:
        for row in csv.DictReader(file):
            start = datetime.fromisoformat(row["interval_start"])
            kw = buildings.setdefault(row["building"], np.full((DAYS, 24), np.nan))
            kw[(start.date() - FIRST_DAY).days, start.hour] = float(row["kwh"])
    return np.array([buildings[name] for name in sorted(buildings)])


@dataclass
class Season:
    history: History
    nominations: dict[Month, list[Nomination]]
    calls: dict[Month, list[Call]]


def _groups(rules: RuleSet, sites: list[tuple[Member, Option, str]]) -> list[Nomination]:
    grouped: dict[tuple[Option, str, bool], list[Member]] = {}
    for member, option, zone in sites:
        apart = "day_of_adjustment" in rules.nominations.categories and member.day_of_adjustment
        grouped.setdefault((option, zone if rules.nominations.zone_kind else "", apart), []).append(member)
    return [
        Nomination(
            f"{option} {zone} {apart}", option, "1-4", zone, sum((m.expected_kw for m in some), Decimal(0)), tuple(some)
        )
        for (option, zone, apart), some in grouped.items()
    ]


def season(rules: RuleSet, buildings: np.ndarray, seed: int, kind: str = "usual") -> Season:
    dice = np.random.default_rng(seed)
    count = int(dice.integers(15, 46)) * (2 if kind == "turnover" else 1)
    picked = np.resize(dice.permutation(len(buildings)), count)
    kw = buildings[picked] * dice.lognormal(0, 0.8 if kind == "turnover" else 0.4, count)[:, None, None]
    able = np.nanmean(kw[:, :, 13:18], axis=(1, 2)) * dice.uniform(
        *((0.1, 0.35) if kind == "hard" else (0.15, 0.45)), count
    )
    misses = dice.uniform(0, 0.25, count)
    hopeful = dice.uniform(1, 1.5) * dice.lognormal(0, 0.15, count)
    expected = np.maximum(np.round(able * (1 - misses) * hopeful), 1)
    options = [Option.DAY_OF if each else Option.DAY_AHEAD for each in dice.random(count) < dice.choice([0, 0.5, 1])]
    zones, adjusts = (
        dice.choice(ZONES[: dice.integers(1, 4)], count).tolist(),
        dice.random(count) < dice.choice([0, 0.5, 1]),
    )
    sites = [
        (Member(f"{n:010}", Decimal(int(expected[n])), bool(adjusts[n]), True), options[n], zones[n])
        for n in range(count)
    ]
    afternoons = np.nansum(kw[:, :, 13:18], axis=(0, 2))
    nominations, calls, interruptions = {}, dict[Month, list[Call]](), []
    for index, month in enumerate(MONTHS):
        first = index * (count // 8) if kind == "turnover" else 0
        held = np.arange(first, first + count // 2) if kind == "turnover" else np.arange(count)
        nominations[month], calls[month] = _groups(rules, [sites[n] for n in held]), []
        days = sorted(program_days(rules, month), key=lambda day: -afternoons[(day - FIRST_DAY).days])
        days = days[:11] if kind == "hard" else days
        for at, chosen in enumerate(dice.choice(len(days), dice.integers(1, 6), replace=False)):
            day, start = days[chosen], int(dice.integers(13, 16))
            hours = np.arange(start, start + dice.integers(2, 5))
            called = list(Option) if not at or dice.random() < 0.7 else [list(Option)[dice.integers(2)]]
            calls[month] += [Call(Event(day, start, int(hours[-1]) + 1, option, "1-4")) for option in called]
            rows = np.array([n for n in held if options[n] in called], int)
            together, alone = (0.1, 0.2) if kind in ("erratic", "hard") else (0.05, 0.15)
            acts = dice.random(count) > (0.5 if kind == "bad days" and dice.random() < 1 / 7 else misses)
            drop = able * acts * dice.normal(1, together) * dice.normal(1, alone, count)
            shape = 0.9 ** (hours - start) * 0.95**index if kind == "fading" else 1
            hourly = drop[:, None] * shape * dice.normal(1, 0.08, (count, len(hours)))
            where = np.ix_(rows, [(day - FIRST_DAY).days], hours)
            kw[where] = np.maximum(kw[where] - hourly[rows, None], 0)
            interruptions.append(Interruption(day, start, Verdict.CBP_EVENT, [sites[n][0].sa_id for n in rows]))
    early = ((0, 0), (rules.baseline.lookback_days, 0), (0, 0))
    loads = Loads(
        [member.sa_id for member, _, _ in sites],
        FIRST_DAY - rules.baseline.lookback_days * DAY,
        np.pad(np.round(np.nan_to_num(kw) * 1000).astype(np.int64), early),
        np.pad(~np.isnan(kw), early),
    )
    return Season(History(loads, interruptions), nominations, calls)
