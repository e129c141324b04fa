"""`make bench`. docs/performance.md gives the method and the figures."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import commands, hindsight, seasons
from benchmarks.installation import Installation, installation
from benchmarks.program import MONTH, Program

PARTS = ("commands", "pages", "crowd", "advice", "devices", "seasons", "scale")
MEASURED_LOAD = Path("../shared/measured-load/campus-hourly.csv.gz")
CROWD = Program(sas=400, aggregators=50, prefix=2)


def _inside(portal: Installation, *arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "benchmarks.inside", *map(str, arguments)], env=portal.env, check=True)


def _advice(folders: list[Path]) -> None:
    with installation() as portal:
        _inside(portal, "advice", "The demo", "fill")
    for folder in folders:
        with installation() as portal:
            portal.manage("import_program", folder)
            _inside(portal, "advice", folder.name)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS[:-1], help="scale runs only when named")
    parser.add_argument("--sas", type=int, default=5000)
    parser.add_argument("--old-sas", type=int, help="in the two years behind the third season; by default, all")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--postgres", metavar="URL", default="", help="measure on this server too")
    parser.add_argument(
        "--advice",
        nargs="*",
        type=Path,
        metavar="FOLDER",
        help="instead, try the advice on elections on the demo and these",
    )
    parser.add_argument(
        "--measured-load", type=Path, default=MEASURED_LOAD, metavar="FILE", help="hourly loads, for the advice on kW"
    )
    options = parser.parse_args()
    if options.advice is not None:
        _advice(options.advice)
        return
    if "advice" in options.only and options.measured_load.exists():
        hindsight.measure(options.measured_load)
    elif "advice" in options.only:
        print(f"The advice on kW is not tried: there is no {options.measured_load}. See docs/advice.md.")
    program = Program(options.sas)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        folder = program.write(scratch / "program")
        if "commands" in options.only:
            commands.measure(program, folder, options.postgres, options.runs)
        if "scale" in options.only:
            commands.measure_scale(program, folder, options.runs)
        for postgres in dict.fromkeys(["", options.postgres]) if "seasons" in options.only else ():
            print(f"\n## Seasons on {'PostgreSQL' if postgres else 'SQLite'}", flush=True)
            seasons.measure(program, folder, postgres, options.old_sas or options.sas)
        if "crowd" in options.only:
            CROWD.write(scratch / "crowd")
            program.write_readings(scratch / "corrections.csv", seed=2)
        for postgres in dict.fromkeys(["", options.postgres]) if "devices" in options.only else ():
            print(f"\n## Devices on {'PostgreSQL' if postgres else 'SQLite'}", flush=True)
            with installation(postgres) as portal:
                portal.manage("import_program", folder)
                _inside(portal, "devices", *program.codes)
        for postgres in (
            dict.fromkeys(["", options.postgres]) if {"pages", "crowd", "advice"} & set(options.only) else ()
        ):
            print(f"\n## On {'PostgreSQL' if postgres else 'SQLite'}", flush=True)
            with installation(postgres) as portal:
                portal.manage("import_program", folder)
                portal.manage("settle", MONTH, "--issue")
                if "advice" in options.only:
                    _inside(portal, "advising", *program.codes)
                if "pages" in options.only:
                    _inside(portal, "pages", *program.codes)
                if "crowd" in options.only:
                    portal.manage("import_program", scratch / "crowd")
                    _inside(portal, "crowd", scratch / "corrections.csv", *CROWD.codes)


if __name__ == "__main__":
    main()
