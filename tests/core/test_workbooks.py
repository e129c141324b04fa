"""A spreadsheet's error is never an empty cell, in any format."""

import io
import shutil
import subprocess
import zipfile

import pytest

from core.errors import Refusal
from core.tables import limits
from core.tables.rows import Column, read_rows
from nominations.models import OtherEvent
from tests.support.paths import DATA
from tests.support.processes import needs
from tests.support.world import JULY, source, words

OUTAGE = DATA / "tables/other-events-na.xlsx"
COLUMNS = [Column("program"), Column("sa_id", default="")]


def test_an_error_does_not_become_an_outage_for_every_sa(world):
    page = words(world.staff.load_file("other-events-upload", OUTAGE.read_bytes()))
    assert "2 sa_id “#N/A” is a spreadsheet's error" in page
    assert not OtherEvent.unscoped.exists()


def test_an_error_in_a_draft_is_refused(metered):
    content = (DATA / "tables/draft-na.xlsx").read_bytes()
    assert "expected_kw “#N/A”" in words(metered.manager.load_file("draft-upload", content, JULY))


@pytest.mark.parametrize("ending", ["xls", "ods", "csv", "html"])
def test_an_error_survives_being_saved_in_another_format(tmp_path, ending):
    office = needs(shutil.which("soffice"), "LibreOffice")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(
        [office, profile, "--headless", "--convert-to", ending, "--outdir", tmp_path, OUTAGE],
        check=True,
        capture_output=True,
    )
    (problem,) = read_rows(source((tmp_path / f"{OUTAGE.stem}.{ending}").read_bytes()), COLUMNS).problems
    assert (problem.line, problem.column, "#N/A" in problem.message) == (2, "sa_id", True)


def changed(path, member, old, new):
    with zipfile.ZipFile(path) as book, zipfile.ZipFile(stream := io.BytesIO(), "w") as copy:
        assert old in book.read(member)
        for name in book.namelist():
            copy.writestr(name, book.read(name).replace(old, new) if name == member else book.read(name))
    return source(stream.getvalue())


def test_a_formula_that_was_never_calculated_is_not_empty():
    path, old = DATA / "meter-files/kinds/readings-div0.xlsx", b' t="e"><f>1/0</f><v>#DIV/0!</v>'
    book = changed(path, "xl/worksheets/sheet1.xml", old, b"><f>1+1</f><v></v>")
    assert "never been calculated" in read_rows(book, [Column("kwh", default="")]).problems[0].message


def test_an_ods_row_that_stands_millions_of_times_is_refused_before_it_is_loaded():
    path, row = DATA / "meter-files/kinds/opendocument-a.ods", b'<table:table-row table:style-name="ro1">'
    with pytest.raises(Refusal, match="The limit is"):
        read_rows(changed(path, "content.xml", row, b'<table:table-row table:number-rows-repeated="900000">'), COLUMNS)


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b"7z\xbc\xaf\x27\x1c", "7-Zip"),
        (b"\x89PNG\r\n", "an image"),
        (b'[{"sa_id": 1}]', "JSON"),
        (b'<?xml version="1.0"?><Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet">', "XML Spreadsheet"),
        (b"<!DOCTYPE html><html><body>Sign in</body></html>", "web page"),
    ],
)
def test_a_format_that_is_not_read_is_named(start, name):
    with pytest.raises(Refusal, match=name):
        read_rows(source(start), COLUMNS)


def test_a_large_sheet_is_refused_by_the_span_that_it_states(monkeypatch):
    book = changed(OUTAGE, "xl/worksheets/sheet1.xml", b'ref="A1:E2"', b'ref="A1:E900"')
    monkeypatch.setattr(limits, "WORKBOOK_CELLS", 4000)
    assert read_rows(book, COLUMNS).problems
    monkeypatch.setattr(limits, "WORKBOOK_CELLS", 20)
    with pytest.raises(Refusal, match="5 columns and 900 rows"):
        read_rows(book, COLUMNS)
