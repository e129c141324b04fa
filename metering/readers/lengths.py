"""How long each reading is: as the file states, as the user says, or as the steps between a meter's stamps show."""

import numpy as np

from metering.clocks import DAY_MINUTES, Clock
from metering.intervals import LENGTHS, run_starts
from metering.readers.records import Mark, Reading, Records
from tariff.exact import Integers

_NEEDED = "The portal takes intervals of 5, 15, 30 or 60 minutes."
DAYS_APART = (
    f"The readings are days apart, like daily or monthly totals. {_NEEDED} If they are single intervals, give their"
    " length (--minutes)."
)
_APART = 61  # stands for every step of more than an hour
_STEPS_THAT_SHOW_A_CHANGE = 4


def length_is_inferred(records: Records, reading: Reading) -> bool:
    return not records["minutes"].any() and not reading.choices.minutes


def lengths(records: Records, meters: Integers, stamps: Integers, reading: Reading, clock: Clock) -> Integers:
    """The records of several meters must all state the same length, or none."""
    stated, chosen = records["minutes"], reading.choices.minutes
    if length_is_inferred(records, reading):
        return _inferred(records, meters, stamps, reading)
    if not stated.any() or (reading.choices.overrule and chosen):
        return _all(chosen, len(records))
    if stated[0] in LENGTHS and (stated == stated[0]).all():
        return _all(stated[0], len(records))
    return _stated(records, reading, clock)


def _all(minutes: int, count: int) -> Integers:
    """Takes no memory, and numpy divides by it as fast as by one number."""
    return np.broadcast_to(np.int64(minutes), count)


def _stated(records: Records, reading: Reading, clock: Clock) -> Integers:
    stated = records["minutes"].astype(np.int64)
    known = np.isin(stated, LENGTHS)
    usual = int(np.bincount(stated[known]).argmax()) if known.any() else 0
    # Across a clock change, the difference of two wall times is not the interval's length.
    for change, before, _ in clock.changes_near(records["stamp"].min(), records["stamp"].max()) if usual else ():
        stated[np.abs(records["stamp"] - change - before * (records["marks"] & Mark.WALL.value > 0)) <= 120] = usual
    stated[stated == 0] = usual
    if len(odd := np.flatnonzero(~np.isin(stated, LENGTHS))):
        length = f"{stated[odd[0]]:,} minutes" if 0 < stated[odd[0]] < 30_000 else "no usable length"
        raise reading.unreadable(f"This interval has {length}. {_NEEDED}", records["line"][odd[0]])
    return stated


def _inferred(records: Records, meters: Integers, stamps: Integers, reading: Reading) -> Integers:
    firsts = run_starts(meters)
    steps = _steps(stamps, firsts)
    if steps.min() < 0:
        stamps = np.sort(meters.astype(np.int64) << 32 | stamps) & (2**32 - 1)
        steps = _steps(stamps, firsts)
    # Equal steps come in long runs, so all that follows looks at runs and not at readings.
    runs = run_starts(steps)
    step, repeats = np.minimum(steps[runs], _APART), np.diff(runs, append=len(steps))
    owner = np.searchsorted(firsts, runs, "right") - 1
    counts = np.zeros((len(firsts), _APART + 1), np.int64)
    np.add.at(counts, (owner, step), repeats)
    counts[:, [0, _APART]] = 0
    usual, most = counts.argmax(axis=1), counts.max(axis=1)
    ends = np.append(firsts[1:], len(records))
    for meter in np.flatnonzero(~np.isin(usual, (*LENGTHS, 45))):
        _check_spacing(records[firsts[meter] : ends[meter]], usual[meter], reading)
    # A finer step that is common shows gaps in finer data. A rare one is a stray stamp, which the grid check names.
    fits = [(n <= usual) & (counts[:, n] * 10 >= most) & (usual % n == 0) for n in LENGTHS]
    found = np.select(fits, LENGTHS, 15)
    longer = (step > found[owner]) & (step < _APART)
    stretches = run_starts(longer)
    changed = longer[stretches] & (np.add.reduceat(repeats, stretches) >= _STEPS_THAT_SHOW_A_CHANGE)
    if changed.any():
        at = runs[stretches[changed][0]]
        line = records["line"][(records["stamp"] == stamps[at]) & (meters == meters[at])][0]
        said = (
            "The readings change length part of the way through. Add a column of minutes, split the file or, if those"
            " are gaps, give the length (--minutes)."
        )
        raise reading.unreadable(said, line)
    return _all(found[0], len(records)) if (found == found[0]).all() else found.repeat(ends - firsts)


def _steps(stamps: Integers, firsts: Integers) -> Integers:
    """From each stamp to its meter's next, and 0 from the last."""
    steps = np.empty_like(stamps)
    np.subtract(stamps[1:], stamps[:-1], out=steps[:-1])
    steps[firsts - 1] = 0
    return steps


def _check_spacing(records: Records, usual: int, reading: Reading) -> None:
    """For one meter whose usual step is no length, or 0 where no two readings are within an hour."""
    stamps, line = records["stamp"], records["line"][0]
    if usual:
        raise reading.unreadable(f"The readings are {usual} minutes apart. {_NEEDED}", line)
    if len(np.unique(stamps)) > 2 and not (stamps % DAY_MINUTES - stamps[0] % DAY_MINUTES).any():
        raise reading.unreadable(DAYS_APART, line)
    reading.warn("no two readings are adjacent, so each was taken as 15 minutes long (see --minutes).")
