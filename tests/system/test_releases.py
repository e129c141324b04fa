"""What each release stored still opens. CONTRIBUTING.md says how to add a release."""

import gzip
import json
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.paths import ROOT
from tests.support.processes import staged

pytestmark = pytest.mark.slow
RELEASES = ROOT / "tests/data/releases"
STATEMENT = "/statements/ALDER/2015-07/1/"
PAGES = ("", "?download=pdf", "?download=xlsx", "performance/", "lines/2/2015-07-15/sas/0100000001/")


def observed(portal):
    return {
        "counts": portal.scene("counts"),
        "statements": portal.json("statements", "2015-07"),
        "as issued": portal.json("settle", "2015-07"),
        "worked out again": portal.json("settle", "2015-07", "--rules", "2014"),
        "readings": portal.manage("export_readings", "--sa", "0100000001", "--hourly").stdout.splitlines()[-24:],
    }


def kept(now, then):
    """Later releases may add keys."""
    if isinstance(then, dict):
        return {key: kept(now[key], value) for key, value in then.items()}
    return [kept(*pair) for pair in zip(now, then, strict=True)] if isinstance(then, list) else now


def migrated(folder, release, changes=""):
    with closing(sqlite3.connect(folder / "portal.sqlite3")) as database:
        database.executescript(gzip.decompress((RELEASES / f"{release}.sql.gz").read_bytes()).decode() + changes)
    return staged(folder), json.loads((RELEASES / f"{release}.json").read_text())


@pytest.mark.parametrize("release", sorted(path.stem for path in RELEASES.glob("*.json")))
def test_a_released_database_migrates_and_keeps_its_statements(tmp_path, release):
    portal, then = migrated(tmp_path, release)
    assert kept(observed(portal), then) == then
    assert {status for status, _ in portal.scene("open_as_staff", *(STATEMENT + page for page in PAGES))} == {200}


def test_what_the_first_release_overwrote_moves_no_month_and_no_membership_outlasts_its_agreement(tmp_path):
    portal, then = migrated(
        tmp_path,
        "0.1.0",
        """
        UPDATE enrollment_serviceagreement SET rate_schedule = 'E-1', service_type = 'cca';
        UPDATE enrollment_aggregator SET terminated_on = '2015-08-03', last_day = '2015-08-31' WHERE code = 'ALDER';
        """,
    )
    assert kept(portal.json("settle", "2015-07"), then["as issued"]) == then["as issued"]
    assert [day for (day,) in portal.scene("rows", "enrollment.Membership", "last_day")[:3]] == ["2015-08-31"] * 3


def test_the_next_release_would_record_every_kind_of_row(tmp_path):
    portal = staged(tmp_path)
    portal.scene("store", module="every_record")
    assert [model for model, rows in portal.scene("counts").items() if not rows] == []


def record(release):
    with tempfile.TemporaryDirectory() as folder:
        portal = staged(Path(folder))
        portal.scene("store", module="every_record")
        portal.scene("record", str(ROOT / f"tests/data/surfaces/{release}.json"), module="surface")
        with closing(sqlite3.connect(Path(folder, "portal.sqlite3"))) as database:
            (RELEASES / f"{release}.sql.gz").write_bytes(gzip.compress("\n".join(database.iterdump()).encode()))
        (RELEASES / f"{release}.json").write_text(json.dumps(observed(portal), indent=1) + "\n")


if __name__ == "__main__":
    record(sys.argv[1])
