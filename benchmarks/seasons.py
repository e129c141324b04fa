"""A morning's readings and the pages after them, in a portal's first season and in its third."""

import json
from datetime import date
from pathlib import Path
from statistics import median

import polars as pl

from benchmarks.installation import Installation, installation, run
from benchmarks.program import MONTH, PAST_EVENT_DAYS, Program

_Timings = dict[str, dict[str, float]]


def _inside(portal: Installation, *arguments: object) -> str:
    return run("benchmarks.inside", *arguments, env=portal.env).output


def _a_file_for_each_meter(path: Path) -> list[Path]:
    (folder := path.with_suffix("")).mkdir(exist_ok=True)
    for (sa_id,), rows in pl.read_csv(path, infer_schema=False).partition_by("sa_id", as_dict=True).items():
        rows.write_csv(folder / f"{sa_id}.csv")
    return sorted(folder.iterdir())


def _mornings(portal: Installation, program: Program, folder: Path) -> tuple[float, float, _Timings]:
    """Three days come as one file each, one as a file for each meter, and one while the portal is served."""
    portal.manage("import_program", folder)
    portal.manage("settle", MONTH, "--issue")
    *whole, split, last = (
        program.write_readings(folder.with_name(f"august-{n}.csv"), "by meter", n, date(2015, 8, n), 1)
        for n in range(1, 6)
    )
    one_file = median(portal.manage("import_readings", path).seconds for path in whole)
    many_files = portal.manage("import_readings", *_a_file_for_each_meter(split)).seconds
    return one_file, many_files, json.loads(_inside(portal, "morning", *program.codes, last))


def measure(program: Program, folder: Path, postgres: str, old_sas: int) -> None:
    with installation(postgres) as portal:
        *first_imports, first = _mornings(portal, program, folder)
    with installation(postgres) as portal:
        past = folder.with_name(f"past-{bool(postgres)}")
        portal.manage("import_program", Program(old_sas).write_tables(past, PAST_EVENT_DAYS))
        _inside(portal, "past", old_sas)
        *third_imports, third = _mornings(portal, program, folder)
        print(f"\nThe old years have {old_sas:,} SAs, and the database {portal.database_bytes() / 10**6:,.0f} MB.")
    print("\n| A day's readings | First season, s | Third, s | Ratio |\n|---|--:|--:|--:|")
    for name, then, now in zip(("One file", "A file for each meter"), first_imports, third_imports, strict=True):
        print(f"| {name} | {then:.1f} | {now:.1f} | {now / then:.2f} |")
    print("\n| Route | First season: first visit, median, p95, ms | Third | Ratio of medians |\n|---|--:|--:|--:|")
    for name in sorted(first.keys() & third.keys(), key=lambda name: -third[name]["p95"]):
        cells = (", ".join(f"{ms:.0f}" for ms in season[name].values()) for season in (first, third))
        print(f"| `{name}` | {' | '.join(cells)} | {third[name]['median'] / first[name]['median']:.2f} |")
    for label, season in (("first", first), ("third", third)):
        quick = sum(each["first"] <= min(2 * each["median"], 500) for each in season.values())
        print(f"\nIn the {label} season, {quick} of {len(season)} first visits are within 500 ms and twice the median.")
