"""Programs with known settlements, through the commands."""

import json

import pytest

from tests.support.paths import CASES, SHARED, needs_shared
from tests.support.world import command, words

REAL = [pytest.param(SHARED / "cases" / name, marks=needs_shared) for name in ("real-campus", "real-office")]


def only_expected(expected, actual):
    if isinstance(expected, dict):
        return {key: only_expected(value, actual[key]) for key, value in expected.items()}
    return (
        [only_expected(*pair) for pair in zip(expected, actual, strict=True)] if isinstance(expected, list) else actual
    )


@pytest.mark.django_db
@pytest.mark.parametrize("folder", [*sorted(CASES.iterdir()), *REAL], ids=lambda folder: folder.name)
def test_a_case_settles_to_the_cent(folder):
    command("import_program", folder)
    paths = sorted(folder.glob("expected-*.json"))
    assert paths
    for path in paths:
        month, _, rules = path.stem.removeprefix("expected-").partition("-as-")
        expected = json.loads(path.read_text())
        assert (
            only_expected(
                expected, json.loads(command("settle", month, "--format", "json", *["--rules", rules] * bool(rules)))
            )
            == expected
        )


@pytest.mark.parametrize(
    ("folder", "month"),
    [(CASES / "gaps-2008", "2008-08"), pytest.param(SHARED / "cases/real-campus", "2019-08", marks=needs_shared)],
)
def test_a_loaded_program_shows_its_statement_and_charts(empty, folder, month):
    empty.travel("2026-12-20")
    command("import_program", folder)
    page = empty.staff.open("month-statement", "ALDER", month)
    total = json.loads((folder / f"expected-{month}.json").read_text())["statements"][0]["total"]
    assert f"Total ${total}" in words(page).replace(",", "")
    for line in page.context["statement"].lines.all():
        for day in line.baselines.values_list("day", flat=True):
            group = empty.staff.open(line.url("statement-event", day))
            one = empty.staff.open(line.url("statement-sa", day, group.context["table"].data[0].sa_id))
            assert all("Load" in [trace.name for trace in each.context["chart"].figure.data] for each in (group, one))


@pytest.mark.django_db
@pytest.mark.parametrize(("year", "july_fourth"), [(2009, "2009-07-03"), (2015, "2015-07-04")])
def test_the_calendar_command(year, july_fourth):
    printed = json.loads(command("calendar", year, "--format", "json"))
    assert printed["holidays"] == [f"{year}-05-25", july_fourth, f"{year}-09-07"]
    assert [month["month"] for month in printed["months"]] == [f"{year}-{n:02}" for n in range(5, 11)]
    assert (
        printed["months"][2].items()
        >= {
            "nominations_due": f"{year}-06-26",
            "deletions_due": f"{year}-07-16",
            "payment_due": f"{year}-09-29",
        }.items()
    )
