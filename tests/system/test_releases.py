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


@pytest.mark.parametrize("release", sorted(path.stem for path in RELEASES.glob("*.json")))
def test_a_released_database_migrates_and_keeps_its_statements(tmp_path, release):
    with closing(sqlite3.connect(tmp_path / "portal.sqlite3")) as database:
        database.executescript(gzip.decompress((RELEASES / f"{release}.sql.gz").read_bytes()).decode())
    portal, then = staged(tmp_path), json.loads((RELEASES / f"{release}.json").read_text())
    assert kept(observed(portal), then) == then
    assert {status for status, _ in portal.scene("open_as_staff", *(STATEMENT + page for page in PAGES))} == {200}


def record(release):
    with tempfile.TemporaryDirectory() as folder:
        portal = staged(Path(folder))
        portal.scene("everything")
        portal.scene("record", str(ROOT / f"tests/data/surfaces/{release}.json"), module="surface")
        with closing(sqlite3.connect(Path(folder, "portal.sqlite3"))) as database:
            (RELEASES / f"{release}.sql.gz").write_bytes(gzip.compress("\n".join(database.iterdump()).encode()))
        (RELEASES / f"{release}.json").write_text(json.dumps(observed(portal), indent=1) + "\n")


if __name__ == "__main__":
    record(sys.argv[1])
