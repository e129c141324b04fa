"""Files of many meters and layers of corrections, against plain dictionaries."""

import random
from datetime import UTC, date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.errors import Refusal
from core.locks import rehearsal
from metering import store
from metering.clocks import minute_of
from metering.models import MeterDay, ReadingImport
from metering.readers import spool
from metering.readers.records import Choices
from metering.services import importing
from tariff.months import DAY, PACIFIC, pacific
from tests.support.world import PLANT, PUMP, STORE, USUAL_KW, source

SAS = list(USUAL_KW)
SPRING, SUMMER, AUTUMN = date(2015, 3, 7), date(2015, 6, 1), date(2014, 11, 1)
DAYS = 3


@pytest.fixture(params=["in one part", "in many parts"])
def parts(request, monkeypatch):
    if request.param == "in many parts":
        for name, size in {"RECORDS_A_RUN": 97, "RECORDS_A_PART": 300, "METERS_A_GROUP": 2}.items():
            monkeypatch.setattr(spool, name, size)
        monkeypatch.setattr("metering.days.DAYS_AT_ONCE", 2)


def readings(first_day, minutes, dice, share=1.0):
    """{start: (minutes, Wh, estimated)}, with days of every width of packing."""
    start, end = (pacific(day, 0).astimezone(UTC) for day in (first_day, first_day + DAYS * DAY))
    starts = [start + timedelta(minutes=n) for n in range(0, (end - start) // timedelta(minutes=1), minutes)]
    spread = dice.choice([0, 254, 255, 65_535, 2**24, 10**9])
    return {s: (minutes, dice.randint(-spread, spread), dice.random() < 0.01) for s in starts if dice.random() < share}


def rows(by_sa, stated=False):
    return [
        f"{sa_id},{start.isoformat()},{wh / 1000:.3f},{'yes' if estimated else 'no'},{minutes if stated else ''}\n"
        for sa_id, some in by_sa.items()
        for start, (minutes, wh, estimated) in some.items()
    ]


def load(world, *files):
    sources = [source("".join(["sa_id,interval_start,kwh,estimated,minutes\n", *lines])) for lines in files]
    return importing.import_readings(sources, Choices(accept=True), world.by)  # random loads are unlike any history


def assert_stored(by_sa, first_day):
    found = store.readings(MeterDay.unscoped.all())
    loads = store.hourly_loads(MeterDay.unscoped.all(), SAS, first_day, first_day + (DAYS - 1) * DAY)
    for place, sa_id in enumerate(SAS):
        expected = sorted(by_sa.get(sa_id, {}).items())
        columns = [column.tolist() for column in found[sa_id][:4]] if sa_id in found else []
        assert list(zip(*columns, strict=True)) == [(minute_of(start), *rest) for start, rest in expected]
        hours = {}
        for start, (minutes, wh, _) in expected:
            hours.setdefault(start.replace(minute=0), []).append((minutes, wh))
        on_clock = {}
        for hour, some in hours.items():
            local = hour.astimezone(PACIFIC)
            if sum(minutes for minutes, _ in some) == 60:
                on_clock.setdefault(((local.date() - first_day).days, local.hour), sum(wh for _, wh in some))
        assert {at: loads.wh[place][at] for at in zip(*loads.present[place].nonzero(), strict=True)} == on_clock
        assert not loads.wh[place][~loads.present[place]].any()


@settings(max_examples=25)
@given(st.sampled_from([SUMMER, SPRING, AUTUMN]), st.integers())
def test_meters_of_any_length_in_any_order_keep_their_own_readings(world, parts, first_day, seed):
    dice = random.Random(seed)
    lengths = dice.choice([[15], [5, 15, 30, 60]])
    by_sa = {sa_id: readings(first_day, dice.choice(lengths), dice, dice.choice([1, 0.9])) for sa_id in SAS}
    lines = rows(by_sa, stated=dice.random() < 0.3)
    by_time = sorted(lines, key=lambda line: line[11:])
    with rehearsal():
        (file,) = load(world, dice.choice([lines, by_time, lines[::-1] * 2, dice.sample(lines, len(lines))]))
        assert {m.sa_id: m.intervals for m in file.meters} == {sa_id: len(some) for sa_id, some in by_sa.items()}
        assert_stored(by_sa, first_day)


@settings(max_examples=40)
@given(st.sampled_from([SUMMER, SPRING, AUTUMN]), st.integers())
def test_each_import_lies_over_all_that_it_overlaps(world, first_day, seed):
    dice, by_sa = random.Random(seed), {}
    with rehearsal():
        for _ in range(3):
            layer = {
                sa_id: readings(first_day, dice.choice([15, 15, 60]), dice, dice.choice([1, 0.99, 0.3]))
                for sa_id in dice.sample(SAS[:3], 2)
            }
            load(world, rows(layer, stated=True))
            for sa_id, newer in layer.items():
                covered = {minute_of(s) + n for s, (minutes, *_) in newer.items() for n in range(minutes)}
                by_sa[sa_id] = newer | {
                    start: old
                    for start, old in by_sa.get(sa_id, {}).items()
                    if covered.isdisjoint(range(minute_of(start), minute_of(start) + old[0]))
                }
        assert_stored(by_sa, first_day)


def test_every_meter_with_a_fault_is_named(world, parts):
    dice = random.Random(0)
    by_sa = {sa_id: readings(SUMMER, 20 if sa_id == STORE else 15, dice) for sa_id in SAS}
    by_sa[PUMP] |= readings(SUMMER + DAYS * DAY, 60, dice)
    lines = [*rows(by_sa), f"{PLANT},2015-06-01T10:07:00-07:00,1,no,\n"]
    with pytest.raises(Refusal) as refusal:
        load(world, lines)
    turn = lines.index(next(line for line in lines if line.startswith(f"{PUMP},2015-06-04T07:00"))) + 2
    assert [(problem.line, problem.message[:33]) for problem in refusal.value.problems] == [
        (2, "The readings are 20 minutes apart"),
        (turn, "The readings change length part o"),
        (len(lines) + 1, "The time 2015-06-01T10:07-07:00 i"),
    ]


def test_a_fault_found_after_days_were_staged_leaves_nothing(world, monkeypatch):
    good = rows({STORE: readings(SUMMER, 15, random.Random(0))})
    keep, staged = importing.Stage.keep, []
    monkeypatch.setattr(importing.Stage, "keep", lambda *args: (keep(*args), staged.append(MeterDay.unscoped.count())))
    with pytest.raises(Refusal, match="two values"):
        load(world, good, [f"{PLANT},2015-06-01T10:00:00-07:00,{kwh},no,15\n" for kwh in (1, 2)])
    assert (staged, MeterDay.unscoped.count(), ReadingImport.unscoped.count()) == ([DAYS], 0, 0)
