"""LibreOffice recomputes the workbook, with every stored value removed so that it must."""

import csv
import io
import os
import re
import shutil
import subprocess
import zipfile
from decimal import Decimal

import pytest

from enrollment.models import Aggregator
from reports.exports.workbook import statement_workbook
from reports.services import settling
from tariff.months import Month
from tests.support.paths import CASES
from tests.support.world import command

SOFFICE = shutil.which("soffice") or shutil.which("libreoffice")
pytestmark = pytest.mark.skipif(not SOFFICE and not os.environ.get("CI"), reason="LibreOffice is not installed")


def without_values(content, edit=lambda name, xml: xml):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as original, zipfile.ZipFile(stream, "w") as stripped:
        for name in original.namelist():
            stripped.writestr(name, edit(name, re.sub(rb"</f><v>[^<]*</v>", b"</f>", original.read(name))))
    return stream.getvalue()


def recomputed(folder, workbooks):
    """Each workbook's Statement sheet, as the rows' totals."""
    paths = [folder / f"{number}.xlsx" for number in range(len(workbooks))]
    for path, content in zip(paths, workbooks, strict=True):
        path.write_bytes(content)
    subprocess.run(
        [
            SOFFICE,
            f"-env:UserInstallation={(folder / 'profile').as_uri()}",
            "--headless",
            "--convert-to",
            "csv",
            "--outdir",
            folder,
            *paths,
        ],
        check=True,
        capture_output=True,
    )
    sheets = [list(csv.reader(path.with_suffix(".csv").read_text().splitlines())) for path in paths]
    return [[Decimal(re.sub("[$,]", "", row[9])) for row in rows[1:] if row[9]] for rows in sheets]


@pytest.mark.parametrize(
    ("case", "months"),
    [
        ("season-2015", ["2015-06", "2015-07"]),
        ("season-2009", ["2009-06", "2009-07"]),
        ("gaps-2016", ["2016-08"]),
        ("band-edges", ["2014-08"]),
    ],
)
def test_the_formulas_reach_every_line_and_the_total(empty, tmp_path, case, months):
    empty.travel("2020-01-01")
    command("import_program", CASES / case)
    statements = [
        settling.refresh(aggregator, Month.parse(month), empty.by)
        for month in months
        for aggregator in Aggregator.unscoped.all()
    ]
    totals = recomputed(tmp_path, [without_values(statement_workbook(statement)) for statement in statements])
    assert totals == [[*statement.lines.values_list("total", flat=True), statement.total] for statement in statements]


def test_changing_an_hourly_load_changes_the_total(settled, tmp_path):
    def edit(name, xml):
        return xml.replace(b"<v>560000</v>", b"<v>460000</v>") if name.endswith("sheet4.xml") else xml

    assert recomputed(tmp_path, [without_values(statement_workbook(settled.issue()), edit)])[0][-1] == Decimal(
        "4464.50"
    )
