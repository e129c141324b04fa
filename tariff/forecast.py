"""Months that might happen: what each group would deliver in each event hour.

An SA has a usual delivery, which its record and its expected kW both tell of. Around that it varies by itself, with the
rest of the portfolio, and by its baseline's noise. Each size is estimated from the record, starting from a guess that
counts as a few events. docs/advice.md says how the guesses were chosen.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tariff.record import Floats, Noise, Record
from tariff.terms import Member, Nomination

# First guesses. Each spread is a standard deviation, as a share of the kW.
_HOLDS, _HOLDS_SPREAD = 0.83, 0.15  # how an aggregator's estimates hold
_BETWEEN_SAS = 0.25  # how much one SA's estimate differs from that
_BY_ITSELF = 0.30
_TOGETHER = 0.10
_WITHIN_AN_EVENT = 0.05
_DRIFT, _TIRING = 0.03, 0.02  # from one month to the next: the spread, and the mean loss
_NOISE_WITHOUT_READINGS = 0.15
_GUESS_AS_EVENTS, _GUESS_AS_SAS = 4, 6
_EVENT_DAYS = (2, 3, 4)

_MISSES_SHARE = 0.7  # of an SA's own variance, the part that is doing nothing at all
_LASTING_NOISE = 0.1  # of the baseline's variance, the part that lasts a month
_BEYOND_LUCK = 3  # times the variance that luck would give
_HALF_LIFE_DAYS = 180
_MOST_EVENT_DAYS = 6
_DRAWN_ALONE = 0.03  # an SA with this share of its group is drawn by itself, and the rest as one
_SEED = 1075


class Belief(NamedTuple):
    """By SA, in kW or kW squared, but for the shares."""

    usual: Floats
    doubt: Floats  # the variance of `usual`
    own_variance: Floats
    leaning: Floats  # the kW of `usual` that rest on the expected kW
    holds: float
    holds_spread: float
    together: float
    level_spread: float  # of the mean of the past events, as a share


@dataclass(frozen=True)
class Forecast:
    """`kw` is by month drawn, event day, hour and group, and `called` by month, day and group."""

    kw: NDArray[np.float32]
    called: NDArray[np.bool_]
    usual_kw: Floats
    bundled_share: Floats  # of each group's delivery
    belief: Belief


def _errors(members: Sequence[Member], noise: Noise, expected: Floats) -> Floats:
    """By SA, day and hour, about their mean. An SA without its own gets what the others share, for its size."""
    rows = {sa_id: row for row, sa_id in enumerate(noise.sa_ids)}
    own = [(at, int(m.day_of_adjustment), rows[m.sa_id]) for at, m in enumerate(members) if m.sa_id in rows]
    if noise.days < 3 or not own:
        return np.zeros((len(members), 0, noise.errors.shape[3]))
    at, election, row = np.transpose(own)
    known = ~np.isnan(measured := noise.errors[election, row])
    measured = np.nan_to_num(measured)
    measured = (
        measured - measured.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    ) * known
    shared = measured.sum(axis=0) / np.maximum((expected[at, None, None] * known).sum(axis=0), 1e-9)
    errors = expected[:, None, None] * shared
    errors[at] = np.where(known, measured, errors[at])
    return errors * np.sqrt(noise.days / (noise.days - 1))


def _shrunk(guess: float, worth: float, seen: float, count: float) -> float:
    """A spread, from a first guess and a variance seen."""
    return float(np.sqrt((guess**2 * worth + max(seen, 0) * count) / (worth + count)))


def _ratio(above: Floats, below: Floats) -> float:
    return float(above.sum() / below.sum()) if below.sum() > 0 else 0.0


def _cleared(record: Record, errors: Floats) -> tuple[Record, Floats]:
    """The record without the baseline's luck that each morning showed, and the noise that is then left in it.

    A lean that is too steady to be luck stays in, since events on hot days will have it again.
    """
    morning, hours = errors[..., 0], errors[..., 1:]
    carries = min(max(_ratio(morning * hours.mean(axis=2), morning**2), 0), 1)
    luck, seen = carries * record.morning_error, record.expected > 0
    if carries and seen.any():
        by_chance = (((carries * morning.T) @ seen) ** 2).mean(axis=0).sum()
        steady = max(1 - _BEYOND_LUCK * by_chance / max(luck.sum() ** 2, 1e-9), 0)
        luck -= steady * seen * luck.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    return replace(record, delivered=record.delivered - luck), hours - carries * morning[..., None]


def _believe(expected: Floats, record: Record, errors: Floats) -> Belief:
    ages = np.array([(max(record.days) - day).days for day in record.days])
    seen = record.expected > 0
    weight, events = seen * 0.5 ** (ages / _HALF_LIFE_DAYS), seen.sum(axis=1)
    count = np.maximum(weight.sum(axis=1), 1e-9)
    mean, then = ((values * weight).sum(axis=1) / count for values in (record.delivered, record.expected))
    misses, free = (record.delivered - mean[:, None]) * seen, np.maximum(events - 1, 0)
    daily = errors.mean(axis=2)
    noise = (daily**2).mean(axis=1) if daily.size else np.zeros(len(expected))

    asked, delivered = np.reshape(record.held, (-1, 2)).T
    days = int((asked > 0).sum())
    holds_seen = _ratio(delivered, asked)
    if (
        expected_then := record.expected.sum()
    ) > asked.sum() / 2:  # the SAs that are still here can speak for themselves
        holds_seen = float(record.delivered.sum() / expected_then)
    size = np.where(events > 0, (np.maximum(mean, 0) + then * max(holds_seen, 0.2)) / 2, expected * _HOLDS)
    excess = _ratio((misses**2).sum(axis=1) - free * noise, free * size**2)
    varies = _shrunk(np.hypot(_BY_ITSELF, _TOGETHER), _GUESS_AS_EVENTS * _GUESS_AS_SAS, excess, free.sum())
    typical = (varies * size) ** 2 + noise
    variance = (typical * 2 * _GUESS_AS_EVENTS + (misses**2).sum(axis=1)) / (2 * _GUESS_AS_EVENTS + free)
    behaviour = np.maximum(variance - noise, (0.05 * size) ** 2)

    # A day's total varies by more than its parts explain when SAs fail together.
    explained = behaviour @ seen + (((daily.T @ seen) ** 2).mean(axis=0) if daily.size else 0)
    totals = misses.sum(axis=0) ** 2 * days / max(days - 1, 1)
    together = _shrunk(_TOGETHER, _GUESS_AS_EVENTS, _ratio(totals - explained, (size @ seen) ** 2), max(days - 1, 0))
    day_variance = together**2 + _ratio(explained, (size @ seen) ** 2)

    alike = max(_ratio(then.sum(keepdims=True) ** 2, then**2), 1)  # as many equal SAs
    trust = (
        _HOLDS_SPREAD**2 / (_HOLDS_SPREAD**2 + day_variance * _HOLDS**2 / days + _BETWEEN_SAS**2 / alike) if days else 0
    )
    holds = _HOLDS + trust * (holds_seen - _HOLDS)
    apart = _ratio(((mean - holds_seen * then) ** 2 - variance / count) * (events > 0), then**2)
    between = (
        _shrunk(_BETWEEN_SAS, _GUESS_AS_SAS, apart, min(alike, (events > 0).sum())) * np.maximum(expected, then)
    ) ** 2
    own = np.where(events > 0, between / np.maximum(between + variance / count, 1e-12), 0)
    return Belief(
        usual=own * mean + (1 - own) * holds * expected,
        doubt=between * (1 - own),
        own_variance=np.maximum(behaviour - (together * size) ** 2, behaviour / 4),
        leaning=(1 - own) * expected,
        holds=holds,
        holds_spread=_HOLDS_SPREAD * float(np.sqrt(1 - trust)),
        together=together,
        level_spread=float(np.sqrt(max(day_variance - _ratio(behaviour @ seen, (size @ seen) ** 2), 0) / max(days, 1)))
        * (days > 0),
    )


def _swing(record: Record, errors: Floats, usual: float) -> float:
    """How much an hour differs from its event's mean, beyond the baseline's noise."""
    shares = []
    for day in record.days.values():
        asked, drop = day.profile.asked_wh, day.profile.baseline_wh - day.profile.load_wh
        if (
            len(hours := drop[asked > 0] / asked[asked > 0]) > 1
            and np.ptp(asked[asked > 0]) == 0
            and hours.mean() > 0.2
        ):
            shares.append(hours.var(ddof=1) / hours.mean() ** 2)
    noise = errors.sum(axis=0).var(axis=1).mean() / usual**2 if errors.size and usual > 0 else 0
    return _shrunk(_WITHIN_AN_EVENT, _GUESS_AS_EVENTS, np.mean(shares) - noise if shares else 0, len(shares))


def _calls(dice: np.random.Generator, record: Record, groups: Sequence[Nomination], months: int) -> NDArray[np.bool_]:
    """Days like the past ones. Every group is called at least once, so that none is advised on a bet."""
    counts = np.minimum(dice.choice([*_EVENT_DAYS, *record.days_a_month * 2], months), _MOST_EVENT_DAYS)
    patterns = np.vstack([record.calls(groups), np.ones((1, len(groups)), bool)])
    called = patterns[dice.integers(len(patterns), size=(months, counts.max()))]
    called &= (np.arange(counts.max()) < counts[:, None])[..., None]
    called[:, 0] |= ~called.any(axis=1)
    return called


def forecast(groups: Sequence[Nomination], record: Record, noise: Noise) -> Forecast:
    """`record` has the groups' members in their order. The same inputs always give the same months."""
    dice, members = np.random.default_rng(_SEED), [member for group in groups for member in group.members]
    expected = np.array([float(member.expected_kw) for member in members])
    errors = _errors(members, noise, expected)
    belief, errors = _believe(expected, *_cleared(record, errors)), errors[..., 1:]
    sizes = [len(group.members) for group in groups]
    starts, group_of = np.cumsum([0, *sizes[:-1]]), np.repeat(np.arange(len(groups)), sizes)

    def by_group(values: Floats) -> Floats:
        return np.add.reduceat(values, starts)

    months = int(np.clip(12_000 // len(groups), 200, 1500))
    called, usual = _calls(dice, record, groups, months), by_group(belief.usual)
    shape, hours = called.shape, errors.shape[2]

    def normal(*size: int) -> Floats:
        return dice.standard_normal(size)

    level = usual * (1 - _TIRING + np.hypot(belief.level_spread, _DRIFT) * normal(months, 1))
    level += by_group(belief.leaning) * belief.holds_spread * normal(months, 1)
    level += np.sqrt(by_group(belief.doubt)) * normal(months, len(groups))
    # Bad days are further from the usual than good ones.
    shock = 1 + belief.together * (4 - dice.gamma(4, size=(*shape[:2], 1))) / 2
    kw = level[:, None] * shock

    alone = (belief.usual > _DRAWN_ALONE * np.abs(usual)[group_of]) & (belief.usual > 0)
    odds = np.minimum(_MISSES_SHARE * belief.own_variance[alone] / belief.usual[alone] ** 2, 1)
    missed = dice.random((*shape[:2], len(odds)), np.float32) < odds / (1 + odds)
    np.add.at(kw.T, group_of[alone], (belief.usual[alone] * (odds - (1 + odds) * missed)).T)
    rest = belief.own_variance.copy()
    rest[alone] -= odds * belief.usual[alone] ** 2
    kw += np.sqrt(by_group(rest)) * normal(*shape)

    kw = kw[:, :, None] * (1 + _swing(record, errors, usual.sum()) * normal(*shape[:2], hours, 1))
    if days := errors.shape[1]:
        mix = np.sqrt(_LASTING_NOISE) * normal(months, 1, days) + np.sqrt(1 - _LASTING_NOISE) * normal(*shape[:2], days)
        kw += np.tensordot(mix / np.sqrt(days), by_group(errors).transpose(1, 2, 0), 1)
    else:
        kw += by_group(expected) * _NOISE_WITHOUT_READINGS * normal(*shape[:2], 1, 1)
    weights = np.maximum(belief.usual, 1e-9)
    bundled = by_group(weights * [member.bundled for member in members]) / by_group(weights)
    return Forecast(kw.astype(np.float32), called, usual, bundled, belief)
