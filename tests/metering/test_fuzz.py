"""Whatever a file holds, a reader gives a result or a refusal that names it."""

import gzip
import random

import pytest

from core.actor import Actor
from core.errors import Refusal
from core.locks import rehearsal
from core.tables.writing import xlsx_bytes
from enrollment.services.register import load_register
from metering.readers.records import Choices
from metering.services import prices
from metering.services.preparing import prepare
from portal.program.loading import load_program
from tests.support.paths import CASES, DATA
from tests.support.world import at, source

ROUNDS = 120
SCRAPS = [
    b"",
    b"\0",
    b"\xff",
    b'"',
    b",",
    b";",
    b"\n",
    b"\r",
    b"-",
    b".",
    b":",
    b"0",
    b"25",
    b"99",
    b"9" * 30,
    b"1e99",
    b"nan",
    b"24:00",
    b"<",
    b"</entry>",
    b"&",
    b"kW",
    b"+14:00",
    "٣²".encode(),
    b"Total",
    b"0000-00-00",
]


def mutated(content, dice):
    for _ in range(dice.choice([1, 1, 2, 5])):
        at, lines = dice.randrange(len(content) + 1), content.split(b"\n")
        match dice.randrange(6):
            case 0:
                content = content[:at]
            case 1:
                lines.insert(dice.randrange(len(lines)), dice.choice(lines))
                content = b"\n".join(lines)
            case 2:
                cells = content.split(b",")
                cells[dice.randrange(len(cells))] = dice.choice(SCRAPS + cells[:40])
                content = b",".join(cells)
            case _:
                content = content[:at] + dice.choice(SCRAPS) + content[at + dice.choice([0, 1, 4]) :]
    return content


def fuzz(samples, read, seed, rounds=ROUNDS):
    dice, refused = random.Random(seed), 0
    for _ in range(rounds):
        content = mutated(dice.choice(samples), dice)
        try:
            with rehearsal():
                read(source(content))
        except Refusal as refusal:
            assert all(problem.file and problem.message for problem in refusal.problems), content  # noqa: PT017
            refused += 1
    return refused


def start_of(name, lines=12):
    return b"\n".join((DATA / "meter-files" / name).read_bytes().split(b"\n")[:lines])


METER_SAMPLES = {
    "rows": [start_of(name) for name in ("business.csv", "interval-ending.csv", "kw-newest-first.csv")],
    "days": [start_of("day-per-row-spring.csv")],
    "parts": [
        (
            b"Date,Start Time,Duration,Net kWh,tz\n11/1/15,1:00 AM,60,1,UTC\n11/1/15,1:00 AM,60,1,UTC\n3/8/15,2:00"
            b" AM,60,1,UTC\n"
        ),
        b"Date,HE,kW\n11/1/15,2,1\n11/1/15,25,1\n",
    ],
    "xml": [(DATA / "meter-files/two-flows.xml").read_bytes()],
    "packed": [
        gzip.compress(start_of("business.csv"), mtime=0),
        xlsx_bytes(["start", "kwh"], [("2015-07-14 14:00", 1)]),
    ],
}


@pytest.mark.parametrize("kind", METER_SAMPLES)
def test_meter_files(empty, kind):
    def read(file):
        prepare([file], Choices(), Actor(at("2026-12-01")), needs_sa=False)

    assert 0 < fuzz(METER_SAMPLES[kind], read, kind) <= ROUNDS


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("service_agreements", load_register),
        ("gas_prices", prices.load_gas_prices),
        ("ex_post_prices", prices.load_ex_post_prices),
    ],
)
def test_other_uploads(empty, name, load):
    assert (
        0
        < fuzz([(CASES / "first-steps" / f"{name}.csv").read_bytes()], lambda file: load(file, empty.by), name)
        < ROUNDS
    )


@pytest.mark.parametrize("name", ["aggregators", "service_agreements", "nominations", "events", "other_events"])
def test_program_folders(empty, name):
    tables = {path.stem: path.read_bytes() for path in (CASES / "similar-days").glob("*.csv")}

    def load(file):
        file.name = f"{name}.csv"
        load_program(
            [file, *(source(content, f"{other}.csv") for other, content in tables.items() if other != name)], empty.by
        )

    assert fuzz([tables[name]], load, name, rounds=30) > 0
